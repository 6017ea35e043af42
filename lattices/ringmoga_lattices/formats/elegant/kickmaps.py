"""elegant's kick maps, from their SDDS files, as pyAT's `IdTablePass` elements."""

import gzip
import io
import lzma
import re
import zlib
from collections.abc import Mapping
from math import sqrt
from pathlib import Path
from typing import NamedTuple

import at
import numpy as np
from at.constants import clight, e_mass

from ringmoga_lattices.elements.steps import MAX_STEPS
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.formats.syntax.cards import Card
from ringmoga_lattices.optics.linear import Array
from ringmoga_lattices.text import decode, read_bytes

MAX_BYTES = 32 * 2**20
_UNEVEN = 0.05
"""The share of the grid's spacing by which a point may be out of place."""
_COLUMNS = ("x", "y", "xpFactor", "ypFactor")
_KICK_UNITS = {"ukickmap": "(T*m)$a2$n", "gkickmap": ""}
_NUMBER = re.compile(rb"[-+.0-9][-+.0-9eE]*")
_PACKERS = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open, b"\x5d\0\0": lzma.open}


class Table(NamedTuple):
    """The kicks have a row for each y and a column for each x, both in m and rising."""

    x: Array
    y: Array
    horizontal: Array
    vertical: Array


def build(card: Card, table: Table, energy: float) -> at.Element:
    """A UKICKMAP's angles fall with the square of the momentum, and a GKICKMAP's with its first power."""
    slices, stretch = int(card("n_kicks", 1)), card("xy_factor", 1)
    if not (1 <= slices <= MAX_STEPS and stretch > 0):
        raise card.place.error(f"{card.name} needs N_KICKS from 1 to {MAX_STEPS} and a positive XY_FACTOR.")
    second_order = first_order = 0.0
    if card.kind == "ukickmap":
        rigidity = sqrt(max(energy**2 - e_mass**2, 0.0)) / clight
        second_order = (card("field_factor", 1) / rigidity) ** 2 * (slices if card("single_period_map") else 1)
    else:
        first_order = card("factor", 1)
    kicks = [
        np.asfortranarray(factor * kick)
        for factor in (second_order, first_order)
        for kick in (table.horizontal, table.vertical)
    ]
    head = "IdTablePass", str(card.get("input_file")), energy / 1e9, slices, card("l")
    return at.InsertionDeviceKickMap(card.name, *head, *kicks, stretch * table.x, stretch * table.y)


def read_table(path: Path, kind: str) -> Table:
    """The first page of an SDDS file: ASCII or binary, plain or packed with gzip or xz."""
    columns = read_columns(path, column_units(kind))
    order = np.lexsort((columns[0], columns[1]))
    x, y, horizontal, vertical = (column[order] for column in columns)
    across, up = np.unique(x), np.unique(y)
    shape = len(up), len(across)
    if min(shape) < 2 or len(x) != shape[0] * shape[1] or (x.reshape(shape) != across).any():
        raise InputError(f"{path}: its {len(x)} points do not fill a grid in x and y. Give each pair of them once.")
    # elegant takes the points as evenly spaced, which also hides the rounding in a file.
    evenly = [np.linspace(axis[0], axis[-1], len(axis)) for axis in (across, up)]
    for axis, even in zip((across, up), evenly, strict=True):
        if np.abs(axis - even).max() > _UNEVEN * (even[1] - even[0]):
            raise InputError(f"{path}: its grid is uneven, which elegant does not allow for. Resample it evenly.")
    return Table(evenly[0], evenly[1], horizontal.reshape(shape), vertical.reshape(shape))


def column_units(kind: str) -> dict[str, str]:
    return dict(zip(_COLUMNS, ("m", "m", _KICK_UNITS[kind], _KICK_UNITS[kind]), strict=True))


def read_columns(path: Path, needed: Mapping[str, str | None]) -> list[Array]:
    """Those `needed`, from the first page. Each must have the unit given, unless that is None."""
    import pysdds  # with pandas, half a second

    content = _content(path)
    try:
        document = pysdds.read(io.BufferedReader(io.BytesIO(content)))  # type: ignore[type-var]
        units = {column.name: column.nm.get("units", "").replace("\\", "") for column in document.columns}
        found = {name: np.asarray(document.col(name).data[0], dtype=float) for name in needed if name in units}
    except Exception as error:  # pysdds has no error type of its own
        raise InputError(f"{path}: not a readable SDDS file ({error!s:.80}). Check it with sddscheck.") from None
    if found:
        _check_whole(content, len(next(iter(found.values()))), path)
    for name, unit in needed.items():
        if unit is None and name not in units:
            raise InputError(f"{path}: needs a column {name}, as in elegant.")
        if unit is not None and units.get(name) != unit:
            wanted = f"in the unit {unit}" if unit else "without a unit"
            raise InputError(f"{path}: a kick map needs a column {name} {wanted}, as in elegant.")
    if not all(np.isfinite(column).all() for column in found.values()):
        raise InputError(f"{path}: holds values that are not finite. Correct them.")
    return [found[name] for name in needed]


def _check_whole(content: bytes, rows: int, path: Path) -> None:
    """pysdds takes a page that ends early for a shorter one, and that may still fill a grid."""
    description, _, page = content.partition(b"&data")[2].partition(b"&end")
    if b"ascii" not in description:
        return
    lines = [line.split() for line in page.split(b"\n") if line.strip() and not line.startswith(b"!")]
    first = next((index for index, words in enumerate(lines) if _is_row(words)), 0)
    counts_rows = not re.search(rb"no_row_counts\s*=\s*1", description)
    if counts_rows and first and lines[first - 1][0].isdigit() and rows < (stated := int(lines[first - 1][0])):
        raise InputError(f"{path}: ends after {rows} of its {stated} rows. Copy it again.")
    # A number that is cut is still a number, but a shorter one than any above it, and no line end follows.
    sizes = [len(words[-1].lstrip(b"+-")) for words in lines[first : first + rows]]
    if not content.endswith(b"\n") and len(lines) == first + rows > 1 and sizes[-1] < min(sizes[:-1], default=0):
        raise InputError(f"{path}: seems to be cut inside its last number. Copy it again, or end that line.")


def _is_row(words: list[bytes]) -> bool:
    return sum(bool(_NUMBER.fullmatch(word)) for word in words) >= len(_COLUMNS)


def _content(path: Path) -> bytes:
    """The file unpacked, and an ASCII one with plain encoding and line ends."""
    content = read_bytes(path, limit=MAX_BYTES)
    for mark, unpack in _PACKERS.items():
        if content.startswith(mark):
            try:
                with unpack(io.BytesIO(content)) as file:  # type: ignore[operator]
                    content = file.read(MAX_BYTES + 1)
            except (OSError, EOFError, lzma.LZMAError, zlib.error):
                raise InputError(f"{path}: cannot be unpacked. Copy it again.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: unpacks to more than the limit of {MAX_BYTES // 2**20} MiB. Use a coarser grid.")
    description = content.partition(b"&data")[2].partition(b"&end")[0]
    if description and b"ascii" not in description:
        return content
    *lines, unfinished = (line.strip() for line in decode(content, path).split("\n"))
    return "\n".join([*filter(None, lines), unfinished]).encode("ascii", "replace")
