"""One lattice of a problem, the main one or a `[[configuration]]`: its rings, and what is measured on them."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ringmoga_lattices.errors import InputError
from variator.arrays import Array
from variator.evaluation.calibration import choose_scheme, slowness
from variator.evaluation.checks import Checks, check_names
from variator.evaluation.gate import Guide
from variator.evaluation.measurement import MeasurementSettings, Merit
from variator.evaluation.measures.aperture import DynamicAperture
from variator.evaluation.measures.base import Cost, Effort, Look, Reading, Trial
from variator.evaluation.model import Model
from variator.evaluation.objectives import Gauge, choose_objectives, choose_requirements
from variator.evaluation.optics import emittance
from variator.evaluation.rematch import UNREACHED, Rematch
from variator.evaluation.results import Evaluation, Standing
from variator.evaluation.rings import Seeds
from variator.evaluation.scoring import Result, median_apertures, median_figures, score, take_reading
from variator.evaluation.start import Start
from variator.problem.configurations import MAIN
from variator.tracking.schemes import EXACT
from variator.tracking.tracker import OpticsError

Results = list[list[Result]]
"""A row for each objective and then each requirement, with a result for each ring that it has met."""


class OnRing(NamedTuple):
    """One set of strengths on one of `Evaluator.rings`."""

    results: dict[int, Result]
    """By the number of each objective, and then of each requirement, that has this ring."""
    merit: Merit | None = None
    configuration: str = MAIN


class Configuration:
    """The main lattice. It has its own fast model, seeds, beam and RF, as each `FurtherConfiguration` has."""

    name = MAIN

    def __init__(self, as_given: Model, base: Array, tunes: Array, *, fast: bool) -> None:
        """`base` is the start's strengths on their targets, and `tunes` lie in the default tune box."""
        self.problem = problem = as_given.problem
        self.exact_cost = as_given.exact_cost
        exact = Model(problem, base=base)
        self.scheme, margin = choose_scheme(problem, as_given, base) if fast else (EXACT, 0.0)
        self.model = exact if self.scheme == EXACT else Model(problem, self.scheme, base=base)
        self._effort = Effort.SEARCH if fast else Effort.RESULT

        self.start = Start(exact, tunes, for_search=fast)
        self.seeds = Seeds(self.model, self.scheme, confirming=not fast)
        try:
            self.objectives = choose_objectives(self.start, self.seeds)
            self.requirements = choose_requirements(self.start, self.seeds)
        except OpticsError as error:
            raise InputError(f"the objectives cannot be measured at the starting strengths: {error}.") from None
        self.check = Checks(self.model, self.start, tunes, margin=margin, effort=self._effort)
        self.constraint_names = (*self.check.names, *(requirement.name for requirement in self.requirements))
        check_names(self.constraint_names)

        in_6d = fast and any(gauge.measure.cost is Cost.TRACKING_6D for gauge in self.gauges)
        self.notices = slowness(self.scheme, self.start.settings_6d.scheme if in_6d else None) if fast else ()

    @property
    def gauges(self) -> list[Gauge]:
        return [*self.objectives, *self.requirements]

    @property
    def first_focus(self) -> Array:
        return np.concatenate([gauge.measure.first_focus for gauge in self.gauges])

    @cached_property
    def rings(self) -> list[Model]:
        """The ideal ring, then any seeds, then any fixed seeds."""
        seeds = self.seeds.models if self.problem.settings.with_errors else []
        return [*dict.fromkeys([self.model, *seeds, *(ring for g in self.gauges for ring in g.rings.models)])]

    @cached_property
    def measurement(self) -> MeasurementSettings:
        """How areas and lifetimes are sampled. An objective that is the 6D aperture on momentum sets the area's."""
        measures = (objective.measure for objective in self.objectives)
        in_6d = next((m for m in measures if isinstance(m, DynamicAperture) and m.settings_6d and not m.delta), None)
        return MeasurementSettings(in_6d.in_6d if in_6d else self.start.area, self.start.lifetime)

    def has_merit(self, ring: Model) -> bool:
        """Whether this ring counts for the area and the lifetime. A fixed seed does not: the search has seen it."""
        return ring is self.model or (self.problem.settings.with_errors and ring in self.seeds.models)

    def follow(self, main: Trial) -> Trial:
        """In this lattice, the individual that is `main` in the main one."""
        return main

    def measure(
        self, number: int, trial: Trial, guide: Guide, draw: int | None, rings: int | None = None
    ) -> list[Result]:
        """The objective or requirement of this number, on the rings of one `draw`, or else on all."""
        gauge, results = self.gauges[number], []
        for ring in gauge.rings.models if draw is None else gauge.rings.drawn(draw, number, rings):
            if ring is not trial.ideal:
                ring.set(trial.strengths)
            results.append(take_reading(gauge.measure, ring, trial, self._look(number, guide, draw)))
        return results

    def read(self, ring: Model, trial: Trial, guide: Guide, draw: int | None) -> dict[int, Result]:
        """All that is measured on one of `rings`, which holds the trial's strengths."""
        return {
            number: take_reading(gauge.measure, ring, trial, self._look(number, guide, draw))
            for number, gauge in enumerate(self.gauges)
            if trial.point and ring in gauge.rings.models
        }

    def results_of(self, rings: Sequence[OnRing]) -> Results:
        """From those of the `rings` that are this lattice's."""
        own = [ring.results for ring in rings if ring.configuration == self.name]
        return [[results[i] for results in own if i in results] for i in range(len(self.gauges))]

    def standing(self, number: int, results: Sequence[Result], at_start: Sequence[Result]) -> Standing:
        unmeasured = [Reading(math.nan)]
        found, start = ([result.reading for result in row] or unmeasured for row in (results, at_start))
        return self.requirements[number - len(self.objectives)].standing(found, start)

    def conclude(self, trial: Trial, rings: Sequence[OnRing], at_start: Sequence[OnRing]) -> Evaluation:
        """Sum up what was read of this lattice."""
        results, start = self.results_of(rings), self.results_of(at_start)
        point, unknown, count = trial.point, (math.nan, math.nan), len(self.objectives)
        scored = score(self.objectives, results[:count])
        standings = [self.standing(i, row, start[i]) for i, row in enumerate(results) if i >= count]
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

    def focus_of(self, results: Results) -> Array:
        parts = []
        for gauge, row in zip(self.gauges, results, strict=True):
            seen = [result.reading.focus for result in row if result.reading.focus is not None]
            parts.append(np.mean(seen, axis=0) if seen else np.nan * gauge.measure.first_focus)
        return np.concatenate(parts)

    def _look(self, number: int, guide: Guide, draw: int | None) -> Look:
        if guide.focus is None:
            return Look(self._effort, draw)
        ends = np.cumsum([len(gauge.measure.first_focus) for gauge in self.gauges])
        return Look(self._effort, draw, guide.length, np.split(guide.focus, ends)[number])


class FurtherConfiguration(Configuration):
    """A `[[configuration]]`. Its objectives have the scales of the `main` lattice's, so that they can be compared."""

    def __init__(self, name: str, main: Configuration, tunes: Array, *, fast: bool) -> None:
        self.name, self.rematch = name, Rematch(main.problem, name)
        as_given, main_base = Model(self.rematch.problem), main.model.base
        base = self.rematch(as_given, main_base, main.start.ideal.tunes(main_base))
        if base is None:
            raise InputError(f"{UNREACHED} that the search starts from. Bring tunes.x and tunes.y nearer to its own.")
        super().__init__(as_given, base, tunes, fast=fast)
        pairs = zip(self.objectives, main.objectives, strict=True)
        self.objectives = [replace(own, measure=own.measure.on_scale_of(other.measure)) for own, other in pairs]

    def follow(self, main: Trial) -> Trial:
        strengths = self.rematch(self.model, main.strengths, main.point.optics.tunes) if main.point else None
        if strengths is None:
            return self.check.failed(self.rematch.unmatched(main.strengths), UNREACHED)
        return self.check(strengths)


def own_guides(configurations: Sequence[Configuration], guide: Guide) -> list[Guide]:
    """A guide's focus holds that of each configuration in turn."""
    if guide.focus is None or len(configurations) == 1:
        return [guide] * len(configurations)
    ends = np.cumsum([len(each.first_focus) for each in configurations])
    return [replace(guide, focus=focus) for focus in np.split(guide.focus, ends[:-1])]
