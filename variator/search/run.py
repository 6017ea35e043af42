"""Reading a run folder, also while the run is going."""

import csv
import json
import logging
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lattices.errors import InputError
from lattices.ring import Ring
from lattices.text import read_text
from variator.evaluation.results import Array
from variator.problem import Problem, load_problem
from variator.search.population import State
from variator.search.storage import read_state
from variator.search.tables import read_columns

log = logging.getLogger(__name__)

FORMAT = 1
MANIFEST, PROBLEM, LATTICE, SELECTOR_PARAM = "run.json", "problem.toml", "lattice.json", "selector-param.txt"
INDIVIDUALS, HISTORY, STATE = "individuals.csv", "history.csv", "state.npz"
FRONT, PICTURE, PROTOCOL = "front.csv", "front.png", "pisa"
_MANIFEST_KEYS = {"families": list, "objectives": list, "ring": dict, "search_as_given": dict, "sittings": list}


@dataclass(frozen=True)
class Solution:
    id: int
    strengths: dict[str, float]
    """`PolynomB` by family."""
    objectives: tuple[float, ...]
    confirmed: bool
    """True on the front. Otherwise the objectives are the fast model's, and the individual may be infeasible."""


def read_run(path: str | PathLike[str]) -> "Run":
    """The run in a folder, as it is at this moment."""
    return Run(Path(path))


class Run:
    """A run folder. Each part is read on first use."""

    def __init__(self, path: Path) -> None:
        self.path, self._manifest = path, read_manifest(path)

    @cached_property
    def problem(self) -> Problem:
        """The problem as used, with the folder's own copy of the lattice."""
        problem, kept = load_problem(self.path / PROBLEM), self._manifest["ring"]
        files = (*map(Path, kept["files"]), *problem.ring.files)  # so that no export replaces the designer's file
        ring = Ring(problem.ring.lattice, kept["format"], tuple(kept["notices"]), files, kept["source"])
        return Problem(problem.settings, ring, folder=self.path)

    @property
    def generation(self) -> int:
        """The last one saved."""
        return self._state.generation if self._state else 0

    @cached_property
    def front(self) -> tuple[Solution, ...]:
        """The solutions in `front.csv`, lowest objective sum first. Empty until the run has first come to its end."""
        if not (self.path / FRONT).exists():
            return ()
        names, objectives = self._manifest["families"], self._objectives
        columns = read_columns(self.path / FRONT, names, optional=["id", *objectives])
        if missing := [name for name in ("id", *names, *objectives) if name not in columns]:
            raise InputError(f"{self.path / FRONT}: the column {missing[0]!r} is gone. --resume writes it anew.")
        rows = np.column_stack([columns[name] for name in ("id", *names, *objectives)]).tolist()
        solutions = [self._solution(int(row[0]), row[1:], confirmed=True) for row in rows]
        return tuple(sorted(solutions, key=lambda solution: (sum(solution.objectives), solution.id)))

    @cached_property
    def history(self) -> dict[str, Array]:
        """The columns of `history.csv`: a value for each generation, by the fast model."""
        if not self.generation:
            return {}
        path = self.path / HISTORY
        try:
            with path.open(encoding="utf-8-sig") as file:
                names = file.readline().strip().split(",")
                table = np.loadtxt(file, delimiter=",", ndmin=2, max_rows=self.generation)
            return dict(zip(names, table.T, strict=True))
        except (FileNotFoundError, ValueError):
            raise InputError(f"{path}: is missing or was changed after the run wrote it. Restore it.") from None

    def solution(self, id: int | None = None) -> Solution:
        """The individual with this id, or the one with the lowest sum of objectives."""
        if id is not None:
            return next((solution for solution in self.front if solution.id == id), None) or self._logged(id)
        confirmed = self._manifest.get("front_generation", 0)
        if self.front:
            if 0 < confirmed < self.generation:
                log.warning("%s is of generation %d; the run has reached %d.", FRONT, confirmed, self.generation)
            return self.front[0]
        if self._state is None or confirmed == self.generation or not self._state.archive.feasible.any():
            raise InputError(
                f"{self.path}: no feasible solution after {self.generation} generations. "
                f"Go on with --resume, or choose an id from {INDIVIDUALS}."
            )
        log.warning("%s has no front yet. Taking the best of generation %d, unconfirmed.", self.path, self.generation)
        best = self._state.archive.ranked()
        return self._solution(int(best.ids[0]), [*best.strengths[0], *best.objectives[0]], confirmed=False)

    @cached_property
    def _state(self) -> State | None:
        return read_state(self.path / STATE)[0] if (self.path / STATE).exists() else None

    @property
    def _objectives(self) -> list[str]:
        return objective_columns(len(self._manifest["objectives"]))

    def _solution(self, id: int, values: list, *, confirmed: bool) -> Solution:
        names, numbers = self._manifest["families"], [float(value) for value in values]
        objectives = tuple(numbers[len(names) :][: len(self._objectives)])
        return Solution(id, dict(zip(names, numbers[: len(names)], strict=True)), objectives, confirmed)

    def _logged(self, id: int) -> Solution:
        path, start = self.path / INDIVIDUALS, f"{id},"
        if path.is_file():
            with path.open(encoding="utf-8", errors="replace") as file:
                line = next((line for line in file if line.startswith(start) and line.endswith("\n")), None)
            if line is not None:
                try:
                    cells = next(csv.reader([line]))[2:][: len(self._manifest["families"]) + len(self._objectives)]
                    return self._solution(id, cells, confirmed=False)
                except ValueError:
                    raise InputError(f"{path}: the row of id {id} was changed after the run wrote it.") from None
        raise InputError(f"{self.path}: no individual has the id {id}. Choose one from the first column of {FRONT}.")


def objective_columns(count: int) -> list[str]:
    return [f"f{number}" for number in range(1, count + 1)]


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder}: not a run folder (it has no {MANIFEST}). Give the --out of `ringmoga run`.")
    try:
        manifest = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError):
        manifest = None
    version = manifest.get("format") if isinstance(manifest, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{path}: format {version} is newer than this release reads ({FORMAT}). Upgrade ringmoga.")
    if version != FORMAT or not all(isinstance(manifest.get(key), kind) for key, kind in _MANIFEST_KEYS.items()):
        raise InputError(f"{path}: damaged. Restore it, or begin a new run with --start-from {folder / INDIVIDUALS}.")
    return manifest
