"""How far a knob can be turned in one sign. A `Walker` is what the workers hold."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from variator.arrays import Array
from variator.evaluation.checks import Checks
from variator.evaluation.measurement import MeasurementSettings
from variator.evaluation.measures.base import Effort
from variator.evaluation.model import Model
from variator.evaluation.rings import FixedSeeds
from variator.evaluation.start import Start
from variator.evaluation.summary import Summary
from variator.studies.knobs.basis import Basis, Kind, half_ranges

AREA = "area"
LIFETIME = "lifetime"
BOUNDS = "bounds"
LINEARITY = "linearity"
SIGN = "sign"
NOTHING = "nothing"
"""What may end a range, beside a constraint. The last means that the knob was tried no farther."""

FARTHEST = {Kind.CHROMATICITY: 5.0, Kind.TUNE: 0.1}
"""A direction is tried until it has the length 1, in units of half the width of the bounds."""
NONLINEARITY = 0.1
"""The share of its step by which a knob may miss, in its own plane or the other."""
_DRIFT = {Kind.CHROMATICITY: 0.1, Kind.TUNE: 0.005}
"""How far a knob may move the pair that it should leave alone."""
_RUNGS = 2.0 ** np.arange(-6, 0.1, 0.5)
"""The shares of the farthest setting that are tried going outward. Bisection alone would jump over resonances."""
_CHECKS_RESOLUTION = 0.02
"""The share to which an end is found that needs no tracking."""
_TRACKED_RESOLUTION = 0.15
"""That of an end by area or lifetime, whose own scatter leaves no more to be known."""
_MOST_HALVINGS = 6
_SEEDS_A_LIFETIME = 3
"""A lifetime costs ten areas, so it is tracked on one seed in so many."""

Record = dict[str, Any]


class End(NamedTuple):
    """Of a walk: the last setting that holds, and what fails next."""

    setting: float
    cause: str


def walk(fault: Callable[[float], str], rungs: Sequence[float], resolution: float) -> End:
    """Go outward over the `rungs` to the first that has a `fault`, and halve the last gap."""
    inside = 0.0
    for outside in rungs:
        if cause := fault(outside):
            break
        inside = outside
    else:
        return End(inside, NOTHING)
    for _ in range(_MOST_HALVINGS):
        if outside - inside <= resolution * outside:
            break
        middle = (inside + outside) / 2
        if found := fault(middle):
            outside, cause = middle, found
        else:
            inside = middle
    return End(inside, cause)


class Walker:
    """The seeds are corrected once, at the solution, and keep that correction while a knob turns."""

    def __init__(self, basis: Basis, seeds: int, keep: float) -> None:
        """`keep` is the share of the solution's area and lifetime that is still safe."""
        self._problem, self._strengths, self._keep = basis.problem, basis.strengths, keep
        start, self._ideal = Start.of(basis.problem, basis.strengths), Model(basis.problem, base=basis.strengths)
        self.measurement: MeasurementSettings = start.measurement
        self.seeds = FixedSeeds(self._ideal, seeds) if seeds else None
        self._checks = Checks(self._ideal, start, self._ideal.tunes(basis.strengths), margin=0.0, effort=Effort.RESULT)
        trial = self._checks(basis.strengths)
        assert trial.point is not None
        self.own = {Kind.CHROMATICITY: trial.point.chromaticity, Kind.TUNE: trial.point.optics.tunes}
        self.broken = [name for name, value in zip(self._checks.names, trial.constraints, strict=True) if value < 0]
        """The constraints that the solution itself violates, which would leave no range."""

    @property
    def rings(self) -> list[Model]:
        return self.seeds.models if self.seeds else [self._ideal]

    @property
    def lifetime_rings(self) -> list[Model]:
        return self.rings[: math.ceil(len(self.rings) / _SEEDS_A_LIFETIME)] if self.measurement.lifetime else []

    def solution(self) -> Record:
        return {"area": self._area(self._strengths), "lifetime_hours": self._hours(self._strengths)}

    def side(self, kind: Kind, plane: int | None, changes: Array, sign: int, solution: Record) -> Record:
        """One sign of a knob: its safe `limit`, what it is `ended_by`, and the `points` that were tracked."""
        step = sign * changes
        farthest = FARTHEST.get(kind) or 1 / length_of(changes, half_ranges(self._problem))
        allowed, family = self._allowed(kind, plane, step, sign, farthest)
        # The effect of a direction is wanted even where a constraint ends its range early.
        farthest = farthest if kind is Kind.DIRECTION else allowed.setting
        rungs = sorted({*(farthest * _RUNGS).tolist(), allowed.setting} - {0.0})
        points: dict[float, Record] = {}

        @cache
        def area_fault(setting: float) -> str:
            points[setting] = {"area": self._area(self._strengths + setting * step), "lifetime_hours": None}
            return AREA if points[setting]["area"] < self._keep * solution["area"] else ""

        def any_fault(setting: float) -> str:
            if fault := area_fault(setting):
                return fault
            points[setting]["lifetime_hours"] = hours = self._hours(self._strengths + setting * step)
            return LIFETIME if hours < self._keep * solution["lifetime_hours"] else ""

        tracked = walk(area_fault, rungs, _TRACKED_RESOLUTION)
        if self.lifetime_rings and tracked.setting:
            rungs = sorted({tracked.setting / 2, tracked.setting, min(allowed.setting, tracked.setting)} - {0.0})
            by_lifetime = walk(any_fault, rungs, _TRACKED_RESOLUTION)
            tracked = tracked if by_lifetime.cause == NOTHING else by_lifetime
        end = min(allowed, tracked, key=lambda end: end.setting)
        return {
            "limit": sign * end.setting + 0.0,
            "ended_by": end.cause,
            "family": family if end.cause == BOUNDS else None,
            "tracked_limit": sign * tracked.setting + 0.0,
            "points": [{"setting": sign * setting, **points[setting]} for setting in sorted(points)],
        }

    def _allowed(self, kind: Kind, plane: int | None, step: Array, sign: int, farthest: float) -> tuple[End, str]:
        """The end by all that needs no tracking, and the family that meets its bound first."""
        moving = np.flatnonzero(step)
        walls = self._problem.bounds[moving, (step[moving] > 0).astype(int)]
        room = np.maximum((walls - self._strengths[moving]) / step[moving], 0.0)
        reach, family = float(room.min()), self._problem.names[moving[room.argmin()]]

        def fault(setting: float) -> str:
            trial = self._checks(self._strengths + setting * step)
            if trial.point is None:
                return AREA
            for name, value in zip(self._checks.names, trial.constraints, strict=True):
                if value < 0 and name not in (BOUNDS, *self.broken):
                    return name
            for pair, found in ((Kind.CHROMATICITY, trial.point.chromaticity), (Kind.TUNE, trial.point.optics.tunes)):
                wanted = self.own[pair] + sign * setting * np.eye(2)[plane] if pair is kind else self.own[pair]
                if np.abs(found - wanted).max() > (NONLINEARITY * setting if pair is kind else _DRIFT[pair]):
                    return LINEARITY
            return ""

        wall = End(reach, BOUNDS)
        if kind is Kind.CHROMATICITY and (to_zero := -sign * self.own[kind][plane]) > _DRIFT[kind]:
            wall = min(wall, End(float(to_zero), SIGN))  # beyond zero the head-tail modes are not damped
        end = walk(fault, (min(wall.setting, farthest) * _RUNGS).tolist() if reach else [], _CHECKS_RESOLUTION)
        return wall if end.cause == NOTHING and wall.setting < farthest else end, family

    def _area(self, strengths: Array) -> float:
        only_area = MeasurementSettings(self.measurement.area, None)
        return Summary(only_area.assess(_at(ring, strengths)).area for ring in self.rings).median

    def _hours(self, strengths: Array) -> float | None:
        hours = [self.measurement.assess(_at(ring, strengths)).hours for ring in self.lifetime_rings]
        return Summary(hours).median if hours else None


def length_of(changes: Array, sizes: Array) -> float:
    """In units of the families' `sizes`, of which that of a held family is 0."""
    moving = changes != 0
    return float(np.linalg.norm(changes[moving] / sizes[moving]))


def _at(ring: Model, strengths: Array) -> Model:
    ring.set(strengths)
    return ring
