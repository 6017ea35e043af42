"""What every measure is given, and what it gives."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import Protocol

from variator.analysis.apertures import Aperture
from variator.arrays import Array
from variator.evaluation.model import Model, WorkingPoint
from variator.evaluation.results import violation
from variator.tracking.tracker import Optics


class Effort(Enum):
    """How much a measure should spend. One that is cheap may ignore this."""

    BRIEF = auto()
    """A first look, for a tenth of the turns, to see whether an individual is worth more."""
    SEARCH = auto()
    """Good enough to rank individuals."""
    RESULT = auto()
    """As the problem asks, for a figure that a user sees."""


@dataclass(frozen=True)
class Trial:
    """An individual before tracking, with its optics in the `ideal` ring."""

    strengths: Array
    constraints: Array
    reason: str
    """Why the optics failed at some momentum, or an empty string."""
    ideal: Model
    point: WorkingPoint | None = None
    """None if the optics failed."""
    known_optics: dict[float, Optics] = field(default_factory=dict)
    """Those of the ideal ring by δ, so that none is found twice."""

    @cached_property
    def violation(self) -> float:
        return float(violation(self.constraints))

    def optics(self, ring: Model, delta: float) -> Optics:
        """In any ring that holds these strengths; else `OpticsError`."""
        if delta not in self.known_optics:
            self.known_optics[delta] = self.ideal.tracker.optics(delta)
        ideal = self.known_optics[delta]
        return ideal if ring is self.ideal else ring.tracker.optics(delta, guess=ideal.orbit)

    def working_point(self, ring: Model) -> WorkingPoint:
        """Likewise."""
        return self.point if self.point and ring is self.ideal else ring.working_point()


@dataclass(frozen=True)
class Reading:
    value: float
    """To be minimised."""
    figure: float = math.nan
    """The same in the measure's `unit`, where more is better."""
    aperture: Aperture | None = None


class MeasureError(ArithmeticError):
    """This individual has no such value. It gets the worst, with the message as its reason."""


class Measure(Protocol):
    """What can be measured on one ring. It must pickle, and its reading must depend on its arguments alone."""

    @property
    def name(self) -> str: ...

    @property
    def unit(self) -> str:
        """Of a reading's figure; empty if it has none. A figure of 0 means that nothing survives in that ring."""

    @property
    def reference(self) -> float:
        """A poor value: that of an individual that is not measured, and the corner of the hypervolume."""

    @property
    def expensive(self) -> bool:
        """Whether it tracks in 6D or costs as much, so that it has no brief look."""

    def __call__(self, ring: Model, trial: Trial, effort: Effort) -> Reading:
        """Of a `ring` that holds the trial's strengths. It may raise `MeasureError` or `OpticsError`."""
