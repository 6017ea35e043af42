"""Measuring one working point. A `Scanner` is what the workers hold."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from variator.analysis.apertures import COARSE, FINE, Ladder, linear_aperture, track_rays
from variator.analysis.beam import Beam
from variator.analysis.lifetimes import tracked_lifetime
from variator.analysis.losses import KickSampling, loss_rate
from variator.analysis.momentum import loss_turns
from variator.analysis.touschek import Scattering, hours
from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.evaluation.model import Model, SixForm
from variator.evaluation.rings import Seeds
from variator.evaluation.start import Start
from variator.scan.plan import ScanPlan
from variator.tracking.schemes import EXACT
from variator.tracking.six.ring import SixRing
from variator.tracking.tracker import OpticsError

Record = dict[str, Any]
Tunes = tuple[float, float]

_MAP_KICKS = KickSampling(classes=12, halvings=2, margin=1)
"""Few Touschek kicks, but for all the turns: with half the turns a lifetime with errors reads 20 to 40 % too long."""
_MAP_SPACING = 0.1
"""Between the places where the Touschek rate is taken, in m."""


class Scanner:
    """The fast model makes the map on `map_seeds`, and the exact one confirms its best points on others."""

    def __init__(self, plan: ScanPlan) -> None:
        self._evaluator = evaluator = Evaluator(plan.problem)
        self._variables = evaluator.space.variables(plan.strengths)
        self._variables[-2:] = plan.tunes
        exact = Model(plan.problem, base=evaluator.space.project(self._variables, evaluator.model)[0])
        self._start, self._fine = (Start(exact, plan.tunes, rough=rough) for rough in (True, False))
        self.map_seeds = Seeds(exact, evaluator.scheme, confirming=False)
        self.confirming_seeds = Seeds(exact, EXACT, confirming=True)

        self.base, self.notices = exact.base, evaluator.notices
        self.chromaticity = evaluator.space.targets(self._variables)[:2]
        self.beam, self._fan = self._start.beam, self._start.fan(plan.problem.settings.errors.rays)

    def point(self, tunes: Tunes) -> Record:
        """The area on every seed of the map, and the lifetime on the first."""
        evaluator, variables = self._evaluator, np.append(self._variables[:-2], tunes)
        strengths, missed = evaluator.space.project(variables, evaluator.model)
        if missed:
            return {"tunes": tunes, "failure": missed, "area": None, "lifetime_hours": None}
        constraints = evaluator.evaluate([variables], track=False).constraints[0]
        rings = self.map_seeds.models
        areas = [self._area(ring, strengths, COARSE) for ring in rings]
        return {
            "tunes": tunes,
            "failure": None,
            "area": float(np.median(areas)),
            "lifetime_hours": self.beam and self._hours(rings[0], strengths, self._start.form_6d, _map_lifetime),
            "violated": [
                name for name, value in zip(evaluator.constraint_names, constraints, strict=True) if value < 0
            ],
            "strengths": dict(zip(evaluator.problem.names, strengths.tolist(), strict=True)),
        }

    def confirm(self, task: tuple[int, list[float]]) -> Record:
        """Of the confirming seed of this number, at these strengths."""
        ring, strengths = self.confirming_seeds.models[task[0]], np.array(task[1])
        return {
            "area": self._area(ring, strengths, FINE),
            "lifetime_hours": self.beam
            and self._hours(ring, strengths, self._fine.form_6d, partial(tracked_lifetime, quick=True)),
        }

    def _area(self, ring: Model, strengths: Array, ladder: Ladder) -> float:
        ring.set(strengths)
        with suppress(OpticsError):
            optics, turns = ring.tracker.optics(), ring.problem.settings.aperture.turns
            rays = linear_aperture(ring.tracker, optics, self._fan)
            if rays.linear.min() > 0:
                return track_rays(
                    ring.tracker, optics, rays, turns=turns, ladder=ladder, reach=self._fan.full_reach
                ).area
        return 0.0

    def _hours(self, ring: Model, strengths: Array, form: SixForm, lifetime: Callable[[SixRing, Beam], float]) -> float:
        assert self.beam is not None
        ring.set(strengths)
        with suppress(OpticsError):
            return lifetime(ring.in_6d(form), self.beam)
        return 0.0


def _map_lifetime(ring: SixRing, beam: Beam) -> float:
    scattering = Scattering(ring.period, ring.motion, beam, spacing=_MAP_SPACING)
    return hours(loss_rate(ring, scattering, _MAP_KICKS, loss_turns(beam)))
