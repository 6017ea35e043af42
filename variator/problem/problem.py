"""A problem: its settings, bound to the magnets of a ring."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import at
import numpy as np
from numpy.typing import ArrayLike, NDArray

from lattices.errors import InputError
from lattices.families import ORDERS, Family, find_family, find_magnets, multipole, set_multipole
from lattices.period import APERTURES
from lattices.ring import Ring
from lattices.text import read_text
from variator.problem.settings import FamilySettings, GroupSettings, Settings

DEFAULT_CHAMBER = (0.010, 0.010)
DEFAULT_BOUND = 500.0
"""The paper's Table II."""
_RESERVED = re.compile(r"id|generation|feasible|reason|f\d+")
_FACTOR = re.compile(r"\s*(.+?)\s*(?:\^\s*([1-9])\s*)?")

Term = tuple[int, int]
"""A position in the lattice and an index into its `PolynomB`."""


@dataclass(frozen=True)
class Group:
    """The gradient of the magnets at `indices` changes by Σ coefficients[t] Π strengths ** powers[t]."""

    indices: tuple[int, ...]
    coefficients: NDArray[np.float64]
    powers: NDArray[np.int64]


class Problem:
    """What to optimise. `families` and every vector of strengths follow the order of the problem file."""

    def __init__(self, settings: Settings, ring: Ring, *, folder: Path = Path()) -> None:
        self.settings, self.ring, self.folder = settings, ring, folder
        self.names = tuple(family.name for family in settings.family)
        self.roles = tuple(family.role for family in settings.family)
        self.groups = tuple(self._group(group) for group in settings.group)
        self.families = tuple(self._family(i, family) for i, family in enumerate(settings.family))
        self._check_families()
        self.start = np.array([family.strength for family in self.families])
        self.bounds = np.array([_bounds(s, f) for s, f in zip(settings.family, self.families, strict=True)])
        self.initial = np.array([s.initial or b for s, b in zip(settings.family, self.bounds, strict=True)])
        widths = np.ptp(self.bounds, axis=1) / 10
        self.mutation = np.array([s.mutation or w for s, w in zip(settings.family, widths, strict=True)])

        specs = [*(settings.objectives.python or ()), *(settings.constraints.python or ())]
        self.scripts = {file: read_text(folder / file) for file, _ in (spec.split(":") for spec in specs)}
        """The text of the user's Python files, by name."""

        self.notices = ring.notices
        self.chamber = tuple(settings.lattice.chamber or ())
        if not self.chamber and not any(map(_has_aperture, ring.lattice)):
            self.chamber = DEFAULT_CHAMBER
            self.notices += ("The lattice has no apertures: a round chamber of 10 mm radius is assumed. "
                             "Set lattice.chamber.",)  # fmt: skip

    def lattice(self, strengths: ArrayLike | None = None, *, chamber: bool = False) -> at.Lattice:
        """A copy of the lattice with these strengths, and with the chamber on every element that has no aperture."""
        lattice = self.ring.lattice.deepcopy()
        if strengths is not None:
            for (index, order), value in self.multipoles(strengths).items():
                set_multipole(lattice[index], order, value)
        if chamber and self.chamber:
            for element in lattice:
                if not _has_aperture(element):
                    element.EApertures = np.array(self.chamber)
        return lattice

    def multipoles(self, strengths: ArrayLike) -> dict[Term, float]:
        """`PolynomB[order]` by (position, order), for every magnet that these strengths set."""
        terms = [(index, family.order) for family in self.families for index in family.indices]
        terms += [(index, 1) for group in self.groups for index in group.indices]
        terms = [*dict.fromkeys(terms)]
        return dict(zip(terms, self.multipole_map(terms)(np.asarray(strengths, dtype=float)).tolist(), strict=True))

    def multipole_map(self, terms: Sequence[Term]) -> Callable[[NDArray[np.float64]], NDArray[np.float64]]:
        """A quick function from strengths to the values of these `PolynomB` terms."""
        owners = {
            (index, family.order): (number, weight)
            for number, family in enumerate(self.families)
            for index, weight in zip(family.indices, family.weights, strict=True)
        }
        number = np.array([owners.get(term, (0, 0.0))[0] for term in terms], dtype=int)
        weight = np.array([owners.get(term, (0, 0.0))[1] for term in terms])
        base = np.array([0.0 if term in owners else multipole(self.ring.lattice[term[0]], 1) for term in terms])
        members = [np.array([order == 1 and i in group.indices for i, order in terms]) for group in self.groups]

        def values(strengths: NDArray[np.float64]) -> NDArray[np.float64]:
            result = base + weight * strengths[number]
            for group, member in zip(self.groups, members, strict=True):
                result[member] += np.sum(group.coefficients * np.prod(strengths**group.powers, axis=1))
            return np.asarray(result)

        return values

    def _family(self, number: int, settings: FamilySettings) -> Family:
        if settings.match is None and any(group.powers[:, number].any() for group in self.groups):
            return Family(settings.name, 1, (), (), 0.0)
        try:
            return find_family(self.ring.lattice, settings.name, ORDERS[settings.multipole], settings.match)
        except InputError as error:
            raise InputError(f"family {settings.name!r}: {error}") from None

    def _group(self, settings: GroupSettings) -> Group:
        linear = {name.casefold(): i for i, name in enumerate(self.names) if self.roles[i] == "linear"}
        powers = np.zeros((len(settings.terms), len(self.names)), dtype=np.int64)
        for row, monomial in zip(powers, settings.terms, strict=True):
            for factor in [] if monomial.strip() == "1" else monomial.split("*"):
                parts = _FACTOR.fullmatch(factor)
                if parts is None or parts[1].casefold() not in linear:
                    raise InputError(
                        f'group {settings.match!r}: the term {monomial!r} must be "1" or a product such as "a^2*b" '
                        'of families with role = "linear".'
                    )
                row[linear[parts[1].casefold()]] += int(parts[2] or 1)
        return Group(find_magnets(self.ring.lattice, settings.match), np.array([*settings.terms.values()]), powers)

    def _check_families(self) -> None:
        seen: set[str] = set()
        owners: dict[tuple[int, int], str] = {}
        for family in self.families:
            if family.name.casefold() in seen or _RESERVED.fullmatch(family.name):
                raise InputError(
                    f"family {family.name!r}: the name is taken by another family or by a column of the results. "
                    f'Give it another name, with match = "{family.name}".'
                )
            seen.add(family.name.casefold())
            for index in family.indices:
                other = owners.setdefault((index, family.order), family.name)
                if other != family.name:
                    raise InputError(
                        f"families {other!r} and {family.name!r} both set the magnet "
                        f"{self.ring.lattice[index].FamName!r}. Narrow one of their patterns."
                    )


def _has_aperture(element: at.Element) -> bool:
    return any(hasattr(element, key) for key in APERTURES)


def _bounds(settings: FamilySettings, family: Family) -> Sequence[float]:
    if settings.bounds is not None:
        return settings.bounds
    if settings.role == "linear":
        if not family.strength:
            raise InputError(f"family {family.name!r}: a linear variable that starts at zero needs bounds.")
        return sorted((0.98 * family.strength, 1.02 * family.strength))
    bound = max(DEFAULT_BOUND, 2 * abs(family.strength))
    return -bound, bound
