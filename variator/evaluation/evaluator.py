"""The one path from strengths to constraints and objectives."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from lattices.errors import InputError
from variator.evaluation.apertures import measure_aperture, shortfall
from variator.evaluation.calibration import choose_scheme
from variator.evaluation.constraints import Constraints, tune_box
from variator.evaluation.criterion import Criterion, CriterionError
from variator.evaluation.gate import SCREENED, Gate
from variator.evaluation.model import Model, WorkingPoint
from variator.evaluation.results import Aperture, Array, Batch, Evaluation, violation
from variator.evaluation.space import Space
from variator.problem import Problem
from variator.tracking.schemes import EXACT
from variator.tracking.tracker import Optics, OpticsError

ModelName = Literal["exact", "fast"]


@dataclass(frozen=True)
class _Trial:
    """An individual before tracking."""

    strengths: Array
    constraints: Array
    reason: str
    point: WorkingPoint | None = None
    optics: dict[float, Optics] = field(default_factory=dict)

    @cached_property
    def violation(self) -> float:
        return float(violation(self.constraints))


class Evaluator:
    """Evaluates individuals of one problem. A pickled copy gives the same numbers, whatever it evaluated before."""

    def __init__(self, problem: Problem, model: ModelName = "fast") -> None:
        if model not in ("exact", "fast"):
            raise InputError(f'model must be "exact" or "fast", not {model!r}.')
        self.problem, self.scheme = problem, EXACT
        exact = Model(problem)
        try:
            tunes = exact.working_point().optics.tunes
        except OpticsError as error:
            raise InputError(f"the lattice as it stands has {error}. Check it with `ringmoga check`.") from None
        self._exact: Model | None = exact
        self.notices = problem.notices + exact.tracker.notices

        margin = 0.0
        if model == "fast":
            self.scheme, margin = choose_scheme(problem, exact, self.projected_start)
        self._constraints = Constraints(problem, tunes, margin=margin)
        self._objectives: list[Criterion] = []
        self._limits: list[Criterion] = []

        self._clipping = clipping_box(problem, tunes)
        self._offsets = problem.settings.aperture.momentum_offsets
        self.constraint_names = self._constraints.names
        self.objective_names = tuple(
            f"aperture at {100 * delta:+g} %" if delta else "aperture on momentum" for delta in self._offsets
        )
        self.reference = np.ones(len(self._offsets))

    def add_objective(self, criterion: Criterion) -> None:
        self._objectives.append(criterion)
        self.objective_names += (criterion.name,)
        self.reference = np.append(self.reference, criterion.reference)

    def add_constraint(self, criterion: Criterion) -> None:
        if criterion.name in self.constraint_names:
            raise InputError(f"two constraints are called {criterion.name!r}. Rename the function.")
        self._limits.append(criterion)
        self.constraint_names += (criterion.name,)

    def __getstate__(self) -> dict[str, Any]:
        return {**{key: value for key, value in vars(self).items() if key != "model"}, "_exact": None}

    @cached_property
    def model(self) -> Model:
        return self._exact if self._exact and self.scheme == EXACT else Model(self.problem, self.scheme)

    @cached_property
    def space(self) -> Space:
        """Always measured on the exact model, so that both models give variables the same strengths."""
        return Space(self.problem, self._exact or Model(self.problem))

    @property
    def projected_start(self) -> Array:
        """The lattice's own strengths, moved to the target chromaticity."""
        return self.space.project(self.space.variables(self.problem.start), self._exact or Model(self.problem))[0]

    def evaluate(self, variables: ArrayLike, *, track: bool = True, gate: Gate | None = None) -> Batch:
        """Project and evaluate a row of variables each. Only feasible individuals are tracked, and only if `track`.

        Given several candidates for each, shaped (n, candidates, size), it takes the first feasible one, or else the
        least infeasible. With a `gate`, only those that pass it after a few turns are tracked in full.
        """
        slots = np.asarray(variables, dtype=float)
        slots = slots[:, None] if slots.ndim == 2 else slots
        chosen, strengths = np.empty((len(slots), self.space.size)), np.empty((len(slots), len(self.problem.names)))
        constraints = np.empty((len(slots), len(self.constraint_names)))
        objectives, reasons = np.tile(self.reference, (len(slots), 1)), []
        for i, candidates in enumerate(slots):
            chosen[i], trial = self._choose(candidates)
            strengths[i], constraints[i], reason = np.nan_to_num(trial.strengths), trial.constraints, trial.reason
            if track and not trial.violation:
                objectives[i], reason = self._track(trial, gate)
            reasons.append(reason)
        return Batch(strengths, constraints, objectives, tuple(reasons), chosen)

    def describe(self, strengths: ArrayLike) -> Evaluation:
        """These strengths as given, without projection, and with objectives even if they are infeasible."""
        trial = self._check(np.asarray(strengths, dtype=float))
        objectives, apertures, failure = self.reference, tuple(map(self._nothing, self._offsets)), ""
        if point := trial.point:
            objectives, apertures, failure = self._score(trial, thrifty=False)
        return Evaluation(
            strengths=dict(zip(self.problem.names, trial.strengths.tolist(), strict=True)),
            tunes=tuple(point.optics.tunes.tolist()) if point else (math.nan, math.nan),
            chromaticity=tuple(point.chromaticity.tolist()) if point else (math.nan, math.nan),
            constraints=dict(zip(self.constraint_names, trial.constraints.tolist(), strict=True)),
            objectives=tuple(objectives.tolist()),
            apertures=apertures,
            reason=trial.reason or failure,
        )

    def _choose(self, candidates: Array) -> tuple[Array, _Trial]:
        trials = []
        for row in candidates:
            strengths, on_target = self.space.project(row, self.model)
            trial = self._check(strengths)
            if trial.point and not on_target:
                trial = self._failed(strengths, "the chromaticity cannot be reached")
            trials.append((row, trial))
            if not trial.violation:
                break
        return min(trials, key=lambda pair: pair[1].violation)

    def _check(self, strengths: Array) -> _Trial:
        """Set the strengths, and measure all that needs no tracking."""
        self.model.set(strengths)
        try:
            point = self.model.working_point()
        except OpticsError as error:
            return self._failed(strengths, str(error))
        found = {0.0: point.optics}
        values, reason = self._constraints.measure(self.model, strengths, point, found)
        for criterion in self._limits:
            value, failure = self._measure(criterion, strengths, point)
            values, reason = np.append(values, value), reason or failure
        return _Trial(strengths, values, reason, point, found)

    def _failed(self, strengths: Array, reason: str) -> _Trial:
        values = np.append(self._constraints.failed(strengths), [criterion.reference for criterion in self._limits])
        return _Trial(strengths, values, reason)

    def _measure(self, criterion: Criterion, strengths: Array, point: WorkingPoint) -> tuple[float, str]:
        try:
            value = criterion(self.model, strengths, point)
        except CriterionError as error:
            return criterion.reference, str(error)
        return (value, "") if math.isfinite(value) else (criterion.reference, f"{criterion.name} is not defined")

    def _track(self, trial: _Trial, gate: Gate | None) -> tuple[Array, str]:
        if gate is not None:
            objectives = self._score(trial, thrifty=True, brief=True)[0]
            unmeasured = [i for i, criterion in enumerate(self._objectives, len(self._offsets)) if criterion.dear]
            if not gate.admits(objectives, unmeasured):
                return objectives, SCREENED
        objectives, _, reason = self._score(trial, thrifty=True)
        return objectives, reason

    def _score(self, trial: _Trial, *, thrifty: bool, brief: bool = False) -> tuple[Array, tuple[Aperture, ...], str]:
        """The objectives of the strengths last set. If `thrifty`, a linear aperture that is too small ends the work."""
        assert trial.point is not None
        settings, tracker = self.problem.settings.aperture, self.model.tracker
        objectives, apertures, reason = self.reference.copy(), [], ""
        for i, delta in enumerate(self._offsets):
            try:
                optics = trial.optics.get(delta) or tracker.optics(delta)
            except OpticsError as error:
                apertures.append(self._nothing(delta))
                reason = str(error)
                continue
            # As in the paper, the least size binds off momentum: on momentum the sextupoles cannot change it.
            least = settings.min_linear if delta or "linear" in self.problem.roles else 0.0
            box = self._clipping if delta == 0 else None
            aperture = measure_aperture(
                tracker,
                optics,
                rays=settings.rays,
                turns=settings.turns,
                box=box,
                min_linear=least * thrifty,
                brief=brief,
            )
            apertures.append(aperture)
            objectives[i] = shortfall(aperture, min_linear=least)
        for i, criterion in enumerate(self._objectives, len(self._offsets)):
            if not (brief and criterion.dear):
                objectives[i], failure = self._measure(criterion, trial.strengths, trial.point)
                reason = reason or failure
        return objectives, tuple(apertures), reason

    def _nothing(self, delta: float) -> Aperture:
        rays = self.problem.settings.aperture.rays
        return Aperture(delta, np.zeros(4), np.zeros((rays, 2)), np.zeros(rays), np.zeros(rays))


def clipping_box(problem: Problem, tunes: Array) -> Array | None:
    """The limits of the amplitude-dependent tunes, if the problem clips at them."""
    aperture, constraints = problem.settings.aperture, problem.settings.constraints
    if not aperture.tune_clipping:
        return None
    return tune_box(tunes, aperture.tune_x or constraints.tune_x, aperture.tune_y or constraints.tune_y)


def strengths_with(problem: Problem, changes: Mapping[str, float]) -> Array:
    """The lattice's own strengths, with those of the families named, in any letter case, changed."""
    numbers = {name.casefold(): i for i, name in enumerate(problem.names)}
    strengths = problem.start.copy()
    for name, value in changes.items():
        if name.casefold() not in numbers:
            near = get_close_matches(name.casefold(), numbers, n=1)
            cure = f"Did you mean {near[0]!r}?" if near else f"The families are {', '.join(problem.names)}."
            raise InputError(f"the problem has no family {name!r}. {cure}")
        if not math.isfinite(value):
            raise InputError(f"the strength of {name!r} must be a finite number, not {value}.")
        strengths[numbers[name.casefold()]] = value
    return strengths
