"""The Touschek lifetime, tracked with RF and radiation."""

from dataclasses import dataclass
from typing import Self

from lattices.errors import InputError
from variator.analysis.beam import Beam
from variator.analysis.lifetimes import tracked_lifetime
from variator.analysis.touschek import touschek_lifetime
from variator.evaluation.measures.base import Effort, Reading, Trial
from variator.evaluation.model import Model, SixForm
from variator.evaluation.start import Start
from variator.problem.objectives import ObjectiveEntry


@dataclass(frozen=True)
class TouschekLifetime:
    """1 − the tracked lifetime over that of the linear bucket."""

    form_6d: SixForm
    beam: Beam
    reference_hours: float

    name, unit, reference, expensive = "lifetime", "h", 1.0, True

    @classmethod
    def of(cls, start: Start, entry: ObjectiveEntry) -> Self:
        beam = start.beam
        if beam is None:
            raise InputError("the lifetime objective needs a [beam] table with current and emittance_y. Add one.")
        hours = touschek_lifetime(start.at(start.ideal.base).lattice(), beam, beam.rf_acceptance)
        return cls(start.form_6d, beam, hours)

    def __call__(self, ring: Model, trial: Trial, effort: Effort) -> Reading:
        hours = tracked_lifetime(ring.in_6d(self.form_6d), self.beam, quick=effort is not Effort.RESULT)
        return Reading(1 - hours / self.reference_hours, hours)
