"""Problems and runs."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import at

import ringmoga_lattices
from ringmoga_lattices.errors import InputError
from variator.evaluation import Evaluator
from variator.evaluation.results import Evaluation
from variator.front import checks as check
from variator.front.sources import ProblemSource, is_builtin, open_problem, read_problem, subject_of, tell
from variator.moga.job import moga_job
from variator.moga.namelists import is_moga_input
from variator.problem import Problem
from variator.problem.problem import Strengths
from variator.runs.job import Job, carry_out
from variator.runs.run import Run
from variator.runs.starting_solutions import Source as StartSource
from variator.search.progress import Progress
from variator.workers import connect


def load_problem(
    source: str | PathLike[str] | Mapping[str, Any], *, lattice: at.Lattice | str | PathLike[str] | None = None
) -> Problem:
    """Read a problem, and bind its families to the magnets of its lattice.

    Args:
        source: A problem file, or a dict with the same keys. Paths in a dict are relative to the working folder.
        lattice: A pyAT lattice, a lattice file or a built-in ring's name, in place of `lattice.file`. It is copied.

    Examples:
        >>> families = [{"name": "sf", "role": "chromatic"}, {"name": "sd", "role": "chromatic"}, {"name": "s1"}]
        >>> keys = {"lattice": {"chamber": [0.04, 0.02]}, "chromaticity": {"x": 2.0, "y": 2.0}, "family": families}
        >>> ringmoga.load_problem(keys, lattice="dba.madx")
        <Problem names=(sf, sd, s1)>
    """
    if is_builtin(lattice):
        lattice = ringmoga_lattices.builtin(str(lattice))
    if not isinstance(lattice, at.Lattice | str | PathLike | None):
        raise InputError(f"lattice: give a pyAT lattice or the path of a lattice file, not {check.kind_of(lattice)}.")
    return read_problem(source, lattice)


def evaluate(
    problem: ProblemSource, strengths: Strengths | None = None, *, model: Literal["exact", "fast"] = "exact"
) -> Evaluation:
    """The constraints and the objectives of one set of strengths, as `ringmoga evaluate` gives them.

    The strengths are taken as they are: the chromaticity is not brought to its target.

    Args:
        problem: A problem, its file or its keys. A solution or a run brings its own strengths.
        strengths: A solution, a dict by family, or a number for each family in the order of `problem.names`.
            Families that a dict leaves out keep theirs.
        model: "exact" equals pyAT to rounding; "fast" is the model of the search.

    Examples:
        >>> result = ringmoga.evaluate("ideal.toml", {"s1": 3.0})
        >>> result.feasible, [round(tune, 2) for tune in result.tunes]
        (True, [7.22, 3.29])
    """
    subject = subject_of(problem, strengths)
    evaluator = Evaluator(subject.problem, model)
    tell(dict.fromkeys([*subject.notices, *evaluator.notices]))
    result = evaluator.describe(subject.strengths)
    tell(evaluator.seed_notices)
    return result


def optimise(
    problem: ProblemSource | None,
    out: str | PathLike[str],
    *,
    workers: int | None = None,
    dask: str | None = None,
    mpi: bool = False,
    resume: bool = False,
    overwrite: bool = False,
    start_from: Run | StartSource | None = None,
    progress: Callable[[Progress], bool | None] | None = None,
    **search: Any,
) -> Run:
    """Search for the best strengths, as `ringmoga run` does.

    On macOS and Windows the workers import your script, so call this under `if __name__ == "__main__":`.

    Args:
        problem: A problem, its file or its keys. `None` resumes with the folder's own copy.
        out: The run folder.
        workers: How many processes on this machine; one for each core if not given.
        dask: The address or the file of a Dask scheduler, in place of `workers`.
        mpi: Use the ranks that `mpiexec` started. All but rank 0 serve, and then exit.
        resume: Go on with the run in `out`.
        overwrite: Replace the run in `out`.
        start_from: Strengths for the first generation: a run or its folder, a CSV file, or rows in the order of
            `problem.names`.
        progress: Called after each generation with its `generation`, `generations`, `evaluated`, `seconds`,
            `feasible_share`, `offspring_feasible_share`, `hypervolume`, `best` and `best_sum`, by the fast model.
            If it returns `True`, the search ends there.
        **search: Keys of the problem's `[search]` table, such as `generations`, `minutes`, `seed` and `selector`.

    Examples:
        >>> run = ringmoga.optimise("ideal.toml", "short", generations=2, workers=1)
        >>> run.generation, run.solution().confirmed
        (2, True)
    """
    if progress is not None and not callable(progress):
        raise InputError(f"progress: give a function, not {check.kind_of(progress)}.")
    began, folder = time.monotonic(), check.path("out", out)
    with connect(count=workers, dask=dask, mpi=mpi) as engine:  # first, so that only one MPI rank reads the problem
        job = Job(
            began=began,
            problem=None,
            out=folder,
            options=search,
            resume=resume,
            overwrite=overwrite,
            start_from=start_from.path if isinstance(start_from, Run) else start_from,
            observers=[lambda state, figures: progress(figures)] if progress else [],
        )
        outcome = carry_out(with_problem(job, problem), engine).outcome
    if outcome is not None and not outcome.front:
        tell([outcome.obstacles()])
    return Run(folder)


def with_problem(job: Job, source: ProblemSource | None, *, base: str | None = None) -> Job:
    """The job with its problem. One from moga's `common.in` also writes moga's files; `base` is that of PISA's."""
    if isinstance(source, str | PathLike) and is_moga_input(Path(source)):
        return moga_job(job, Path(source), base=base)
    return job if source is None else replace(job, problem=open_problem(source))


def read_run(path: str | PathLike[str]) -> Run:
    """The run in a folder as it is at this moment, finished or not.

    Args:
        path: The `--out` of `ringmoga run`, or the `out` of `optimise`.

    Examples:
        >>> run = ringmoga.read_run("run")
        >>> list(run.table().columns)
        ['sd', 'sf', 's1', 's2', 'f1', 'f2']
    """
    return Run(check.path("path", path))
