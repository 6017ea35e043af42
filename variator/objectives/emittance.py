"""The natural emittance as an objective, for problems with linear knobs."""

import at

from variator.evaluation.criterion import CriterionError
from variator.evaluation.model import Model, WorkingPoint
from variator.evaluation.results import Array
from variator.problem import Problem


def emittance(model: Model, point: WorkingPoint) -> float:
    """Horizontal, in m."""
    i2, i4, i5 = model.tracker.radiation_integrals(point.optics)
    if not i2 > i4:
        raise CriterionError("the horizontal motion is not damped")
    return float(at.constants.Cq * model.period.gamma**2 * i5 / (i2 - i4))


class Emittance:
    """The emittance over that of the starting lattice."""

    name, reference, dear = "emittance", 2.0, False

    def __init__(self, problem: Problem) -> None:
        model = Model(problem)
        self._start = emittance(model, model.working_point())

    def __call__(self, model: Model, strengths: Array, point: WorkingPoint) -> float:
        return emittance(model, point) / self._start
