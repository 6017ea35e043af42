"""A problem's ring in the tracker: one true period, whose knobs follow the families."""

from collections.abc import Hashable
from dataclasses import dataclass

import at
import numpy as np

from lattices.period import NEARLY, TOLERANCE, one_period
from variator.evaluation.results import Array
from variator.problem import Problem
from variator.tracking.schemes import EXACT, Scheme
from variator.tracking.tracker import Optics, Tracker

_DELTA_STEP = 1e-5


@dataclass(frozen=True)
class WorkingPoint:
    """The on-momentum optics, and their first derivatives by δ."""

    optics: Optics
    chromaticity: Array
    dispersion: Array
    """(watches, 2): horizontal and vertical, in m."""


class Model:
    """The ring at the strengths last set. `lattice` stands in for the problem's, position for position, if given."""

    def __init__(self, problem: Problem, scheme: Scheme = EXACT, *, lattice: at.Lattice | None = None) -> None:
        labels: dict[tuple[int, int], tuple[Hashable, ...]] = {}
        for number, family in enumerate(problem.families):
            for index, weight in zip(family.indices, family.weights, strict=True):
                labels[index, family.order] = ((number, round(weight, 9)),)
        for number, group in enumerate(problem.groups):
            for index in group.indices:
                labels[index, 1] = (*labels.get((index, 1), ()), number)
        by_position: dict[int, tuple[Hashable, ...]] = {}
        for (index, _), label in sorted(labels.items()):
            by_position[index] = (*by_position.get(index, ()), label)

        whole = problem.lattice(chamber=True) if lattice is None else lattice
        # A fast model may overlook cells that differ by rounding or a thin cavity: it is checked against the exact one.
        self.period, origin = one_period(whole, by_position, tolerance=NEARLY if scheme.slices else TOLERANCE)
        inside = {index: position for position, index in enumerate(origin)}
        keys = [key for key in labels if key[0] in inside]
        self.knobs = {(inside[i], n): labels[i, n] for i, n in keys}
        self.tracker = Tracker(self.period, knobs=self.knobs, scheme=scheme)
        self.knob_values = problem.multipole_map(keys)

    def set(self, strengths: Array) -> None:
        self.tracker.set_knobs(self.knob_values(strengths))

    def working_point(self) -> WorkingPoint:
        """Raises `OpticsError` if there is none."""
        centre = self.tracker.optics()
        below, above = (self.tracker.optics(sign * _DELTA_STEP, guess=centre.orbit) for sign in (-1, 1))
        slope = 1 / (2 * _DELTA_STEP)
        dispersion = (above.along[:, :, 0] - below.along[:, :, 0]) * slope
        return WorkingPoint(centre, (above.tunes - below.tunes) * slope, dispersion)

    def chromaticity(self, strengths: Array) -> Array:
        """Set the strengths and find dQ/dδ alone: NaN if the optics fail."""
        self.set(strengths)
        tunes, _ = self.tracker.scan(np.array([-_DELTA_STEP, _DELTA_STEP]), tolerance=1e-13)
        return np.asarray((tunes[1] - tunes[0]) / (2 * _DELTA_STEP))
