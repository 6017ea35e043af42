"""A family's magnets as they are built: their lengths, and the fields at their pole tips."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import at

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.families import Family, whole_magnets
from variator.problem.magnets import FamilySettings

_DIGITS = 9
"""Magnets that agree to this many digits are of one kind."""


class MagnetKind(NamedTuple):
    """Magnets of a family that are alike. Each is put together from its slices."""

    length: float | None
    """In m; None for a thin magnet whose length the problem does not give."""
    weight: float
    """Its `PolynomB` for a unit of the family's strength; integrated if it has no length."""


def magnet_kinds(lattice: at.Lattice, family: Family, thin_length: float | None = None) -> Counter[MagnetKind]:
    """How many of each kind the whole ring has."""
    weights = dict(zip(family.indices, family.weights, strict=True))
    magnets = whole_magnets(lattice, family.indices)
    if len(magnets) > 1 and _joins_at_the_ends(lattice, magnets[-1][-1], magnets[0][0]):
        magnets[0] += magnets.pop()
    kinds: Counter[MagnetKind] = Counter()
    for slices in magnets:
        length = sum(lattice[index].Length for index in slices) or thin_length
        integrated = sum(weights[index] * (lattice[index].Length or 1.0) for index in slices)
        kinds[MagnetKind(length and _rounded(length), _rounded(integrated / (length or 1.0)))] += lattice.periodicity
    return kinds


def _joins_at_the_ends(lattice: at.Lattice, last: int, first: int) -> bool:
    """Whether these are the two halves of a magnet in whose middle the line begins."""
    between = [*lattice[last + 1 :], *lattice[:first]]
    return lattice[last].FamName == lattice[first].FamName and not any(element.Length for element in between)


def pole_tip_field(lattice: at.Lattice, order: int, polynom_b: float, bore: float) -> float:
    """In T, of this term alone: Bρ bₙ rⁿ."""
    return float(lattice.BRho * abs(polynom_b) * bore**order)


def largest_pole_tip_field(lattice: at.Lattice, family: Family, settings: FamilySettings) -> float:
    """Of any of its magnets, for a unit of the family's strength."""
    assert settings.bore
    kinds = magnet_kinds(lattice, family, settings.length)
    if not kinds:
        raise InputError(f"family {family.name!r}: it has no magnets of its own. Remove max_pole_tip.")
    if any(kind.length is None for kind in kinds):
        raise InputError(f"family {family.name!r}: thin magnets have no pole-tip field. Give their length, in m.")
    return pole_tip_field(lattice, family.order, max(abs(kind.weight) for kind in kinds), settings.bore)


def bounds_by_pole_tip(lattice: at.Lattice, family: Family, settings: FamilySettings) -> Sequence[float]:
    """The strengths that keep every magnet within `max_pole_tip`, and within `bounds` if there are any."""
    assert settings.max_pole_tip
    limit = settings.max_pole_tip / largest_pole_tip_field(lattice, family, settings)
    low, high = settings.bounds or (-limit, limit)
    if low > limit or high < -limit:
        raise InputError(
            f"family {family.name!r}: max_pole_tip = {settings.max_pole_tip:g} T allows ±{limit:.4g}, "
            f"which is outside its bounds [{low:g}, {high:g}]. Correct one of them."
        )
    return max(low, -limit), min(high, limit)


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
