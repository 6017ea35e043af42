"""Old solutions as the start of a new search."""

import logging
from contextlib import suppress
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ringmoga_lattices.errors import InputError
from variator.arrays import Array
from variator.evaluation.ranking import Ranking
from variator.problem import Problem
from variator.problem.regrouping import followed_strengths
from variator.runs import run
from variator.runs.manifest import read_manifest
from variator.runs.storage import read_state
from variator.runs.tables import read_columns
from variator.search.population import first_of_each

log = logging.getLogger(__name__)

Source = str | PathLike[str] | ArrayLike
"""A run folder, a CSV file, or strengths with a column for each family."""


def read_starting_solutions(source: Source, problem: Problem, ranking: Ranking | None = None) -> Array:
    """Distinct sets of strengths, best first, and no more than the first population holds."""
    if isinstance(source, str | PathLike):
        path = Path(source)
        columns = _from_run(path, problem) if path.is_dir() else _from_table(path, problem, ranking)
        solutions = _arrange(path, columns, problem)
    else:
        solutions = _from_array(source, problem)
    solutions = solutions[first_of_each(solutions)]
    room = problem.settings.search.population - problem.settings.search.include_start
    if len(solutions) > room and not (isinstance(source, str | PathLike) and Path(source).is_dir()):
        log.warning("The first population has room for %d of the %d solutions to start from.", room, len(solutions))
    return solutions[:room]


def _from_array(source: ArrayLike, problem: Problem) -> Array:
    try:
        solutions = np.atleast_2d(np.asarray(source, dtype=float))
        if solutions.shape[1:] == (len(problem.names),) and np.isfinite(solutions).all():
            return solutions
    except (TypeError, ValueError):
        pass
    raise InputError(f"start_from: give a run folder, a CSV file, or rows of {len(problem.names)} finite strengths.")


def _from_run(path: Path, problem: Problem) -> dict[str, Array]:
    """The front, then the last archive."""
    old = run.Run(path)
    rows = [[*solution.strengths.values()] for solution in old.front]
    if (path / run.STATE).exists():
        rows += read_state(path / run.STATE)[0].archive.ranked(old.ranking).strengths.tolist()
    names = [name.casefold() for name in read_manifest(path)["families"]]
    solutions = np.reshape(rows, (-1, len(names)))
    by_name = dict(zip(names, solutions.T, strict=True))
    columns = {name: by_name[name.casefold()] for name in problem.names if name.casefold() in by_name}
    columns |= _by_magnets(old, solutions, problem)
    if not columns:
        raise InputError(f"{path}: has none of this problem's families, but {', '.join(names)}. Choose another run.")
    return columns


def _by_magnets(old: run.Run, solutions: Array, problem: Problem) -> dict[str, Array]:
    """For the families whose magnets the old run varied. Nothing if its folder was edited, and only has names."""
    try:
        return followed_strengths(old.problem, solutions, problem)
    except InputError:
        return {}


def _from_table(path: Path, problem: Problem, ranking: Ranking | None) -> dict[str, Array]:
    """In the file's order, or by the objectives where it has them: as the problem ranks them, if they are as many."""
    names, old = run.objective_columns(20), _run_beside(path)
    old_names = read_manifest(old.path)["families"] if old else []
    wanted = {name.casefold(): name for name in [*old_names, *problem.names]}
    columns = read_columns(path, [*wanted.values()], optional=names)
    objectives = [columns.pop(name) for name in names if name in columns]
    if old and all(wanted[name.casefold()] in columns for name in old_names):
        columns |= _by_magnets(old, np.column_stack([columns[wanted[name.casefold()]] for name in old_names]), problem)
    if not objectives:
        return columns
    if ranking is None or len(objectives) != len(ranking.weights):
        ranking = Ranking.plain(len(objectives))
    order = ranking.order(np.column_stack(objectives))
    return {name: column[order] for name, column in columns.items()}


def _run_beside(path: Path) -> run.Run | None:
    """The run whose own table this is."""
    if path.name in (run.FRONT, run.INDIVIDUALS):
        with suppress(InputError):
            return run.Run(path.parent)
    return None


def _arrange(path: Path, columns: dict[str, Array], problem: Problem) -> Array:
    count = len(next(iter(columns.values())))
    if not count:
        raise InputError(f"{path}: holds no solutions to start from. Choose another.")
    if missing := [name for name in problem.names if name not in columns]:
        log.warning("%s has no strengths for %s; the lattice's own are used.", path, ", ".join(missing))
    own = zip(problem.names, problem.start, strict=True)
    return np.column_stack([columns.get(name, np.full(count, strength)) for name, strength in own])
