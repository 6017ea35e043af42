"""The momentum aperture, tracked with RF and radiation."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from variator.analysis.momentum import mean_momentum_aperture
from variator.evaluation.measures.base import Cost, Effort, Look, Measure, Reading, Trial
from variator.evaluation.model import Model, SixForm
from variator.evaluation.start import Start
from variator.problem.objectives import MeasureEntry

_DEFAULT_POINTS = 12
_THINNING, _FEWEST_POINTS = 4, 4
"""A search takes one point in so many, but no fewer than this."""


@dataclass(frozen=True)
class MeanMomentumAperture(Measure):
    """1 − the mean half-width over the height of the linear bucket."""

    form_6d: SixForm
    points: int | list[int]
    """How many, or the positions of their elements in the problem's lattice."""
    cap: float | None
    turns: int | None

    name, unit, proportional, shown_as = "momentum aperture", "%", True, (100.0, "%")

    @property
    def cost(self) -> Cost:
        return Cost.TRACKING_6D

    @classmethod
    def of(cls, start: Start, entry: MeasureEntry) -> Self:
        points = entry.points or _DEFAULT_POINTS
        places = points if isinstance(points, int) else start.problem.find_elements(points, "objective.points")
        return cls(start.form_6d, places, entry.cap, entry.turns)

    def __call__(self, ring: Model, trial: Trial, look: Look) -> Reading:
        points = self.points if isinstance(self.points, int) else ring.positions(self.points)
        if look.effort is not Effort.RESULT:
            points = _thinned(points)
        mean = mean_momentum_aperture(ring.in_6d(self.form_6d), points, cap=self.cap, turns=self.turns)
        return Reading(1 - mean / self.form_6d.rf.rf_acceptance, 100 * mean, quantity=mean)


def _thinned(points: int | list[int]) -> int | list[int]:
    """A search saves on points and not on rungs: it would learn to hide bands of loss between those."""
    count = points if isinstance(points, int) else len(points)
    fewer = min(count, max(count // _THINNING, _FEWEST_POINTS))
    if isinstance(points, int):
        return fewer
    return [points[round(place)] for place in np.linspace(0, count - 1, fewer)]
