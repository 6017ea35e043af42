"""The whole ring as it would be built: magnets on girders, with monitors and correctors."""

from collections.abc import Iterable, Sequence
from copy import copy

import at
import numpy as np
from numpy.typing import ArrayLike

from lattices.errors import InputError
from variator.analysis.tolerance.girders import group_by_gaps, group_by_spans, marked_spans
from variator.analysis.tolerance.instruments import find_instruments, has_gradient
from variator.analysis.tolerance.magnets import Magnet, element_classes, find_bodies
from variator.analysis.tolerance.survey import Survey, find_named
from variator.evaluation.model import Model
from variator.problem import Problem
from variator.tracking.tracker import OpticsError

MAX_ELEMENTS = 200_000
MAX_INSTRUMENTS = 4000
ADDED = -1
"""The origin of a monitor or a corrector that the problem's lattice lacks."""


class Machine:
    """The ideal ring at these strengths, every period written out, with its chamber.

    `origin` gives the position in `problem.ring.lattice` of each element of `lattice`. `monitors` and the two lists
    of `correctors` are positions in `lattice`; `girders` and `tuners` hold numbers of `magnets`.
    """

    def __init__(self, problem: Problem, strengths: ArrayLike) -> None:
        self.problem, self.strengths = problem, np.asarray(strengths, dtype=float)
        self.settings = problem.settings.errors
        period = problem.lattice(self.strengths, chamber=True)
        if len(period) * period.periodicity > MAX_ELEMENTS:
            raise InputError(f"the whole ring has more than {MAX_ELEMENTS} elements. Use fewer slices.")
        self._attributes = {**period.attrs, "periodicity": 1}
        self._classes = element_classes(problem)
        self.sources: dict[str, str] = {}
        """Where girders, monitors, correctors and tuning quadrupoles come from, for people to read."""

        self._mount([*period] * period.periodicity, [*range(len(period))] * period.periodicity)
        self._add_instruments()
        self.tuners = self._tuners()
        if max(map(len, (self.monitors, *self.correctors, self.tuners))) > MAX_INSTRUMENTS:
            raise InputError(
                f"the ring has more than {MAX_INSTRUMENTS} monitors, correctors or quadrupoles. "
                "Name fewer in [errors.correction]."
            )

    def ring(self, elements: Iterable[at.Element] | None = None) -> at.Lattice:
        """A whole-ring lattice of these elements, or a copy of the ideal one that shares nothing with it."""
        elements = (element.deepcopy() for element in self.elements) if elements is None else elements
        return at.Lattice(list(elements), **self._attributes)

    def positions(self, magnet: Magnet) -> list[int]:
        return [i % len(self.elements) for i in magnet.slices]

    def _mount(self, elements: Sequence[at.Element], origin: Sequence[int]) -> None:
        self.elements, self.origin, self.survey = elements, np.array(origin), Survey(elements)
        classes = ["" if index == ADDED else self._classes[index] for index in origin]
        if not any(classes):
            raise InputError("the lattice has no magnets to misalign.")
        girder = self.settings.girder
        spans, source = marked_spans(elements, self.survey, girder)
        start = spans[0][0] if spans else self._after_widest_gap([i for i, kind in enumerate(classes) if kind])
        self.magnets = find_bodies(elements, classes, self.survey, start, self.settings)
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

    def _add_instruments(self) -> None:
        model = Model(self.problem)
        model.set(self.strengths)
        try:
            tunes = model.tracker.optics().tunes.tolist()
        except OpticsError as error:
            raise InputError(f"without any errors the lattice has {error}. Check it with `ringmoga check`.") from None
        found = find_instruments(self.elements, self.magnets, self.survey, tunes, self.settings.correction)
        self.sources |= {
            key: p.source for key, p in zip(("monitors", "correctors_x", "correctors_y"), found, strict=True)
        }
        reads, *steers = (set(places.positions) for places in found)

        elements: list[at.Element] = []
        origin: list[int] = []
        self.monitors: list[int] = []
        self.correctors: tuple[list[int], list[int]] = ([], [])
        for i, element in enumerate(self.elements):
            added = [at.Monitor("stand_in_monitor")] if i in reads and found[0].stand_in else []
            if i in reads:
                self.monitors.append(len(elements))
            own = element.PassMethod == "CorrectorPass"
            for plane in (0, 1):
                if i in steers[plane]:
                    self.correctors[plane].append(len(elements) + len(added))
            if not own and any(i in positions for positions in steers):
                added.append(at.Corrector("stand_in_corrector", 0.0, [0.0, 0.0]))
            elements += [*added, copy(element)]
            origin += [*(ADDED for _ in added), self.origin[i]]
        self._mount(elements, origin)

    def _tuners(self) -> list[int]:
        """The magnets whose gradients correct the phases and the dispersion."""
        match = self.settings.correction.quadrupoles
        if match is None:
            self.sources["quadrupoles"] = "every quadrupole and gradient bend, each on its own"
            return [number for number, magnet in enumerate(self.magnets) if has_gradient(self.elements, magnet)]
        named = set(find_named(self.elements, match, "correction.quadrupoles"))
        tuners = [number for number, magnet in enumerate(self.magnets) if named.intersection(self.positions(magnet))]
        if not tuners:
            raise InputError(f"errors.correction.quadrupoles: {match!r} fits no magnet. Correct or remove it.")
        self.sources["quadrupoles"] = "as named, each on its own"
        return tuners
