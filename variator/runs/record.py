"""What a run folder keeps of its problem, so that an edit is noticed and the run needs no file from outside."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from lattices.text import read_bytes
from variator.errors import lattice_files
from variator.problem import Problem

LATTICE, SEEDS = "lattice.json", "error-lattices"
_MAX_BYTES = 2**30


def digest(path: Path) -> str:
    """Of a file's content, whatever its line ends and the blanks at its ends."""
    content = read_bytes(path, limit=_MAX_BYTES).replace(b"\r\n", b"\n").removeprefix(b"\xef\xbb\xbf")
    return hashlib.sha256(content.strip()).hexdigest()[:16]


def digests(paths: Iterable[Path]) -> list[str]:
    return [digest(path) for path in paths]


def seed_copies(problem: Problem) -> dict[str, Path]:
    """The designer's rings with errors, by the names of their copies in the run folder, in their order."""
    files = lattice_files(problem)
    unique = len({file.name for file in files}) == len(files)
    width = len(str(len(files)))
    names = (file.name if unique else f"{number:0{width}}-{file.name}" for number, file in enumerate(files, 1))
    return {f"{SEEDS}/{name}": file for name, file in zip(names, files, strict=True)}


def source_of(problem: Problem) -> dict[str, Any] | None:
    """What the lattice was read from, and how. While that is the same, a run keeps the lattice that it has."""
    if not problem.ring.files:
        return None
    options = problem.settings.lattice.model_dump(include={"use", "energy", "periodicity", "bends"})
    return {"files": digests(problem.ring.files), **options}


def as_stored(problem: Problem) -> dict[str, Any]:
    """The problem's keys, with defaults written out and paths that lead into the run folder."""
    data = problem.settings.model_dump(exclude_none=True)
    data = {key: value for key, value in data.items() if value != []}  # so that users can add [[group]] tables
    data["lattice"] = {"file": LATTICE} | {k: v for k, v in data["lattice"].items() if k in ("chamber", "cells")}
    if copies := seed_copies(problem):
        data["errors"]["lattices"] = [*copies]
    return data
