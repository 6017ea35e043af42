"""Writing files so that a kill, a crash of the node, a full disk or an open viewer leaves them sound."""

import io
import json
import logging
import os
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TypeVar
from zipfile import BadZipFile

import numpy as np

from pisa_io.sharing import FileInUse, when_free
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.text import read_bytes
from variator.arrays import AnyArray
from variator.search.population import COLUMNS, Population, State

log = logging.getLogger(__name__)

T = TypeVar("T")
Mark = tuple[int, int]
"""Where a log ends: its length, and the checksum of its last bytes."""

SILENT_WAIT = 1.0
"""Seconds to wait for another program to close a file. A virus scanner or an indexer takes less."""
USER_WAIT = 120.0
"""Seconds to wait after asking the user to close it."""
_TAIL = 256
"""The last bytes of a log, whose checksum shows whether it was rewritten."""
_SCREENED_IN_OLD_CHECKPOINTS = "screened out: its objectives are those of a short tracking"
"""Those without the column `screened` have only this reason to tell by."""
_POPULATIONS = ("archive", "offspring")
_MAX_STATE_BYTES = 2**30


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """A failed write does not say which file it was."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def once_closed(path: Path, action: Callable[[], T]) -> T:
    """Carry out `action` on a file. If another program keeps it open, ask the user to close it, and wait."""
    try:
        return when_free(path, action, seconds=SILENT_WAIT)
    except FileInUse:
        log.warning("%s is open in another program. Close it there: the run waits for %g s.", path, USER_WAIT)
        return when_free(path, action, seconds=USER_WAIT)


def remove_file(path: Path) -> None:
    once_closed(path, lambda: path.unlink(missing_ok=True))


def replace_file(path: Path, content: bytes) -> None:
    """A reader sees the old content or the new. One that keeps the file open on Windows sees it overwritten."""
    replace_files({path: content})


def replace_files(contents: Mapping[Path, bytes]) -> None:
    """Replace each file, in this order, once there has been room for them all."""
    unused = [*map(_draft, contents)]
    try:
        for path, content in contents.items():
            with _naming(path):
                _write(_draft(path), content)
        for path, content in contents.items():
            with _naming(path):
                try:
                    when_free(path, partial(_draft(path).replace, path), seconds=SILENT_WAIT)
                except FileInUse:
                    unused.remove(_draft(path))  # it outlives a failure here, as the one whole copy
                    once_closed(path, partial(_write, path, content))
                    unused.append(_draft(path))
    finally:
        for draft in unused:
            with suppress(OSError):
                draft.unlink()


def write_named_file(path: Path, content: bytes) -> None:
    """As `replace_file`, for a file that the user named. That may be a link, or a device such as /dev/stdout."""
    with _naming(path):
        if path.exists() and not path.is_file():
            path.write_bytes(content)
        else:
            replace_file(path.resolve(), content)


@contextmanager
def keeping_backup(path: Path) -> Iterator[None]:
    """Keep what the file holds as NAME.bak, if the block replaces it by something else."""
    if not path.is_file():
        yield
        return
    before, backup = path.read_bytes(), path.with_name(f"{path.name}.bak")
    try:
        with _naming(backup):
            _write(_draft(backup), before)  # first, so that a full disk cannot take the only copy
        yield
        if path.read_bytes() != before:
            _draft(backup).replace(backup)
            log.warning("%s was there already. What it held is now in %s.", path, backup)
    finally:
        with suppress(OSError):
            _draft(backup).unlink()


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name}.draft")


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def append(path: Path, content: bytes) -> Mark:
    """Add all of `content` to a log, or none of it."""
    with _naming(path), once_closed(path, lambda: path.open("ab", buffering=0)) as file:
        length, rest = file.tell(), memoryview(content)
        try:
            while rest:
                rest = rest[file.write(rest) :]
            os.fsync(file.fileno())
        except OSError:
            with suppress(OSError):
                file.truncate(length)
            raise
    return _mark(path, length + len(content))


def cut_back(path: Path, mark: Mark) -> None:
    """Remove from a log what came after the last checkpoint."""
    if not is_unchanged(path, mark):
        raise InputError(
            f"{path}: is missing or was changed after the run wrote it. "
            f"Restore it, or begin a new run with --start-from {path.parent}."
        )
    once_closed(path, lambda: os.truncate(path, mark[0]))


def is_unchanged(path: Path, mark: Mark) -> bool:
    """Whether a log has only grown since it had this mark."""
    return path.is_file() and _mark(path, mark[0]) == tuple(mark)


def _mark(path: Path, length: int) -> Mark:
    with path.open("rb") as file:
        file.seek(max(length - _TAIL, 0))
        return length, zlib.crc32(file.read(min(length, _TAIL)))


def write_state(path: Path, state: State, marks: dict[str, Mark]) -> None:
    arrays = {f"{part}.{name}": getattr(getattr(state, part), name) for part in _POPULATIONS for name in COLUMNS}
    plain = {name: value for name, value in vars(state).items() if name not in (*_POPULATIONS, "parent_ids")}
    header = np.frombuffer(json.dumps({"state": plain, "marks": marks}).encode(), dtype=np.uint8)
    buffer = io.BytesIO()
    np.savez(buffer, header=header, parent_ids=state.parent_ids, **arrays)
    replace_file(path, buffer.getvalue())


def read_state(path: Path) -> tuple[State, dict[str, Mark]]:
    try:
        return _parse_state(path)
    except InputError:
        # A run that was killed while overwriting the checkpoint has left it whole in the draft.
        with suppress(InputError):
            if path.exists():
                return _parse_state(_draft(path))
        raise


def _parse_state(path: Path) -> tuple[State, dict[str, Mark]]:
    content = io.BytesIO(read_bytes(path, limit=_MAX_STATE_BYTES))
    try:
        with np.load(content, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            parts = {part: _population(arrays, part) for part in _POPULATIONS}
            return State(parent_ids=arrays["parent_ids"], **(header["state"] | parts)), header["marks"]
    except (BadZipFile, EOFError, KeyError, OSError, TypeError, ValueError):
        raise InputError(
            f"{path}: damaged. Restore it, or begin a new run with --start-from {path.with_name('individuals.csv')}."
        ) from None


def _population(arrays: Mapping[str, AnyArray], part: str) -> Population:
    """One of a checkpoint's populations, with the columns that earlier releases did not write."""
    columns = {name: arrays[f"{part}.{name}"] for name in COLUMNS if f"{part}.{name}" in arrays}
    columns.setdefault("focus", np.empty((len(columns["ids"]), 0)))
    columns.setdefault("screened", columns["reasons"] == _SCREENED_IN_OLD_CHECKPOINTS)
    return Population(**columns)
