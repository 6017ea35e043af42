"""The Touschek lifetime as an objective."""

from lattices.errors import InputError
from variator.analysis.beam import beam_parameters
from variator.analysis.lifetimes import LifetimeModel, lifetime
from variator.evaluation.criterion import CriterionError
from variator.evaluation.model import Model, WorkingPoint
from variator.evaluation.results import Array
from variator.problem import Problem
from variator.tracking.tracker import OpticsError


class Lifetime:
    """1 − tracked/reference lifetime: on few points for a search, else as the report finds it."""

    name, reference, dear = "lifetime", 1.0, True

    def __init__(self, problem: Problem, strengths: Array, *, fast: bool) -> None:
        """The beam and the reference lifetime are those at `strengths`."""
        if problem.settings.beam is None:
            raise InputError("objectives.lifetime needs a [beam] table with current and emittance_y. Add one.")
        lattice = problem.lattice(strengths, chamber=True)
        self._problem, self._beam = problem, beam_parameters(lattice, problem.settings.beam)
        self._hours = lifetime(lattice, self._beam, points=2).reference
        self._quick = None
        if fast:
            model = Model(problem, lattice=lattice)
            self._quick = LifetimeModel(model.period, self._beam, model.knobs)

    def __call__(self, model: Model, strengths: Array, point: WorkingPoint) -> float:
        if self._quick is not None:
            return 1 - self._quick(model.knob_values(strengths)) / self._hours
        try:
            return 1 - lifetime(self._problem.lattice(strengths, chamber=True), self._beam).tracked / self._hours
        except OpticsError as error:
            raise CriterionError(str(error)) from None
