"""A problem's evaluator, with the objectives and constraints that it chooses beyond the paper's."""

from collections.abc import Mapping

from lattices.errors import InputError
from variator.evaluation.criterion import CriterionError
from variator.evaluation.evaluator import Evaluator, ModelName, strengths_with
from variator.evaluation.results import Evaluation
from variator.objectives.custom import Custom
from variator.objectives.emittance import Emittance
from variator.problem import Problem
from variator.tracking.tracker import OpticsError


def evaluator_for(problem: Problem, model: ModelName = "fast") -> Evaluator:
    evaluator = Evaluator(problem, model)
    try:
        _add_criteria(evaluator, fast=model == "fast")
    except (CriterionError, OpticsError) as error:
        raise InputError(f"the [objectives] cannot be measured at the starting strengths: {error}.") from None
    evaluator.notices += tuple(f"The problem runs the Python code in {file}." for file in problem.scripts)
    return evaluator


def _add_criteria(evaluator: Evaluator, *, fast: bool) -> None:
    problem = evaluator.problem
    chosen, limits = problem.settings.objectives, problem.settings.constraints
    if chosen.emittance:
        evaluator.add_objective(Emittance(problem))
    # These two load the 6D tracker and the correction, which most runs do without.
    if chosen.lifetime:
        from variator.objectives.lifetime import Lifetime

        evaluator.add_objective(Lifetime(problem, evaluator.projected_start, fast=fast))
    if chosen.error_seeds:
        from variator.objectives.robustness import Robustness

        evaluator.add_objective(Robustness(problem, evaluator.projected_start, evaluator.scheme))
    for spec in chosen.python or ():
        evaluator.add_objective(Custom(problem, spec, problem.start, constraint=False))
    for spec in limits.python or ():
        evaluator.add_constraint(Custom(problem, spec, problem.start, constraint=True))


def evaluate(
    problem: Problem, strengths: Mapping[str, float] | None = None, *, model: ModelName = "exact"
) -> Evaluation:
    """Evaluate the strengths given by family (pyAT's `PolynomB`), the lattice's own elsewhere, without projection."""
    return evaluator_for(problem, model).describe(strengths_with(problem, strengths or {}))
