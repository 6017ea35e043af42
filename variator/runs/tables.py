"""CSV files: writing ours, and reading them back after a spreadsheet has saved them."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.text import read_text
from variator.arrays import Array

HEADER_WITHIN = 50
"""Lines of titles that may stand above the header."""

_OUR_HEADINGS = re.compile(r"id|f\d+")
_SUMMARIES = ("total", "sum", "average", "mean")
_BLANKS = ("", "nan", "na", "#n/a")
_NUMBER = r"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{group} '’\u202f]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
"""A number with this decimal `mark`, whose thousands may be parted by `group`, a blank or an apostrophe."""
_WITH_POINT = re.compile(_NUMBER.format(mark=".", group=","))
_WITH_COMMA = re.compile(_NUMBER.format(mark=",", group="."))


def csv_bytes(rows: Iterable[Iterable[Any]]) -> bytes:
    """Numbers read back exactly. Pass text from users through `as_text`."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(rows)
    return buffer.getvalue().encode()


def as_text(cell: str) -> str:
    """A cell that no spreadsheet takes for a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def read_columns(path: Path, names: Sequence[str], *, optional: Sequence[str] = ()) -> dict[str, Array]:
    """The columns that the file has among `names` and `optional`. It must have one of `names`."""
    return parse_columns(read_text(path), path, names, optional=optional)


def parse_columns(
    text: str,
    path: Path,
    names: Sequence[str],
    *,
    optional: Sequence[str] = (),
    whole: bool = False,
    blanks: bool = False,
) -> dict[str, Array]:
    """As `read_columns`, from the file's `text`. If it must be `whole` it has all `names`; `blanks` are NaN."""
    lines = text.split("\n")
    try:
        start, delimiter, header = _header(lines, names)
        reader = csv.reader(lines[start + 1 :], delimiter=delimiter, skipinitialspace=delimiter != "\t")
        rows = [(start + 1 + reader.line_num, row) for row in reader if any(cell.strip() for cell in row)]
    except csv.Error as error:
        raise InputError(f"{path}: not a CSV file ({error}). Save it as CSV.") from None
    wanted = (*names, *optional)
    keys, written = {heading_key(name) for name in wanted}, header
    header = [heading_key(cell) for cell in written]
    header = [cell if cell in keys else re.sub(r"[ -]", "_", cell) for cell in header]  # "Sxx mh" for sxx_mh
    places: dict[str, int] = {}
    for name in wanted:
        found = [place for place, cell in enumerate(header) if cell == heading_key(name)]
        if _OUR_HEADINGS.fullmatch(heading_key(name)) and len(found) > 1:
            # A family F1 or ID differs from our f1 and id by its letter case alone.
            found = [place for place in found if written[place].strip() == name] or found
        if len(found) > 1:
            raise InputError(f"{path}, line {start + 1}: two columns are called {name!r}. Remove one.")
        if found and found[0] not in places.values():
            places[name] = found[0]
    if whole and (gone := [name for name in names if name not in places]):
        raise InputError(f"{path}: was changed after the run wrote it: it has no column {gone[0]!r}. Restore it.")
    if places.keys().isdisjoint(names):
        raise InputError(f"{path}: no column is named after a family. Give it a header such as {','.join(names)}.")
    cells = {}
    for line, row in rows:
        if heading_key(row[0]) in _SUMMARIES:
            continue
        if any(cell.strip() for cell in row[len(header) :]):
            raise InputError(
                f"{path}, line {line}: {len(row)} cells under {len(header)} headings. Save it again as CSV."
            )
        for name, place in places.items():
            cells[line, name] = row[place].strip().lstrip("'").replace("−", "-") if place < len(row) else ""
    filled = {place: cell for place, cell in cells.items() if not (blanks and cell.casefold() in _BLANKS)}
    numbers = dict(zip(filled, _numbers(path, filled, delimiter), strict=True))
    values = np.array([numbers.get(place, math.nan) for place in cells]).reshape(-1, len(places))
    return dict(zip(places, values.T, strict=True))


def heading_key(cell: str) -> str:
    """What a column is found by."""
    return cell.strip().lstrip("'").strip().casefold()


def _header(lines: list[str], names: Sequence[str]) -> tuple[int, str, list[str]]:
    """The line number, the delimiter and the cells of the reading that finds most of the `names`."""
    keys = set(map(heading_key, names))
    readings = [
        (start, delimiter, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
        for start, line in enumerate(lines[:HEADER_WITHIN])
        for delimiter in ",;\t|"
    ]
    return max(readings, key=lambda reading: len(keys.intersection(map(heading_key, reading[2]))))


def _numbers(path: Path, cells: dict[tuple[int, str], str], delimiter: str) -> list[float]:
    """One decimal mark holds for the whole file, so any unmistakable cell settles the others."""

    def refuse(places: list[tuple[int, str]], fault: str) -> None:
        for line, name in places:
            raise InputError(f"{path}, line {line}, column {name!r}: {cells[line, name][:40]!r} {fault}.")

    # A spreadsheet that expects decimal commas reads -270.057544 as a whole number, and saves it in groups.
    regrouped = [place for place, text in cells.items() if text.count(".") > 1]
    refuse(regrouped, "has lost its decimal point. Import the original again, with '.' as the decimal mark")
    not_point = [place for place, text in cells.items() if not _WITH_POINT.fullmatch(text)]
    not_comma = [place for place, text in cells.items() if not _WITH_COMMA.fullmatch(text)]
    refuse(min(not_point, not_comma, key=len), "is not a number like the others. Correct it or remove the row")
    commas = [place for place, text in cells.items() if "," in text]
    if not (not_point or not_comma) and (delimiter != ";" or any("." in text for text in cells.values())):
        refuse(commas, "has a comma that may mark decimals or thousands. Save the numbers with decimal points")
    mark = "," if not_point or (commas and not not_comma) else "."
    plain = str.maketrans({**dict.fromkeys(".,'’ \u202f"), mark: "."})
    values = {place: float(text.translate(plain)) for place, text in cells.items()}
    refuse([place for place, value in values.items() if math.isinf(value)], "is too large. Correct it")
    return [*values.values()]
