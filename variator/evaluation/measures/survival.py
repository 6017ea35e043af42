"""All that survives at the launch point, as the pages give it: its area, or its reach along one axis."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from variator.analysis.apertures import FINE, Aperture, Fan, Ladder, fan_area, linear_aperture
from variator.arrays import Array
from variator.evaluation.measurement import AreaSampling
from variator.evaluation.measures.aperture import MM2, Rungs, ShortfallKeys, SideWeights, blank, turned
from variator.evaluation.measures.base import Cost, Effort, Look, Measure, Reading, Trial
from variator.evaluation.model import Model
from variator.evaluation.optics import launch_beta
from variator.evaluation.start import Start
from variator.problem import Settings, catalogue
from variator.problem.catalogue import Criterion, MeasureKeys
from variator.problem.marks import Needs
from variator.problem.table import Offset, Turns

_SEARCH_RAYS = 9
"""At most. The fan turns from draw to draw, so a search sees the angles between them too."""
_SEARCH_LADDER = Ladder(8, 120e-6, centred=True)
"""Coarse, since more individuals serve a search better than fine steps do."""
_SEARCH_REACH = 1.17, 1.33
"""In linear apertures; little survives farther out. Each draw takes another in this range, so the rungs move too."""
_SIDES = "+x", "y", "-x"
"""The rays of a fan of three."""
_AN_OBJECTIVE = Needs(
    lambda key: key.name.startswith("objective"), "in a requirement, which limits the true area. Leave that out."
)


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

    has_figure = proportional = True
    unit = "mm²"
    shown_as = MM2, "mm²"
    noisy = True
    scale = "linear_area"

    @property
    def cost(self) -> Cost:
        return Cost.TRACKING_6D if self.how.settings_6d else Cost.TRACKING_4D

    @property
    def sampling(self) -> str:
        return "" if self.is_usual else str(self.how)

    @property
    def blank_aperture(self) -> Aperture:
        return blank(self.how.fan, self.how.delta)

    def __call__(self, ring: Model, trial: Trial, look: Look) -> Reading:
        how, magnification = self.how, 1.0
        if look.effort is not Effort.RESULT:
            fan = turned(replace(how.fan, rays=min(how.fan.rays, _SEARCH_RAYS)), look)
            reach = min(how.reach, look.rng.uniform(*_SEARCH_REACH, 2)[1])  # the first number has turned the fan
            how = replace(how, fan=fan, turns=look.turns(how.turns), ladder=_SEARCH_LADDER, reach=reach)
        if look.effort is not Effort.RESULT or ring.problem.settings.free_optics:
            magnification = math.sqrt(np.prod(_beta_ratio(trial, self.start_beta)))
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
    start_beta: Array

    has_figure = proportional = True
    unit = "mm"
    shown_as = 1e3, "mm"
    scale = "linear"

    @property
    def cost(self) -> Cost:
        return Cost.TRACKING_6D if self.how.settings_6d else Cost.TRACKING_4D

    def __call__(self, ring: Model, trial: Trial, look: Look) -> Reading:
        how = self.how
        if look.effort is not Effort.RESULT:  # the rungs stay, or a search would hide losses between them
            how = replace(how, ladder=replace(how.ladder, resolution=_SEARCH_LADDER.resolution))
        reach = float(how.aperture(ring, ray=self.ray).dynamic[0])
        magnification = 1.0
        if ring.problem.settings.free_optics:
            magnification = math.sqrt(_beta_ratio(trial, self.start_beta)[int(_SIDES[self.ray] == "y")])
        return Reading(1 - reach / magnification / self.linear, 1e3 * reach, quantity=reach)


@catalogue.register("area")
class AreaKeys(ShortfallKeys):
    largest_limit = 0.1, "write 30 mm² as 30e-6"

    weights: Annotated[SideWeights | None, _AN_OBJECTIVE] = None

    def is_cut(self, criterion: Criterion, settings: Settings) -> bool:
        """As an objective in a sum, or as one with weights. A requirement limits the true area."""
        return criterion.limit is None and (not settings.for_gain or self.weights is not None)

    def build(self, start: Start, criterion: Criterion) -> Measure:
        """The area of the pages, unless it is cut at the linear aperture like the shortfall."""
        if self.is_cut(criterion, start.problem.settings):
            cut = self.dynamic_aperture(start, criterion.rings, "area")
            rays = _linear_aperture(start, cut.fan)
            full_area = fan_area(rays.directions, rays.linear, cut.weights)
            return replace(cut, full_area=full_area, proportional=True, shown_as=Area.shown_as)
        how = _sampling(start, self, replace(start.area.fan, rays=self.rays or start.area.fan.rays))
        rays = _linear_aperture(start, how.fan)
        return Area(_name("area", how), how, how == start.area, fan_area(rays.directions, rays.linear), start.beta)


@catalogue.register("reach")
class ReachKeys(MeasureKeys):
    side: Literal["-x", "+x", "y"] | None = None
    dimensions: Literal[4, 6] | None = None
    delta: Offset | None = None
    turns: Turns | None = None
    rungs: Rungs | None = None

    largest_limit = 0.5, "write 6 mm as 0.006"

    @model_validator(mode="after")
    def _has_a_side(self) -> Self:
        if self.side is None:
            raise ValueError('measure = "reach" needs side = "-x", "+x" or "y"')
        return self

    def tables(self) -> set[str]:
        return {"beam"} if self.dimensions == 6 else set()

    def variant(self) -> str:
        return {"-x": "_minus_x", "+x": "_plus_x", "y": "_y"}[self.side or ""]

    def build(self, start: Start, criterion: Criterion) -> Reach:
        how = _sampling(start, self, replace(start.area.fan, rays=len(_SIDES), first_angle=0.0))
        ray = _SIDES.index(self.side or "")
        linear = _linear_aperture(start, how.fan).linear[ray]
        return Reach(_name(f"reach towards {self.side}", how), how, ray, float(linear), start.beta)


def _beta_ratio(trial: Trial, start_beta: Array) -> Array:
    """A larger β at the launch point magnifies the picture but accepts no more beam, so an objective earns nothing."""
    return launch_beta(trial.working_point(trial.ideal)) / start_beta


def _sampling(start: Start, keys: AreaKeys | ReachKeys, fan: Fan) -> AreaSampling:
    """That of the pages on this `fan`, but for what the `keys` say."""
    return replace(
        start.area,
        fan=fan,
        turns=keys.turns or start.area.turns,
        ladder=replace(FINE, rungs=keys.rungs or FINE.rungs),
        delta=keys.delta or 0.0,
        settings_6d=start.settings_6d if keys.dimensions == 6 else None,
    )


def _linear_aperture(start: Start, fan: Fan) -> Aperture:
    """That of the lattice as given, on momentum."""
    tracker = start.at(start.problem.start).tracker
    return linear_aperture(tracker, tracker.optics(), fan)


def _name(kind: str, how: AreaSampling) -> str:
    return ("6D " if how.settings_6d else "") + kind + (f" at {100 * how.delta:+g} %" if how.delta else "")
