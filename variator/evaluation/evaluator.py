"""The one path from strengths to constraints and objectives."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ringmoga_lattices.errors import InputError
from variator.arrays import Array
from variator.evaluation.calibration import choose_scheme
from variator.evaluation.constraints import Constraints
from variator.evaluation.gate import SCREENED, Guide
from variator.evaluation.measurement import MeasurementSettings, Merit
from variator.evaluation.measures.aperture import DynamicAperture
from variator.evaluation.measures.base import Cost, Effort, Look, Measure, Reading, Trial
from variator.evaluation.measures.custom import Custom
from variator.evaluation.measures.driving_terms import term_limits
from variator.evaluation.model import Model
from variator.evaluation.objectives import Gauge, choose_objectives, choose_requirements, measure_of
from variator.evaluation.optics import emittance
from variator.evaluation.proof import StartProof
from variator.evaluation.ranking import Ranking
from variator.evaluation.results import Batch, Evaluation, Standing
from variator.evaluation.rings import Seeds
from variator.evaluation.scoring import Result, Score, median_apertures, median_figures, score, take_reading
from variator.evaluation.space import TUNES, Space
from variator.evaluation.start import Start
from variator.problem import Problem
from variator.tracking.schemes import EXACT
from variator.tracking.tracker import OpticsError
from variator.tracking.trust import compare_with_pyat
from variator.workers import Engine, Reporter, silent

ModelName = Literal["exact", "fast"]

_UNMEASURED = -1.0
"""The constraint of a requirement that was not tracked: as if nothing had survived."""


class OnRing(NamedTuple):
    """One set of strengths on one of `Evaluator.rings`."""

    results: dict[int, Result]
    """By the number of each objective, and then of each requirement, that has this ring."""
    merit: Merit | None = None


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
        self.projected_start = self.space.projected_start
        exact = Model(problem, base=self.projected_start)
        self.scheme, margin = choose_scheme(problem, as_given, self.projected_start) if fast else (EXACT, 0.0)
        self.model = exact if self.scheme == EXACT else Model(problem, self.scheme, base=self.projected_start)
        self._effort = Effort.SEARCH if fast else Effort.RESULT

        tunes = self.space.target_ranges[TUNES].mean(axis=1)
        self.start = Start(exact, tunes, for_search=fast)
        self.seeds = Seeds(self.model, self.scheme, confirming=not fast)
        try:
            self.objectives = choose_objectives(self.start, self.seeds)
            self.requirements = choose_requirements(self.start, self.seeds)
        except OpticsError as error:
            raise InputError(f"the objectives cannot be measured at the starting strengths: {error}.") from None
        self.objective_names = tuple(objective.name for objective in self.objectives)
        self.measure_names = tuple(objective.measure.name for objective in self.objectives)
        self.units = tuple(objective.measure.unit for objective in self.objectives)
        self.samplings = tuple(objective.measure.sampling for objective in self.objectives)
        self.reference = np.array([objective.measure.reference for objective in self.objectives])
        for_gain = problem.settings.for_gain
        logarithmic = tuple(for_gain and objective.measure.proportional for objective in self.objectives)
        self.ranking = Ranking(tuple(objective.weight for objective in self.objectives), logarithmic, for_gain)
        self._gauges: list[Gauge] = [*self.objectives, *self.requirements]

        self._constraints = Constraints(problem, self.model, tunes, margin=margin)
        self.cures = self._constraints.cures
        self._limits: list[Measure] = [*term_limits(problem, problem.settings.constraints.driving_terms or {})]
        """The constraints beyond those of `Constraints`: measures whose readings must be 0 or more."""
        self._limits += [measure_of(criterion, self.start) for criterion in problem.settings.conditions]
        further = [limit.name for limit in self._limits] + [requirement.name for requirement in self.requirements]
        self.constraint_names = (*self._constraints.names, *further)
        if len(set(self.constraint_names)) < len(self.constraint_names):
            twice = max(self.constraint_names, key=self.constraint_names.count)
            raise InputError(f"two constraints are called {twice!r}. Rename the function.")

        self.notices += tuple(f"The problem runs the Python code in {file}." for file in problem.scripts)

    @property
    def noisy(self) -> bool:
        """Whether what a search sees of an individual depends on the draw."""
        return any(gauge.noisy for gauge in self._gauges)

    @property
    def screens(self) -> bool:
        """Whether a brief look can tell that an individual is too poor to be tracked in full."""
        return not self.noisy and any(o.measure.cost is Cost.TRACKING_4D and not o.expensive for o in self.objectives)

    @property
    def first_focus(self) -> Array:
        """The `Guide.focus` for individuals near the start."""
        return np.concatenate([gauge.measure.first_focus for gauge in self._gauges])

    @cached_property
    def rings(self) -> list[Model]:
        """The ideal ring, then any seeds, then any fixed seeds."""
        seeds = self.seeds.models if self.problem.settings.with_errors else []
        return [*dict.fromkeys([self.model, *seeds, *(ring for g in self._gauges for ring in g.rings.models)])]

    @cached_property
    def measurement(self) -> MeasurementSettings:
        """How areas and lifetimes are sampled. An objective that is the 6D aperture on momentum sets the area's."""
        measures = (objective.measure for objective in self.objectives)
        in_6d = next((m for m in measures if isinstance(m, DynamicAperture) and m.settings_6d and not m.delta), None)
        return MeasurementSettings(in_6d.in_6d if in_6d else self.start.area, self.start.lifetime)

    @property
    def own_functions(self) -> list[Custom]:
        measures = [*(gauge.measure for gauge in self._gauges), *self._limits]
        return [measure for measure in measures if isinstance(measure, Custom)]

    @cached_property
    def proof(self) -> StartProof:
        """For the workers that get this evaluator."""
        return StartProof(self.model, self.own_functions)

    def build_rings(self, engine: Engine, progress: Reporter = silent) -> None:
        """Make the rings with errors on these workers, which is quicker than making them here on first use."""
        for gauge in self._gauges:
            gauge.rings.build(engine, progress)
        self.notices = (*dict.fromkeys([*self.notices, *self.seed_notices]),)

    @property
    def seed_notices(self) -> list[str]:
        """Of the rings with errors that have been made so far."""
        sets = [gauge.rings for gauge in self._gauges if isinstance(gauge.rings, Seeds)]
        return [*dict.fromkeys(notice for rings in sets for notice in rings.notices)]

    def evaluate(
        self, variables: ArrayLike, *, track: bool = True, draw: int | None = None, guides: Sequence[Guide] = ()
    ) -> Batch:
        """Project and evaluate a row of variables each. Only feasible individuals are tracked, and only if `track`.

        Given several candidates for each, shaped (n, candidates, size), it takes the first feasible one, or else the
        least infeasible. The number `draw` picks a few of the rings with errors, and the rays and kicks; without it,
        every individual meets all rings. There may be one of `guides` for each individual.
        """
        individuals = np.asarray(variables, dtype=float)
        if individuals.ndim == 2:  # one candidate each
            individuals = individuals[:, None]
        count, at_start = len(individuals), self._at_start if track else []
        chosen, strengths = np.empty((count, self.space.size)), np.empty((count, len(self.problem.names)))
        constraints = np.full((count, len(self.constraint_names)), _UNMEASURED if track else 0.0)
        objectives, reasons, screened = np.tile(self.reference, (count, 1)), [], np.zeros(count, dtype=bool)
        focus = np.full((count, len(self.first_focus) if track else 0), np.nan)
        for i, candidates in enumerate(individuals):
            chosen[i], trial = self._choose(candidates)
            strengths[i], untracked, reason = np.nan_to_num(trial.strengths), len(trial.constraints), trial.reason
            constraints[i, :untracked] = trial.constraints
            if track and not trial.violation:
                guide = guides[i] if guides else Guide()
                results: list[list[Result]] = [[] for _ in self._gauges]
                constraints[i, untracked:] = self._meet_requirements(trial, guide, draw, results, at_start)
                if (constraints[i] >= 0).all():
                    objectives[i], reason, _, screened[i] = self._track(trial, guide, draw, results)
                focus[i] = self._focus_of(results)
            reasons.append(reason)
        return Batch(strengths, constraints, objectives, tuple(reasons), screened, chosen, focus)

    def describe(self, strengths: ArrayLike) -> Evaluation:
        """These strengths as given, on all rings, without projection, and with objectives even if infeasible."""
        strengths = np.asarray(strengths, dtype=float)
        return self.conclude(strengths, [self.read(ring, strengths) for ring in range(len(self.rings))])

    def read(self, number: int, strengths: Array, *, focus: Array | None = None, merit: bool = False) -> OnRing:
        """All that is measured on one of `rings`; with `merit`, also the area and the lifetime of the pages.

        A `focus` is for the fast model, which then samples as in a search.
        """
        measurement = self.measurement if merit and self._has_merit(number) else None  # making it moves the ideal ring
        ring, trial, guide = self.rings[number], self._check(strengths), Guide(focus=focus)
        ring.set(strengths)
        results = {
            i: take_reading(gauge.measure, ring, trial, self._look(i, guide, None if focus is None else number))
            for i, gauge in enumerate(self._gauges)
            if trial.point and ring in gauge.rings.models
        }
        return OnRing(results, measurement.assess(ring) if measurement else None)

    def assess(self, number: int, strengths: Array) -> OnRing:
        """Only the area and the lifetime of the pages, on one of `rings`."""
        measurement = self.measurement if self._has_merit(number) else None
        self.rings[number].set(strengths)
        return OnRing({}, measurement.assess(self.rings[number]) if measurement else None)

    def release(self, number: int) -> None:
        """Free the trackers of one of `rings` if it is a seed. One at a time keeps a worker small."""
        if number:
            self.rings[number].forget()

    def conclude(self, strengths: Array, rings: Sequence[OnRing], start: Sequence[OnRing] | None = None) -> Evaluation:
        """Sum up what was `read` on each of `rings`. Given those readings of the `start`, it is not measured again."""
        at_start = self._at_start if start is None else start
        trial, results = self._check(strengths), self._by_gauge(rings)
        point, unknown, count = trial.point, (math.nan, math.nan), len(self.objectives)
        scored = score(self.objectives, results[:count])
        standings = [self._standing(i, row, self._by_gauge(at_start)[i]) for i, row in enumerate(results) if i >= count]
        constraints = [*trial.constraints.tolist(), *(standing.constraint for standing in standings)]
        natural = math.nan
        with suppress(OpticsError):
            natural = emittance(self.model, point) if point else natural
        return Evaluation(
            strengths=dict(zip(self.problem.names, trial.strengths.tolist(), strict=True)),
            tunes=tuple(point.optics.tunes.tolist()) if point else unknown,
            chromaticity=tuple(point.chromaticity.tolist()) if point else unknown,
            constraints=dict(zip(self.constraint_names, constraints, strict=True)),
            objectives=tuple(scored.values.tolist()),
            apertures=median_apertures(self.objectives, results[:count]),
            reason=trial.reason or scored.reason,
            figures=median_figures(results[:count]),
            requirements=tuple(standings),
            emittance=natural,
            failed_seed=None if trial.reason else scored.failed_seed,
        )

    @cached_property
    def _at_start(self) -> list[OnRing]:
        """The start on each of `rings`, for the requirements that it is the limit of."""
        if all(requirement.limit.value != "start" for requirement in self.requirements):
            return []
        return [self.read(number, self.space.baseline) for number in range(len(self.rings))]

    def _has_merit(self, number: int) -> bool:
        """Whether this ring counts for the area and the lifetime. A fixed seed does not: the search has seen it."""
        return not number or (self.problem.settings.with_errors and self.rings[number] in self.seeds.models)

    def _by_gauge(self, rings: Sequence[OnRing]) -> list[list[Result]]:
        return [[ring.results[i] for ring in rings if i in ring.results] for i in range(len(self._gauges))]

    def _standing(self, number: int, results: Sequence[Result], at_start: Sequence[Result]) -> Standing:
        unmeasured = [Reading(math.nan)]
        found, start = ([result.reading for result in row] or unmeasured for row in (results, at_start))
        return self.requirements[number - len(self.objectives)].standing(found, start)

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
            result = take_reading(limit, self.model, so_far, Look(self._effort))
            values, reason = np.append(values, result.reading.value), reason or result.failure
        return Trial(strengths, values, reason, self.model, point, known)

    def _failed(self, strengths: Array, reason: str) -> Trial:
        values = np.append(self._constraints.failed(strengths), [limit.reference for limit in self._limits])
        return Trial(strengths, values, reason, self.model)

    def _meet_requirements(
        self, trial: Trial, guide: Guide, draw: int | None, results: list[list[Result]], at_start: Sequence[OnRing]
    ) -> list[float]:
        """The requirements' constraints. They get all their turns, or a search would meet them only in part."""
        constraints = []
        for number, requirement in enumerate(self.requirements, len(self.objectives)):
            results[number] = self._measure(number, trial, replace(guide, length=1.0), draw, requirement.rings_a_child)
            met = {result.seed for result in results[number]}
            start = [result for result in self._by_gauge(at_start)[number] if result.seed in met]
            constraints.append(self._standing(number, results[number], start).constraint)
        return constraints

    def _track(self, trial: Trial, guide: Guide, draw: int | None, results: list[list[Result]]) -> Score:
        """The objectives, cheapest first, for as long as the gate admits the individual."""
        gate, count = guide.gate, len(self.objectives)
        if gate and self.screens:  # more turns only lose more particles, so a brief look is optimistic
            brief = [
                [] if objective.expensive else [take_reading(objective.measure, self.model, trial, Look(Effort.BRIEF))]
                for objective in self.objectives
            ]
            values = score(self.objectives, brief).values
            if not gate.admits(values, np.array([bool(row) for row in brief])):
                return Score(values, SCREENED, screened=True)
        measured = np.zeros(count, dtype=bool)
        for number in sorted(range(count), key=lambda number: self.objectives[number].measure.cost):
            if gate and not self.screens and measured.any():
                values = score(self.objectives, results[:count]).values
                if not gate.admits(values, measured):
                    return Score(values, SCREENED, screened=True)
            results[number], measured[number] = self._measure(number, trial, guide, draw), True
        return score(self.objectives, results[:count])

    def _measure(
        self, number: int, trial: Trial, guide: Guide, draw: int | None, rings: int | None = None
    ) -> list[Result]:
        """The objective or requirement of this number, on the rings of one `draw`, or else on all."""
        gauge, results = self._gauges[number], []
        for ring in gauge.rings.models if draw is None else gauge.rings.drawn(draw, number, rings):
            if ring is not trial.ideal:
                ring.set(trial.strengths)
            results.append(take_reading(gauge.measure, ring, trial, self._look(number, guide, draw)))
        return results

    def _look(self, number: int, guide: Guide, draw: int | None) -> Look:
        if guide.focus is None:
            return Look(self._effort, draw)
        ends = np.cumsum([len(gauge.measure.first_focus) for gauge in self._gauges])
        return Look(self._effort, draw, guide.length, np.split(guide.focus, ends)[number])

    def _focus_of(self, results: Sequence[Sequence[Result]]) -> Array:
        parts = []
        for gauge, row in zip(self._gauges, results, strict=True):
            seen = [result.reading.focus for result in row if result.reading.focus is not None]
            parts.append(np.mean(seen, axis=0) if seen else np.nan * gauge.measure.first_focus)
        return np.concatenate(parts)
