"""Measuring one working point. A `Scanner` is what the workers hold."""

from dataclasses import replace
from typing import Any

import numpy as np

from variator.analysis.apertures import COARSE
from variator.analysis.losses import KickSampling
from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.evaluation.measurement import MeasurementSettings
from variator.evaluation.model import Model
from variator.evaluation.motion import phase_advances
from variator.evaluation.rings import Seeds
from variator.evaluation.space import CHROMATICITY, TUNES
from variator.evaluation.start import Start
from variator.evaluation.summary import Summary
from variator.studies.scan.axes import Mover
from variator.studies.scan.plan import ScanPlan
from variator.tracking.schemes import EXACT

Record = dict[str, Any]
Position = tuple[float, float]
"""On the two axes."""

_MAP_KICKS = KickSampling(classes=12, halvings=2, margin=1, spacing=0.1)
"""Few Touschek kicks, but for all the turns: with half the turns a lifetime with errors reads 20 to 40 % too long."""


class Scanner:
    """The map is sampled coarsely on `map_seeds`, and its best points are measured in full on others."""

    def __init__(self, plan: ScanPlan) -> None:
        self._evaluator = evaluator = Evaluator(plan.problem)
        self._mover = Mover(evaluator.space, evaluator.model, plan.axes, plan.strengths, plan.tunes)
        own, missed = self._mover.strengths_at(plan.own.tolist())
        exact = Model(plan.problem, base=plan.strengths if missed else own)
        self._fine, coarse = Start.of(plan.problem, plan.strengths).measurement, evaluator.start.measurement
        self._coarse = MeasurementSettings(
            replace(coarse.area, ladder=COARSE), coarse.lifetime and replace(coarse.lifetime, kicks=_MAP_KICKS)
        )
        self.map_seeds = Seeds(exact, evaluator.scheme, confirming=False)
        self.confirming_seeds = Seeds(exact, EXACT, confirming=True)

        self.notices, self.proof = evaluator.notices, evaluator.proof
        self.chromaticity = self._mover.targets[CHROMATICITY]

    def point(self, position: Position) -> Record:
        """The area on every seed of the map, and the lifetime on the first."""
        evaluator, mover = self._evaluator, self._mover
        place = {"position": position, "tunes": mover.targets_at(position)[TUNES].tolist()}
        strengths, missed = mover.strengths_at(position)
        if missed:
            return place | {"failure": missed, "area": None, "lifetime_hours": None}
        constraints = evaluator.evaluate([mover.variables_at(position)], track=False).constraints[0]
        merits = []
        for number, ring in enumerate(self.map_seeds.models):
            ring.set(strengths)
            merits.append((replace(self._coarse, lifetime=None) if number else self._coarse).assess(ring))
        return place | {
            "failure": None,
            "area": Summary(merit.area for merit in merits).median,
            "lifetime_hours": merits[0].hours,
            "violated": [
                name for name, value in zip(evaluator.constraint_names, constraints, strict=True) if value < 0
            ],
            "strengths": dict(zip(evaluator.problem.names, strengths.tolist(), strict=True)),
            "phases": self._phases(strengths),
        }

    def confirm(self, seed: int, strengths: list[float]) -> Record:
        """Of the confirming seed of this number, at these strengths."""
        ring = self.confirming_seeds.models[seed]
        ring.set(np.array(strengths))
        merit = self._fine.assess(ring)
        return {"area": merit.area, "lifetime_hours": merit.hours}

    def _phases(self, strengths: Array) -> dict[str, list[float]]:
        """Those without a target drift as the others are set."""
        model, phases = self._evaluator.model, self._evaluator.problem.phases
        model.set(strengths)
        advances = phase_advances(model, model.working_point(), phases).tolist() if phases else []
        return {phase.settings.name: advance for phase, advance in zip(phases, advances, strict=True)}
