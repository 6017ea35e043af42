"""The quadrupoles that can move the working point, and how far to let it go."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any

import at
import numpy as np

from lattices.families import ORDERS, multipole
from lattices.families.naming import describe, free_name
from variator.arrays import Array
from variator.proposal.overview import Overview

TUNE_REACH = 0.15
"""How far each tune may go from the lattice's own."""
_CLEARANCE = 0.05
"""Of the tunes from the walls of their box, where no footprint would fit."""
_LITTLE_DISPERSION = 0.05
"""Of the largest. There a quadrupole leaves the emittance alone."""
_MOST_FAMILIES = 24


def tune_range(tune: float, low: float, high: float) -> list[float]:
    """About `tune`, inside the tune box from `low` to `high`."""
    lowest = min(max(tune - TUNE_REACH, low + _CLEARANCE), tune)
    highest = max(min(tune + TUNE_REACH, high - _CLEARANCE), tune)
    return [math.floor(round(100 * lowest, 6)) / 100, math.ceil(round(100 * highest, 6)) / 100]


def quadrupole_choices(overview: Overview) -> list[list[Any]]:
    """Lists for `tunes.quadrupoles`, to be tried in turn: those outside the dispersion, then all."""
    lattice, dispersion = overview.ring.lattice, np.abs(overview.optics.dispersion)
    by_name: dict[str, list[int]] = defaultdict(list)
    for index, element in enumerate(lattice):
        if hasattr(element, "PolynomB"):
            by_name[element.FamName.casefold()].append(index)
    quadrupoles = [indices for indices in by_name.values() if all(_is_quadrupole(lattice[i]) for i in indices)]
    outside = [indices for indices in quadrupoles if _has_little(dispersion, indices)]
    taken = {found.family.name.casefold() for found in overview.families}
    choices = [_families(lattice, magnets, sorted(by_name), taken) for magnets in (outside, quadrupoles)]
    return [choice for choice in choices if len(choice) >= 2]


def _is_quadrupole(element: at.Element) -> bool:
    return bool(multipole(element, 1)) and not np.any(getattr(element, "BendingAngle", 0.0))


def _has_little(dispersion: Array, indices: list[int]) -> bool:
    return bool(dispersion[indices].max() <= _LITTLE_DISPERSION * dispersion.max())


def _families(lattice: at.Lattice, magnets: list[list[int]], all_names: list[str], taken: set[str]) -> list[Any]:
    """By name. Where each magnet has its own, by gradient and length; failing that, by sign."""
    rules: list[Callable[[at.Element], Hashable]] = [
        lambda element: element.FamName,
        lambda element: (round(multipole(element, 1), 6), round(element.Length, 6)),
        lambda element: multipole(element, 1) > 0,
    ]
    for rule in rules:
        groups: dict[Hashable, list[str]] = defaultdict(list)
        for first, *_ in magnets:
            groups[rule(lattice[first])].append(lattice[first].FamName)
        if len(groups) <= _MOST_FAMILIES:
            break
    used, families = set(taken), []
    for names in groups.values():
        stem, match = describe(names, all_names)
        name = free_name(stem, ORDERS["quadrupole"], used)
        families.append(name if [name] == names else {"name": name, "match": [*match]})
    return families
