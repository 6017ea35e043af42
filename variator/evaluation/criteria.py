"""Objectives and constraints beyond the paper's."""

from typing import Protocol

import at

from variator.evaluation.model import Model, WorkingPoint
from variator.evaluation.results import Array
from variator.problem import Problem


class Criterion(Protocol):
    """One more number for an individual whose optics hold. It must pickle, and depend on its arguments alone."""

    name: str
    reference: float
    """What an infeasible individual gets; for an objective, also the corner of the hypervolume."""

    def __call__(self, model: Model, strengths: Array, point: WorkingPoint, *, brief: bool) -> float:
        """The value for the strengths that `model` holds. If `brief`, a cheap and optimistic estimate will do."""


def emittance(model: Model, point: WorkingPoint) -> float:
    """The natural horizontal emittance in m; NaN if the horizontal motion is not damped."""
    i2, i4, i5 = model.tracker.radiation_integrals(point.optics)
    return float(at.constants.Cq * model.period.gamma**2 * i5 / (i2 - i4)) if i2 > i4 else float("nan")


class Emittance:
    """The emittance over that of the starting lattice."""

    name, reference = "emittance", 2.0

    def __init__(self, problem: Problem) -> None:
        model = Model(problem)
        self._start = emittance(model, model.working_point())

    def __call__(self, model: Model, strengths: Array, point: WorkingPoint, *, brief: bool) -> float:
        return emittance(model, point) / self._start
