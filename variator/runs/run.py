"""Reading a run folder, also while the run is going."""

import logging
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.notices import listed
from variator.arrays import Array
from variator.displayable import Displayable
from variator.evaluation.ranking import Ranking
from variator.problem import Problem, Settings
from variator.problem.marks import Affects, affecting
from variator.problem.reader import parse_settings, problem_of, read_settings
from variator.runs.changes import in_order_of, in_words, setting_changes
from variator.runs.manifest import FORMAT as FORMAT
from variator.runs.manifest import INDIVIDUALS as INDIVIDUALS
from variator.runs.manifest import MANIFEST as MANIFEST
from variator.runs.manifest import read_manifest
from variator.runs.read_back import Rows, check_strengths, first_change, read_rows
from variator.runs.record import digest, switch_off_unphased, with_origin
from variator.runs.storage import Mark, is_unchanged, read_state
from variator.search.population import State

log = logging.getLogger(__name__)

PROBLEM = "problem.toml"
SELECTOR_PARAM = "selector-param.txt"
HISTORY = "history.csv"
STATE = "state.npz"
FRONT = "front.csv"
SOLUTIONS = "solutions.csv"
PICTURE = "front.png"
PROTOCOL = "pisa"
_HISTORY = (
    "generation", "evaluated", "seconds", "feasible_share", "offspring_feasible_share", "hypervolume", "best_sum",
)  # fmt: skip


@dataclass(frozen=True)
class Solution:
    """One individual of a run. It can stand wherever a lattice or strengths are asked for."""

    id: int
    """As in `front.csv` and `individuals.csv`."""
    strengths: dict[str, float]
    """`PolynomB` by family."""
    objectives: tuple[float, ...]
    """Lower is better."""
    confirmed: bool
    """True on the front. Otherwise the objectives are the fast model's, and the individual may be infeasible."""
    folder: str = field(default="", repr=False, compare=False)
    """The absolute path of its run."""


class Run(Displayable):
    """A run folder. Each part is read on first use.

    The table is the front. So is the plot; with one objective, or before there is a front, it shows the convergence.
    """

    path: Path
    """The folder."""

    _in_repr = ("path", "generation", "objective_names")

    def __init__(self, path: Path) -> None:
        self.path, self._manifest = path, read_manifest(path)
        self._families, self._objectives = self._manifest["families"], objective_columns(len(self.objective_names))

    @cached_property
    def problem(self) -> Problem:
        """The problem as used, with the folder's own copy of the lattice. An edit that would change it is refused."""
        settings = in_order_of(self._families, read_settings(self.path / PROBLEM))
        recorded = self.recorded_settings or settings
        notices: tuple[str, ...] = ()
        editable = affecting(recorded, Affects.SITTING, Affects.STUDIES)
        if edits := in_words(setting_changes(recorded, settings, allowed=editable)):
            raise self._edited(PROBLEM, edits)
        for name, expected in self._manifest.get("digests", {}).items():
            if digest(self.path / name) != expected:
                raise self._edited(name, "its content has changed")
        harmless = affecting(recorded, Affects.SITTING) + recorded.idle_tables
        if edits := in_words(setting_changes(recorded, settings, allowed=harmless)):
            notices += (f"The objectives of the run were measured before {PROBLEM} was edited: {edits}.",)

        problem = problem_of(settings, self.path, str(self.path / PROBLEM))
        kept = self._manifest.get("configurations", {})
        if [*problem.names] != self._families:
            was, now = ", ".join(self._families), ", ".join(problem.names)
            raise self._edited(PROBLEM, f"the families were {was} and are now {now}")
        if [*problem.configurations] != [*kept]:
            raise self._edited(MANIFEST, f"its configurations are not those of {PROBLEM}")
        notices += switch_off_unphased(problem.ring.lattice, self._manifest)
        further = [with_origin(own.ring, kept[name]) for name, own in problem.configurations.items()]
        return Problem(settings, with_origin(problem.ring, self._manifest, notices), folder=self.path, further=further)

    @cached_property
    def recorded_settings(self) -> Settings | None:
        """Those of the last sitting, whatever was edited since. None in a folder of format 1."""
        data = self._manifest.get("problem")
        return None if data is None else parse_settings(data, str(self.path / MANIFEST))

    @property
    def comparison(self) -> dict[str, Any] | None:
        """`start`, `solution` and a `verdict`; `None` until the run has come to its end.

        The first two hold the `area` (m²) and the `lifetime_hours`, each as `ideal`, `median` and `worst_tenth`.
        """
        return self._manifest.get("comparison")

    def _edited(self, name: str, edits: str) -> InputError:
        return InputError(
            f"{self.path / name}: is not as the run left it: {edits}. Undo that; or keep your edit in a copy "
            f"elsewhere, and begin a new run with --start-from {self.path} and another --out."
        )

    @property
    def generation(self) -> int:
        """The last one saved."""
        return self._state.generation if self._state else 0

    @cached_property
    def front(self) -> tuple[Solution, ...]:
        """The solutions in `front.csv`, the best first. Empty until the run has first come to its end."""
        if not (self.path / FRONT).exists():
            return ()
        rows = self._front_rows()
        solutions = [self._solution(id_, [*rows[id_]], confirmed=True) for id_ in sorted(rows)]
        points = np.reshape([solution.objectives for solution in solutions], (-1, len(self._objectives)))
        return tuple(solutions[row] for row in self.ranking.order(points, self._manifest.get("start_objectives")))

    def _front_rows(self) -> Rows:
        """Those that the file lists, with the run's own numbers."""
        path, rows = self.path / FRONT, read_rows(self.path / FRONT, self.columns)
        kept = {int(row[0]): np.array(row[1:]) for row in self._manifest.get("front", [])}
        if rows.keys() - kept.keys():  # an earlier release wrote it, or a later sitting
            check_strengths(path, rows, self._kept_strengths, self._families, "--resume writes it anew.")
            return rows
        if change := first_change(rows, kept, self.columns[1:]):
            log.warning("%s was changed after the run wrote it: %s. The run's own numbers are taken.", path, change)
        if gone := [str(id_) for id_ in kept if id_ not in rows]:
            log.warning("%s no longer lists id %s of the front. --resume writes it anew.", path, listed(gone))
        return {id_: kept[id_] for id_ in rows}

    @property
    def ranking(self) -> Ranking:
        kept = self._manifest.get("ranking")
        if kept is None:
            return Ranking.plain(len(self._objectives))
        return Ranking(tuple(kept["weights"]), tuple(kept["logarithmic"]), kept["by_gain"])

    @property
    def figures(self) -> dict[int | None, tuple[float, ...]]:
        """The objectives in their own units, by id and for the start (None). Empty unless the goal is a gain."""
        return {id_: tuple(row) for id_, row in self._manifest.get("figures", [])}

    @property
    def units(self) -> tuple[str, ...]:
        """Those of the `figures`."""
        return tuple(self._manifest.get("units", ()))

    @property
    def finished(self) -> bool:
        """Whether it has reached its last generation, or has ended before that and confirmed its front."""
        ended = self._manifest.get("front_generation") == self.generation
        search = self.problem.settings.search
        return self.generation >= search.generations or (ended and search.minutes is not None)

    @cached_property
    def history(self) -> dict[str, Array]:
        """The columns of `history.csv`: a value for each generation, by the fast model."""
        if not self.generation:
            return {}
        names = [*_HISTORY, *(f"best_{name}" for name in self._objectives)]
        rows = read_rows(self.path / HISTORY, names, mark=self._marks.get(HISTORY), blanks=True)
        table = [[number, *rows[number]] for number in sorted(rows) if number <= self.generation]
        if len(table) < self.generation:
            gone = min({*range(1, self.generation + 1)} - rows.keys())
            raise InputError(
                f"{self.path / HISTORY}: was changed after the run wrote it: it lacks generation {gone}. Restore it."
            )
        return dict(zip(names, np.transpose(table), strict=True))

    def solution(self, id: int | None = None) -> Solution:
        """The best solution: that with the lowest weighted sum of objectives, or with the greatest gain.

        Args:
            id: Another solution of the front, or any individual of the search.

        Examples:
            >>> sorted(ringmoga.read_run("run").solution().strengths)
            ['s1', 's2', 'sd', 'sf']
        """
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
        best = self._state.archive.ranked(self.ranking)
        return self._solution(int(best.ids[0]), [*best.strengths[0], *best.objectives[0]], confirmed=False)

    @cached_property
    def _checkpoint(self) -> tuple[State | None, dict[str, Mark]]:
        return read_state(self.path / STATE) if (self.path / STATE).exists() else (None, {})

    @property
    def _state(self) -> State | None:
        return self._checkpoint[0]

    @property
    def _marks(self) -> dict[str, Mark]:
        return self._checkpoint[1]

    @property
    def _kept_strengths(self) -> Rows:
        """Of the individuals in the checkpoint. A damaged one should not cost the user the tables too."""
        with suppress(InputError):
            if self._state:
                return self._state.offspring.strengths_by_id | self._state.archive.strengths_by_id
        return {}

    def check_still_there(self) -> None:
        """Refuse to go on with a run that has been replaced or removed since it was opened."""
        now = read_manifest(self.path) if (self.path / MANIFEST).is_file() else None
        if now is None or now.get("identity") != self._manifest.get("identity"):
            raise InputError(
                f"{self.path}: the run was replaced or removed meanwhile, so no page about it is written. "
                "Give the command again for the new run."
            )

    @property
    def objective_names(self) -> tuple[str, ...]:
        """What f1, f2, ... measure."""
        return tuple(self._manifest["objectives"])

    @property
    def columns(self) -> list[str]:
        """Those of `front.csv`."""
        return ["id", *self._families, *self._objectives]

    def _solution(self, id: int, values: list, *, confirmed: bool) -> Solution:
        numbers, count = [float(value) for value in values], len(self._families)
        strengths, objectives = dict(zip(self._families, numbers[:count], strict=True)), tuple(numbers[count:])
        return Solution(id, strengths, objectives, confirmed, str(self.path.resolve()))

    def _logged(self, id: int) -> Solution:
        path, kept = self.path / INDIVIDUALS, self._kept_strengths
        mark = self._marks.get(INDIVIDUALS) if kept else None
        is_whole = bool(mark and is_unchanged(path, mark))
        rows = read_rows(path, self.columns, mark=mark, only=id) if path.is_file() else {}
        if id in rows:
            values = [*rows[id]]
            if id in kept:
                values[: len(self._families)] = kept[id]
            elif not is_whole:
                check_strengths(path, rows, kept, self._families, f"Restore it, or choose an id from {FRONT}.")
            return self._solution(id, values, confirmed=False)
        if self._state and 0 < id <= self._state.evaluated and not is_whole:
            raise InputError(f"{path}: is missing or was changed after the run wrote it: it lacks id {id}. Restore it.")
        raise InputError(f"{self.path}: no individual has the id {id}. Choose one from the first column of {FRONT}.")


def objective_columns(count: int) -> list[str]:
    return [f"f{number}" for number in range(1, count + 1)]
