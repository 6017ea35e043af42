"""The true period of a written-out ring: the shortest leading stretch that, repeated, tracks the same.

Names do not count, nor do elements that act as empty space (markers, monitors, idle cavities and correctors), nor how
drifts are split. Apertures do. An `EnergyLoss` does not, but the period keeps its share of the loss for `lumped_loss`.
"""

from collections.abc import Hashable, Mapping, Sequence
from functools import cache
from itertools import accumulate, groupby, zip_longest
from math import isclose
from typing import Any, NamedTuple

import at
import numpy as np

from ringmoga_lattices.elements import wigglers
from ringmoga_lattices.elements.losses import OVERLOOKED, lumped_loss

TOLERANCE = 1e-9
"""Values that differ by less, relatively or in SI units, are the same value rounded differently."""
NEARLY = 1e-6
"""A tolerance that also passes positions printed to a micrometre, or one cavity 0.1 mm long. Tracking then differs."""
_SAME_PLACE = 1e-12
"""In m: what rounding leaves in a sum of lengths."""

APERTURES = ("EApertures", "RApertures", "Limits", "Axes")
_EMPTY = {"DriftPass", "IdentityPass", "AperturePass", "EAperturePass"}
_EMPTY_WHEN_OFF = {"CorrectorPass", "ThinMPolePass", "StrMPoleSymplectic4Pass", "BndMPoleSymplectic4Pass"}
_STANDARD = _EMPTY | _EMPTY_WHEN_OFF | {"BndMPoleSymplectic4E2Pass"}
_MISALIGNMENTS = {"T1", "T2", "R1", "R2"}
_FIELDS = _MISALIGNMENTS | {"PolynomA", "PolynomB", "KickAngle", "BendingAngle"}
# What the standard pass methods read, besides the above. Other attributes are notes that loaders leave.
_SHAPE = {
    "Length", "NumIntSteps", "EntranceAngle", "ExitAngle", "FullGap", "FringeInt1", "FringeInt2", "H1", "H2",
    "FringeBendEntrance", "FringeBendExit", "FringeQuadEntrance", "FringeQuadExit", "fringeIntM0", "fringeIntP0",
    "FieldScaling",
}  # fmt: skip
_READ = _FIELDS | _SHAPE | {*wigglers.ATTRIBUTES}
_NEUTRAL = {"R1": np.eye(6), "R2": np.eye(6), "FieldScaling": 1.0, "FringeBendEntrance": 1, "FringeBendExit": 1}

Values = tuple[tuple[str, tuple[float, ...]], ...]
"""An element's numbers, by the name of their attribute."""


class Event(NamedTuple):
    """Something that acts on the beam."""

    position: float
    """Where it begins, in m."""
    kind: Hashable
    values: Values


class _Check(NamedTuple):
    """A place where an aperture bounds the beam."""

    position: float
    gap: int
    """The number of the stretch between two magnets in which it lies."""
    aperture: Values


def one_period(
    lattice: at.Lattice, labels: Mapping[int, Hashable] | None = None, *, tolerance: float = TOLERANCE
) -> at.Lattice:
    """One true period from the start of `lattice`. Its elements have the same positions in both.

    `labels` marks the knobs by position: elements are alike only if their labels are equal too. Positions may differ
    by `tolerance` times the length. The period shares its elements with `lattice`, but for a last drift cut short.
    """
    elements, labels = list(lattice), labels or {}
    s = [0.0, *accumulate(element.Length for element in elements)]
    magnets = {}
    for i, element in enumerate(elements):
        values = _values(element)
        if i in labels or not _is_empty(element.PassMethod, values):
            magnets[i] = Event(s[i], (element.PassMethod, labels.get(i)), values)
    events = [*magnets.values()], _aperture_checks(elements, s, magnets)
    divisors = (n for n in range(len(magnets), 1, -1) if all(len(series) % n == 0 for series in events))
    count = next((n for n in divisors if all(_repeats(series, n, s[-1], tolerance) for series in events)), 1)
    if count == 1:
        return lattice

    # The period ends as far before the next period's first magnet as the lattice starts before its own.
    positions = [*magnets]
    stop, following = positions[len(positions) // count - 1] + 1, positions[len(positions) // count]
    end = s[following] - s[positions[0]]
    stop = max(i for i in range(stop, following + 1) if i == stop or s[i] <= end + _SAME_PLACE)
    period = elements[:stop]
    if end - s[stop] > _SAME_PLACE and stop < following:
        period.append(at.Drift(elements[stop].FamName, end - s[stop], **dict(_aperture(elements[stop]))))
    while len(period) > len(elements) // count and _is_marker(period[-1]) and len(period) - 1 not in magnets:
        period.pop()
    attributes = {key: value for key, value in lattice.attrs.items() if key in ("name", "energy", "particle")}
    result = at.Lattice(period, periodicity=lattice.periodicity * count, **attributes)
    if overlooked := lumped_loss(lattice) / count - lumped_loss(result):
        setattr(result, OVERLOOKED, overlooked)
    return result


def _values(element: at.Element) -> Values:
    """The numbers that tracking reads, as departures from their defaults, without trailing zeros."""
    attributes = vars(element)
    names = attributes.keys() & _READ if element.PassMethod in _STANDARD else attributes.keys() - {*APERTURES}
    found = []
    for name in sorted(names):
        value = attributes[name] - _NEUTRAL[name] if name in _NEUTRAL else attributes[name]
        numbers = _numbers(value)
        if name in ("PolynomA", "PolynomB"):
            del numbers[attributes.get("MaxOrder", len(numbers)) + 1 :]
        while numbers and not numbers[-1]:
            numbers.pop()
        if numbers:
            found.append((name, tuple(numbers)))
    return tuple(found)


def _numbers(value: Any) -> list[float]:
    if isinstance(value, float | int):
        return [value]
    if isinstance(value, np.ndarray | np.generic | list | tuple) and np.asarray(value).dtype.kind in "fiub":
        return np.asarray(value).ravel().tolist()
    return []


def _is_empty(method: str, values: Values) -> bool:
    if method in _EMPTY:
        return not any(name in _MISALIGNMENTS or name in wigglers.ATTRIBUTES for name, _ in values)
    return method in _EMPTY_WHEN_OFF and not any(name in _FIELDS for name, _ in values)


def _is_marker(element: at.Element) -> bool:
    return not element.Length and not _aperture(element)


def _aperture(element: at.Element) -> Values:
    attributes = vars(element)
    return tuple((name, tuple(_numbers(attributes[name]))) for name in APERTURES if name in attributes)


def _aperture_checks(elements: Sequence[at.Element], s: Sequence[float], magnets: Mapping[int, Event]) -> list[Event]:
    """Where apertures bound the beam. Paths are straight between magnets, so only the ends of an even pipe count."""
    checks: list[_Check] = []
    gap = 0
    for i, element in enumerate(elements):
        aperture = _aperture(element)
        following = (gap + 1) % len(magnets) if i in magnets else gap
        if aperture:
            checks += [_Check(s[i], gap, aperture), _Check(s[i + 1], following, aperture)]
        gap = following
    # The stretch before the first magnet continues the one after the last.
    first = s[next(iter(magnets), 0)]
    lead = next((k for k, check in enumerate(checks) if check.gap or check.position > first), len(checks))
    checks = checks[lead:] + [check._replace(position=check.position + s[-1]) for check in checks[:lead]]
    kept = []
    for _, (entrance, *rest) in groupby(checks, key=lambda check: (check.gap, check.aperture)):
        kept.append(entrance)
        if rest and abs(rest[-1].position - entrance.position) >= TOLERANCE:
            kept.append(rest[-1])
    return [Event(check.position, None, check.aperture) for check in kept]


def _repeats(events: Sequence[Event], count: int, length: float, tolerance: float) -> bool:
    """Whether every `count`-th part of the events is the first part, moved along."""

    @cache
    def alike(one: Values, other: Values) -> bool:
        a, b = dict(one), dict(other)
        pairs = (pair for name in a | b for pair in zip_longest(a.get(name, ()), b.get(name, ()), fillvalue=0.0))
        return all(isclose(x, y, rel_tol=tolerance, abs_tol=tolerance) for x, y in pairs)

    size = len(events) // count
    for k in range(size, len(events)):
        event, first = events[k], events[k % size]
        offset = event.position - first.position - k // size * length / count
        if event.kind != first.kind or abs(offset) > tolerance * max(length, 1.0):
            return False
        if event.values != first.values and not alike(event.values, first.values):
            return False
    return True
