"""The natural emittance, for problems whose gradients vary."""

import math
from dataclasses import dataclass

from ringmoga_lattices.errors import InputError
from variator.evaluation.measures.base import Look, Measure, MeasureError, Reading, Trial
from variator.evaluation.model import Model
from variator.evaluation.optics import emittance
from variator.evaluation.start import Start
from variator.problem import catalogue
from variator.problem.catalogue import Criterion, MeasureKeys
from variator.problem.marks import VARYING_OPTICS


@dataclass(frozen=True)
class Emittance(Measure):
    """Over that of the lattice as given."""

    own: float
    """In m."""

    name = "emittance"
    reference = 2.0
    scale = "own"
    shown_as = 1e12, "pm"

    def __call__(self, ring: Model, trial: Trial, look: Look) -> Reading:
        value = emittance(ring, trial.working_point(ring))
        if math.isinf(value):
            raise MeasureError("the horizontal motion is not damped")
        return Reading(value / self.own, quantity=value)


@catalogue.register("emittance")
class EmittanceKeys(MeasureKeys):
    largest_limit = 1e-4, "write 150 pm as 150e-12"
    needs = (VARYING_OPTICS,)

    def build(self, start: Start, criterion: Criterion) -> Emittance:
        model = start.at(start.problem.start)
        own = emittance(model, model.working_point())
        if not 0 < own < math.inf:
            raise InputError("the emittance cannot be an objective: the lattice has no equilibrium. Remove it.")
        return Emittance(own)
