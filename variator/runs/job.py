"""One sitting of a run, from the problem to `front.csv`: plan it, check it, open the folder, search, and confirm."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pisa_io import Config, StopRequested, VariatorPort
from ringmoga_lattices.errors import InputError
from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.evaluation.faults import find_faults, nothing_to_gain
from variator.problem import Problem
from variator.problem.search import SearchSettings
from variator.runs.clock import Clock
from variator.runs.folder import RunFolder, check_headings
from variator.runs.plan import Plan, plan_new, plan_resumed
from variator.runs.run import PROTOCOL, Run
from variator.runs.starting_solutions import Source, read_starting_solutions
from variator.search.confirmation import Confirmation, usual_candidates
from variator.search.dispatch import Dispatcher, Models
from variator.search.feasibility import FeasibilityCheck
from variator.search.islands.costly import CostlyIslands
from variator.search.islands.strategy import Islands
from variator.search.loop import Loop
from variator.search.outcome import Outcome
from variator.search.own_failures import OwnFailures
from variator.search.phases import Phases
from variator.search.population import State
from variator.search.progress import Progress
from variator.search.selector.program import SelectorProgram
from variator.search.selector.selection import check_config, config_for, open_selector
from variator.search.strategy import Paper, Strategy, UntilConverged
from variator.workers import Engine, Reporter, silent

log = logging.getLogger(__name__)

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


def carry_out(job: Job, engine: Engine, *, port: VariatorPort | None = None) -> Result:
    """Search with a selector process of our own, or with whichever serves the open `port`."""
    folder = RunFolder(job.out)
    plan = _plan(job, folder)
    problem, settings = plan.problem, plan.problem.settings.search
    source = port or SelectorProgram.of(settings, plan.param)
    job.steps(_PREPARING, 0, 1)
    models = Models(Evaluator(problem, model="fast"), Evaluator(problem, model="exact"))
    starting = None
    if job.start_from is not None and not plan.resumes:
        starting = read_starting_solutions(job.start_from, problem, models.fast.ranking)
    for notice in models.fast.notices:
        log.warning("%s", notice)
    job.steps(_PREPARING, 1, 1)
    if port:
        check_config(port.config, models.fast)
    _check(job, models, plan, engine)

    # Nothing is written until the workers have proved themselves, so bad input costs nothing.
    with engine(models, models.fast.proof) as pool, folder.locked():
        if plan.resumes:
            state = folder.reopen()
        else:
            if job.resume:
                log.warning("%s holds no run to resume, so a new one begins.", folder.path)
            folder.check_free(overwrite=job.overwrite)  # again, now that no other run can get in
            folder.create(problem, models.fast, starting_solutions=starting)
            state = None
        generation = state.generation if state else 0
        folder.record(problem, given=plan.given, param=plan.param, generation=generation, by_hand=port is not None)

        confirmation = Confirmation(pool, models, job.steps)
        clock = Clock(job.began, settings.minutes, confirmation if job.track else None, usual_candidates(models.fast))
        with open_selector(source, folder.path / PROTOCOL, config_for(settings, models.fast), state) as selector:
            offspring = selector.config.lambda_
            dispatcher = Dispatcher(
                pool, offspring=offspring, asynchronous=settings.asynchronous, track=job.track, progress=job.steps
            )
            strategy, starters = _strategy(settings, models.fast), _starters(models.fast, folder)
            loop = Loop(strategy, dispatcher, selector, settings.seed, plan.last_generation, starters, clock.has_time)
            state = _search(job, loop, state, folder, models.fast)

        outcome = None
        if state is not None and job.track:
            outcome = confirmation.outcome(state, confirmation.shortlist(state, clock.candidates))
            folder.write_outcome(outcome, state.generation, models.fast.ranking)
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
        models.exact.measurement  # noqa: B018  # once, and not on each worker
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


def _strategy(settings: SearchSettings, fast: Evaluator) -> Strategy:
    """By `search.algorithm`. The measures' cost and noise choose the kind of islands."""
    kinds = {"islands": Islands if fast.screens else CostlyIslands, "paper": Paper}
    strategy: Strategy = kinds[settings.algorithm](settings, fast)
    return UntilConverged(strategy, settings.patience, fast.reference) if settings.patience else strategy


def _starters(fast: Evaluator, folder: RunFolder) -> Array:
    """The variables of the lattice's own strengths, and of the starting solutions, which `run.json` calls seeds."""
    own = [fast.problem.start.tolist()] if fast.problem.settings.search.include_start else []
    strengths = own + folder.manifest.get("seeds", [])
    return fast.space.variables(np.array(strengths)) if strengths else np.empty((0, fast.space.size))


def _search(job: Job, loop: Loop, state: State | None, folder: RunFolder, fast: Evaluator) -> State | None:
    """Save each generation after `state` and show it to the observers. Gives the last."""
    feasibility = FeasibilityCheck(fast.constraint_names, fast.cures, len(fast.requirements))
    phases, failures = _phases_so_far(folder), OwnFailures(fast.own_functions)
    if state is None:
        job.steps("Trying the first population", 0, 1)
    try:
        for latest in loop.states(state):
            progress = Progress.of(latest, loop.generations, fast, phases, feasibility.obstacle(latest.archive))
            folder.save(latest, progress)
            state = latest
            for warning in filter(None, [feasibility.warning(latest), *failures.warnings(latest.offspring)]):
                log.warning("%s", warning)
            verdicts = [observer(latest, progress) for observer in job.observers]
            if any(verdict is True or verdict is np.True_ for verdict in verdicts):
                break
    except StopRequested as request:
        log.warning("%s", request)
    for warning in failures.totals():
        log.warning("%s", warning)
    return state


def _phases_so_far(folder: RunFolder) -> Phases:
    try:
        history = Run(folder.path).history
        return Phases(zip(history["feasible_share"], history["hypervolume"], strict=True))
    except (InputError, KeyError):  # a new run has no history, and an edited one is no reason to stop
        return Phases()
