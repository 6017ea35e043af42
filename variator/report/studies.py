"""Running the report's studies on the workers, whose context is the problem's exact `Evaluator`."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from variator import analysis
from variator.analysis import Beam, Lifetime, MomentumAperture, OpticsError
from variator.analysis.apertures import Aperture, Fan, measure_aperture
from variator.analysis.driving_terms import DrivingTerms, resonance_driving_terms
from variator.analysis.injection import Injection, inject
from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.evaluation.measures.injection import bunch_of
from variator.evaluation.results import Evaluation
from variator.problem import Problem
from variator.report.sampling import Grids, Sampling
from variator.tracking.tracker import Tracker
from variator.workers import Pool, Reporter


@dataclass
class Case:
    """One set of strengths and what is known of it. A study that met no stable orbit leaves None."""

    id: int | None
    label: str
    colour: str
    evaluation: Evaluation
    found: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def strengths(self) -> Array:
        return np.array([*self.evaluation.strengths.values()])

    def aperture(self, delta: float) -> Aperture | None:
        return self.found.get(("aperture", delta))

    @property
    def touschek(self) -> "Touschek":
        return self.found.get("touschek") or Touschek(None, None, None)


class Touschek(NamedTuple):
    aperture: MomentumAperture | None
    beam: Beam | None
    lifetime: Lifetime | None


class Task(NamedTuple):
    """`work(evaluator)` runs on a worker, and its result goes to `results[key]`."""

    step: str
    results: dict[Any, Any]
    key: Hashable
    work: Callable[[Evaluator], Any]


def run_tasks(pool: Pool, tasks: Sequence[Task], progress: Reporter) -> None:
    totals, done = Counter(task.step for task in tasks), Counter[str]()
    for step, total in totals.items():
        progress(step, 0, total)
    for task in tasks:
        pool.submit(_attempt, task.work, tag=task)
    for _ in tasks:
        task, result = pool.take()
        task.results[task.key] = result
        done[task.step] += 1
        progress(task.step, done[task.step], totals[task.step])


def study(
    pool: Pool,
    compared: Sequence[Case],
    others: Sequence[Case],
    sampling: Sampling,
    progress: Reporter,
    problem: Problem,
) -> Grids:
    """Every study for the `compared` cases; for the `others`, the area and, with a beam, the lifetime."""
    beam = problem.settings.beam is not None
    step = "Momentum aperture and lifetime" if beam else "Momentum aperture"
    tracked = [*compared, *others] if beam else compared
    tasks = [Task(step, case.found, "touschek", partial(_touschek, case.strengths)) for case in tracked]
    tasks += [
        Task("Dynamic aperture", case.found, "area", partial(_area, case.strengths)) for case in (*compared, *others)
    ]
    for case in compared:
        for delta in sampling.momenta:
            work = partial(_aperture, delta=delta, fan=sampling.fan, turns=sampling.ray_turns)
            tasks.append(_task("Dynamic aperture", case, ("aperture", delta), work))
    if problem.settings.injection:
        tasks += [Task("Injection", case.found, "injection", partial(_injection, case.strengths)) for case in compared]
    tasks += [Task("Driving terms", case.found, "terms", partial(_terms, case.strengths)) for case in compared]
    run_tasks(pool, tasks, progress)

    apertures = [a for case in compared for delta in sampling.momenta if (a := case.aperture(delta))]
    grids = Grids.around(apertures, sampling)
    maps = _maps(sampling, grids).items()
    run_tasks(pool, [_task("Maps and footprints", case, *item) for item in maps for case in compared], progress)
    return grids


def _area(strengths: Array, evaluator: Evaluator) -> float:
    how = evaluator.yardstick.area
    return how.aperture(evaluator.start.at(strengths)).area


def _aperture(tracker: Tracker, *, delta: float, fan: Fan, turns: int) -> Aperture:
    return measure_aperture(tracker, tracker.optics(delta), rays=fan, turns=turns, reach=fan.full_reach)


def _injection(strengths: Array, evaluator: Evaluator) -> Injection:
    settings = evaluator.problem.settings.injection
    assert settings is not None
    form = evaluator.start.form_6d
    return inject(evaluator.start.at(strengths).in_6d(form), bunch_of(settings), turns=settings.turns)


def _terms(strengths: Array, evaluator: Evaluator) -> DrivingTerms:
    problem = evaluator.problem
    return resonance_driving_terms(problem.lattice(strengths).rotate(problem.launch))


def _maps(sampling: Sampling, grids: Grids) -> dict[Hashable, Callable[[Tracker], Any]]:
    """The longest first, so that the workers finish together."""
    turns, short = sampling.survival_turns, sampling.footprint_turns
    work: dict[Hashable, Callable[[Tracker], Any]] = {
        "frequencies": partial(analysis.frequency_map, x=grids.fine_x, y=grids.fine_y, turns=sampling.frequency_turns),
        "momentum map": partial(analysis.momentum_map, x=grids.x, deltas=grids.deltas, turns=turns),
    }
    for delta in sampling.momenta:
        work["survival", delta] = partial(analysis.survival_map, x=grids.x, y=grids.y, delta=delta, turns=turns)
    work["chromatic"] = partial(analysis.chromatic_footprint, deltas=grids.chromatic)
    for plane, amplitudes in grids.amplitudes.items():
        work["amplitude", plane] = partial(out_to_first_loss, amplitudes=amplitudes, plane=plane, turns=short)
        for delta in sampling.momenta:
            options: Any = {"amplitudes": grids.portraits[plane], "plane": plane, "delta": delta, "turns": short}
            work["portrait", plane, delta] = partial(analysis.phase_portrait, **options)
    return work


def _task(step: str, case: Case, key: Hashable, work: Callable[[Tracker], Any]) -> Task:
    return Task(step, case.found, key, partial(_with_strengths, case.strengths, work))


def _attempt(evaluator: Evaluator, work: Callable[[Evaluator], Any]) -> Any:
    try:
        return work(evaluator)
    except OpticsError:
        return None


def _with_strengths(strengths: Array, work: Callable[[Tracker], Any], evaluator: Evaluator) -> Any:
    evaluator.model.set(strengths)
    return work(evaluator.model.tracker)


def _touschek(strengths: Array, evaluator: Evaluator) -> Touschek:
    how = evaluator.yardstick.lifetime
    if how is None:
        return Touschek(analysis.momentum_aperture(evaluator.problem.lattice(strengths, chamber=True)), None, None)
    lifetime = how.in_full(evaluator.start.at(strengths))
    return Touschek(lifetime.aperture, how.beam, lifetime)


def out_to_first_loss(tracker: Tracker, *, amplitudes: Array, **options: Any) -> Array:
    """The amplitude footprint without the islands that lie beyond the dynamic aperture."""
    tunes = analysis.amplitude_footprint(tracker, amplitudes, **options)
    lost = amplitudes[np.isnan(tunes).any(axis=1)]
    low, high = lost[lost <= 0].max(initial=-np.inf), lost[lost >= 0].min(initial=np.inf)
    tunes[(amplitudes <= low) | (amplitudes >= high)] = np.nan
    # Where x is driven its integer part is only the nearest to the linear tune's; going outward, continuity knows it.
    kept = np.flatnonzero(~np.isnan(tunes).any(axis=1))
    for side in kept[amplitudes[kept] >= 0], kept[amplitudes[kept] <= 0][::-1]:
        tunes[side] = np.unwrap(tunes[side], period=1, axis=0)
    return tunes
