"""What every measure is given, and what it gives."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from enum import Enum, IntEnum, auto
from functools import cached_property
from typing import Any, Self

import numpy as np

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


class Cost(IntEnum):
    """What a measure has to do, cheapest first. It decides the order of measuring, and the kind of search."""

    OPTICS = auto()
    TRACKING_4D = auto()
    """A brief look costs a tenth of it."""
    TRACKING_6D = auto()


@dataclass(frozen=True)
class Look:
    """How a measure is to look at an individual. All but the effort is for noisy measures in a search."""

    effort: Effort
    draw: int | None = None
    """The random seed of the sampling, so that the individuals of one draw are sampled alike."""
    length: float = 1.0
    """The share of the turns to track."""
    focus: Array | None = None
    """A mean of `Reading.focus` over similar individuals."""

    @property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.draw or 0)

    def turns(self, full: int) -> int:
        return math.ceil(self.length * full)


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
        """The optics at δ in any ring that holds these strengths. Raises `OpticsError` without a stable orbit."""
        if delta not in self.known_optics:
            self.known_optics[delta] = self.ideal.tracker.optics(delta)
        ideal = self.known_optics[delta]
        return ideal if ring is self.ideal else ring.tracker.optics(delta, guess=ideal.orbit)

    def working_point(self, ring: Model) -> WorkingPoint:
        """The optics on momentum, with the chromaticity, in that ring. Raises `OpticsError` if there are none."""
        return self.point if self.point and ring is self.ideal else ring.working_point()


@dataclass(frozen=True)
class Reading:
    value: float
    """To be minimised."""
    figure: float = math.nan
    """The same in the measure's `unit`, where more is better."""
    aperture: Aperture | None = None
    quantity: float = math.nan
    """What a requirement limits, in SI units or hours."""
    focus: Array | None = None
    """Where the next look at a similar individual should sample."""


class MeasureError(ArithmeticError):
    """This individual has no such value. It gets the worst, with the message as its reason."""


class Measure(ABC):
    """What can be measured on one ring. It must pickle, and its reading must depend on its arguments alone."""

    name: str
    has_figure = False
    """Whether its readings have a `figure`. One of 0 means that nothing survives in that ring."""
    unit = ""
    """Of that figure."""
    reference = 1.0
    """A poor value: that of an individual that is not measured, and the corner of the hypervolume."""
    proportional = False
    """Whether the value is 1 − the figure over a constant, so that it has a gain."""
    shown_as = (1.0, "")
    """The factor and the unit in which people read its quantity."""
    scale = ""
    """The name of the field that its value is divided by, if that is taken from the start."""

    def on_scale_of(self, other: "Measure") -> Self:
        """With the scale of the same measure of another lattice, so that equal figures give equal values."""
        own: Any = self
        return replace(own, **{self.scale: getattr(other, self.scale)}) if self.scale else self

    @property
    def cost(self) -> Cost:
        return Cost.OPTICS

    @property
    def noisy(self) -> bool:
        """Whether its sampling in a search moves with the draw."""
        return False

    @property
    def sampling(self) -> str:
        """In words, if its figure is not the one that the pages give."""
        return ""

    @property
    def first_focus(self) -> Array:
        """For individuals near the start. It is empty unless readings have a focus."""
        return np.empty(0)

    @property
    def blank_aperture(self) -> Aperture | None:
        """If its readings have an aperture: one with no length on any ray, for a ring that cannot be measured."""
        return None

    @abstractmethod
    def __call__(self, ring: Model, trial: Trial, look: Look) -> Reading:
        """Of a `ring` that holds the trial's strengths. It may raise `MeasureError` or `OpticsError`."""
