"""The whole report: which sets of strengths it compares, and what is found for each."""

from typing import Any, NamedTuple

import numpy as np

from ringmoga_lattices.errors import InputError
from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.evaluation.configuration import OnRing
from variator.evaluation.reading import Reader, performance_of
from variator.runs.run import PROBLEM
from variator.studies.inputs import study_inputs
from variator.studies.report.as_given import against_the_lattice
from variator.studies.report.changes import changes
from variator.studies.report.configurations import configuration_numbers
from variator.studies.report.margins import margins
from variator.studies.report.numbers import report_numbers
from variator.studies.report.optics import optics_numbers
from variator.studies.report.outlines import front_outlines, reaches
from variator.studies.report.sampling import Grids, Sampling
from variator.studies.report.tracked import Case, track_cases
from variator.studies.runner import Runner


class Findings(NamedTuple):
    data: dict[str, Any]
    """The numbers of report.json. The rest is for the figures."""
    cases: list[Case]
    """The start, if the subject is a run's, and the subject."""
    sampling: Sampling
    grids: Grids
    evaluator: Evaluator
    start: Array
    """The strengths that the optics are compared with: a run's start, or the lattice's own."""


def study_solution(runner: Runner, *, top: int, quick: bool = False) -> Findings:
    """Study the subject and its start in full, and the `top` of its front in brief."""
    subject = runner.subject
    runner.progress("Evaluating", 0, 1)
    _ = subject.run and subject.run.history  # a table that was changed should show before the long work
    evaluator = Evaluator(subject.problem, "exact")
    evaluator.build_rings(runner.engine, runner.progress)
    _ = evaluator.measurement  # a fault in [beam] should show before the long work
    runner.progress("Evaluating", 1, 1)
    compared, shortlist, rings = _cases(runner, evaluator, top)
    chosen = compared[-1]
    if np.isnan(chosen.evaluation.tunes).any():
        reason = chosen.evaluation.reason
        raise InputError(f"{chosen.label} has {reason}, so there is nothing to study. Choose another.")

    sampling = Sampling.of(evaluator, quick=quick)
    others = [case for case in shortlist if case is not chosen]
    grids = track_cases(runner, evaluator, compared, others, sampling)
    data = report_numbers(subject, evaluator, compared, shortlist, sampling, grids)
    start = compared[0].strengths if subject.run else subject.problem.start
    data |= optics_numbers(subject.problem, chosen.strengths, start)
    data["configurations"] = configuration_numbers(runner, evaluator, compared)
    data["against_lattice"] = against_the_lattice(runner, evaluator, chosen) if subject.run else None
    found = reaches(runner, evaluator, [case.strengths for case in compared])
    for numbers, reach in zip((data, data["start"]), reversed(found), strict=False):
        numbers["reach"] = reach
    data["outlines"] = front_outlines(runner, evaluator, sampling.momenta)
    data["margins"] = margins(evaluator, chosen.evaluation, rings, data)
    data["changes"] = changes(data, evaluator)
    with_errors = chosen.with_errors
    data["inputs"] = study_inputs(subject, seeds=len(with_errors.seeds) if with_errors else None)
    data["notices"] = [*evaluator.notices]
    for part in chosen.momentum_aperture, evaluator.start.beam:
        data["notices"] += part.notices if part else ()
    return Findings(data, compared, sampling, grids, evaluator, start)


def _cases(runner: Runner, evaluator: Evaluator, top: int) -> tuple[list[Case], list[Case], list[OnRing]]:
    """The start, if the subject is a run's, and the subject; the shortlist, which holds it too; and its readings."""
    subject, run = runner.subject, runner.subject.run
    listed: dict[int | None, Array] = {}
    if run:
        if len(run.objective_names) != len(evaluator.objective_names):
            raise InputError(f"{run.path / PROBLEM}: its objectives are no longer those of the run. Restore them.")
        listed = {None: evaluator.space.baseline} | {s.id: subject.problem.strengths(s) for s in run.front[:top]}
    listed[subject.id] = subject.strengths

    with_errors, cases = subject.problem.settings.with_errors, []
    with runner.engine(evaluator, evaluator.proof) as pool:
        reader = Reader(pool, evaluator, runner.progress)
        readings = reader.read([*listed.values()], "Measuring every ring", merit=with_errors)
    for (id_, strengths), rings in zip(listed.items(), readings, strict=True):
        evaluation = evaluator.conclude(strengths, rings, readings[0] if run else None)
        performance = performance_of(rings) if with_errors else None
        cases.append(Case(id_, evaluation, performance, is_start=bool(run) and id_ is None))
    place = [*listed].index(subject.id)
    if not run:
        return cases, [], readings[place]
    return [cases[0], cases[place]], cases[1:], readings[place]
