"""A problem: its settings, bound to the magnets of a ring."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import at
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ringmoga_lattices.elements.placement import is_empty_space
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.families import (
    ORDERS,
    Family,
    family_at,
    find_magnets,
    is_as_given,
    multipole,
    nth_in_each_cell,
    set_multipole,
    with_one_strength,
)
from ringmoga_lattices.ring import Ring
from ringmoga_lattices.text import read_text
from variator.displayable import Displayable
from variator.problem.configurations import check_energy, check_shared, labelled, naming, own_settings
from variator.problem.magnets import FamilySettings, GroupSettings
from variator.problem.names import find_named, has_aperture
from variator.problem.places import find_phases, find_straights
from variator.problem.pole_tips import bounds_by_pole_tip, largest_pole_tip_field
from variator.problem.settings import ConfigurationSettings, Settings

DEFAULT_CHAMBER = (0.010, 0.010)
DEFAULT_BOUND = 500.0
"""The paper's Table II."""
LINEAR_CHANGE = 0.02
"""How far a linear family may go from its own strength, unless it has bounds."""
RESERVED = re.compile(r"id|generation|feasible|reason|f\d+")
_FACTOR = re.compile(r"\s*(.+?)\s*(?:\^\s*([1-9])\s*)?")

Strengths = Any
"""`PolynomB` in the order of the families, or by their names in any letter case; or a solution."""
Term = tuple[int, int]
"""A position in the lattice and an index into its `PolynomB`."""


@dataclass(frozen=True)
class Group:
    """The gradient of the magnets at `indices` changes by Σ coefficients[t] Π strengths ** powers[t]."""

    indices: tuple[int, ...]
    coefficients: NDArray[np.float64]
    powers: NDArray[np.int64]


class Problem(Displayable):
    """What to optimise. The table lists its families, and the plot shows them under the optics."""

    names: tuple[str, ...]
    """The families in the order of the problem file, which every row of strengths follows; those of `[tunes]` last."""
    start: NDArray[np.float64]
    """The lattice's own strengths."""
    settings: Settings
    """The problem's keys, with the defaults filled in."""
    notices: tuple[str, ...]
    """What was assumed or ignored in the lattice."""
    configurations: dict[str, "Problem"]
    """Each `[[configuration]]` by its name, as its file has it."""

    _in_repr = ("names",)

    def __init__(self, settings: Settings, ring: Ring, *, folder: Path = Path(), further: Sequence[Ring] = ()) -> None:
        """`further` has the ring of each `[[configuration]]`. Without it, the problem is the main lattice's alone."""
        if settings.configuration and not further:
            settings = settings.model_copy(update={"configuration": []})
        self.settings, self.ring, self.folder = settings, ring, folder
        choices = settings.tunes.families if settings.tunes else []
        quadrupoles = [FamilySettings(**dict(choice), role="linear") for choice in choices]
        tables = [*settings.family, *quadrupoles]
        self.names = tuple(table.name for table in tables)
        self.roles: tuple[str, ...] = (*(table.part for table in settings.family), *("tune" for _ in quadrupoles))
        self.optics_vary = settings.optics_vary
        self.groups = tuple(self._group(group) for group in settings.group)
        self.families = tuple(self._family(i, table) for i, table in enumerate(tables))
        self._check_families()
        self.start = np.array([family.strength for family in self.families])
        self.bounds = np.array([self._bounds(i, table) for i, table in enumerate(tables)], dtype=float)
        self.scales = np.abs(self.bounds).max(axis=1)
        """The size of each family's strengths, which is never zero."""
        self.scales[self.scales == 0] = DEFAULT_BOUND
        self.initial = np.array([table.initial or bounds for table, bounds in zip(tables, self.bounds, strict=True)])
        widths = np.ptp(self.bounds, axis=1) / 10
        self.mutation = np.array([table.mutation or width for table, width in zip(tables, widths, strict=True)])
        launch = settings.aperture.launch
        self.launch = 0 if launch is None else self.find_elements(launch, "aperture.launch")[0]
        """The position of the element at whose entrance particles start."""
        self.phases = find_phases(ring.lattice, settings)
        self.straights = find_straights(ring.lattice, settings.tunes.straights if settings.tunes else None)

        specs = [*(settings.objectives.python or ()), *(settings.constraints.python or ())]
        self.scripts = {file: read_text(folder / file) for file, _ in (spec.split(":") for spec in specs)}
        """The text of the user's Python files, by name."""

        self.notices = ring.notices
        self.made_equal = tuple(family.name for family in self.families if not is_as_given(ring.lattice, family))
        """The families whose magnets differ in the lattice, and start at their mean."""
        self.notices += tuple(self._of_the_start())
        chamber, own_apertures = settings.lattice.chamber, any(map(has_aperture, ring.lattice))
        self.chamber = tuple(chamber) if isinstance(chamber, list) else ()
        self.unbounded = chamber == "none" and not own_apertures
        """Whether nothing but the dynamics loses a particle."""
        if chamber is None and not own_apertures:
            self.chamber = DEFAULT_CHAMBER
            self.notices += ("The lattice has no apertures: a round chamber of 10 mm radius is assumed. "
                             "Set lattice.chamber.",)  # fmt: skip
        elif self.chamber and _has_another_chamber(ring.lattice, self.chamber):
            self.notices += ("The lattice has apertures of its own at every magnet, and lattice.chamber does not "
                             "replace them. To change them, edit the lattice.",)  # fmt: skip

        pairs = zip(settings.configuration, further, strict=True)
        self.configurations = {table.name: self._configuration(table, its_ring) for table, its_ring in pairs}
        for name, own in self.configurations.items():
            self.notices += tuple(labelled(name, notice) for notice in own.notices if notice not in self.notices)

    @property
    def files(self) -> list[Path]:
        """Those that its lattices were read from."""
        return [file for each in (self, *self.configurations.values()) for file in each.ring.files]

    def find_elements(self, match: str | Sequence[str], key: str) -> list[int]:
        """The positions of the elements whose name is, or fits, one of `match`, which the problem's `key` gave."""
        return find_named(self.ring.lattice, match, key)

    def has_thin_magnets(self, name: str) -> bool:
        return any(not self.ring.lattice[index].Length for index in self.families[self._number_of(name)].indices)

    def strengths(self, given: Strengths) -> NDArray[np.float64]:
        """One for each family, in the order of `names`. Families that a mapping leaves out keep the lattice's own."""
        given = getattr(given, "strengths", given)  # a solution, or an evaluation
        if isinstance(given, Mapping):
            values = self.start.tolist()
            for name, value in given.items():
                values[self._number_of(name)] = value
            given = values
        try:
            vector = np.array(given, dtype=float)
        except (TypeError, ValueError):
            vector = np.empty(0)
        if vector.shape != self.start.shape:
            raise InputError(f"strengths: give a number for each of {', '.join(self.names)}, or a mapping by name.")
        for name, value in zip(self.names, vector, strict=True):
            if not np.isfinite(value):
                raise InputError(f"the strength of {name!r} must be a finite number, not {value}.")
        return vector

    def _number_of(self, name: str) -> int:
        numbers = {family.casefold(): number for number, family in enumerate(self.names)}
        if str(name).casefold() not in numbers:
            near = get_close_matches(str(name).casefold(), numbers, n=1)
            cure = f"Did you mean {near[0]!r}?" if near else f"The families are {', '.join(self.names)}."
            raise InputError(f"the problem has no family {name!r}. {cure}")
        return numbers[str(name).casefold()]

    def lattice(
        self, strengths: Strengths | None = None, *, chamber: bool = False, from_launch: bool = False
    ) -> at.Lattice:
        """A new pyAT lattice with these strengths.

        Args:
            strengths: A solution, a dict by family, or a number for each family; the lattice's own if not given.
            chamber: Put the problem's chamber on every element that has no aperture.
            from_launch: Begin at `aperture.launch`, where apertures are measured, and not at the file's first element.

        Examples:
            >>> lattice = ringmoga.load_problem("ideal.toml").lattice({"s1": 3.0})
            >>> float(lattice["s1"][0].PolynomB[2])
            3.0
        """
        lattice = self.ring.lattice.deepcopy()
        if strengths is not None:
            for (index, order), value in self.multipoles(self.strengths(strengths)).items():
                set_multipole(lattice[index], order, value)
        if chamber and self.chamber:
            for element in lattice:
                if not has_aperture(element):
                    element.EApertures = np.array(self.chamber)
        return rotated(lattice, self.launch) if from_launch else lattice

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

    def _of_the_start(self) -> Iterator[str]:
        """Where the families' keys and the lattice's own strengths disagree."""
        if self.made_equal:
            names = ", ".join(self.made_equal)
            yield f"The start is not the lattice as given: equal = true sets the magnets of {names} to their mean."
        held, beyond = [], []
        for table, family, (low, high) in zip(self.settings.family, self.families, self.bounds, strict=False):
            if table.part == "held" and family.strength != low:
                held.append(family.name)
            elif table.max_pole_tip and not low <= family.strength <= high:
                field = abs(family.strength) * largest_pole_tip_field(self.ring.lattice, family, table)
                beyond += [f"{family.name} ({field:.3g} T)"] * (field > table.max_pole_tip)
        if held:
            yield f"A search holds {', '.join(held)}. The lattice as it stands has other strengths there."
        if beyond:
            yield f"The lattice as it stands exceeds max_pole_tip in {', '.join(beyond)}."

    def _configuration(self, table: ConfigurationSettings, ring: Ring) -> "Problem":
        with naming(table):
            check_energy(ring.lattice, self.ring.lattice)
            problem = Problem(own_settings(table, self.settings), ring, folder=self.folder)
            for family, main in zip(problem.families, self.families, strict=True):
                check_shared(family, ring.lattice, main, self.ring.lattice)
        return problem

    def _family(self, number: int, settings: FamilySettings) -> Family:
        by_name = settings.match is None and settings.indices is None
        if by_name and any(group.powers[:, number].any() for group in self.groups):
            return Family(settings.name, 1, (), (), 0.0)
        lattice = self.ring.lattice
        try:
            indices = settings.indices or find_magnets(lattice, settings.match or settings.name)
            if settings.nth:
                indices = nth_in_each_cell(lattice, indices, settings.nth, self.settings.lattice.cells)
            family = family_at(lattice, settings.name, ORDERS[settings.multipole], indices)
            return with_one_strength(lattice, family) if settings.equal else family
        except InputError as error:
            table = "tunes.quadrupoles" if self.roles[number] == "tune" else "family"
            raise InputError(f"{table} {settings.name!r}: {error}") from None

    def _bounds(self, number: int, settings: FamilySettings) -> Sequence[float]:
        strength, tunes = self.families[number].strength, self.settings.tunes
        if settings.max_pole_tip is not None:
            return bounds_by_pole_tip(self.ring.lattice, self.families[number], settings)
        if settings.bounds is not None:
            return settings.bounds
        if settings.role != "linear":
            bound = max(DEFAULT_BOUND, 2 * abs(strength))
            return -bound, bound
        if tunes and self.roles[number] == "tune":
            if not strength:
                raise InputError(f"tunes.quadrupoles {settings.name!r}: it has no gradient. Name a quadrupole.")
            change = tunes.gradient_change
        elif strength:
            change = LINEAR_CHANGE
        else:
            raise InputError(f"family {settings.name!r}: a linear variable that starts at zero needs bounds.")
        return sorted(((1 - change) * strength, (1 + change) * strength))

    def _group(self, settings: GroupSettings) -> Group:
        linear = {table.name.casefold(): i for i, table in enumerate(self.settings.family) if table.role == "linear"}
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
            if family.name.casefold() in seen or RESERVED.fullmatch(family.name):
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


def rotated(lattice: at.Lattice, first: int) -> at.Lattice:
    """The same ring, beginning at another element."""
    elements = list(lattice)
    return at.Lattice(elements[first:] + elements[:first], **lattice.attrs) if first else lattice


def _has_another_chamber(lattice: at.Lattice, chamber: tuple[float, ...]) -> bool:
    """As the export of another problem has: on each thick magnet, or on a thin wall just before it."""
    differs, wall = False, None
    for element in lattice:
        wall = element if has_aperture(element) else wall
        if element.Length and not is_empty_space(element):
            if wall is None:
                return False
            differs |= tuple(getattr(wall, "EApertures", ())) != chamber
        if element.Length:
            wall = None
    return differs and not all(map(has_aperture, lattice))  # there `needs.OPEN_ELEMENTS` tells
