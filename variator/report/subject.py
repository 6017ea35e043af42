"""What a page is about: one solution of a run, or a problem's lattice as it stands."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lattices.errors import InputError
from variator.arrays import Array
from variator.problem import Problem
from variator.problem.search import ENDLESS
from variator.runs.run import PROBLEM, Run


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
        """The solution with this id, or the best."""
        solution, problem = run.solution(id), run.problem
        notices, planned = problem.notices, problem.settings.search.generations
        if not run.finished:
            of = "" if planned == ENDLESS else f" of {planned}"
            notices += (f"The run is not finished: it has saved generation {run.generation}{of}.",)
        strengths = np.array([solution.strengths[name] for name in problem.names])
        return cls(run.path.resolve().name, problem, strengths, solution.id, run, notices)


def writable_folder(subject: Subject, out: Path | None) -> Path:
    """Where the subject's page goes: `out`, its run's folder, or here. It is tried before the long work begins."""
    out = out or (subject.run.path if subject.run else Path())
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        cause = "a file, not a folder" if out.is_file() else f"cannot be written ({error.strerror})"
        raise InputError(f"{out}: {cause}. Choose another --out.") from None
    return out


def changed_since_the_run(run: Run, what: str) -> InputError:
    return InputError(f"{run.path / PROBLEM}: its {what} are no longer those of the run. Restore them.")
