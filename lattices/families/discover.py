"""The sextupole and octupole families of a lattice, found from its magnets' fields, names and places."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median

import at
import numpy as np

from lattices.elements import rolls
from lattices.families import Family, find_family, multipole
from lattices.families.grouping import EQUAL, MOST_FAMILIES, Magnet, group
from lattices.families.idle import is_named_for, other_devices
from lattices.families.naming import describe, free_name
from lattices.optics.linear import Array, LinearOptics
from lattices.optics.period import NEARLY, one_period

RADIUS = 0.01
"""In m: where the fields of a magnet's terms are compared."""
UPRIGHT = 0.7
"""A magnet whose roll leaves less than this share of its field a normal one is a skew magnet."""
CHROMATIC_SHARE = 0.1
"""Of the largest dispersion that any family sees."""
NO_DISPERSION = 1e-6
"""In m: less is rounding."""
EMBEDDED_SHARE = 0.02
"""A term in another kind of magnet is there by design if its field is this share of the main one."""
EMBEDDED_STRENGTH = 0.2
"""It is so too if its integrated strength is this share of a typical dedicated magnet's."""
SOLE_SEXTUPOLE_SHARE = 1e-3
"""In place of `EMBEDDED_SHARE` where bends or quadrupoles alone correct the chromaticity, with weak terms."""

_CLASSES = {2: at.Sextupole, 3: at.Octupole}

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
    names: tuple[str, ...]
    """Those of its magnets in the lattice, each once."""

    @property
    def equal(self) -> bool:
        """Whether all its magnets have one strength."""
        return max(self.family.weights) - min(self.family.weights) <= EQUAL


def discover(lattice: at.Lattice, optics: LinearOptics) -> list[Found]:
    """The sextupole families, chromatic ones first, and then the octupoles."""
    names: Names = {}
    for index, element in enumerate(lattice):
        if hasattr(element, "PolynomB"):
            names.setdefault(element.FamName.casefold(), []).append(index)
    repeats = one_period(lattice, tolerance=NEARLY)[0].periodicity // lattice.periodicity
    roll, all_names = rolls.along(lattice), sorted(names)

    for name in other_devices(lattice):
        del names[name.casefold()]
    taken: set[str] = set()
    families = []
    names_magnets = False
    for order in _CLASSES:
        magnets = _magnets(lattice, names, order, roll)
        local, once_a_period = _by_extent(lattice, magnets, repeats)
        if len(magnets) - len(local) > MOST_FAMILIES:
            local, once_a_period, names_magnets = set(magnets), set(), True
        elif names_magnets:  # a lattice that names each sextupole names each octupole too
            local, once_a_period = local | once_a_period, set()
        for members in group(_described(lattice, optics, magnets, order, roll), local, once_a_period):
            label, match = describe([lattice[names[name][0]].FamName for name in members], all_names)
            indices = sorted(index for name in members for index in names[name])
            families.append((_family(lattice, free_name(label, order, taken), order, indices), match))

    dispersions = [_mean_dispersion(lattice, optics, family, roll) for family, _ in families]
    largest = max((eta for (family, _), eta in zip(families, dispersions, strict=True) if family.order == 2), default=0)
    least_chromatic = max(CHROMATIC_SHARE * largest, NO_DISPERSION)
    found = []
    for (family, match), dispersion in zip(families, dispersions, strict=True):
        role = "chromatic" if family.order == 2 and dispersion > least_chromatic else "harmonic"
        length = max(_length(lattice[index]) for index in family.indices)
        joined = tuple({lattice[i].FamName.casefold(): lattice[i].FamName for i in family.indices}.values())
        found.append(Found(family, match, role, length, _response(lattice, optics, family, roll), joined))
    return sorted(found, key=lambda one: (one.family.order, one.role))


def _length(element: at.Element) -> float:
    return float(element.Length) or 1.0


def _ends(indices: Sequence[int]) -> np.ndarray:
    """The rows of the optics at these elements' entrances, and below them those at their exits."""
    return np.array(indices) + np.array([[0], [1]])


def _share(element: at.Element, order: int) -> float:
    """The field of one term at `RADIUS`, over the strongest of the magnet's others."""
    others = [abs(multipole(element, n)) * RADIUS**n for n in range(1, 5) if n != order]
    others += [abs(term) * RADIUS**n for n, term in enumerate(element.PolynomA[:5].tolist()) if n >= order]
    others.append(abs(getattr(element, "BendingAngle", 0.0)) / _length(element))
    return abs(multipole(element, order)) * RADIUS**order / max(*others, 1e-300)


def _magnets(lattice: at.Lattice, names: Names, order: int, roll: Array) -> Names:
    """The names whose term of this order is there by design, and not as an error or a fringe field."""
    dedicated, embedded = {}, {}
    for name, indices in names.items():
        upright = [lattice[i] for i in indices if abs(rolls.alignment(roll[i], order)) > UPRIGHT]
        elements = [element for element in upright if _has_multipoles(element)]
        if not elements:
            continue
        share = median(_share(element, order) for element in elements)
        integrated = max(abs(multipole(element, order)) * _length(element) for element in elements)
        if share > 1 or all(_is_meant(element, order) for element in elements):
            dedicated[name] = integrated
        elif share:
            embedded[name] = share, integrated

    if any(dedicated.values()):
        typical = np.median([value for value in dedicated.values() if value])
        chosen = {
            name
            for name, (share, integrated) in embedded.items()
            if share > EMBEDDED_SHARE or integrated > EMBEDDED_STRENGTH * typical
        }
    else:
        least = SOLE_SEXTUPOLE_SHARE if order == 2 and not dedicated else EMBEDDED_SHARE
        chosen = {name for name, (share, _) in embedded.items() if share > least}
    return {name: indices for name, indices in names.items() if name in dedicated or name in chosen}


def _has_multipoles(element: at.Element) -> bool:
    return "MPole" in element.PassMethod or (element.PassMethod.startswith("Exact") and hasattr(element, "MaxOrder"))


def _is_meant(element: at.Element, order: int) -> bool:
    """Whether a magnet that may be switched off is built for this order."""
    return isinstance(element, _CLASSES[order]) or is_named_for(element, order)


def _described(lattice: at.Lattice, optics: LinearOptics, names: Names, order: int, roll: Array) -> dict[str, Magnet]:
    """What tells the magnets of each name from the others."""
    scale = max(np.abs(optics.dispersion).max(), 1e-3)
    magnets = {}
    for name, indices in names.items():
        ends = _ends(indices)
        place = np.append(np.log(optics.beta[ends].mean(axis=(0, 1))), optics.dispersion[ends].mean() / scale)
        sign = 1.0 if rolls.alignment(roll[indices[0]], order) > 0 else -1.0
        strength = sign * max((multipole(lattice[i], order) for i in indices), key=abs)
        # Magnets that are off get equal settings, which in one that is upside down is the opposite field.
        build = round(lattice[indices[0]].Length, 6), 1.0 if strength else sign
        magnets[name] = Magnet(build, strength, place)
    return magnets


def _by_extent(lattice: at.Lattice, names: Names, repeats: int) -> tuple[set[str], set[str]]:
    """The names of one magnet or one cell, and those of one magnet in each of the lattice's `repeats` periods."""
    s = np.cumsum([0.0, *(element.Length for element in lattice)])
    period = (1 - NEARLY * repeats) * s[-1] / repeats
    local, once_a_period = set(), set()
    for name, indices in names.items():
        count = _count_magnets(lattice, indices)
        in_one_cell = count > 1 and repeats > 1 and s[indices[-1]] - s[indices[0]] < period
        if in_one_cell or count * lattice.periodicity == 1:
            local.add(name)
        elif count <= repeats:
            once_a_period.add(name)
    return local, once_a_period


def _count_magnets(lattice: at.Lattice, indices: list[int]) -> int:
    """Slices that touch are one."""
    return 1 + sum(any(lattice[k].Length for k in range(i + 1, j)) for i, j in pairwise(indices))


def _family(lattice: at.Lattice, name: str, order: int, indices: list[int]) -> Family:
    """Without a search through the whole lattice, which may have thousands of families."""
    family = find_family([lattice[index] for index in indices], name, order, "*")
    return replace(family, indices=tuple(indices))


def _effective_lengths(lattice: at.Lattice, family: Family, roll: Array) -> Array:
    """Each magnet's integrated normal term per unit of the family's strength."""
    lengths = np.array([_length(lattice[index]) for index in family.indices]) * family.weights
    return lengths * [rolls.alignment(roll[index], family.order) for index in family.indices]


def _mean_dispersion(lattice: at.Lattice, optics: LinearOptics, family: Family, roll: Array) -> float:
    """Its mean size in a family's magnets."""
    dispersion = optics.dispersion[_ends(family.indices)].mean(axis=0)
    return float(np.average(np.abs(dispersion), weights=np.abs(_effective_lengths(lattice, family, roll))))


def _response(lattice: at.Lattice, optics: LinearOptics, family: Family, roll: Array) -> tuple[float, float]:
    """The ring's chromaticity per unit of strength: ±Σ β D L / 2π for sextupoles."""
    if family.order != 2:
        return 0.0, 0.0
    ends = _ends(family.indices)
    beta, dispersion = optics.beta[ends].mean(axis=0), optics.dispersion[ends].mean(axis=0)
    x, y = lattice.periodicity * (_effective_lengths(lattice, family, roll) * dispersion) @ beta / (2 * np.pi)
    return float(x), 0.0 - float(y)
