"""Writing a run folder."""

import json
import logging
import platform
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import tomli_w

import ringmoga_lattices
from pisa_io.locks import Lock
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.text import read_text
from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.evaluation.ranking import Ranking
from variator.problem import Problem
from variator.runs import run
from variator.runs.manifest import read_manifest
from variator.runs.record import (
    CONFIGURATIONS,
    LATTICE,
    SEEDS,
    as_stored,
    digest,
    lattice_copies,
    origin_of,
    seed_copies,
)
from variator.runs.selector_record import UNKNOWN, as_unknown, change_of_hands, with_parameter_file
from variator.runs.solutions import solution_rows
from variator.runs.storage import append, cut_back, read_state, remove_file, replace_file, replace_files, write_state
from variator.runs.tables import as_text, csv_bytes, heading_key
from variator.search.outcome import Outcome
from variator.search.population import State
from variator.search.progress import Progress

log = logging.getLogger(__name__)

LOCK = ".ringmoga.lock"
LIBRARIES = ("ringmoga", "accelerator-toolbox", "numpy", "scipy", "numba", "moocore")
# In the order of deleting: what is left at any point is no run, or one that has not begun.
FILES = (
    run.MANIFEST, run.STATE, run.HISTORY, run.INDIVIDUALS, run.FRONT, run.SOLUTIONS, run.PICTURE,
    run.PROBLEM, LATTICE, *CONFIGURATIONS, run.SELECTOR_PARAM,
)  # fmt: skip


class RunFolder:
    """The files of a run. `state.npz` is the commit: the logs are cut back to it when a run is resumed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest: dict[str, Any] = {}

    @property
    def is_run(self) -> bool:
        return (self.path / run.MANIFEST).exists()

    @property
    def has_results(self) -> bool:
        if (self.path / run.STATE).exists() or (self.path / run.FRONT).exists():
            return True
        if not (self.path / run.HISTORY).is_file():
            return False
        with (self.path / run.HISTORY).open("rb") as file:
            return len([*islice(file, 3)]) > 2  # a header and one row may be left of a first generation in flight

    def check_free(self, *, overwrite: bool) -> None:
        """Refuse a folder in which a new run would destroy something."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path}: a file, not a folder. Choose another --out.")
        if not (self.path / LOCK).exists():
            if self.is_run:
                read_manifest(self.path)
            elif taken := [name for name in (*FILES, run.PROTOCOL, SEEDS) if (self.path / name).exists()]:
                raise InputError(f"{self.path}: not a run folder, and a run would replace its {taken[0]}. "
                                 "Choose another --out.")  # fmt: skip
        if self.has_results and not overwrite:
            raise InputError(f"{self.path}: holds a run. Go on with --resume, replace it with --overwrite, "
                             "or choose another --out. In Python: resume=True or overwrite=True.")  # fmt: skip

    @contextmanager
    def locked(self) -> Iterator[None]:
        lock = Lock(self.path / LOCK)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            (self.path / LOCK).touch()  # it also marks the folder as ours
            held = lock.acquire(wait=2)  # the workers of a killed run take a moment to end
        except (PermissionError, NotADirectoryError, FileExistsError, FileNotFoundError) as error:
            raise InputError(f"{self.path}: cannot be written ({error.strerror}). Choose another --out.") from None
        if not held:
            raise InputError(
                f"{self.path}: another run is using it. Stop that one or choose another --out.{lock.advice}"
            )
        try:
            yield
        finally:
            lock.release()

    def create(self, problem: Problem, evaluator: Evaluator, *, starting_solutions: Array | None) -> None:
        """Clear the way for a new run. It exists once `record` has been called."""
        for file, text in problem.scripts.items():
            if (self.path / file).exists() and not self.is_run and read_text(self.path / file) != text:
                raise InputError(f"{self.path}: a run would replace its {file}. Choose another --out.")
        if self.is_run:
            remove_file(self.path / run.MANIFEST)  # first, so that a study of the old run writes no further page
            for figures in self.path.glob("*-figures"):  # a study's pages are about the run that is replaced
                page = figures.name.removesuffix("-figures")
                if (self.path / f"{page}.html").is_file() and (self.path / f"{page}.json").is_file():
                    remove_file(self.path / f"{page}.html")
                    remove_file(self.path / f"{page}.json")
                    shutil.rmtree(figures, ignore_errors=True)
        for name in FILES:
            remove_file(self.path / name)
        for file, text in problem.scripts.items():
            if not (self.path / file).exists() or read_text(self.path / file) != text:
                replace_file(self.path / file, text.encode())
        shutil.rmtree(self.path / run.PROTOCOL, ignore_errors=True)
        for name, lattice in lattice_copies(problem).items():
            ringmoga_lattices.save(lattice, self.path / name)
        self.manifest = {
            "format": run.FORMAT,
            "identity": uuid4().hex,
            "strengths": "pyAT's PolynomB (b3 = k2/2, b4 = k3/6), integrated for thin magnets",
            "families": problem.names,
            "objectives": list(evaluator.objective_names),
            "units": list(evaluator.units),
            "ranking": asdict(evaluator.ranking),
            "constraints": list(evaluator.constraint_names),
            "sittings": [],
            **origin_of(problem),
            "seeds": [] if starting_solutions is None else starting_solutions.tolist(),
        }
        if problem.configurations:
            self.manifest["configurations"] = {name: origin_of(own) for name, own in problem.configurations.items()}

    def reopen(self) -> State | None:
        """The last checkpoint, with the logs cut back to it."""
        self.manifest = read_manifest(self.path)
        if not self.has_results:
            for name in (run.INDIVIDUALS, run.HISTORY):
                remove_file(self.path / name)
            return None
        state, marks = read_state(self.path / run.STATE)
        for name in (run.INDIVIDUALS, run.HISTORY):
            cut_back(self.path / name, marks[name])
        return state

    def record(
        self, problem: Problem, *, given: dict[str, Any], param: str | None, generation: int, by_hand: bool
    ) -> None:
        """Note the start of a sitting: the problem as used, `[search]` as the file gave it, and the versions."""
        data, copies = as_stored(problem), seed_copies(problem)
        for name, file in copies.items():
            (self.path / SEEDS).mkdir(exist_ok=True)
            if file.resolve() != (self.path / name).resolve():
                replace_file(self.path / name, file.read_bytes())
        if by_hand:
            data["search"] = as_unknown(data["search"])
        elif param is not None:
            replace_file(self.path / run.SELECTOR_PARAM, param.encode())
            data["search"] = with_parameter_file(data["search"])
        replace_file(self.path / run.PROBLEM, tomli_w.dumps(data).encode())
        versions = {"python": platform.python_version(), **{name: version(name) for name in LIBRARIES}}
        before = self.manifest["sittings"][-1]["versions"] if self.manifest["sittings"] else versions
        changes = [f"{name} {before.get(name)} → {now}" for name, now in versions.items() if before.get(name) != now]
        if changes:
            log.warning("Versions have changed (%s), so results may differ from an unbroken run's.", ", ".join(changes))
        began = datetime.now(UTC).isoformat(timespec="seconds")
        selector = UNKNOWN if by_hand else problem.settings.search.selector
        sitting = {"began": began, "after_generation": generation, "versions": versions, "selector": selector}
        self.manifest["sittings"].append(sitting)
        if notice := change_of_hands(self.manifest["sittings"]):
            log.warning("%s", notice)
        seeds = () if "errors" in problem.settings.idle_tables else copies
        fixed = [*lattice_copies(problem), *problem.scripts, *seeds]
        digests = {name: digest(self.path / name) for name in fixed}
        self._update(format=run.FORMAT, search_as_given=given, problem=data, digests=digests)
        if by_hand:
            remove_file(self.path / run.SELECTOR_PARAM)

    def save(self, state: State, progress: Progress) -> None:
        children, figures = state.offspring, progress.row()
        numbers = np.hstack([children.strengths, children.objectives]).tolist()
        columns = children.ids.tolist(), numbers, children.feasible.tolist(), children.constraints.tolist()
        individuals = [
            [id_, state.generation, *values, feasible, *constraints, as_text(reason)]
            for id_, values, feasible, constraints, reason in zip(*columns, children.reasons.tolist(), strict=True)
        ]
        history: list[Any] = [figures.values()]
        if state.generation == 1:
            constraints = [f"c_{name}" for name in self.manifest["constraints"]]
            individuals.insert(0, ["id", "generation", *self._headings(), "feasible", *constraints, "reason"])
            history.insert(0, figures)
        logs = {run.INDIVIDUALS: individuals, run.HISTORY: history}
        marks = {name: append(self.path / name, csv_bytes(rows)) for name, rows in logs.items()}
        write_state(self.path / run.STATE, state, marks)

    def write_outcome(self, outcome: Outcome, generation: int, ranking: Ranking) -> None:
        rows = [[id_, *map(float, (*e.strengths.values(), *e.objectives))] for id_, e in outcome.front.items()]
        front, solutions = csv_bytes([["id", *self._headings()], *rows]), csv_bytes(solution_rows(outcome, ranking))
        replace_files({self.path / run.FRONT: front, self.path / run.SOLUTIONS: solutions})
        remove_file(self.path / run.PICTURE)  # it shows the front before this one
        listed = [*outcome.front.items(), (None, outcome.start)] if all(ranking.logarithmic) else []
        self._update(
            front_generation=generation,
            front=rows,
            comparison=outcome.comparison and outcome.comparison.data(),
            start_objectives=outcome.start.objectives,
            figures=[[id_, evaluation.figures] for id_, evaluation in listed],
        )

    def _headings(self) -> list[str]:
        return [*map(as_text, self.manifest["families"]), *run.objective_columns(len(self.manifest["objectives"]))]

    def _update(self, **entries: Any) -> None:
        self.manifest |= entries
        replace_file(self.path / run.MANIFEST, json.dumps(self.manifest, indent=1).encode())


def check_not_of_a_run(path: Path) -> None:
    """Refuse to write over a file of any run folder."""
    target = path.resolve()
    if target.name in FILES and (target.parent / run.MANIFEST).is_file():
        raise InputError(f"{path}: belongs to the run. Choose another name.")


def check_headings(families: Sequence[str], constraints: Sequence[str]) -> None:
    """Refuse a family whose column in the logs could not be told from another, or would not stay on one line."""
    headings = [heading_key(name) for name in families]
    for name, heading in zip(families, headings, strict=True):
        if not name.isprintable() or not heading or headings.count(heading) > 1:
            raise InputError(
                f"family {name!r}: the name heads a column of the results, so it must be one line of text that differs "
                "from the others by more than blanks. Give it another name, and choose its magnets with match."
            )
    for name in {*families} & {f"c_{constraint}" for constraint in constraints}:
        raise InputError(
            f"family {name!r}: the name is taken by a column of the results. "
            f'Give it another name, with match = "{name}".'
        )
