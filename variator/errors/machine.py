"""The whole ring as it would be built: magnets on girders, with monitors, correctors and skew quadrupoles.

The paper's section VI moves magnets and girders, and a lattice knows only elements. So the period is written out, and
its elements are grouped into magnets and those into girders. The instruments are found next. Where stand-ins have to
be inserted for them, the positions shift, and the grouping is done again.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import at
import numpy as np
from numpy.typing import ArrayLike

from ringmoga_lattices.checks import MAX_ELEMENTS
from ringmoga_lattices.errors import InputError
from variator.errors.elements import clone
from variator.errors.girders import girder_under, group_by_gaps, group_by_spans, marked_spans
from variator.errors.instruments import find_instruments, has_gradient, takes_skew
from variator.errors.magnets import Magnet, element_classes, find_bodies
from variator.errors.survey import Survey
from variator.problem import Problem
from variator.problem.names import find_named
from variator.tracking.tracker import OpticsError, Tracker

MAX_INSTRUMENTS = 4000
"""The most of any one kind. The SVD of a response matrix grows with the cube of their number."""
ADDED = -1
"""The origin of a monitor, corrector or skew quadrupole that the problem's lattice lacks."""


class Machine:
    """The ideal ring at these strengths, every period written out, with its chamber.

    `origin` gives the position in `problem.ring.lattice` of each of `elements`. `monitors` and the two lists
    of `correctors` are positions in `elements`; `girders` and `trimmed` hold numbers of `magnets`; `skews` holds the
    positions of each skew quadrupole's slices.
    """

    def __init__(self, problem: Problem, strengths: ArrayLike) -> None:
        self.problem, self.strengths = problem, np.asarray(strengths, dtype=float)
        self.settings = problem.settings.errors
        period = problem.lattice(self.strengths, chamber=True)
        if len(period) * period.periodicity > MAX_ELEMENTS:
            raise InputError(f"the whole ring has more than {MAX_ELEMENTS} elements. Use fewer slices.")
        self._attributes = {**period.attrs, "periodicity": 1}
        self.energy = float(period.energy)
        self._classes = element_classes(problem)
        self.sources: dict[str, str] = {}
        """Where girders, monitors, correctors and tuning quadrupoles come from, for people to read."""

        self._group([*period] * period.periodicity, [*range(len(period))] * period.periodicity)
        try:
            tunes = Tracker(period).optics().tunes.tolist()
        except OpticsError as error:
            raise InputError(f"without any errors the lattice has {error}. Check it with `ringmoga check`.") from None
        self._instruments = find_instruments(self.elements, self.magnets, self.survey, tunes, self.settings.correction)
        self.sources |= {key: places.source for key, places in self._instruments.items()}
        self._install_instruments()
        self.trimmed = self._trimmed_magnets()
        if max(len(self.monitors), len(self.trimmed), len(self.skews), *map(len, self.correctors)) > MAX_INSTRUMENTS:
            raise InputError(
                f"the ring has more than {MAX_INSTRUMENTS} monitors, correctors or quadrupoles. "
                "Name fewer in [errors.correction]."
            )

    @property
    def notices(self) -> tuple[str, ...]:
        """How many stand-ins of each kind the correction uses, and the key that names the real ones."""
        kinds = {
            "monitors": ("monitors", len(self.monitors)),
            "correctors_x": ("horizontal correctors", len(self.correctors[0])),
            "correctors_y": ("vertical correctors", len(self.correctors[1])),
            "skews": ("skew quadrupoles", len(self.skews)),
        }
        return tuple(
            f"The correction uses {count} stand-in {words}, as the lattice has {self._instruments[key].lattice_has}. "
            f"Name the real ones in errors.correction.{key}."
            for key, (words, count) in kinds.items()
            if count and self._instruments[key].lattice_has
        )

    @property
    def has_marked_girders(self) -> bool:
        return bool(self._spans)

    def ring(self, elements: Iterable[at.Element] | None = None) -> at.Lattice:
        """A whole-ring lattice of these elements, or a copy of the ideal one that shares nothing with it."""
        elements = map(clone, self.elements) if elements is None else elements
        return at.Lattice(list(elements), **self._attributes)

    def positions(self, magnet: Magnet) -> list[int]:
        return [i % len(self.elements) for i in magnet.slices]

    def body_at(self, position: int) -> int:
        """The number of the magnet there. An element that belongs to none has a negative number of its own."""
        return self.magnet_at.get(position, -1 - position)

    def slices(self) -> list[int]:
        """The positions of all elements that have a field, or may be given one."""
        varied = np.isin(self.origin, [index for index, _ in self.problem.multipoles(self.strengths)])
        return sorted({*self.magnet_at, *np.flatnonzero(varied).tolist(), *(i for skew in self.skews for i in skew)})

    def girder_slices(self) -> list[tuple[int, ...]]:
        return [tuple(i for number in girder for i in self.magnets[number].slices) for girder in self.girders]

    def monitor_mounts(self) -> list[tuple[int, int]]:
        """The girder under each monitor, or `NO_GIRDER`, and the monitor's position in the survey. Needs a girder."""
        ends = [(slices[0], slices[-1]) for slices in self.girder_slices()]
        reach = self.settings.girder.max_gap
        if self._spans:
            ends = [next(span for span in self._spans if span[0] <= first <= span[1]) for first, _ in ends]
            reach = 0.0
        return [girder_under(position, np.array(ends), self.survey, reach) for position in self.monitors]

    def _group(self, elements: Sequence[at.Element], origin: Sequence[int]) -> None:
        """Take these elements, and group them into magnets and girders."""
        self.elements, self.origin, self.survey = elements, np.array(origin), Survey(elements)
        classes = ["" if index == ADDED else self._classes[index] for index in origin]
        if not any(classes):
            raise InputError("the lattice has no magnets to misalign.")
        girder = self.settings.girder
        self._spans, self.sources["girders"] = marked_spans(elements, self.survey, girder)
        start = self._spans[0][0] if self._spans else self._after_widest_gap(classes)
        self.magnets = find_bodies(elements, classes, self.survey, start, self.settings)
        self.magnet_at = {i: number for number, magnet in enumerate(self.magnets) for i in self.positions(magnet)}
        """The number of the magnet that each position is a slice of."""
        if self._spans:
            self.girders = group_by_spans(self.magnets, self._spans)
        else:
            self.girders = group_by_gaps(self.magnets, self.survey, girder)

    def _after_widest_gap(self, classes: Sequence[str]) -> int:
        """The position after the longest drift between magnets, which no magnet or girder straddles."""
        slices = [i for i, kind in enumerate(classes) if kind]
        gaps = [(slices[-1], slices[0] + self.survey.count), *pairwise(slices)]
        return max(gaps, key=lambda ends: self.survey.gap(*ends))[1] % self.survey.count

    def _install_instruments(self) -> None:
        """Note where each acts. Before an element that cannot do its work, insert one that can."""
        wanted = {key: set(places.positions) for key, places in self._instruments.items()}
        line: list[tuple[at.Element, int]] = []  # each element with its origin
        skew_slices = []
        self.monitors: list[int] = []
        self.correctors: tuple[list[int], list[int]] = ([], [])
        self.with_end_kicks: set[int] = set()
        """The slices whose skew multipoles lie in a thin kick on either side, since pyAT would skip them inside."""
        for i, element in enumerate(self.elements):
            if i in wanted["monitors"]:
                self.monitors.append(len(line))
                if self._instruments["monitors"].lattice_has:
                    line.append((at.Monitor("stand_in_monitor"), ADDED))

            is_skewed = i in wanted.get("skews", ())
            if is_skewed and not takes_skew(element):
                skew_slices.append(len(line))
                line.append((_thin_multipole("stand_in_skew"), ADDED))

            planes = [plane for plane, key in enumerate(("correctors_x", "correctors_y")) if i in wanted[key]]
            for plane in planes:
                self.correctors[plane].append(len(line))
            if planes and element.PassMethod != "CorrectorPass":
                line.append((at.Corrector("stand_in_corrector", 0.0, [0.0, 0.0]), ADDED))

            end_kick = [(_thin_multipole("skew_errors"), ADDED)] if self._needs_end_kicks(i) else []
            if end_kick:
                self.with_end_kicks.add(len(line) + 1)
            if is_skewed and takes_skew(element):
                skew_slices.append(len(line))
            line += [*end_kick, (element, self.origin[i]), *end_kick]
        if len(line) > len(self.elements):
            self._group([element for element, _ in line], [origin for _, origin in line])
        self.skews = self._by_magnet(skew_slices)

    def _needs_end_kicks(self, position: int) -> bool:
        if position not in self.magnet_at or takes_skew(self.elements[position]) or self.settings.lattices:
            return False
        errors = self.magnets[self.magnet_at[position]].errors
        return any(name.startswith("a") for name in [*(errors.systematic or ()), *(errors.random or ())])

    def _by_magnet(self, positions: Sequence[int]) -> list[list[int]]:
        """These positions, with those in one magnet together."""
        groups: dict[int, list[int]] = {}
        for i in positions:
            groups.setdefault(self.body_at(i), []).append(i)
        return [*groups.values()]

    def _trimmed_magnets(self) -> list[int]:
        """The magnets whose gradients correct the phases and the dispersion."""
        match = self.settings.correction.quadrupoles
        if match is None:
            self.sources["quadrupoles"] = "every quadrupole and gradient bend, each on its own"
            return [number for number, magnet in enumerate(self.magnets) if has_gradient(self.elements, magnet)]
        named = set(find_named(self.elements, match, "errors.correction.quadrupoles"))
        trimmed = [number for number, magnet in enumerate(self.magnets) if named.intersection(self.positions(magnet))]
        if not trimmed:
            raise InputError(f"errors.correction.quadrupoles: {match!r} fits no magnet. Correct or remove it.")
        self.sources["quadrupoles"] = "as named, each on its own"
        return trimmed


def _thin_multipole(name: str) -> at.Element:
    return at.ThinMultipole(name, [0.0, 0.0], [0.0, 0.0])
