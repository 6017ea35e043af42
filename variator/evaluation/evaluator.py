"""The one path from strengths to constraints and objectives."""

import logging
import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lattices.errors import InputError
from variator.arrays import Array
from variator.evaluation.calibration import choose_scheme
from variator.evaluation.constraints import Constraints
from variator.evaluation.gate import SCREENED, Gate
from variator.evaluation.measures.aperture import DynamicAperture
from variator.evaluation.measures.base import Effort, Measure, Trial
from variator.evaluation.measures.custom import Custom
from variator.evaluation.measures.driving_terms import term_limits
from variator.evaluation.model import Model
from variator.evaluation.objectives import choose_objectives
from variator.evaluation.performance import Merit, assess
from variator.evaluation.results import Batch, Evaluation
from variator.evaluation.rings import RingSet, Seeds
from variator.evaluation.scoring import median_apertures, score, take_reading
from variator.evaluation.space import TUNES, Space
from variator.evaluation.start import Start
from variator.problem import Problem, load_problem
from variator.problem.problem import Strengths
from variator.problem.reader import ProblemSource
from variator.tracking.schemes import EXACT
from variator.tracking.tracker import OpticsError
from variator.tracking.trust import compare_with_pyat
from variator.workers import Engine

log = logging.getLogger(__name__)

ModelName = Literal["exact", "fast"]


class Evaluator:
    """Evaluates individuals of one problem. A pickled copy gives the same numbers, whatever it evaluated before.

    With errors, the fast model has the search's seeds and the exact one has others.
    """

    def __init__(self, problem: Problem, model: ModelName = "fast") -> None:
        if model not in ("exact", "fast"):
            raise InputError(f'model must be "exact" or "fast", not {model!r}.')
        self.problem, fast = problem, model == "fast"
        as_given = Model(problem)
        self.notices = problem.notices + as_given.tracker.notices
        self.notices += compare_with_pyat(as_given.period, as_given.tracker)
        self.exact_cost = as_given.exact_cost
        try:
            # Always measured on the exact model, so that both models give variables the same strengths.
            self.space = Space(problem, as_given)
        except OpticsError as error:
            raise InputError(f"the lattice as it stands has {error}. Check it with `ringmoga check`.") from None
        self.projected_start = self.space.project(self.space.variables(problem.start), as_given)[0]
        """The lattice's own strengths, moved to the nearest target tunes and chromaticity."""
        exact = Model(problem, base=self.projected_start)
        self.scheme, margin = choose_scheme(problem, as_given, self.projected_start) if fast else (EXACT, 0.0)
        self.model = exact if self.scheme == EXACT else Model(problem, self.scheme, base=self.projected_start)
        self._effort = Effort.SEARCH if fast else Effort.RESULT

        tunes = self.space.target_ranges[TUNES].mean(axis=1)
        self.start = Start(exact, tunes, rough=fast)
        self.seeds = Seeds(self.model, self.scheme, confirming=not fast)
        try:
            self.objectives = choose_objectives(self.start, RingSet(self.model), self.seeds)
        except OpticsError as error:
            raise InputError(f"the objectives cannot be measured at the starting strengths: {error}.") from None
        self.objective_names = tuple(objective.name for objective in self.objectives)
        self.units = tuple(objective.measure.unit for objective in self.objectives)
        self.reference = np.array([objective.measure.reference for objective in self.objectives])

        self._constraints = Constraints(problem, self.model, tunes, margin=margin)
        limits = problem.settings.constraints
        self._limits: list[Measure] = [*term_limits(problem, limits.driving_terms or {})]
        """The constraints beyond those of `Constraints`: measures whose readings must be 0 or more."""
        self._limits += [Custom(as_given, spec, constraint=True) for spec in limits.python or ()]
        self.constraint_names = (*self._constraints.names, *(limit.name for limit in self._limits))
        if len(set(self.constraint_names)) < len(self.constraint_names):
            twice = max(self.constraint_names, key=self.constraint_names.count)
            raise InputError(f"two constraints are called {twice!r}. Rename the function.")

        self.notices += tuple(f"The problem runs the Python code in {file}." for file in problem.scripts)

    @property
    def noisy(self) -> bool:
        """Whether an individual's objectives in a search depend on the rings that it met."""
        return any(objective.rings is self.seeds for objective in self.objectives)

    @property
    def screens(self) -> bool:
        """Whether a brief look can tell that an individual is too poor to be tracked in full."""
        return not self.noisy and any(o.measure.unit and not o.expensive for o in self.objectives)

    @property
    def rings(self) -> list[Model]:
        """Those that `assess` takes: the ideal one, then any seeds."""
        return [self.start.ideal, *(self.seeds.models if self.noisy else ())]

    def build_rings(self, engine: Engine) -> None:
        """Make the rings with errors on these workers, which is quicker than making them here on first use."""
        for objective in self.objectives:
            objective.rings.build(engine)

    def evaluate(
        self, variables: ArrayLike, *, track: bool = True, gate: Gate | None = None, draw: int | None = None
    ) -> Batch:
        """Project and evaluate a row of variables each. Only feasible individuals are tracked, and only if `track`.

        Given several candidates for each, shaped (n, candidates, size), it takes the first feasible one, or else the
        least infeasible. With a `gate`, only those that pass it after a few turns are tracked in full.
        The number `draw` picks a few of the rings with errors; without it, every individual meets all.
        """
        individuals = np.asarray(variables, dtype=float)
        if individuals.ndim == 2:  # one candidate each
            individuals = individuals[:, None]
        count = len(individuals)
        chosen, strengths = np.empty((count, self.space.size)), np.empty((count, len(self.problem.names)))
        constraints = np.empty((count, len(self.constraint_names)))
        objectives, reasons = np.tile(self.reference, (count, 1)), []
        for i, candidates in enumerate(individuals):
            chosen[i], trial = self._choose(candidates)
            strengths[i], constraints[i], reason = np.nan_to_num(trial.strengths), trial.constraints, trial.reason
            if track and not trial.violation:
                objectives[i], reason = self._track(trial, gate, draw)
            reasons.append(reason)
        return Batch(strengths, constraints, objectives, tuple(reasons), chosen)

    def describe(self, strengths: ArrayLike) -> Evaluation:
        """These strengths as given, on all rings, without projection, and with objectives even if infeasible."""
        trial = self._check(np.asarray(strengths, dtype=float))
        point, unknown = trial.point, (math.nan, math.nan)
        found = score(self.objectives, trial, self._effort, None) if point else None
        return Evaluation(
            strengths=dict(zip(self.problem.names, trial.strengths.tolist(), strict=True)),
            tunes=tuple(point.optics.tunes.tolist()) if point else unknown,
            chromaticity=tuple(point.chromaticity.tolist()) if point else unknown,
            constraints=dict(zip(self.constraint_names, trial.constraints.tolist(), strict=True)),
            objectives=tuple((found.values if found else self.reference).tolist()),
            apertures=median_apertures(self.objectives, found.readings if found else [[]] * len(self.objectives)),
            reason=trial.reason or (found.reason if found else ""),
            figures=found.figures if found else (math.nan,) * len(self.objectives),
        )

    def assess(self, ring: int, strengths: list[Array]) -> list[Merit]:
        """The area and the lifetime of one of `rings`, for each set of strengths."""
        measures = (objective.measure for objective in self.objectives)
        in_6d = next((m for m in measures if isinstance(m, DynamicAperture) and m.form_6d and not m.delta), None)
        return [assess(self.start, self.rings[ring], row, in_6d=in_6d) for row in strengths]

    def _choose(self, candidates: Array) -> tuple[Array, Trial]:
        """The first feasible row of variables, or else the least infeasible."""
        trials = []
        for row in candidates:
            strengths, missed = self.space.project(row, self.model)
            trial = self._check(strengths)
            if trial.point and missed:
                trial = self._failed(strengths, missed)
            trials.append((row, trial))
            if not trial.violation:
                break
        return min(trials, key=lambda pair: pair[1].violation)

    def _check(self, strengths: Array) -> Trial:
        """Set the strengths, and measure all that needs no tracking."""
        self.model.set(strengths)
        try:
            point = self.model.working_point()
        except OpticsError as error:
            return self._failed(strengths, str(error))
        known = {0.0: point.optics}
        values, reason = self._constraints.measure(self.model, strengths, point, known)
        for limit in self._limits:
            so_far = Trial(strengths, values, reason, self.model, point)
            reading, failure = take_reading(limit, self.model, so_far, self._effort)
            values, reason = np.append(values, reading.value), reason or failure
        return Trial(strengths, values, reason, self.model, point, known)

    def _failed(self, strengths: Array, reason: str) -> Trial:
        values = np.append(self._constraints.failed(strengths), [limit.reference for limit in self._limits])
        return Trial(strengths, values, reason, self.model)

    def _track(self, trial: Trial, gate: Gate | None, draw: int | None) -> tuple[Array, str]:
        if gate is not None:
            brief = score(self.objectives, trial, Effort.BRIEF, draw).values
            unmeasured = [i for i, objective in enumerate(self.objectives) if objective.expensive]
            if not gate.admits(brief, unmeasured):
                return brief, SCREENED
        found = score(self.objectives, trial, self._effort, draw)
        return found.values, found.reason


def evaluate(
    problem: Problem | ProblemSource, strengths: Strengths | None = None, *, model: ModelName = "exact"
) -> Evaluation:
    """Evaluate the strengths given by family (pyAT's `PolynomB`), the lattice's own elsewhere, without projection."""
    problem = problem if isinstance(problem, Problem) else load_problem(problem)
    vector = problem.strengths({} if strengths is None else strengths)
    evaluator = Evaluator(problem, model)
    for notice in evaluator.notices:
        log.warning("%s", notice)
    return evaluator.describe(vector)
