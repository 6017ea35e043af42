"""The whole ring as it would be built: magnets on girders, with monitors, correctors and skew quadrupoles."""

from collections.abc import Iterable, Sequence

import at
import numpy as np
from numpy.typing import ArrayLike

from lattices.errors import InputError
from variator.errors.elements import clone
from variator.errors.girders import girder_under, group_by_gaps, group_by_spans, marked_spans
from variator.errors.instruments import find_instruments, find_skews, has_gradient, takes_skew
from variator.errors.magnets import Magnet, element_classes, find_bodies
from variator.errors.survey import Survey
from variator.problem import Problem
from variator.problem.names import find_named
from variator.tracking.tracker import OpticsError, Tracker

MAX_ELEMENTS = 200_000
MAX_INSTRUMENTS = 4000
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

        self._mount([*period] * period.periodicity, [*range(len(period))] * period.periodicity)
        self._add_instruments(period)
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
            f"The correction uses {count} stand-in {words}, as the lattice has {self._lacking[key]}. "
            f"Name the real ones in errors.correction.{key}."
            for key, (words, count) in kinds.items()
            if key in self._lacking
        )

    def ring(self, elements: Iterable[at.Element] | None = None) -> at.Lattice:
        """A whole-ring lattice of these elements, or a copy of the ideal one that shares nothing with it."""
        elements = map(clone, self.elements) if elements is None else elements
        return at.Lattice(list(elements), **self._attributes)

    def positions(self, magnet: Magnet) -> list[int]:
        return [i % len(self.elements) for i in magnet.slices]

    def slices(self) -> list[int]:
        """The positions of all elements that have a field, or may be given one."""
        varied = np.isin(self.origin, [index for index, _ in self.problem.multipoles(self.strengths)])
        return sorted({*self.magnet_at, *np.flatnonzero(varied).tolist(), *(i for skew in self.skews for i in skew)})

    def monitor_mounts(self) -> list[tuple[int, int]]:
        """The girder under each monitor, or `NO_GIRDER`, and the monitor's position in the survey."""
        ends = [(self.magnets[girder[0]].slices[0], self.magnets[girder[-1]].slices[-1]) for girder in self.girders]
        reach = self.settings.girder.max_gap
        if self._spans:
            ends = [next(span for span in self._spans if span[0] <= first <= span[1]) for first, _ in ends]
            reach = 0.0
        return [girder_under(position, np.array(ends), self.survey, reach) for position in self.monitors]

    def _mount(self, elements: Sequence[at.Element], origin: Sequence[int]) -> None:
        self.elements, self.origin, self.survey = elements, np.array(origin), Survey(elements)
        classes = ["" if index == ADDED else self._classes[index] for index in origin]
        if not any(classes):
            raise InputError("the lattice has no magnets to misalign.")
        girder = self.settings.girder
        spans, source = marked_spans(elements, self.survey, girder)
        self._spans = spans
        start = spans[0][0] if spans else self._after_widest_gap([i for i, kind in enumerate(classes) if kind])
        self.magnets = find_bodies(elements, classes, self.survey, start, self.settings)
        self.magnet_at = {i: number for number, magnet in enumerate(self.magnets) for i in self.positions(magnet)}
        """The number of the magnet that each position is a slice of."""
        self.girders = (
            group_by_spans(self.magnets, spans) if spans else group_by_gaps(self.magnets, self.survey, girder)
        )
        self.sources["girders"] = source or (
            f"assumed: up to {girder.max_length:g} m long, ending at drifts over {girder.max_gap:g} m "
            "and at magnets that stand alone"
        )

    def _after_widest_gap(self, positions: list[int]) -> int:
        """No magnet or girder straddles this place."""
        before = [positions[-1], *positions[:-1]]
        gaps = [
            self.survey.gap(i, j if j > i else j + self.survey.count) for i, j in zip(before, positions, strict=True)
        ]
        return positions[int(np.argmax(gaps))]

    def _add_instruments(self, period: at.Lattice) -> None:
        try:
            tunes = Tracker(period).optics().tunes.tolist()
        except OpticsError as error:
            raise InputError(f"without any errors the lattice has {error}. Check it with `ringmoga check`.") from None
        found = find_instruments(self.elements, self.magnets, self.survey, tunes, self.settings.correction)
        reads, *steers = (set(places.positions) for places in found)
        skews = find_skews(self.elements, self.magnets, self.survey, self.settings.correction)
        by_key = dict(zip(("monitors", "correctors_x", "correctors_y"), found, strict=True))
        if skews.positions:
            by_key["skews"] = skews
        self.sources |= {key: places.source for key, places in by_key.items()}
        self._lacking = {key: places.lacking for key, places in by_key.items() if places.lacking}
        skewed = set(skews.positions)
        skew_slices = []

        elements: list[at.Element] = []
        origin: list[int] = []
        self.monitors: list[int] = []
        self.correctors: tuple[list[int], list[int]] = ([], [])
        self.with_end_kicks: set[int] = set()
        """The slices whose skew multipoles lie in a thin kick on either side, since pyAT would skip them inside."""
        for i, element in enumerate(self.elements):
            added = [at.Monitor("stand_in_monitor")] if i in reads and found[0].lacking else []
            if i in reads:
                self.monitors.append(len(elements))
            if i in skewed and not takes_skew(element):
                skew_slices.append(len(elements) + len(added))
                added.append(_thin_multipole("stand_in_skew"))
            planes = [plane for plane in (0, 1) if i in steers[plane]]
            for plane in planes:
                self.correctors[plane].append(len(elements) + len(added))
            if planes and element.PassMethod != "CorrectorPass":
                added.append(at.Corrector("stand_in_corrector", 0.0, [0.0, 0.0]))
            if i in skewed and takes_skew(element):
                skew_slices.append(len(elements) + len(added))
            ends = [_thin_multipole("skew_errors")] if self._needs_end_kicks(i) else []
            if ends:
                self.with_end_kicks.add(len(elements) + len(added) + 1)
            elements += [*added, *ends, element, *ends]
            origin += [*(ADDED for _ in added + ends), self.origin[i], *(ADDED for _ in ends)]
        if len(elements) > len(self.elements):
            self._mount(elements, origin)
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
            first = self.magnets[self.magnet_at[i]].slices[0] % len(self.elements) if i in self.magnet_at else i
            groups.setdefault(first, []).append(i)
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
