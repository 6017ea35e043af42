"""The report on one solution: its studies, their figures and the page."""

import shlex
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import at
import numpy as np
from matplotlib.figure import Figure

from lattices.errors import InputError
from lattices.optics.period import APERTURES, one_period
from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.evaluation.constraints import clipping_box, tune_box
from variator.evaluation.reading import Reader, performance_of
from variator.problem import Problem
from variator.report.figures import apertures, driving_terms, search, tunes
from variator.report.figures.gains import gains
from variator.report.figures.injection import injections
from variator.report.figures.optics import optics
from variator.report.numbers import report_numbers
from variator.report.page import write_page
from variator.report.sampling import Grids, Sampling
from variator.report.studies import Case, Task, run_tasks, study
from variator.report.style import CHOSEN, START, Picture, render, styled
from variator.report.subject import Subject, changed_since_the_run
from variator.runs.run import PROBLEM
from variator.workers import Engine, Pool, Reporter


def write_report(
    subject: Subject, out: Path, *, top: int, engine: Engine, progress: Reporter, quick: bool = False
) -> dict[str, Any]:
    """Study the subject, its start and the `top` of its front; write the page into `out`, and return its numbers."""
    problem = subject.problem
    progress("Evaluating", 0, 1)
    evaluator = Evaluator(problem, "exact")
    evaluator.build_rings(engine, progress)
    yardstick = evaluator.yardstick  # a fault in [beam] should show before the long work
    progress("Evaluating", 1, 1)
    with engine(evaluator) as pool:
        compared, shortlist = _cases(subject, evaluator, pool, top, progress)
    chosen = compared[-1]
    if np.isnan(chosen.evaluation.tunes).any():
        raise InputError(
            f"{chosen.label} has {chosen.evaluation.reason}, so there is nothing to study. Choose another."
        )
    lattice = problem.lattice(subject.strengths)
    sampling, periodicity = Sampling.of(evaluator, quick=quick), magnet_periodicity(lattice)

    pictures: dict[str, Picture] = {}
    with engine(evaluator) as pool:
        others = [case for case in shortlist if case is not chosen]
        grids = study(pool, compared, others, sampling, progress, problem)
        drawings = _study_figures(problem, compared, sampling, grids, periodicity)
        drawings |= _lattice_figures(problem, compared)
        if problem.settings.injection:
            drawings["injection"] = partial(injections, compared)
        if problem.settings.with_errors:
            drawings["with-errors"] = partial(gains, [(case.label, case.found["with errors"]) for case in compared])
        drawings |= _search_figures(subject, compared, evaluator)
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
        area_sampling=str(yardstick.area),
        samplings=evaluator.samplings,
        folder=subject.run and shlex.quote(str(subject.run.path)),
        problem_file=subject.run and subject.run.path / PROBLEM,
    )
    return data


def _cases(
    subject: Subject, evaluator: Evaluator, pool: Pool, top: int, progress: Reporter
) -> tuple[list[Case], list[Case]]:
    """The start, if the subject is a run's, and the subject; then the shortlist, which holds the subject too."""
    run, listed = subject.run, dict[int | None, Array]()
    if run:
        if sum(column.startswith("best_f") for column in run.history) not in (0, len(evaluator.objective_names)):
            raise changed_since_the_run(run, "objectives")
        listed = {None: evaluator.space.baseline} | {s.id: subject.problem.strengths(s) for s in run.front[:top]}
    listed[subject.id] = subject.strengths

    with_errors, cases = subject.problem.settings.with_errors, []
    readings = Reader(pool, evaluator, progress).read([*listed.values()], "Measuring every ring", merit=with_errors)
    for (id_, strengths), rings in zip(listed.items(), readings, strict=True):
        label, colour = (f"solution {id_}", CHOSEN) if id_ is not None else ("start", START)
        evaluation = evaluator.conclude(strengths, rings, readings[0] if run else None)
        cases.append(Case(id_, label, colour, evaluation) if run else Case(None, "the lattice", CHOSEN, evaluation))
        if with_errors:
            cases[-1].found["with errors"] = performance_of(rings)
    if not run:
        return cases, []
    return [cases[0], next(case for case in cases if case.id == subject.id)], cases[1:]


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
        "frequency-map": partial(tunes.frequency_maps, cases, periodicity),
        "survival": partial(apertures.survival_maps, cases, sampling, grids),
        "portraits-x": partial(tunes.portraits, cases, sampling, "x"),
        "portraits-y": partial(tunes.portraits, cases, sampling, "y"),
        "footprints": partial(tunes.footprints, cases, grids, periodicity, boxes),
        "tune-shifts": partial(tunes.tune_shifts, cases, grids),
        "dynamic-aperture": partial(apertures.dynamic_apertures, cases, sampling, grids),
        "x-delta": partial(apertures.momentum_maps, cases, sampling, grids),
        "momentum-aperture": partial(apertures.momentum_apertures, cases),
    }


def _lattice_figures(problem: Problem, cases: Sequence[Case]) -> dict[str, Callable[[], Figure]]:
    shown = [driving_terms.Curve(case.label, case.colour, terms) for case in cases if (terms := case.found["terms"])]
    start = problem.lattice(cases[0].strengths) if problem.optics_vary and len(shown) > 1 else None
    return {
        "optics": partial(optics, problem.lattice(cases[-1].strengths), problem.families, start),
        "driving-terms": partial(driving_terms.sizes, shown),
        "build-up": partial(driving_terms.build_up, shown),
        "distortion": partial(driving_terms.distortion, shown),
    }


def _search_figures(subject: Subject, cases: Sequence[Case], evaluator: Evaluator) -> dict[str, Callable[[], Figure]]:
    drawings: dict[str, Callable[[], Figure]] = {}
    names = evaluator.objective_names
    if subject.run and subject.run.front and len(names) > 1:
        figures = subject.run.figures
        points = np.array([figures[s.id] if figures else s.objectives for s in subject.run.front])
        start, chosen = (case.evaluation.figures if figures else case.evaluation.objectives for case in cases)
        units = evaluator.units if figures else None
        drawings["front"] = partial(search.front, points, chosen, start, names, cases[-1].label, units)
    if subject.run and subject.run.history:
        drawings["convergence"] = partial(search.convergence, subject.run.history, len(names))
    return drawings


def _draw(drawing: Callable[[], Figure], _: Evaluator) -> Picture:
    with styled():
        return render(drawing())
