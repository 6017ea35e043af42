"""Where a subject's lattices came from, and so what a page calls it."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.rings import NAMES, builtin
from variator.problem import Problem
from variator.runs.changes import lattice_changes
from variator.runs.manifest import read_manifest
from variator.runs.record import LATTICE, digest
from variator.studies.subject import Subject


def default_title(subject: Subject) -> str:
    """The lattice's name, and which strengths it has."""
    name = origin(subject)["name"]
    if subject.id is not None:
        return f"{name}, solution {subject.id}"
    is_own = np.array_equal(subject.strengths, subject.problem.start)
    return f"{name}, {'as it stands' if is_own else 'with given strengths'}"


def origin(subject: Subject, configuration: str | None = None) -> dict[str, Any]:
    """The `name`, the `files` with their digests, or the `builtin` ring, of the main lattice or of a configuration.

    A run's are those that it began with, whatever became of them since. Without files or a ring, it came from Python.
    """
    problem = subject.problem.configurations[configuration] if configuration else subject.problem
    if subject.run:
        manifest = read_manifest(subject.run.path)
        files = _recorded_files(manifest["configurations"][configuration] if configuration else manifest)
    elif manifest := _of_its_copy(problem):
        files = _recorded_files(manifest)
    else:
        files = [{"path": str(file.resolve()), "digest": _digest_now(file)} for file in problem.ring.files]
    lattice, ring = problem.ring.lattice, None if files else _builtin_name(problem)
    name = PurePath(files[0]["path"].replace("\\", "/")).stem if files else ring or lattice.name
    unnamed = f"{lattice.energy / 1e9:.4g} GeV ring of {lattice.circumference:.0f} m"
    return {"name": name or unnamed, "files": files, "builtin": ring, "format": problem.ring.format}


def _of_its_copy(problem: Problem) -> dict[str, Any]:
    """The manifest of the run whose unchanged `lattice.json` the problem reads, as a run's own problem.toml does."""
    for file in problem.ring.files[:1]:
        with suppress(InputError):
            manifest = read_manifest(file.parent) if file.name == LATTICE else {}
            if manifest.get("digests", {}).get(LATTICE) == digest(file):
                return manifest
    return {}


def _recorded_files(kept: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A folder of format 1 has no digests."""
    digests = dict(enumerate((kept.get("read_from") or {}).get("files", ())))
    return [{"path": path, "digest": digests.get(number)} for number, path in enumerate(kept["ring"]["files"])]


def _digest_now(file: Path) -> str | None:
    with suppress(InputError):  # it may have gone since it was read
        return digest(file)
    return None


def _builtin_name(problem: Problem) -> str | None:
    """A run folder keeps a copy of a built-in ring and not its name, so the copy is compared with each."""
    lattice, named = problem.ring.lattice, (problem.settings.lattice.builtin or "").casefold()
    for name in [named] if named in NAMES else NAMES:
        ring = builtin(name)
        if ring.name == lattice.name and (name == named or not any(lattice_changes(ring, lattice))):
            return name
    return None
