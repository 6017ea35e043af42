"""The solution beside the lattice as given, where `equal = true` has made the start another ring."""

from contextlib import suppress
from typing import Any

from ringmoga_lattices.errors import InputError
from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.evaluation.performance import Performance
from variator.evaluation.reading import Reader, performance_of
from variator.problem.regrouping import with_families
from variator.studies.report.tracked import Case
from variator.studies.runner import Runner


def against_the_lattice(runner: Runner, evaluator: Evaluator, chosen: Case) -> dict[str, Any] | None:
    """Area and lifetime of the `lattice` and of the `solution`, on the same seeds. None if the start will do."""
    problem = evaluator.problem
    if problem.made_equal:
        with suppress(InputError):  # with their own ratios the families may not hold the chromaticity
            tables = [table.model_copy(update={"equal": None}) for table in problem.settings.family]
            unequal = Evaluator(with_families(problem, tables), "exact")
            unequal.build_rings(runner.engine, runner.progress)
            lattice = _measured(runner, unequal, unequal.space.baseline)
            solution = chosen.with_errors or _measured(runner, evaluator, chosen.strengths)
            return {"lattice": lattice.data(), "solution": solution.data()}
    return None


def _measured(runner: Runner, evaluator: Evaluator, strengths: Array) -> Performance:
    with runner.engine(evaluator, evaluator.proof) as pool:
        (rings,) = Reader(pool, evaluator, runner.progress).read([strengths], "The lattice as given", results=False)
    return performance_of(rings)
