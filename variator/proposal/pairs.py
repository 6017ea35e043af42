"""The sextupole pairs of a hybrid multi-bend achromat, whose kicks cancel over a phase advance near (3π, π)."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ringmoga_lattices.families import whole_magnets
from ringmoga_lattices.optics.phases import advances_in
from variator.arrays import Array
from variator.problem.names import find_named
from variator.problem.optics import PhaseSettings
from variator.proposal.overview import Overview

_AT_A_BUMP = 0.7
"""Of the largest βx·D at a sextupole. Those with more are the focusing ones, at the top of a dispersion bump."""
_CANCELLING_X = 0.5, 1.5, 2.5
"""In turns: the horizontal transfer matrix is −I."""
_CANCELLING_Y = 0.5, 1.0, 1.5
"""In turns: the vertical one is ±I."""
_NEAR = 0.1
"""In turns. Designers detune a pair by up to about half of this."""
_DIGITS = 3
"""Pairs whose phase advances agree to so many decimals are of one kind."""
_MOST_KINDS = 4
"""A ring whose cells all differ has as many kinds as pairs."""


class SextupolePair(NamedTuple):
    """The first of its kind in the lattice."""

    settings: PhaseSettings
    advance: Array
    """In x and y, in turns."""
    in_ring: int
    """How many of its kind the whole ring has."""


def find_pairs(overview: Overview) -> list[SextupolePair]:
    """The commonest kind first. None in a ring that is no hybrid."""
    lattice, optics = overview.ring.lattice, overview.optics
    indices = sorted({i for found in overview.families if found.role == "chromatic" for i in found.family.indices})
    magnets = whole_magnets(lattice, indices)
    if not magnets:
        return []
    holds = np.array([abs(optics.beta[slices[0], 0] * optics.dispersion[slices[0]]) for slices in magnets])
    at_bumps = [slices for slices, hold in zip(magnets, holds, strict=True) if hold >= _AT_A_BUMP * holds.max()]

    s, firsts = lattice.get_s_pos(range(len(lattice) + 1)), [slices[0] for slices in at_bumps]
    ends = [s[[slices[0], slices[-1] + 1]] for slices in at_bumps]
    ends.append(ends[0] + s[-1])  # the first, a period on
    advances = advances_in(lattice, optics, np.array([*pairwise(ends)]))
    neighbours = zip(firsts, firsts[1:] + firsts[:1], advances, strict=True)
    pairs = [(first, second, advance) for first, second, advance in neighbours if _cancels(advance)]

    kinds = [tuple(advance.round(_DIGITS)) for *_, advance in pairs]
    found: list[SextupolePair] = []
    for kind, count in Counter(kinds).most_common(_MOST_KINDS):
        first, second, advance = pairs[kinds.index(kind)]
        name = f"pair{len(found) + 1}" if found else "pair"
        found.append(SextupolePair(_between(overview, name, first, second), advance, count * lattice.periodicity))
    return found


def _cancels(advance: Array) -> bool:
    misses = (
        np.abs(np.subtract(aims, turns)).min()
        for aims, turns in zip((_CANCELLING_X, _CANCELLING_Y), advance, strict=True)
    )
    return bool(max(misses) < _NEAR)


def _between(overview: Overview, name: str, first: int, second: int) -> PhaseSettings:
    """From the magnet that begins at the position `first` to the next that begins at `second`."""
    lattice = overview.ring.lattice
    names = [lattice[first].FamName, lattice[second].FamName]
    firsts, seconds = ([slices[0] for slices in whole_magnets(lattice, find_named(lattice, n, name))] for n in names)
    passed = sum(index <= first for index in seconds)
    nth = [firsts.index(first) + 1, (seconds.index(second) - passed) % len(seconds) + 1]
    return PhaseSettings(name=name, between=names, nth=nth)
