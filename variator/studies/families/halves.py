"""Cutting each family in two, so that one problem can stand for every way of wiring the magnets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ringmoga_lattices.families import Family, multipole, whole_magnets
from ringmoga_lattices.optics.linear import LinearOptics, linear_optics
from variator.arrays import Array, Mask
from variator.problem import Problem
from variator.problem.magnets import FamilySettings
from variator.problem.problem import RESERVED
from variator.problem.regrouping import choice_of

_UNLIKE = 0.1
"""Magnets whose optics differ by less act alike, as those of the cells of a nearly symmetric ring do."""
_BESIDE = 0.5
"""In m. The optics this far to each side tell a magnet from its mirror image."""
_NO_DISPERSION = 1e-3


class Half(NamedTuple):
    table: FamilySettings
    family: int
    """The number of the family that it comes from."""
    share: float
    """Its strength for a unit of that family's."""


def varied_families(problem: Problem) -> list[int]:
    """The numbers of those that need a supply of their own, and that the study may change."""
    return [number for number, role in enumerate(problem.roles) if role in ("chromatic", "harmonic")]


def halves_of(problem: Problem, strengths: Array) -> list[Half]:
    """Of each `[[family]]` in turn: two, or one if it cannot be split."""
    optics, halves = linear_optics(problem.lattice(strengths)), []
    taken = {name.casefold() for name in problem.names}
    for number, table in enumerate(problem.settings.family):
        family = problem.families[number]
        parts = _two_parts(problem, family, optics) if number in varied_families(problem) else []
        choices = [choice_of(problem, part, [table]) for part in parts]
        if not (parts and all(choices)):
            halves.append(Half(table, number, 1.0))
            continue
        names = _names(problem, table.name, parts, taken)
        taken |= {name.casefold() for name in names}
        weights = dict(zip(family.indices, family.weights, strict=True))
        for name, part, choice in zip(names, parts, choices, strict=True):
            share = max((weights[index] for index in part), key=abs)
            ranges = {"bounds": problem.bounds[number], "initial": problem.initial[number]}
            keys = {"name": name, **(choice or {}), **{k: sorted((share * v).tolist()) for k, v in ranges.items()}}
            halves.append(Half(table.model_copy(update=keys), number, share))
    return halves


def _names(problem: Problem, name: str, parts: Sequence[Sequence[int]], taken: set[str]) -> list[str]:
    """Those of their magnets, if that tells them apart. Else the first keeps the family's, for a user's function."""
    own = [each for part in parts for each in {problem.ring.lattice[index].FamName for index in part}]
    free = {each.casefold() for each in own if not RESERVED.fullmatch(each)} - taken
    if len(own) == len(free) == len(parts) and not problem.scripts:
        return own
    second = f"{name}_2"
    while second.casefold() in taken:
        second += "_2"
    return [name, second]


def _two_parts(problem: Problem, family: Family, optics: LinearOptics) -> list[list[int]]:
    """The positions in each. Magnets that were made equal are parted again by their strengths in the lattice.

    Others are parted by β and dispersion, or else from their mirror images.
    """
    magnets = whole_magnets(problem.ring.lattice, family.indices)
    weights = dict(zip(family.indices, family.weights, strict=True))
    if not all(weights.values()):  # a part of magnets at zero would have no ratios to keep
        return []
    lattice, dispersion = problem.ring.lattice, optics.dispersions[:, 0]
    s = lattice.get_s_pos(range(len(lattice) + 1))
    functions = [*np.log(optics.beta.T), dispersion / max(np.abs(dispersion).max(), _NO_DISPERSION)]
    middles = np.array([(s[slices[0]] + s[slices[-1] + 1]) / 2 for slices in magnets])
    before, within, after = (
        np.column_stack([np.interp((middles + shift) % s[-1], s, values) for values in functions])
        for shift in (-_BESIDE, 0.0, _BESIDE)
    )
    ways = [within, after - before]
    if family.name in problem.made_equal:
        own = np.array([[multipole(lattice[slices[0]], family.order)] for slices in magnets])
        ways.insert(0, (own - own.min()) / (np.ptp(own) or 1.0))
    for places in ways:
        if (in_second := _across_the_widest_gap(places)).any():
            sides = ~in_second, in_second
            return [[index for n in np.flatnonzero(side) for index in magnets[n]] for side in sides]
    return []


def _across_the_widest_gap(places: Array) -> Mask:
    """Which rows lie on the other side than the first, along their longest axis. None if no gap is `_UNLIKE` wide."""
    centred = places - places.mean(axis=0)
    along = centred @ np.linalg.svd(centred, full_matrices=False)[2][0]
    ordered = np.sort(along)
    gaps = np.diff(ordered)
    if not gaps.max(initial=0.0) > _UNLIKE:
        return np.zeros(len(places), dtype=bool)
    above = along > ordered[gaps.argmax()]
    return np.asarray(above != above[0])
