"""All that is known of an individual in one lattice before any tracking."""

import numpy as np

from ringmoga_lattices.errors import InputError
from variator.arrays import Array
from variator.evaluation.constraints import Constraints
from variator.evaluation.measures.base import Effort, Look, Measure, Trial
from variator.evaluation.measures.driving_terms import term_limits
from variator.evaluation.model import Model
from variator.evaluation.objectives import measure_of
from variator.evaluation.scoring import take_reading
from variator.evaluation.start import Start
from variator.tracking.tracker import OpticsError


class Checks:
    """The constraints of the ideal ring: those of `Constraints`, and then the `limits`."""

    def __init__(self, model: Model, start: Start, tunes: Array, *, margin: float, effort: Effort) -> None:
        """`tunes` and `margin` are as for `Constraints`."""
        problem = model.problem
        self._model, self._effort = model, effort
        self._constraints = Constraints(problem, model, tunes, margin=margin)
        self.cures = self._constraints.cures
        self.limits: list[Measure] = [*term_limits(problem, problem.settings.constraints.driving_terms or {})]
        """Measures whose readings must be 0 or more."""
        self.limits += [measure_of(criterion, start) for criterion in problem.settings.conditions]
        self.names = (*self._constraints.names, *(limit.name for limit in self.limits))

    def __call__(self, strengths: Array) -> Trial:
        """Set the strengths, and measure."""
        self._model.set(strengths)
        try:
            point = self._model.working_point()
        except OpticsError as error:
            return self.failed(strengths, str(error))
        known = {0.0: point.optics}
        values, reason = self._constraints.measure(self._model, strengths, point, known)
        for limit in self.limits:
            so_far = Trial(strengths, values, reason, self._model, point)
            result = take_reading(limit, self._model, so_far, Look(self._effort))
            values, reason = np.append(values, result.reading.value), reason or result.failure
        return Trial(strengths, values, reason, self._model, point, known)

    def failed(self, strengths: Array, reason: str) -> Trial:
        values = np.append(self._constraints.failed(strengths), [limit.reference for limit in self.limits])
        return Trial(strengths, values, reason, self._model)


def check_names(names: tuple[str, ...]) -> None:
    if len(set(names)) < len(names):
        raise InputError(f"two constraints are called {max(names, key=names.count)!r}. Rename the function.")
