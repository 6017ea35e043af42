"""The files of `errors.lattices`, and what a user is told of them."""

import re
from collections.abc import Iterable, Mapping
from glob import glob
from pathlib import Path

from ringmoga_lattices.errors import InputError
from variator.problem import Problem

MAX_FILES = 10_000

Remarks = Mapping[str, str]
"""How one file differs from the problem's lattice although it is taken: a sentence for each kind of difference."""


def lattice_files(problem: Problem) -> list[Path]:
    """The files of `errors.lattices` in the order of their seeds, seed2 before seed10. Empty if it is not set."""
    given = problem.settings.errors.lattices or []
    files: list[Path] = []
    for pattern in [given] if isinstance(given, str) else given:
        names = glob(pattern, root_dir=problem.folder)  # noqa: PTH207  Path.glob takes no absolute pattern
        if (problem.folder / pattern).is_file():
            names = [pattern]
        found = [path for name in sorted(names, key=_by_numbers) if (path := problem.folder / name).is_file()]
        if not found:
            raise InputError(
                f"errors.lattices: no file fits {pattern!r} in {problem.folder.resolve()}. "
                "Paths are relative to the problem file."
            )
        files += found
    if len(files) > MAX_FILES:
        raise InputError(f"errors.lattices: more than {MAX_FILES} files. Narrow the pattern.")
    return [*dict.fromkeys(files)]


def notices_of(files: Iterable[Remarks]) -> list[str]:
    """A notice for each kind of remark: that on the first file, and how many more have one."""
    by_kind: dict[str, list[str]] = {}
    for remarks in files:
        for kind, sentence in remarks.items():
            by_kind.setdefault(kind, []).append(sentence)
    return [
        first + f" The like holds for {len(more)} more of the files." * bool(more) for first, *more in by_kind.values()
    ]


def _by_numbers(name: str) -> list[str | int]:
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]+)", name))]
