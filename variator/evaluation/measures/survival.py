"""All that survives at the launch point, as the pages give it: its area, or its reach along one axis."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from variator.analysis.apertures import FINE, Ladder, fan_area, linear_aperture
from variator.arrays import Array
from variator.evaluation.measures.aperture import MM2, turned
from variator.evaluation.measures.base import Cost, Effort, Look, Measure, Reading, Trial
from variator.evaluation.model import Model
from variator.evaluation.optics import launch_beta
from variator.evaluation.start import Start
from variator.evaluation.yardstick import AreaSampling
from variator.problem.objectives import MeasureEntry

_SEARCH_RAYS = 9
_SEARCH_LADDER = Ladder(8, 120e-6, centred=True)
_SEARCH_REACH = 1.17, 1.33
"""In linear apertures; little survives farther out. Each draw takes another in this range, so the rungs move too."""
_SIDES = "+x", "y", "-x"
"""The rays of a fan of three."""


def _sampling(start: Start, entry: MeasureEntry) -> AreaSampling:
    """That of the pages, but for what the entry says."""
    usual = start.area
    return replace(
        usual,
        fan=replace(usual.fan, rays=entry.rays or usual.fan.rays),
        turns=entry.turns or usual.turns,
        ladder=replace(FINE, rungs=entry.rungs or FINE.rungs),
        delta=entry.delta or 0.0,
        form_6d=start.form_6d if entry.dimensions == 6 else None,
    )


def _name(kind: str, how: AreaSampling) -> str:
    return ("6D " if how.form_6d else "") + kind + (f" at {100 * how.delta:+g} %" if how.delta else "")


@dataclass(frozen=True)
class Area(Measure):
    """1 − the area over that of the start's linear aperture."""

    name: str
    how: AreaSampling
    is_usual: bool
    linear_area: float
    """In m²."""
    start_beta: Array
    """At the launch point of the lattice as given."""

    unit, proportional, shown_as = "mm²", True, (MM2, "mm²")

    @classmethod
    def of(cls, start: Start, entry: MeasureEntry) -> Self:
        how, tracker = _sampling(start, entry), start.at(start.problem.start).tracker
        rays = linear_aperture(tracker, tracker.optics(), how.fan)
        return cls(_name("area", how), how, how == start.area, fan_area(rays.directions, rays.linear), start.beta)

    @property
    def cost(self) -> Cost:
        return Cost.TRACKING_6D if self.how.form_6d else Cost.TRACKING_4D

    @property
    def noisy(self) -> bool:
        return True

    @property
    def sampling(self) -> str:
        return "" if self.is_usual else str(self.how)

    def __call__(self, ring: Model, trial: Trial, look: Look) -> Reading:
        how, magnification = self.how, 1.0
        if look.effort is not Effort.RESULT:
            fan = turned(replace(how.fan, rays=min(how.fan.rays, _SEARCH_RAYS)), look)
            reach = min(how.reach, look.rng.uniform(*_SEARCH_REACH, 2)[1])  # the first number has turned the fan
            how = replace(how, fan=fan, turns=look.turns(how.turns), ladder=_SEARCH_LADDER, reach=reach)
            # A larger β at the launch point magnifies the picture but accepts no more beam, so a search earns nothing.
            magnification = math.sqrt(np.prod(launch_beta(trial.working_point(trial.ideal)) / self.start_beta))
        aperture = how.aperture(ring)
        area = aperture.area
        return Reading(1 - area / magnification / self.linear_area, MM2 * area, aperture, quantity=area)


@dataclass(frozen=True)
class Reach(Measure):
    """1 − the amplitude before the first loss on one side, over the start's linear aperture there."""

    name: str
    how: AreaSampling
    ray: int
    linear: float
    """In m."""

    unit, proportional, shown_as = "mm", True, (1e3, "mm")

    @classmethod
    def of(cls, start: Start, entry: MeasureEntry) -> Self:
        how, ray = _sampling(start, entry), _SIDES.index(entry.side or "")
        how = replace(how, fan=replace(how.fan, rays=len(_SIDES), first_angle=0.0))
        tracker = start.at(start.problem.start).tracker
        linear = linear_aperture(tracker, tracker.optics(), how.fan).linear[ray]
        return cls(_name(f"reach towards {entry.side}", how), how, ray, float(linear))

    @property
    def cost(self) -> Cost:
        return Cost.TRACKING_6D if self.how.form_6d else Cost.TRACKING_4D

    def __call__(self, ring: Model, trial: Trial, look: Look) -> Reading:
        how = self.how
        if look.effort is not Effort.RESULT:  # the rungs stay, or a search would hide losses between them
            how = replace(how, ladder=replace(how.ladder, resolution=_SEARCH_LADDER.resolution))
        reach = float(how.aperture(ring, ray=self.ray).dynamic[0])
        return Reading(1 - reach / self.linear, 1e3 * reach, quantity=reach)
