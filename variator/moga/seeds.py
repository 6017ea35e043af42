"""`initial_pop`: rows of a results file as the first population."""

import logging
import re
from pathlib import Path

import numpy as np

from lattices.errors import InputError
from lattices.text import read_text
from variator.arrays import Array
from variator.moga.outputs import RESULTS_WIDTH, THIN_WIDTH
from variator.moga.variables import Columns

log = logging.getLogger(__name__)

MAX_BYTES = 2**30
_GENERATION = re.compile(r"^#[ \t]*generation\b[ \t]*(\d*).*", re.MULTILINE | re.IGNORECASE)
_HEADER = re.compile(r"\s*#[ \t]*id\b(.*?)\so1\s")


def read_initial_pop(path: Path, columns: Columns, *, population: int) -> Array:
    """Strengths from the first rows of the file, or of its last generation if it holds several."""
    text = read_text(path, limit=MAX_BYTES)
    _check_header(path, text, columns.labels)
    marks = [*_GENERATION.finditer(text)]
    start, stop = 0, len(text)
    if len(marks) > 1:
        last, start = marks[-1], marks[-1].end()
        if _is_cut_short(text[marks[-2].end() : last.start()], text[start:]):
            log.warning("The last generation in %s was cut short.", path)
            last, start, stop = marks[-2], marks[-2].end(), last.start()
        log.warning("%s holds %d generations. Starting from the last whole one, %s.", path, len(marks), last[1])

    rows, count = list[list[float]](), len(columns.labels)
    for number, line in enumerate(text[start:stop].split("\n"), text.count("\n", 0, start) + 1):
        if _is_row(line) and len(rows) < population:
            rows.append(_numbers(line, count, f"{path}, line {number}"))
    if not rows:
        raise InputError(f"{path}: holds no individuals to start from. Choose another initial_pop, or 'random'.")
    strengths = columns.from_bmad(np.array(rows))
    if (distinct := len(np.unique(strengths, axis=0))) < population:
        log.warning("%s gives %d distinct individuals of %d. The others are random.", path, distinct, population)
    return strengths


def _is_row(line: str) -> bool:
    return line.strip()[:1] not in ("", "#")


def _is_cut_short(before: str, last: str) -> bool:
    """Whether a run was killed while writing: the closing blank lines are missing, and so are numbers."""
    return not re.search(r"\n[ \t]*\n\s*\Z", last[-1000:]) and len(last.split()) < len(before.split())


def _numbers(line: str, count: int, where: str) -> list[float]:
    words = line.partition("#")[0].replace(",", " ").lower().replace("d", "e").split()
    try:
        values = [float(word) for word in words[1 : count + 1]]
    except ValueError:
        values = [np.nan]
    if not words or not words[0].isdecimal() or not np.isfinite(values).all() or not 5 <= len(words) - count <= 6:
        raise InputError(
            f"{where}: expected an id, the {count} strengths of mags_in, the objectives and the feasible flag, "
            f"all numbers with decimal points; found {line.strip()!r:.60}."
        )
    return values


def _check_header(path: Path, text: str, labels: tuple[str, ...]) -> None:
    header = _HEADER.match(text[:2000])
    expected = ["".join(label[:width] for label in labels).lower() for width in (RESULTS_WIDTH, THIN_WIDTH)]
    if header and "".join(header[1].split()).lower() not in expected:
        raise InputError(
            f"{path}: its columns are {', '.join(header[1].split())}, but mags_in has {', '.join(labels)}. "
            "Make them agree, or delete the file's first line to use its columns in order."
        )
