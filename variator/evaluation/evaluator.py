"""The one path from strengths to constraints and objectives."""

import math
from collections.abc import Mapping
from difflib import get_close_matches
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from lattices.errors import InputError
from variator.evaluation.apertures import measure_aperture, shortfall
from variator.evaluation.calibration import choose_scheme
from variator.evaluation.constraints import Constraints, tune_box
from variator.evaluation.criteria import Criterion, Emittance
from variator.evaluation.model import Model, WorkingPoint
from variator.evaluation.results import Aperture, Array, Batch, Evaluation
from variator.evaluation.space import Space
from variator.problem import Problem
from variator.tracking.schemes import EXACT
from variator.tracking.tracker import Optics, OpticsError

ModelName = Literal["exact", "fast"]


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
            probe = self.space.strengths(self.space.variables(problem.start))
            self.scheme, margin = choose_scheme(problem, exact, probe)
        self._constraints = Constraints(problem, tunes, margin=margin)
        self._criteria: list[Criterion] = [Emittance(problem)] if problem.settings.objectives.emittance else []

        self._offsets = problem.settings.aperture.momentum_offsets
        self.constraint_names = self._constraints.names
        self.objective_names = (
            *(f"aperture at {100 * delta:+g} %" if delta else "aperture on momentum" for delta in self._offsets),
            *(criterion.name for criterion in self._criteria),
        )
        self.reference = np.array([1.0] * len(self._offsets) + [c.reference for c in self._criteria])

    def __getstate__(self) -> dict[str, Any]:
        return {**{key: value for key, value in vars(self).items() if key != "model"}, "_exact": None}

    @cached_property
    def model(self) -> Model:
        return self._exact if self._exact and self.scheme == EXACT else Model(self.problem, self.scheme)

    @cached_property
    def space(self) -> Space:
        """Always measured on the exact model, so that both models give variables the same strengths."""
        return Space(self.problem, self._exact or Model(self.problem))

    def evaluate(self, variables: ArrayLike, *, track: bool = True) -> Batch:
        """Project and evaluate a row of variables each. Only feasible individuals are tracked, and only if `track`."""
        rows = np.asarray(variables, dtype=float).reshape(len(variables), self.space.size)  # type: ignore[arg-type]
        strengths = np.empty((len(rows), len(self.problem.names)))
        constraints = np.empty((len(rows), len(self.constraint_names)))
        objectives, reasons = np.tile(self.reference, (len(rows), 1)), []
        for i, row in enumerate(rows):
            strengths[i], on_target = self.space.project(row, self.model)
            found: dict[float, Optics] = {}
            point, constraints[i], reason = self._check(strengths[i], found)
            if point and not on_target:
                constraints[i], reason = self._constraints.failed(strengths[i]), "the chromaticity cannot be reached"
            if track and point and (constraints[i] >= 0).all():
                objectives[i], _, reason = self._score(strengths[i], point, found, thrifty=True)
            reasons.append(reason)
        return Batch(np.nan_to_num(strengths), constraints, objectives, tuple(reasons))

    def describe(self, strengths: ArrayLike) -> Evaluation:
        """These strengths as given, without projection, and with objectives even if they are infeasible."""
        values = np.asarray(strengths, dtype=float)
        found: dict[float, Optics] = {}
        point, constraints, reason = self._check(values, found)
        objectives, apertures, failure = self.reference, tuple(map(self._nothing, self._offsets)), ""
        if point:
            objectives, apertures, failure = self._score(values, point, found, thrifty=False)
        return Evaluation(
            strengths=dict(zip(self.problem.names, values.tolist(), strict=True)),
            tunes=tuple(point.optics.tunes.tolist()) if point else (math.nan, math.nan),
            chromaticity=tuple(point.chromaticity.tolist()) if point else (math.nan, math.nan),
            constraints=dict(zip(self.constraint_names, constraints.tolist(), strict=True)),
            objectives=tuple(objectives.tolist()),
            apertures=apertures,
            reason=reason or failure,
        )

    def _check(self, strengths: Array, found: dict[float, Optics]) -> tuple[WorkingPoint | None, Array, str]:
        self.model.set(strengths)
        try:
            point = self.model.working_point()
        except OpticsError as error:
            return None, self._constraints.failed(strengths), str(error)
        found[0.0] = point.optics
        return point, *self._constraints.measure(self.model, strengths, point, found)

    def _score(
        self, strengths: Array, point: WorkingPoint, found: dict[float, Optics], *, thrifty: bool
    ) -> tuple[Array, tuple[Aperture, ...], str]:
        settings, tracker = self.problem.settings.aperture, self.model.tracker
        objectives, apertures, reason = self.reference.copy(), [], ""
        for i, delta in enumerate(self._offsets):
            try:
                optics = found.get(delta) or tracker.optics(delta)
            except OpticsError as error:
                apertures.append(self._nothing(delta))
                reason = str(error)
                continue
            # As in the paper, the least size binds off momentum: on momentum the sextupoles cannot change it.
            least = settings.min_linear if delta or "linear" in self.problem.roles else 0.0
            box = clipping_box(self.problem, optics.tunes) if delta == 0 else None
            aperture = measure_aperture(
                tracker, optics, rays=settings.rays, turns=settings.turns, box=box, min_linear=least * thrifty
            )
            apertures.append(aperture)
            objectives[i] = shortfall(aperture, min_linear=least)
        for i, criterion in enumerate(self._criteria, len(self._offsets)):
            value = criterion(self.model, strengths, point)
            if math.isfinite(value):
                objectives[i] = value
            else:
                reason = f"{criterion.name} is not defined"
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


def evaluate(
    problem: Problem, strengths: Mapping[str, float] | None = None, *, model: ModelName = "exact"
) -> Evaluation:
    """Evaluate the strengths given by family (pyAT's `PolynomB`), the lattice's own elsewhere, without projection."""
    return Evaluator(problem, model).describe(strengths_with(problem, strengths or {}))
