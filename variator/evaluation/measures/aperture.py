"""The dynamic aperture within the linear one: the paper's objective (its eq. 7, here the shortfall), or its area."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from variator.analysis import apertures
from variator.analysis.apertures import COARSE, EQUAL_SIDES, FINE, Aperture, Fan, Ladder
from variator.analysis.moga_aperture import moga_lengths
from variator.arrays import Array
from variator.evaluation.measurement import AreaSampling
from variator.evaluation.measures.base import Cost, Effort, Look, Measure, Reading, Trial
from variator.evaluation.model import Model, SixSettings
from variator.evaluation.optics import launch_beta
from variator.evaluation.start import Start
from variator.problem import Settings, catalogue
from variator.problem.catalogue import Criterion, MeasureKeys, Rings
from variator.problem.table import Offset, Pair, Rays, Turns

MM2 = 1e6
"""Square millimetres in a square metre."""
_FEWEST_TURNS = 16
"""Of a brief look. Fewer would lose hardly any particle."""
_RESOLUTION_ON_A_SEED = 250e-6
"""In m. Seeds differ by more."""

Rungs = Annotated[int, Field(ge=2, le=1000)]
SideWeights = Annotated[list[Annotated[float, Field(ge=0)]], Pair]
"""Of the side at negative x, and of that at positive x."""


@dataclass(frozen=True, kw_only=True)
class DynamicAperture(Measure):
    """The rays are those of the ideal ring's linear aperture, so that what errors take from the chamber counts too."""

    name: str
    delta: float
    fan: Fan
    turns: int
    start_beta: Array
    """At the launch point of the lattice as given."""
    ladder: Ladder = FINE
    """For results."""
    weights: tuple[float, float] = EQUAL_SIDES
    """Of the side at negative x, and of that at positive x."""
    min_linear: float = 0.0
    """In m. If a ray of the linear aperture is shorter, the value is the worst, as in the paper's section IV B."""
    as_moga: bool = False
    """Whether the shortfall and `min_linear` refer to the linear aperture as Bmad's moga measures it."""
    clipping_box: Array | None = None
    """The limits of the amplitude-dependent tunes, of the same section."""
    settings_6d: SixSettings | None = None
    """None for tracking in 4D."""
    full_area: float | None = None
    """In m². If it is given, the value is the share of it that is missing; else the paper's shortfall."""
    moving: bool = False
    """Whether the rays of a search move with the draw."""
    proportional: bool = False
    shown_as: tuple[float, str] = (1.0, "")

    has_figure = True
    unit = "mm²"
    scale = "full_area"

    @property
    def cost(self) -> Cost:
        return Cost.TRACKING_6D if self.settings_6d else Cost.TRACKING_4D

    @property
    def noisy(self) -> bool:
        return self.moving

    @property
    def sampling(self) -> str:
        limits = "the linear aperture" + ("" if self.clipping_box is None else " and the tune box")
        weighted = "" if self.weights == EQUAL_SIDES else "; the weights act on the objective alone"
        return f"{self.fan.rays} rays and {self.turns} turns, cut at {limits}{weighted}"

    @property
    def blank_aperture(self) -> Aperture:
        return blank(self.fan, self.delta)

    def __call__(self, ring: Model, trial: Trial, look: Look) -> Reading:
        assert trial.point is not None  # nothing is tracked without optics
        # A larger β at the launch point magnifies the picture, but accepts no more beam.
        magnification = np.sqrt(launch_beta(trial.point) / self.start_beta) if ring.problem.optics_vary else np.ones(2)
        fan, effort = turned(self.fan, look) if self.moving else self.fan, look.effort
        if fan.extent is not None:
            fan = replace(fan, extent=tuple(fan.extent * magnification))
        tracker, optics = trial.ideal.tracker, trial.optics(trial.ideal, self.delta)
        aperture = apertures.linear_aperture(tracker, optics, fan)
        linear = wanted = aperture.linear
        if self.as_moga and self.full_area is None and fan.extent is None and linear.min() > 0:
            wanted = moga_lengths(tracker, optics, aperture.directions)

        wide_enough = wanted.min() > self.min_linear
        # A result shows its dynamic aperture even where that does not count.
        if wide_enough or (effort is Effort.RESULT and linear.min() > 0):
            aperture = self._track(ring, trial, replace(aperture, linear=np.maximum(linear, wanted)), effort)
        judged = replace(aperture, linear=wanted)
        aperture = replace(aperture, linear=linear, dynamic=np.minimum(aperture.dynamic, linear))
        if self.full_area is None or not wide_enough:
            value = apertures.shortfall(judged, min_linear=self.min_linear, weights=self.weights)
        else:
            weighted = apertures.fan_area(aperture.directions, aperture.dynamic, self.weights)
            value = 1 - weighted / (self.full_area * magnification.prod())
        area = aperture.area
        return Reading(value, MM2 * area, aperture, quantity=area if self.proportional else value)

    def _track(self, ring: Model, trial: Trial, rays: Aperture, effort: Effort) -> Aperture:
        ladder, turns = self._ladder(ring, effort), self.turns
        if self.settings_6d:
            return replace(self.in_6d, ladder=ladder).in_6d(ring, rays)
        if effort is Effort.BRIEF:  # most losses come within the first tenth of the turns
            turns = min(turns, max(_FEWEST_TURNS, turns // 10))
        optics = trial.optics(ring, self.delta)
        return apertures.track_rays(ring.tracker, optics, rays, turns=turns, ladder=ladder, box=self.clipping_box)

    @property
    def in_6d(self) -> AreaSampling:
        return AreaSampling(self.fan, self.turns, 1.0, self.ladder, self.delta, settings_6d=self.settings_6d)

    def _ladder(self, ring: Model, effort: Effort) -> Ladder:
        """More individuals serve a search better than a fine ladder, where each is expensive or its seed is luck."""
        if effort is Effort.BRIEF:
            return COARSE
        if effort is Effort.SEARCH and ring.built is not None:
            return Ladder(math.ceil(self.ladder.rungs / 3), _RESOLUTION_ON_A_SEED, centred=True)
        if effort is Effort.SEARCH and self.settings_6d:
            return replace(COARSE, rungs=math.ceil(self.ladder.rungs / 2))
        return self.ladder


def turned(fan: Fan, look: Look) -> Fan:
    """The fan of this draw."""
    return fan if look.draw is None else replace(fan, shift=look.rng.uniform(-0.5, 0.5))


def blank(fan: Fan, delta: float) -> Aperture:
    """An aperture with no length on any ray of the `fan`."""
    return Aperture(delta, np.zeros(4), np.zeros((fan.rays, 2)), np.zeros(fan.rays), np.zeros(fan.rays))


@catalogue.register("shortfall")
class ShortfallKeys(MeasureKeys):
    """A key that is left out follows `[aperture]`."""

    dimensions: Literal[4, 6] | None = None
    delta: Offset | None = None
    turns: Turns | None = None
    rays: Rays | None = None
    rungs: Rungs | None = None
    weights: SideWeights | None = None

    largest_limit = 1.0, "it lies between 0 and 1"

    @model_validator(mode="after")
    def _a_side_counts(self) -> Self:
        if self.weights is not None and not any(self.weights):
            raise ValueError("weights must not both be 0")
        return self

    def tables(self) -> set[str]:
        return {"beam"} if self.dimensions == 6 else set()

    def is_cut(self, criterion: Criterion, settings: Settings) -> bool:
        return True

    def build(self, start: Start, criterion: Criterion) -> Measure:
        return self.dynamic_aperture(start, criterion.rings, "aperture")

    def dynamic_aperture(self, start: Start, rings: Rings, kind: str) -> DynamicAperture:
        """The shortfall on these `rings`, with a name that begins with `kind`."""
        problem, settings = start.problem, start.problem.settings.aperture
        fan, turns = start.fan(self.rays or settings.rays), self.turns or settings.turns
        delta, in_6d = self.delta or 0.0, self.dimensions == 6
        if rings is Rings.FIXED_SEEDS:  # by survival alone, on rays that never move
            return DynamicAperture(name=kind, delta=delta, fan=fan, turns=turns, start_beta=start.beta)
        # The ideal ring does not excite the resonances at the walls of the tune box. One with errors does so itself.
        clips = delta == 0 and rings is Rings.IDEAL and not in_6d
        return DynamicAperture(
            name=("6D " if in_6d else "") + (f"{kind} at {100 * delta:+g} %" if delta else f"{kind} on momentum"),
            delta=delta,
            fan=fan,
            turns=turns,
            start_beta=start.beta,
            ladder=replace(FINE, rungs=self.rungs or FINE.rungs),
            weights=(self.weights[0], self.weights[1]) if self.weights else EQUAL_SIDES,
            # As in the paper, the least size binds off momentum: on momentum the sextupoles cannot change it.
            min_linear=settings.min_linear if delta or problem.optics_vary else 0.0,
            as_moga=settings.linear == "moga",
            clipping_box=start.clipping_box if clips else None,
            settings_6d=start.settings_6d if in_6d else None,
            moving=rings is Rings.SEEDS,
        )
