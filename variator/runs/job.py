"""One sitting of a run, from the problem to `front.csv`."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lattices.errors import InputError
from pisa_io import Config, StopRequested, VariatorPort
from variator.evaluation import Evaluator
from variator.evaluation.faults import find_faults, nothing_to_gain
from variator.problem import Problem, load_problem
from variator.problem.search import SearchSettings
from variator.runs.clock import Clock
from variator.runs.folder import RunFolder, check_headings
from variator.runs.plan import Plan, plan_new, plan_resumed
from variator.runs.run import PROTOCOL, Run, read_run
from variator.runs.seeds import Source, read_seeds
from variator.search.confirmation import Confirmation, usual_candidates
from variator.search.dispatch import Dispatcher, Models
from variator.search.feasibility import FeasibilityCheck
from variator.search.islands.costly import CostlyIslands
from variator.search.islands.strategy import Islands
from variator.search.loop import Loop
from variator.search.outcome import Outcome
from variator.search.population import State
from variator.search.progress import Progress
from variator.search.selector.program import SelectorProgram
from variator.search.selector.selection import check_config, config_for, open_selector
from variator.search.strategy import Paper, Strategy, UntilConverged
from variator.workers import Engine, Reporter, connect, silent

log = logging.getLogger(__name__)


def _islands(settings: SearchSettings, fast: Evaluator) -> Strategy:
    """The measures' cost and noise choose the kind."""
    return (Islands if fast.screens else CostlyIslands)(settings, fast)


STRATEGIES: dict[str, Callable[[SearchSettings, Evaluator], Strategy]] = {"islands": _islands, "paper": Paper}
"""By `search.algorithm`; each is built from the settings and the fast evaluator."""

_PREPARING = "Preparing the trackers (the first time, they are compiled)"

Observer = Callable[[State, Progress], bool | None]
"""Called with each generation once it is saved. Returning True ends the search there."""


@dataclass(frozen=True, kw_only=True)
class Job:
    problem: Problem | None
    """None to resume with the folder's own copy."""
    out: Path
    options: Mapping[str, Any] = field(default_factory=dict)
    """Keys of `[search]` that replace the problem's."""
    resume: bool = False
    overwrite: bool = False
    start_from: Source | None = None
    observers: Sequence[Observer] = ()
    track: bool = True
    """False to look for feasible individuals only. There are then no objectives and no front."""
    steps: Reporter = silent
    """Told of the long steps before and after the generations."""
    began: float = field(default_factory=time.monotonic)
    """When the sitting's `search.minutes` began to count."""


class Result(NamedTuple):
    exact: Evaluator
    state: State | None
    outcome: Outcome | None
    """None without tracking, or if the search was stopped in its first generation."""
    out_of_time: bool = False
    """Whether `search.minutes` ended the search."""


def optimise(
    problem: Problem | str | PathLike[str] | Mapping[str, Any] | None,
    out: str | PathLike[str],
    *,
    workers: int | None = None,
    dask: str | None = None,
    mpi: bool = False,
    resume: bool = False,
    overwrite: bool = False,
    start_from: Source | None = None,
    progress: Callable[[Progress], bool | None] | None = None,
    **search: Any,
) -> Run:
    """Optimise a problem into the run folder `out`, as `ringmoga run` does.

    Further keywords replace keys of `[search]`, such as `generations`, `seed` and `selector`. `progress` is called
    with the figures of each generation, and may return True to end the search there.
    """
    began = time.monotonic()
    with connect(count=workers, dask=dask, mpi=mpi) as engine:
        job = Job(
            began=began,
            problem=problem if problem is None or isinstance(problem, Problem) else load_problem(problem),
            out=Path(out),
            options=search,
            resume=resume,
            overwrite=overwrite,
            start_from=start_from,
            observers=[lambda state, figures: progress(figures)] if progress else [],
        )
        outcome = carry_out(job, engine).outcome
    if outcome is not None and not outcome.front:
        log.warning("%s", outcome.obstacles())
    return read_run(out)


def carry_out(job: Job, engine: Engine, *, port: VariatorPort | None = None) -> Result:
    """Search with a selector process of our own, or with whichever serves the open `port`."""
    folder = RunFolder(job.out)
    plan = _plan(job, folder)
    problem, settings = plan.problem, plan.problem.settings.search
    source = port or SelectorProgram.of(settings, plan.param)
    job.steps(_PREPARING, 0, 1)
    models = Models(Evaluator(problem, model="fast"), Evaluator(problem, model="exact"))
    ranking = models.fast.ranking
    seeds = None if plan.resumes or job.start_from is None else read_seeds(job.start_from, problem, ranking)
    for notice in models.fast.notices:
        log.warning("%s", notice)
    job.steps(_PREPARING, 1, 1)
    if port:
        check_config(port.config, models.fast)
    _check(job, models, plan, engine)

    # Nothing is written until here, so bad input costs nothing.
    with folder.locked(), engine(models) as pool:
        if not plan.resumes:
            if job.resume:
                log.warning("%s holds no run to resume, so a new one begins.", folder.path)
            folder.check_free(overwrite=job.overwrite)
            folder.create(problem, models.fast, seeds=seeds)
        state = folder.reopen() if plan.resumes else None
        folder.record(problem, given=plan.given, param=plan.param, generation=state.generation if state else 0)

        confirmation = Confirmation(pool, models, job.steps)
        clock = Clock(job.began, settings.minutes, confirmation if job.track else None, usual_candidates(models.fast))
        space = models.fast.space
        strengths = [problem.start.tolist()] * settings.include_start + folder.manifest.get("seeds", [])
        starters = space.variables(np.array(strengths)) if strengths else np.empty((0, space.size))
        with open_selector(source, folder.path / PROTOCOL, config_for(settings, models.fast), state) as selector:
            lambda_ = selector.config.lambda_
            dispatcher = Dispatcher(pool, offspring=lambda_, asynchronous=settings.asynchronous, track=job.track)
            strategy = STRATEGIES[settings.algorithm](settings, models.fast)
            if settings.patience:
                strategy = UntilConverged(strategy, settings.patience, models.fast.reference)
            loop = Loop(strategy, dispatcher, selector, settings.seed, plan.last_generation, starters, clock.has_time)
            state = _search(job, loop, state, folder, models)

        outcome = None
        if state is not None and job.track:
            outcome = confirmation.outcome(state, confirmation.shortlist(state, clock.candidates))
            folder.write_outcome(outcome, state.generation, ranking)
    clock.warn_if_late()
    return Result(models.exact, state, outcome, clock.ran_out)


def _check(job: Job, models: Models, plan: Plan, engine: Engine) -> None:
    """Refuse a new run that cannot succeed, and warn of one that may not. It also makes the rings with errors."""
    faults = find_faults(models.fast)
    if not plan.resumes:
        check_headings(plan.problem.names, models.fast.constraint_names)
        if fatal := [fault.message for fault in faults if fault.fatal]:
            raise InputError("\n".join(fatal))
    for fault in faults:
        log.warning("%s", fault.message)
    if job.track:
        told = models.fast.notices
        for evaluator in models:
            evaluator.build_rings(engine, job.steps)
        for notice in dict.fromkeys([*models.fast.notices, *models.exact.notices]):
            if notice not in told:
                log.warning("%s", notice)
        models.exact.yardstick  # noqa: B018  # once, and not on each worker
        for fault in nothing_to_gain(models.fast):
            log.warning("%s", fault.message)


def _plan(job: Job, folder: RunFolder) -> Plan:
    if job.resume and job.overwrite:
        raise InputError("--resume and --overwrite exclude each other. Give one of them.")
    if job.resume and folder.is_run:
        return plan_resumed(job.problem, job.options, folder.path)
    if job.problem is None:
        raise InputError(f"{folder.path}: no run to resume. Name a problem file to begin one.")
    folder.check_free(overwrite=job.overwrite)
    return plan_new(job.problem, job.options)


def default_config(job: Job) -> Config:
    """The `cfg` that suits a job, for a selector that is started by hand."""
    problem = _plan(job, RunFolder(job.out)).problem
    return config_for(problem.settings.search, Evaluator(problem, model="exact"))


def _search(job: Job, loop: Loop, state: State | None, folder: RunFolder, models: Models) -> State | None:
    feasibility = FeasibilityCheck(models.fast.constraint_names)
    if state is None:
        job.steps("Trying the first population", 0, 1)
    try:
        for latest in loop.states(state):
            progress = Progress.of(latest, loop.generations, models.fast.reference, models.fast.ranking)
            folder.save(state := latest, progress)
            if warning := feasibility.warning(latest):
                log.warning("%s", warning)
            verdicts = [observer(latest, progress) for observer in job.observers]
            if any(verdict is True or verdict is np.True_ for verdict in verdicts):
                break
    except StopRequested as request:
        log.warning("%s", request)
    return state
