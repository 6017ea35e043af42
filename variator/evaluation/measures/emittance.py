"""The natural emittance, for problems whose gradients vary."""

import math
from dataclasses import dataclass
from typing import Self

from lattices.errors import InputError
from variator.evaluation.measures.base import Look, Measure, MeasureError, Reading, Trial
from variator.evaluation.model import Model
from variator.evaluation.optics import emittance
from variator.evaluation.start import Start
from variator.problem.objectives import MeasureEntry


@dataclass(frozen=True)
class Emittance(Measure):
    """Over that of the lattice as given."""

    own: float
    """In m."""

    name, reference, shown_as = "emittance", 2.0, (1e12, "pm")

    @classmethod
    def of(cls, start: Start, entry: MeasureEntry) -> Self:
        model = start.at(start.problem.start)
        own = emittance(model, model.working_point())
        if not 0 < own < math.inf:
            raise InputError("the emittance cannot be an objective: the lattice has no equilibrium. Remove it.")
        return cls(own)

    def __call__(self, ring: Model, trial: Trial, look: Look) -> Reading:
        value = emittance(ring, trial.working_point(ring))
        if math.isinf(value):
            raise MeasureError("the horizontal motion is not damped")
        return Reading(value / self.own, quantity=value)
