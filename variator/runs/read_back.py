"""The rows of a run's own tables, which a spreadsheet or a script may have saved again since.

Columns go by their headings. Numbers may have been rounded or changed, so where the run has kept them elsewhere too,
those are taken; and a table that contradicts them is not trusted for any other row.
"""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.text import decode, read_bytes
from variator.arrays import Array
from variator.runs.storage import Mark, is_unchanged
from variator.runs.tables import parse_columns

_MAX_BYTES = 2**32
_FEWEST_DIGITS = 7
"""Of a strength. With fewer, a large ring's chromaticity moves by more than a search holds it to."""
_SAME = 10.0 ** (1 - _FEWEST_DIGITS)
"""As a share of a column's largest number."""
_LAST_OWN_ID = 1
"""The ids up to this may hold the lattice's own strengths, which have few digits."""

Rows = dict[int, Array]
"""By the number in the first of the columns that were asked for."""


def read_rows(
    path: Path, names: Sequence[str], *, mark: Mark | None = None, only: int | None = None, blanks: bool = False
) -> Rows:
    """The columns `names`, of which the first numbers the rows.

    A log that has its `mark` still is as the run wrote it, but for a line that it may be writing. Of such a log, `only`
    one row can be had quickly. With `blanks`, an empty cell is NaN.
    """
    content = read_bytes(path, limit=_MAX_BYTES)
    if mark and is_unchanged(path, mark):
        content = content[: content.rfind(b"\n") + 1]
        if only is not None:
            begin = content.find(b"\n%d," % only) + 1
            row = content[begin : content.find(b"\n", begin)] if begin else b""
            content = content[: content.find(b"\n") + 1] + row
    columns = parse_columns(decode(content, path), path, names, blanks=blanks, whole=True)
    rows: Rows = {}
    for number, *values in np.column_stack([columns[name] for name in names]).tolist():
        if not number.is_integer():
            raise InputError(f"{path}: the {names[0]} {number:g} is no whole number. Restore the file.")
        if not np.array_equal(rows.setdefault(int(number), np.array(values)), values, equal_nan=True):
            raise InputError(f"{path}: two rows have the {names[0]} {number:.0f}. Restore the file.")
    return rows


def first_change(rows: Rows, kept: Mapping[int, Array], names: Sequence[str]) -> str:
    """In words, the first number of the columns `names` that is not as it was `kept`; or an empty string."""
    ids = [id_ for id_ in rows if id_ in kept]
    if not ids:
        return ""
    now, before = (np.array([table[id_][: len(names)] for id_ in ids]) for table in (rows, kept))
    for row, column in np.argwhere(np.abs(now - before) > _SAME * np.abs(before).max(axis=0)):
        return f"{names[column]} of id {ids[row]} was {before[row, column]:.10g} and is now {now[row, column]:.10g}"
    return ""


def check_strengths(path: Path, rows: Rows, kept: Mapping[int, Array], families: Sequence[str], cure: str) -> None:
    """Refuse a table whose strengths contradict those that were `kept`, or else look rounded."""
    change = first_change(rows, kept, families)
    searched = [row[: len(families)] for id_, row in rows.items() if id_ > _LAST_OWN_ID and id_ not in kept]
    if not change and searched and _are_rounded(searched):
        change = "its strengths are rounded"
    if change:
        raise InputError(f"{path}: was changed after the run wrote it: {change}. {cure}")


def _are_rounded(rows: Collection[Array]) -> bool:
    """A search gives numbers with all their digits."""
    return all(float(f"{number:.{_FEWEST_DIGITS - 1}g}") == number for number in np.ravel([*rows]).tolist())
