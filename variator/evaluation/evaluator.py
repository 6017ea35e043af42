"""The one path from strengths to constraints and objectives."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ringmoga_lattices.errors import InputError
from variator.arrays import Array
from variator.evaluation.child import Child
from variator.evaluation.configuration import Configuration, FurtherConfiguration, OnRing, own_guides
from variator.evaluation.gate import Guide
from variator.evaluation.measurement import MeasurementSettings
from variator.evaluation.measures.base import Cost
from variator.evaluation.measures.custom import Custom
from variator.evaluation.model import Model
from variator.evaluation.proof import StartProof
from variator.evaluation.ranking import Ranking
from variator.evaluation.results import Batch, Evaluation
from variator.evaluation.rings import Seeds
from variator.evaluation.space import TUNES, Space
from variator.evaluation.worst import worst_evaluation
from variator.problem import Problem
from variator.problem.configurations import labelled, naming
from variator.tracking.tracker import OpticsError
from variator.tracking.trust import compare_with_pyat
from variator.workers import Engine, Reporter, silent

ModelName = Literal["exact", "fast"]

_UNMEASURED = -1.0
"""The constraint of a requirement that was not tracked: as if nothing had survived."""


class Evaluator:
    """Evaluates individuals of one problem. A pickled copy gives the same numbers, whatever it evaluated before.

    With errors, the fast model has the search's seeds and the exact one has others. `model`, `start`, `seeds` and
    `measurement` are those of the main lattice.
    """

    def __init__(self, problem: Problem, model: ModelName = "fast") -> None:
        if model not in ("exact", "fast"):
            raise InputError(f'model must be "exact" or "fast", not {model!r}.')
        self.problem, fast = problem, model == "fast"
        as_given = Model(problem)
        self.notices = problem.notices + _tracking_notices(as_given)
        try:
            # Always measured on the exact model, so that both models give variables the same strengths.
            self.space = Space(problem, as_given)
        except OpticsError as error:
            raise InputError(f"the lattice as it stands has {error}. Check it with `ringmoga check`.") from None
        self.projected_start = self.space.projected_start
        tunes = self.space.target_ranges[TUNES].mean(axis=1)
        self.main = main = Configuration(as_given, self.projected_start, tunes, fast=fast)
        self.notices += main.notices
        self.configurations = [main]
        for name in problem.configurations:
            with self._naming(name):
                further = FurtherConfiguration(name, main, tunes, fast=fast)
                notices = *further.rematch.notices, *_tracking_notices(Model(further.problem)), *further.notices
            self.configurations.append(further)
            self.notices += tuple(labelled(name, notice) for notice in notices if notice not in self.notices)
        self.notices += tuple(f"The problem runs the Python code in {file}." for file in problem.scripts)

        self.scheme, self.model, self.start, self.seeds = main.scheme, main.model, main.start, main.seeds
        self.objectives, self.requirements = main.objectives, main.requirements
        self.constraint_names, self.cures = main.constraint_names, main.check.cures
        self.exact_cost = sum(each.exact_cost for each in self.configurations)
        self.objective_names = tuple(objective.name for objective in self.objectives)
        self.measure_names = tuple(objective.measure.name for objective in self.objectives)
        self.units = tuple(objective.measure.unit for objective in self.objectives)
        self.samplings = tuple(objective.measure.sampling for objective in self.objectives)
        self.reference = np.array([objective.measure.reference for objective in self.objectives])
        for_gain = problem.settings.for_gain
        logarithmic = tuple(for_gain and objective.measure.proportional for objective in self.objectives)
        self.ranking = Ranking(tuple(objective.weight for objective in self.objectives), logarithmic, for_gain)

    @property
    def noisy(self) -> bool:
        """Whether what a search sees of an individual depends on the draw."""
        return any(gauge.noisy for gauge in self.main.gauges)

    @property
    def screens(self) -> bool:
        """Whether a brief look can tell that an individual is too poor to be tracked in full."""
        return not self.noisy and any(o.measure.cost is Cost.TRACKING_4D and not o.expensive for o in self.objectives)

    @property
    def first_focus(self) -> Array:
        """The `Guide.focus` for individuals near the start."""
        return np.concatenate([each.first_focus for each in self.configurations])

    @cached_property
    def rings(self) -> list[tuple[Configuration, Model]]:
        """Those of each configuration in turn."""
        rings = []
        for each in self.configurations:
            with self._naming(each.name):
                rings += [(each, ring) for ring in each.rings]
        return rings

    @cached_property
    def measurement(self) -> MeasurementSettings:
        """How areas and lifetimes are sampled. The other configurations' are made too, so that a fault shows here."""
        for each in self.configurations:
            with self._naming(each.name):
                _ = each.measurement
        return self.main.measurement

    @property
    def own_functions(self) -> list[Custom]:
        measures = [*(gauge.measure for gauge in self.main.gauges), *self.main.check.limits]
        return [measure for measure in measures if isinstance(measure, Custom)]

    @cached_property
    def proof(self) -> StartProof:
        """For the workers that get this evaluator."""
        return StartProof(self.model, self.own_functions)

    def build_rings(self, engine: Engine, progress: Reporter = silent) -> None:
        """Make the rings with errors on these workers, which is quicker than making them here on first use."""
        for each in self.configurations:
            with self._naming(each.name):
                for gauge in each.gauges:
                    gauge.rings.build(engine, progress)
        self.notices = (*dict.fromkeys([*self.notices, *self.seed_notices]),)

    @property
    def seed_notices(self) -> list[str]:
        """Of the rings with errors that have been made so far. What the main lattice has is not said again."""
        notices: list[str] = []
        for each in self.configurations:
            sets = [gauge.rings for gauge in each.gauges if isinstance(gauge.rings, Seeds)]
            notices += [labelled(each.name, text) for rings in sets for text in rings.notices if text not in notices]
        return [*dict.fromkeys(notices)]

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
        return self._batch(map(self._choose, individuals), len(individuals), track, draw, guides)

    def evaluate_strengths(
        self, strengths: Array, *, draw: int | None = None, guides: Sequence[Guide] = (), slack: ArrayLike = 0.0
    ) -> Batch:
        """As `evaluate`, for rows of strengths that are not projected. `slack` is added to the constraints."""
        unknown = np.zeros(self.space.size)
        children = ((unknown, Child(self.configurations, self.main.check(row))) for row in strengths)
        return self._batch(children, len(strengths), True, draw, guides, slack)

    def describe(self, strengths: ArrayLike) -> Evaluation:
        """These strengths as given, on all rings, without projection, and with objectives even if infeasible."""
        strengths = np.asarray(strengths, dtype=float)
        return self.conclude(strengths, [self.read(ring, strengths) for ring in range(len(self.rings))])

    def read(
        self, number: int, strengths: Array, *, focus: Array | None = None, merit: bool = False, results: bool = True
    ) -> OnRing:
        """On one of `rings`: the `results` of all that is measured there, and the `merit` that the pages show.

        A `focus` is for the fast model, which then samples as in a search.
        """
        each, ring = self.rings[number]
        measurement = each.measurement if merit and each.has_merit(ring) else None  # making it moves the ideal ring
        trial = each.follow(self.main.check(strengths))
        if each is not self.main and not trial.point:  # it has no gradients to be measured with
            return OnRing({}, measurement.nothing if measurement else None, each.name)
        ring.set(trial.strengths)
        guide = own_guides(self.configurations, Guide(focus=focus))[self.configurations.index(each)]
        found = each.read(ring, trial, guide, None if focus is None else each.rings.index(ring)) if results else {}
        return OnRing(found, measurement.assess(ring) if measurement else None, each.name)

    def release(self, number: int) -> None:
        """Free the trackers of one of `rings` if it is a seed. One at a time keeps a worker small."""
        each, ring = self.rings[number]
        if ring is not each.model:
            ring.forget()

    def conclude(self, strengths: Array, rings: Sequence[OnRing], start: Sequence[OnRing] | None = None) -> Evaluation:
        """Sum up what was `read` on each of `rings`. Given those readings of the `start`, it is not measured again."""
        at_start = self._at_start if start is None else start
        trial = self.main.check(strengths)
        found = {each.name: each.conclude(each.follow(trial), rings, at_start) for each in self.configurations}
        return worst_evaluation(found, [i for i, objective in enumerate(self.objectives) if objective.has_aperture])

    @cached_property
    def _at_start(self) -> list[OnRing]:
        """The start on each of `rings`, for the requirements that it is the limit of."""
        if all(requirement.limit.value != "start" for requirement in self.requirements):
            return []
        return [self.read(number, self.space.baseline) for number in range(len(self.rings))]

    def _batch(
        self,
        children: Iterator[tuple[Array, Child]],
        count: int,
        track: bool,
        draw: int | None,
        guides: Sequence[Guide],
        slack: ArrayLike = 0.0,
    ) -> Batch:
        """Each child comes with its variables, and is made only when the one before it has been tracked."""
        at_start = self._at_start if track else []
        chosen, strengths = np.empty((count, self.space.size)), np.empty((count, len(self.problem.names)))
        constraints = np.full((count, len(self.constraint_names)), _UNMEASURED if track else 0.0)
        objectives, reasons, screened = np.tile(self.reference, (count, 1)), [], np.zeros(count, dtype=bool)
        focus = np.full((count, len(self.first_focus) if track else 0), np.nan)
        allowed = np.broadcast_to(slack, len(self.constraint_names))
        for i, (variables, child) in enumerate(children):
            chosen[i] = variables
            strengths[i], untracked, reason = np.nan_to_num(child.strengths), len(child.constraints), child.reason
            constraints[i, :untracked] = child.constraints + allowed[:untracked]
            if track and (constraints[i, :untracked] >= 0).all():
                guide = guides[i] if guides else Guide()
                constraints[i, untracked:] = child.meet_requirements(guide, draw, at_start) + allowed[untracked:]
                if (constraints[i] >= 0).all():
                    objectives[i], reason, _, screened[i] = child.track(guide, draw, screens=self.screens)
                focus[i] = child.focus
            reasons.append(reason)
        return Batch(strengths, constraints, objectives, tuple(reasons), screened, chosen, focus)

    def _choose(self, candidates: Array) -> tuple[Array, Child]:
        """The first feasible row of variables, or else the least infeasible."""
        children = []
        for row in candidates:
            strengths, missed = self.space.project(row, self.model)
            trial = self.main.check(strengths)
            if trial.point and missed:
                trial = self.main.check.failed(strengths, missed)
            child = Child(self.configurations, trial)
            children.append((row, child))
            if not child.violation:
                break
        return min(children, key=lambda pair: pair[1].violation)

    def _naming(self, name: str) -> AbstractContextManager[None]:
        tables = (table for table in self.problem.settings.configuration if table.name == name)
        return next(map(naming, tables), nullcontext())


def _tracking_notices(as_given: Model) -> tuple[str, ...]:
    return (*as_given.tracker.notices, *compare_with_pyat(as_given.period, as_given.tracker))
