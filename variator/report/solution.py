"""The report on one solution: its studies, their figures and the page."""

import shlex
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import at
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from lattices.errors import InputError
from lattices.period import APERTURES, one_period
from variator import analysis
from variator.evaluation import Evaluator
from variator.evaluation.constraints import tune_box
from variator.evaluation.evaluator import clipping_box
from variator.objectives import evaluator_for
from variator.problem import Problem
from variator.report.figures import apertures, search, tunes
from variator.report.numbers import report_numbers
from variator.report.page import write_page
from variator.report.sampling import Grids, Sampling
from variator.report.studies import Case, Reporter, Task, run_tasks, study
from variator.report.style import CHOSEN, START, Picture, render, styled
from variator.report.subject import Subject, changed_since_the_run
from variator.search.run import PROBLEM
from variator.workers import Engine


def write_report(subject: Subject, out: Path, *, top: int, engine: Engine, progress: Reporter) -> dict[str, Any]:
    """Study the subject, its start and the `top` of its front; write the page into `out`, and return its numbers."""
    problem = subject.problem
    progress("Evaluating", 0, 1)
    evaluator = evaluator_for(problem, "exact")
    compared, shortlist = _cases(subject, evaluator, top)
    chosen, beam = compared[-1], problem.settings.beam
    if np.isnan(chosen.evaluation.tunes).any():
        raise InputError(
            f"{chosen.label} has {chosen.evaluation.reason}, so there is nothing to study. Choose another."
        )
    lattice = problem.lattice(subject.strengths)
    if beam is not None:  # a fault in the table should show before the long work
        analysis.beam_parameters(lattice, beam)
    sampling, periodicity = Sampling.of(problem.settings, evaluator.model.tracker), magnet_periodicity(lattice)
    progress("Evaluating", 1, 1)

    pictures: dict[str, Picture] = {}
    with engine(evaluator) as pool:
        others = [case for case in shortlist if case is not chosen]
        grids = study(pool, compared, others, sampling, progress, beam=beam is not None)
        drawings = _study_figures(problem, compared, sampling, grids, periodicity)
        drawings |= _search_figures(subject, compared, evaluator.objective_names)
        run_tasks(pool, [Task("Figures", pictures, k, partial(_draw, d)) for k, d in drawings.items()], progress)

    data = report_numbers(subject, evaluator, compared, shortlist, sampling, grids, periodicity)
    notices = [*subject.notices, *evaluator.notices]
    notices += [notice for part in chosen.touschek[:2] if part for notice in getattr(part, "notices", ())]
    data["notices"] = [*dict.fromkeys(notices)]
    write_page(
        out,
        "report",
        data,
        {name: pictures[name] for name in drawings},
        title=subject.title,
        notices=data["notices"],
        settings=problem.settings,
        lattice=problem.ring.lattice,
        folder=subject.run and shlex.quote(str(subject.run.path)),
        problem_file=subject.run and subject.run.path / PROBLEM,
    )
    return data


def _cases(subject: Subject, evaluator: Evaluator, top: int) -> tuple[list[Case], list[Case]]:
    """The start, if the subject is a run's, and the subject; then the shortlist, which holds the subject too."""
    if subject.run is None:
        return [Case(None, "the lattice", CHOSEN, evaluator.describe(subject.strengths))], []
    if sum(column.startswith("best_f") for column in subject.run.history) not in (0, len(evaluator.objective_names)):
        raise changed_since_the_run(subject.run, "objectives")
    start = Case(None, "start", START, evaluator.describe(subject.problem.start))
    listed: dict[int | None, ArrayLike] = {
        s.id: [s.strengths[name] for name in subject.problem.names] for s in subject.run.front[:top]
    }
    shortlist = {
        id_: Case(id_, f"solution {id_}", CHOSEN, evaluator.describe(strengths))
        for id_, strengths in {**listed, subject.id: subject.strengths}.items()
    }
    return [start, shortlist[subject.id]], [*shortlist.values()]


def magnet_periodicity(lattice: at.Lattice) -> int:
    """Of the magnets alone: a narrow chamber in one straight drives no resonance."""
    lattice = lattice.deepcopy()
    for element in lattice:
        for key in APERTURES:
            vars(element).pop(key, None)
    return int(one_period(lattice)[0].periodicity)


def _study_figures(
    problem: Problem, cases: Sequence[Case], sampling: Sampling, grids: Grids, periodicity: int
) -> dict[str, Callable[[], Figure]]:
    limits, working_point = problem.settings.constraints, np.array(cases[-1].evaluation.tunes)
    boxes = tune_box(working_point, limits.tune_x, limits.tune_y), clipping_box(problem, working_point)
    return {
        "frequency-map": partial(tunes.frequency_maps, cases, grids, periodicity),
        "survival": partial(apertures.survival_maps, cases, sampling, grids),
        "portraits-x": partial(tunes.portraits, cases, sampling, "x"),
        "portraits-y": partial(tunes.portraits, cases, sampling, "y"),
        "footprints": partial(tunes.footprints, cases, grids, periodicity, boxes),
        "tune-shifts": partial(tunes.tune_shifts, cases, grids),
        "dynamic-aperture": partial(apertures.dynamic_apertures, cases, sampling, grids),
        "x-delta": partial(apertures.momentum_maps, cases, sampling, grids),
        "momentum-aperture": partial(apertures.momentum_apertures, cases),
    }


def _search_figures(subject: Subject, cases: Sequence[Case], names: Sequence[str]) -> dict[str, Callable[[], Figure]]:
    drawings: dict[str, Callable[[], Figure]] = {}
    if subject.run and subject.run.front and len(names) > 1:
        points = np.array([solution.objectives for solution in subject.run.front])
        start, chosen = (case.evaluation.objectives for case in cases)
        drawings["front"] = partial(search.front, points, chosen, start, names, cases[-1].label)
    if subject.run and subject.run.history:
        drawings["convergence"] = partial(search.convergence, subject.run.history, len(names))
    return drawings


def _draw(drawing: Callable[[], Figure], _: Evaluator) -> Picture:
    with styled():
        return render(drawing())
