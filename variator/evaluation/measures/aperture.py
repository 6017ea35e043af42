"""The dynamic aperture within the linear one: the paper's objective (its eq. 7, here the shortfall), or its area."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from variator.analysis import apertures
from variator.analysis.apertures import COARSE, EQUAL_SIDES, FINE, Aperture, Fan, Ladder
from variator.arrays import Array
from variator.evaluation.measures.base import Cost, Effort, Look, Measure, Reading, Trial
from variator.evaluation.model import Model, SixForm
from variator.evaluation.optics import launch_beta
from variator.evaluation.start import Start
from variator.evaluation.yardstick import AreaSampling
from variator.problem.objectives import MeasureEntry

MM2 = 1e6
"""Square millimetres in a square metre."""
_FEWEST_TURNS = 16
_RESOLUTION_ON_A_SEED = 250e-6
"""In m. Seeds differ by more."""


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
    clipping_box: Array | None = None
    """The limits of the amplitude-dependent tunes, of the same section."""
    form_6d: SixForm | None = None
    """None for tracking in 4D."""
    full_area: float | None = None
    """In m². If it is given, the value is the share of it that is missing; else the paper's shortfall."""
    moving: bool = False
    """Whether the rays of a search move with the draw."""
    proportional: bool = False
    shown_as: tuple[float, str] = (1.0, "")

    unit = "mm²"

    @classmethod
    def of(cls, start: Start, entry: MeasureEntry) -> Self:
        problem, settings = start.problem, start.problem.settings.aperture
        delta, is_area, in_6d = entry.delta or 0.0, entry.measure == "area", entry.dimensions == 6
        fan = start.fan(entry.rays or settings.rays)
        weights = (entry.weights[0], entry.weights[1]) if entry.weights else EQUAL_SIDES
        full_area = None
        if is_area:
            tracker = start.at(problem.start).tracker
            linear = apertures.linear_aperture(tracker, tracker.optics(), fan)
            full_area = apertures.fan_area(linear.directions, linear.linear, weights)
        kind = ("6D " if in_6d else "") + ("area" if is_area else "aperture")
        # The ideal ring does not excite the resonances at the walls of the tune box. One with errors does so itself.
        with_errors = problem.settings.has_errors(entry)
        clips = delta == 0 and not (with_errors or in_6d)
        return cls(
            name=f"{kind} at {100 * delta:+g} %" if delta else f"{kind} on momentum",
            delta=delta,
            fan=fan,
            turns=entry.turns or settings.turns,
            start_beta=start.beta,
            ladder=replace(FINE, rungs=entry.rungs or FINE.rungs),
            weights=weights,
            # As in the paper, the least size binds off momentum: on momentum the sextupoles cannot change it.
            min_linear=settings.min_linear if delta or problem.optics_vary else 0.0,
            clipping_box=start.clipping_box if clips else None,
            form_6d=start.form_6d if in_6d else None,
            full_area=full_area,
            moving=with_errors,
            proportional=is_area,
            shown_as=(MM2, "mm²") if is_area else (1.0, ""),
        )

    @property
    def cost(self) -> Cost:
        return Cost.TRACKING_6D if self.form_6d else Cost.TRACKING_4D

    @property
    def noisy(self) -> bool:
        return self.moving

    @property
    def sampling(self) -> str:
        limits = "the linear aperture" + ("" if self.clipping_box is None else " and the tune box")
        weighted = "" if self.weights == EQUAL_SIDES else ", sides weighted {:g} and {:g}".format(*self.weights)
        return f"{self.fan.rays} rays and {self.turns} turns, cut at {limits}{weighted}"

    def __call__(self, ring: Model, trial: Trial, look: Look) -> Reading:
        assert trial.point is not None  # nothing is tracked without optics
        # A larger β at the launch point magnifies the picture, but accepts no more beam.
        magnification = np.sqrt(launch_beta(trial.point) / self.start_beta) if ring.problem.optics_vary else np.ones(2)
        fan, effort = turned(self.fan, look) if self.moving else self.fan, look.effort
        if fan.extent is not None:
            fan = replace(fan, extent=tuple(fan.extent * magnification))
        aperture = apertures.linear_aperture(trial.ideal.tracker, trial.optics(trial.ideal, self.delta), fan)

        shortest = aperture.linear.min()
        wide_enough = shortest > self.min_linear
        # A result shows its dynamic aperture even where that does not count.
        if wide_enough or (effort is Effort.RESULT and shortest > 0):
            aperture = self._track(ring, trial, aperture, effort)
        area = apertures.fan_area(aperture.directions, aperture.dynamic, self.weights)
        if self.full_area is None or not wide_enough:
            value = apertures.shortfall(aperture, min_linear=self.min_linear, weights=self.weights)
        else:
            value = 1 - area / (self.full_area * magnification.prod())
        return Reading(value, MM2 * area, aperture, quantity=area if self.proportional else value)

    def _track(self, ring: Model, trial: Trial, rays: Aperture, effort: Effort) -> Aperture:
        ladder, turns = self._ladder(ring, effort), self.turns
        if self.form_6d:
            return replace(self.in_6d, ladder=ladder).in_6d(ring, rays)
        if effort is Effort.BRIEF:  # most losses come within the first tenth of the turns
            turns = min(turns, max(_FEWEST_TURNS, turns // 10))
        optics = trial.optics(ring, self.delta)
        return apertures.track_rays(ring.tracker, optics, rays, turns=turns, ladder=ladder, box=self.clipping_box)

    @property
    def in_6d(self) -> AreaSampling:
        return AreaSampling(self.fan, self.turns, 1.0, self.ladder, self.delta, form_6d=self.form_6d)

    def _ladder(self, ring: Model, effort: Effort) -> Ladder:
        """More individuals serve a search better than a fine ladder, where each is expensive or its seed is luck."""
        if effort is Effort.BRIEF:
            return COARSE
        if effort is Effort.SEARCH and ring.built is not None:
            return Ladder(math.ceil(self.ladder.rungs / 3), _RESOLUTION_ON_A_SEED, centred=True)
        if effort is Effort.SEARCH and self.form_6d:
            return replace(COARSE, rungs=math.ceil(self.ladder.rungs / 2))
        return self.ladder


def turned(fan: Fan, look: Look) -> Fan:
    """The fan of this draw."""
    return fan if look.draw is None else replace(fan, shift=look.rng.uniform(-0.5, 0.5))
