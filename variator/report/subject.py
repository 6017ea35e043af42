"""What a page is about: one solution of a run, or a problem's lattice as it stands."""

from dataclasses import dataclass

import numpy as np

from lattices.errors import InputError
from variator.evaluation.results import Array
from variator.problem import Problem
from variator.search.run import PROBLEM, Run


@dataclass(frozen=True)
class Subject:
    title: str
    problem: Problem
    strengths: Array
    """In the order of `problem.names`."""
    id: int | None = None
    run: Run | None = None
    notices: tuple[str, ...] = ()

    @classmethod
    def of_problem(cls, problem: Problem, title: str) -> "Subject":
        return cls(title, problem, problem.start, notices=problem.notices)

    @classmethod
    def of_run(cls, run: Run, id: int | None = None) -> "Subject":
        """The solution with this id, or the one with the lowest sum of objectives."""
        solution, problem = run.solution(id), run.problem
        if set(solution.strengths) != set(problem.names):
            raise changed_since_the_run(run, "families")
        notices, planned = problem.notices, problem.settings.search.generations
        if run.generation < planned:
            notices += (f"The run is not finished: it has saved generation {run.generation} of {planned}.",)
        strengths = np.array([solution.strengths[name] for name in problem.names])
        return cls(run.path.resolve().name, problem, strengths, solution.id, run, notices)


def changed_since_the_run(run: Run, what: str) -> InputError:
    return InputError(f"{run.path / PROBLEM}: its {what} are no longer those of the run. Restore them.")
