"""The sextupole and octupole families of a lattice, found from its magnets' fields, names and places."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import filter as fitting
from itertools import pairwise, takewhile
from math import isclose
from typing import NamedTuple

import at
import numpy as np

from lattices.families import Family, find_family, multipole
from lattices.linear import LinearOptics
from lattices.period import NEARLY, one_period

RADIUS = 0.01
"""In m: where the fields of a magnet's terms are compared."""
MANY_NAMES = 24
"""With more names of one order than this, they name magnets and not families."""
CHROMATIC_SHARE = 0.1
"""Of the largest dispersion that any family sees."""

_CLASSES = {2: at.Sextupole, 3: at.Octupole}
_IDLE_NAMES = {2: re.compile(r"s(?![qk])|k?sex", re.IGNORECASE), 3: re.compile(r"o|k?oct", re.IGNORECASE)}

Names = dict[str, list[int]]
"""Positions by name, in lower case."""


@dataclass(frozen=True)
class Found:
    family: Family
    match: tuple[str, ...]
    """Names or patterns that select exactly its magnets."""
    role: str
    """Either "chromatic" or "harmonic"."""
    length: float
    """Of one element, in m; 1 for a thin one, whose strength is integrated."""
    response: tuple[float, float]
    """The ring's chromaticity per unit of strength, estimated from the optics at the magnets' ends."""

    @property
    def equal(self) -> bool:
        """Whether all its magnets have one strength."""
        return max(self.family.weights) - min(self.family.weights) <= 1e-6


class _Magnet(NamedTuple):
    length: float
    strength: float
    place: np.ndarray
    """log βx, log βy, and the dispersion over its peak."""


def discover(lattice: at.Lattice, optics: LinearOptics) -> list[Found]:
    """The sextupole families, chromatic ones first, and then the octupoles."""
    names: Names = {}
    for index, element in enumerate(lattice):
        if hasattr(element, "PolynomB"):
            names.setdefault(element.FamName.casefold(), []).append(index)
    repeats = one_period(lattice, tolerance=NEARLY)[0].periodicity // lattice.periodicity

    taken: set[str] = set()
    families = []
    for order in _CLASSES:
        for group in _groups(lattice, optics, _magnets(lattice, names, order), order, repeats):
            label, match = _describe([lattice[names[name][0]].FamName for name in group], names)
            families.append((find_family(lattice, _free_name(label, order, taken), order, match), match))

    seen = [_seen(lattice, optics, family) for family, _ in families]
    most = max(
        (dispersion for (family, _), (dispersion, _) in zip(families, seen, strict=True) if family.order == 2),
        default=0,
    )
    found = [
        Found(
            family,
            match,
            "chromatic" if family.order == 2 and dispersion > max(CHROMATIC_SHARE * most, 1e-6) else "harmonic",
            max(_length(lattice[index]) for index in family.indices),
            response,
        )
        for (family, match), (dispersion, response) in zip(families, seen, strict=True)
    ]
    return sorted(found, key=lambda one: (one.family.order, one.role))


def _length(element: at.Element) -> float:
    return float(element.Length) or 1.0


def _share(element: at.Element, order: int) -> float:
    """The field of one term at `RADIUS`, over the strongest of the magnet's others."""
    others = [abs(multipole(element, n)) * RADIUS**n for n in range(1, 5) if n != order]
    others.append(abs(getattr(element, "BendingAngle", 0.0)) / _length(element))
    return abs(multipole(element, order)) * RADIUS**order / max(*others, 1e-300)


def _magnets(lattice: at.Lattice, names: Names, order: int) -> Names:
    """The names whose term of this order is there by design, and not as an error or a fringe field."""
    dedicated, embedded = {}, {}
    for name, indices in names.items():
        elements = [
            lattice[i] for i in indices if "MPole" in lattice[i].PassMethod or "Multipole" in lattice[i].PassMethod
        ]
        if not elements:
            continue
        share = float(np.median([_share(element, order) for element in elements]))
        integrated = max(abs(multipole(element, order)) * _length(element) for element in elements)
        if share > 1 or all(_is_meant(element, order) for element in elements):
            dedicated[name] = integrated
        elif share:
            embedded[name] = share, integrated

    if any(dedicated.values()):
        typical = np.median([value for value in dedicated.values() if value])
        chosen = {name for name, (share, integrated) in embedded.items() if share > 0.02 or integrated > 0.2 * typical}
    else:
        # Where bends or quadrupoles alone correct the chromaticity, their terms are weak beside the main field.
        least = 1e-3 if order == 2 and not dedicated else 0.02
        chosen = {name for name, (share, _) in embedded.items() if share > least}
    return {name: indices for name, indices in names.items() if name in dedicated or name in chosen}


def _is_meant(element: at.Element, order: int) -> bool:
    """Whether a magnet that may be switched off is built for this order."""
    if isinstance(element, _CLASSES[order]):
        return True
    idle = type(element) in (at.Multipole, at.ThinMultipole) and not (element.PolynomB.any() or element.PolynomA.any())
    return idle and bool(_IDLE_NAMES[order].match(element.FamName))


def _groups(lattice: at.Lattice, optics: LinearOptics, names: Names, order: int, repeats: int) -> list[list[str]]:
    """Names that make one family each. A name that the designer gave to several magnets stays a family of its own."""
    scale = max(np.abs(optics.dispersion).max(), 1e-3)
    magnets = {}
    for name, indices in names.items():
        ends = np.array(indices) + np.array([[0], [1]])
        place = np.append(np.log(optics.beta[ends].mean(axis=(0, 1))), optics.dispersion[ends].mean() / scale)
        strength = max((multipole(lattice[i], order) for i in indices), key=abs)
        magnets[name] = _Magnet(round(lattice[indices[0]].Length, 6), strength, place)

    many = len(names) > MANY_NAMES
    groups = {name: [name] for name in names}
    single = [name for name in names if many or _is_single(lattice, names[name], repeats)]
    # Among a few names, equal strengths may be mere starting values: only twins, with the same optics, are joined.
    _join(groups, {name: magnets[name] for name in single if magnets[name].strength}, 1e-6, np.inf if many else 0.02)

    # Magnets that are off, or that each have an error of their own, are told apart by the optics where they stand.
    crowded = sum(bool(magnets[name].strength) for name in groups) > MANY_NAMES
    loose = [name for name in single if groups.get(name) == [name] and (crowded or not magnets[name].strength)]
    for distance in (0.02, 0.05, 0.1, 0.2):
        _join(groups, {name: magnets[name] for name in loose if name in groups}, 0.05, distance)
        if len(groups) <= MANY_NAMES:
            break
    return list(groups.values())


def _join(groups: dict[str, list[str]], magnets: dict[str, _Magnet], spread: float, distance: float) -> None:
    """Join the groups of magnets of one length whose strengths and optics differ by less than these shares."""
    leaders: dict[str, _Magnet] = {}
    for name, magnet in magnets.items():
        near = {
            other: np.abs(leader.place - magnet.place).max()
            for other, leader in leaders.items()
            if leader.length == magnet.length and isclose(leader.strength, magnet.strength, rel_tol=spread)
        }
        if near and min(near.values()) < distance:
            groups[min(near, key=near.__getitem__)] += groups.pop(name)
        else:
            leaders[name] = magnet


def _is_single(lattice: at.Lattice, indices: list[int], repeats: int) -> bool:
    """Whether a name belongs to one magnet a period (slices that touch are one), or to one of the periods alone."""
    gaps = sum(any(lattice[k].Length for k in range(i + 1, j)) for i, j in pairwise(indices))
    return gaps < repeats or (repeats > 1 and indices[-1] - indices[0] < len(lattice) / repeats)


def _describe(members: list[str], names: Names) -> tuple[str, tuple[str, ...]]:
    """A name for the family of these names, and the shortest way to select them."""
    if len(members) == 1:
        return members[0], (members[0],)
    wanted = {name.casefold() for name in members}
    exact = [p for p in _patterns(members) if {n for one in p for n in fitting(names, one.casefold())} == wanted]
    match = min([tuple(members), *exact], key=len)
    if len(members) == 2 and len(match) == 2:
        return "+".join(members), match
    return re.sub(r"[*?]+", "", match[0]).strip("_.-") or members[0], match


def _patterns(members: list[str]) -> Iterator[tuple[str, ...]]:
    prefix, suffix = _common_start(members), _common_start([name[::-1] for name in members])[::-1]
    for number in re.finditer(r"\d+(?=\D)", prefix):
        yield (f"{prefix[: number.end()]}*",)
    yield (f"{prefix}*",)
    yield (f"{prefix}*{suffix}",)
    # One of the numbers in a name usually counts the cells.
    parts = [re.split(r"(\d+)", name) for name in members]
    for k in range(1, min(map(len, parts)), 2):
        yield tuple(dict.fromkeys("".join([*part[:k], "?" * len(part[k]), *part[k + 1 :]]) for part in parts))


def _common_start(names: list[str]) -> str:
    return "".join(letters[0] for letters in takewhile(lambda column: len(set(column)) == 1, zip(*names, strict=False)))


def _free_name(name: str, order: int, taken: set[str]) -> str:
    """A name that no other family has, and no column of a run's results."""
    name = name[:150] or "unnamed"
    while name.casefold() in taken or re.fullmatch(r"id|generation|feasible|reason|f\d+", name):
        name += f"_b{order + 1}"
    taken.add(name.casefold())
    return name


def _seen(lattice: at.Lattice, optics: LinearOptics, family: Family) -> tuple[float, tuple[float, float]]:
    """The mean size of the dispersion in a family's magnets, and its response ±Σ β D L / 2π."""
    ends = np.array(family.indices) + np.array([[0], [1]])
    beta, dispersion = optics.beta[ends].mean(axis=0), optics.dispersion[ends].mean(axis=0)
    lengths = np.array([_length(lattice[index]) for index in family.indices]) * family.weights
    x, y = lattice.periodicity * (lengths * dispersion) @ beta / (2 * np.pi) if family.order == 2 else (0.0, 0.0)
    return float(np.average(np.abs(dispersion), weights=np.abs(lengths))), (float(x), 0.0 - float(y))
