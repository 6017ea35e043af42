"""From a subject to the one problem, with its rings, in which every wiring is tried."""

import numpy as np

from ringmoga_lattices.errors import InputError
from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.problem.regrouping import with_families
from variator.studies.beam import with_beam
from variator.studies.families.halves import halves_of
from variator.studies.families.searcher import Searcher
from variator.studies.families.wiring import Switchboard, valley_at
from variator.studies.runner import Runner
from variator.studies.subject import Subject

_MOST_SEEDS = 6
_MOVED = 1e-3
"""A strength that had to change by more than this share of its bound gets a notice."""


def prepare(runner: Runner) -> tuple[Switchboard, Searcher, Array, list[str]]:
    """Also gives the subject's strengths in the halved problem, and notices."""
    subject, problem = runner.subject, runner.subject.problem
    given, notices = _on_target(subject)
    _, beam, of_the_beam = with_beam(problem, given)
    halves, objectives = halves_of(problem, given), problem.settings.objectives
    fewer_seeds = objectives.model_copy(update={"confirming_seeds": min(objectives.confirming_seeds, _MOST_SEEDS)})
    halved = with_families(problem, [half.table for half in halves], beam=beam, objectives=fewer_seeds)
    strengths = np.append([half.share * given[half.family] for half in halves], given[len(problem.settings.family) :])

    fast, exact = Evaluator(halved, "fast"), Evaluator(halved, "exact")
    for evaluator in fast, exact:
        evaluator.build_rings(runner.engine, runner.progress)
    _ = exact.measurement  # once, and not on each worker
    searcher = Searcher.about(fast, exact, strengths)
    if violated := [name for name, slack in zip(fast.constraint_names, searcher.slack, strict=True) if slack]:
        notices.append(f"These strengths violate {', '.join(violated)}, so every other design may do so as much.")
    notices += of_the_beam + [notice for notice in exact.notices if notice not in halved.notices]
    return Switchboard(problem, halves, halved, valley_at(fast, strengths)), searcher, strengths, notices


def _on_target(subject: Subject) -> tuple[Array, list[str]]:
    """Its strengths, and a notice if they had to be moved. Only a run's are known to meet the targets."""
    if subject.run:
        return subject.strengths, []
    evaluator = Evaluator(subject.problem, "exact")
    strengths, missed = evaluator.space.project(evaluator.space.variables(subject.strengths), evaluator.model)
    if missed:
        raise InputError(f"from these strengths {missed}. Run a search first.")
    if np.abs((strengths - subject.strengths) / subject.problem.scales).max() < _MOVED:
        return strengths, []
    return strengths, ["The strengths were first moved to the problem's targets, as a run moves its start."]
