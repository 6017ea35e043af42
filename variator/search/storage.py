"""Writing files so that a kill, a crash of the node or a full disk leaves them sound."""

import io
import json
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from lattices.errors import InputError
from lattices.text import read_bytes
from variator.search.population import COLUMNS, Population, State

Mark = tuple[int, int]
"""Where a log ends: its length, and the checksum of its last bytes."""

_TAIL = 256
_POPULATIONS = ("archive", "offspring")
_MAX_STATE_BYTES = 2**30


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """A failed write does not say which file it was."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def replace_file(path: Path, content: bytes) -> None:
    """A reader sees the old content or the new, never a mixture."""
    draft = path.with_name(f".{path.name}.draft")
    with _naming(path):
        try:
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def append(path: Path, content: bytes) -> Mark:
    """Add all of `content` to a log, or none of it."""
    with _naming(path), path.open("ab", buffering=0) as file:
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
    if not path.is_file() or _mark(path, mark[0]) != tuple(mark):
        raise InputError(
            f"{path}: is missing or was changed after the run wrote it. "
            f"Restore it, or begin a new run with --start-from {path.parent}."
        )
    os.truncate(path, mark[0])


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
    content = io.BytesIO(read_bytes(path, limit=_MAX_STATE_BYTES))
    try:
        with np.load(content, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            parts = {part: Population(*(arrays[f"{part}.{name}"] for name in COLUMNS)) for part in _POPULATIONS}
            return State(parent_ids=arrays["parent_ids"], **(header["state"] | parts)), header["marks"]
    except (BadZipFile, EOFError, KeyError, OSError, TypeError, ValueError):
        raise InputError(
            f"{path}: damaged. Restore it, or begin a new run with --start-from {path.with_name('individuals.csv')}."
        ) from None
