"""The quadrupole families that move the working point, or all the optics."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, Self

import at
import numpy as np

from ringmoga_lattices.elements.rolls import roll
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.families import ORDERS, magnets_by_name, multipole
from ringmoga_lattices.families.discover import Found, discover
from ringmoga_lattices.families.naming import describe, free_name
from ringmoga_lattices.optics.linear import Array, LinearOptics, linear_optics

_LITTLE_DISPERSION = 0.05
"""Of the largest. There a quadrupole leaves the emittance alone."""
_LEAST_SHARE = 0.1
"""Of all quadrupoles' hold on each tune. With less, the gradients would have to change too much."""
_LEAST_LOCAL_SHARE = 0.3
"""The hold that quadrupoles in one or two spots need, since a change there breaks the ring's symmetry."""
_LOCAL_GAP = 0.4
"""Of the circumference. Quadrupoles that leave such a gap stand in one or two spots."""
_SLIVER = 0.005
"""A family with less of the strongest one's hold on the tunes is a fringe slice or a trim."""
_MOST_FAMILIES = 24
"""With more, the names are those of single magnets."""
_MOST_OF_FREE_OPTICS = 40
"""With more kinds of gradient, each magnet has been fitted on its own."""
_ALIKE = 1e-5, 2e-3, 2e-2, 0.2
"""Gradients that differ by less than such a share make one family. The first that leaves few enough is taken."""
_OFF_AXIS = 2e-4
"""In m. A quadrupole that is set farther off the axis is meant to bend, so its gradient belongs to the geometry."""
_ROLLED = 0.01
"""In rad. One that is rolled farther is a skew quadrupole."""

Magnets = list[list[int]]
"""For each of some names, the positions of its elements."""


@dataclass(frozen=True)
class Quadrupoles:
    """Those of one lattice. Each family is a name, or a table with a name and a `match`, as a problem file has it."""

    lattice: at.Lattice
    optics: LinearOptics
    others: Sequence[Found]
    """The sextupole and octupole families, whose names are taken."""

    @classmethod
    def of(cls, lattice: at.Lattice) -> Self:
        optics = linear_optics(lattice)
        return cls(lattice, optics, discover(lattice, optics))

    def for_tunes(self) -> list[list[Any]]:
        """Lists for `tunes.quadrupoles`, to be tried in turn: those outside the dispersion, then all.

        Where only a few stand outside, they belong to special cells, as for injection, and the rest serve.
        """
        lattice, dispersion = self.lattice, np.abs(self.optics.dispersion)
        quadrupoles = _names_where(lattice, _is_quadrupole)
        outside = [indices for indices in quadrupoles if _has_little(dispersion, indices)]
        hold = _hold_on_tunes(self.lattice, self.optics.beta)
        first = outside
        if not _can_move_tunes(lattice, hold, outside, quadrupoles):
            first = [indices for indices in quadrupoles if not _has_little(dispersion, indices)]
        sets = [first] if first == quadrupoles else [first, quadrupoles]
        choices = [self._families(hold, _by_name_if_few(lattice, magnets)) for magnets in sets]
        return [choice for choice in choices if len(choice) >= 2]

    def every_family(self, bends: Sequence[str] = ()) -> list[Any]:
        """All quadrupoles, and the gradient bends that fit these patterns, as a list for `tunes.quadrupoles`.

        Magnets that are alike stay on one supply whatever their names, so the ring keeps every symmetry that it has.
        """
        lattice = self.lattice
        magnets = _names_where(lattice, lambda element: _is_quadrupole(element) and _is_centred(element))
        with_gradients = _names_where(lattice, _is_gradient_bend)
        named: set[int] = set()
        for pattern in bends:
            fitting = {i for i, *_ in with_gradients if _fits(lattice[i].FamName, pattern)}
            if not fitting:
                known = ", ".join(self.gradient_bends()[:8]) or "none"
                raise InputError(f"--bend-gradients: {pattern!r} is no bend with a gradient. The lattice has {known}.")
            named |= fitting
        magnets = sorted(magnets + [indices for indices in with_gradients if indices[0] in named])
        for share in _ALIKE:
            groups = _alike(lattice, magnets, share)
            if len(groups) <= _MOST_OF_FREE_OPTICS:
                break
        return self._families(_hold_on_tunes(self.lattice, self.optics.beta), groups)

    def gradient_bends(self) -> list[str]:
        lattice = self.lattice
        return [lattice[indices[0]].FamName for indices in _names_where(lattice, _is_gradient_bend)]

    def _families(self, hold: Array, groups: list[Magnets]) -> list[Any]:
        """A name or a table for each of the `groups` that is no sliver."""
        lattice = self.lattice
        holds = [hold[np.concatenate(members)].sum() for members in groups]
        all_names, families = sorted(magnets_by_name(lattice)), []
        used = {found.family.name.casefold() for found in self.others}
        for members, own in zip(groups, holds, strict=True):
            if own < _SLIVER * max(holds):
                continue
            names = [lattice[indices[0]].FamName for indices in members]
            stem, match = describe(names, all_names)
            name = free_name(stem, ORDERS["quadrupole"], used)
            families.append(name if [name] == names else {"name": name, "match": [*match]})
        return families


def _fits(name: str, pattern: str) -> bool:
    return name.casefold() == pattern.casefold() or fnmatchcase(name.casefold(), pattern.casefold())


def _names_where(lattice: at.Lattice, holds: Callable[[at.Element], bool]) -> Magnets:
    """Those for all of whose magnets a condition `holds`."""
    return [indices for indices in magnets_by_name(lattice).values() if all(holds(lattice[i]) for i in indices)]


def _hold_on_tunes(lattice: at.Lattice, beta: Array) -> Array:
    """(elements, 2): β |K L| of each quadrupole, in the plane that it focuses."""
    strengths = np.array([multipole(element, 1) * (element.Length or 1.0) for element in lattice])
    return np.asarray(np.maximum(np.outer(strengths, [1, -1]), 0) * (beta[:-1] + beta[1:]) / 2)


def _can_move_tunes(lattice: at.Lattice, hold: Array, some: list[list[int]], every: list[list[int]]) -> bool:
    """Whether `some` of the quadrupoles are strong enough, and spread enough, to do the work of all."""
    if not some:
        return False
    chosen = np.sort(np.concatenate(some))
    s = np.cumsum([element.Length for element in lattice])
    gap = np.diff(s[chosen], append=s[chosen[0]] + s[-1]).max() / (s[-1] * lattice.periodicity)
    least = _LEAST_LOCAL_SHARE if gap > _LOCAL_GAP else _LEAST_SHARE
    return bool((hold[chosen].sum(axis=0) >= least * hold[np.concatenate(every)].sum(axis=0)).all())


def _is_quadrupole(element: at.Element) -> bool:
    return bool(multipole(element, 1)) and not np.any(getattr(element, "BendingAngle", 0.0))


def _is_gradient_bend(element: at.Element) -> bool:
    return bool(multipole(element, 1)) and not _is_quadrupole(element)


def _is_centred(element: at.Element) -> bool:
    """Whether its gradient can change without moving the orbit, or coupling the planes."""
    offset = np.abs(getattr(element, "T1", np.zeros(6))[[0, 2]]).max()
    return bool(offset < _OFF_AXIS and abs(math.sin(2 * roll(element))) < 2 * _ROLLED)


def _has_little(dispersion: Array, indices: list[int]) -> bool:
    """By the median, as a few of a family may stand in a special cell."""
    return bool(np.median(dispersion[indices]) <= _LITTLE_DISPERSION * dispersion.max())


def _by_name_if_few(lattice: at.Lattice, magnets: Magnets) -> list[Magnets]:
    """By name. Where each magnet has its own, by gradient and length; failing that, by sign."""
    rules: list[Callable[[at.Element], Hashable]] = [
        lambda element: element.FamName,
        lambda element: (round(multipole(element, 1), 6), round(element.Length, 6)),
        lambda element: multipole(element, 1) > 0,
    ]
    for rule in rules:
        groups: dict[Hashable, Magnets] = defaultdict(list)
        for indices in magnets:
            groups[rule(lattice[indices[0]])].append(indices)
        if len(groups) <= _MOST_FAMILIES:
            break
    return [*groups.values()]


def _alike(lattice: at.Lattice, magnets: Magnets, share: float) -> list[Magnets]:
    """Those together that are of one kind and length, and whose gradients agree to this `share`."""
    groups: list[Magnets] = []
    for indices in magnets:
        element = lattice[indices[0]]
        for group in groups:
            other = lattice[group[0][0]]
            is_same_kind = math.isclose(element.Length, other.Length, abs_tol=1e-6)
            is_same_kind &= _is_quadrupole(element) == _is_quadrupole(other)
            if is_same_kind and math.isclose(multipole(element, 1), multipole(other, 1), rel_tol=share):
                group.append(indices)
                break
        else:
            groups.append([indices])
    return groups
