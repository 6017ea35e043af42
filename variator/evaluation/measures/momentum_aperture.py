"""The momentum aperture, tracked with RF and radiation."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from variator.analysis.momentum import mean_momentum_aperture
from variator.evaluation.measures.base import Cost, Effort, Look, Measure, Reading, Trial
from variator.evaluation.model import Model, SixSettings
from variator.evaluation.start import Start
from variator.problem import catalogue
from variator.problem.catalogue import Criterion, MeasureKeys
from variator.problem.table import Match, Turns

_DEFAULT_POINTS = 12
"""In a period."""
_THINNING = 4
"""A search takes one point in so many, since each costs a ladder of particles in 6D."""
_FEWEST_POINTS = 4
"""Of a search. With fewer it would widen the aperture at single places."""


@dataclass(frozen=True)
class MeanMomentumAperture(Measure):
    """1 − the mean half-width over the height of the linear bucket."""

    settings_6d: SixSettings
    points: int | list[int]
    """How many, or the positions of their elements in the problem's lattice."""
    cap: float | None
    turns: int | None
    bucket_height: float

    name = "momentum aperture"
    cost = Cost.TRACKING_6D
    has_figure = proportional = True
    unit = "%"
    shown_as = 100.0, "%"
    scale = "bucket_height"

    def __call__(self, ring: Model, trial: Trial, look: Look) -> Reading:
        points = self.points if isinstance(self.points, int) else ring.positions(self.points)
        if look.effort is not Effort.RESULT:
            points = _thinned(points)
        mean = mean_momentum_aperture(ring.in_6d(self.settings_6d), points, cap=self.cap, turns=self.turns)
        return Reading(1 - mean / self.bucket_height, 100 * mean, quantity=mean)


def _thinned(points: int | list[int]) -> int | list[int]:
    """A search saves on points and not on rungs: it would learn to hide bands of loss between those."""
    count = points if isinstance(points, int) else len(points)
    fewer = min(count, max(count // _THINNING, _FEWEST_POINTS))
    if isinstance(points, int):
        return fewer
    return [points[round(place)] for place in np.linspace(0, count - 1, fewer)]


@catalogue.register("momentum_aperture")
class MomentumApertureKeys(MeasureKeys):
    turns: Turns | None = None
    points: Annotated[int, Field(ge=1, le=10_000)] | Match | None = None
    """How many places, or the elements at which they lie."""
    cap: float | None = Field(None, gt=0, le=0.3)
    """A momentum aperture beyond this earns nothing."""

    largest_limit = 0.3, "write 4 % as 0.04"

    def tables(self) -> set[str]:
        return {"beam"}

    def build(self, start: Start, criterion: Criterion) -> MeanMomentumAperture:
        points = self.points or _DEFAULT_POINTS
        places = points if isinstance(points, int) else start.problem.find_elements(points, "objective.points")
        return MeanMomentumAperture(start.settings_6d, places, self.cap, self.turns, start.settings_6d.rf.rf_acceptance)
