"""Where compiled kernels are kept.

numba's own cache checks only the file that defines a kernel, so it would go on running old code after a change in a
formula that the kernel calls. It also trusts its files, and numbers them in an index for which processes race.

Here the folder's name is a digest of all kernel sources. Each compiled form of a kernel is one file, whose name stands
for the types of its arguments and for the processor, and which begins with a checksum.
"""

import hashlib
import logging
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, sigutils
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

log = logging.getLogger(__name__)

KERNELS = Path(__file__).parent
_CHECKSUM_BYTES = hashlib.sha256().digest_size


@cache
def source_digest(folder: Path = KERNELS) -> str:
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__}".encode())
    for path in sorted(folder.rglob("*.py")):
        digest.update(path.relative_to(folder).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()[:16]


def _places() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield KERNELS / "__pycache__"
    with suppress(RuntimeError):  # there may be no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache")


@cache
def cache_folders() -> tuple[Path, ...]:
    """The folders for compiled kernels, up to the first that can be written. All are read, and the last is filled."""
    folders = []
    for place in _places():
        folders.append(place.absolute() / f"ringmoga-kernels-{source_digest()}")
        with suppress(OSError):
            folders[-1].mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folders[-1]).close()
            break
    return tuple(folders)


@cache
def _notice(message: str) -> None:
    """Once, and not for each kernel."""
    log.warning("%s", message)


def _checksum(name: str, content: bytes) -> bytes:
    """It covers the name, so that one file cannot pass for another."""
    return hashlib.sha256(name.encode() + content).digest()


def _read(name: str) -> bytes | None:
    """The content of the first sound file of this name."""
    damaged = None
    for folder in cache_folders():
        try:
            data = (folder / name).read_bytes()
        except OSError:
            continue
        checksum, content = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
        if checksum == _checksum(name, content):
            return content
        damaged = folder
    if damaged:
        _notice(f"{damaged} holds a damaged kernel, which is compiled anew.")
    return None


def _write(name: str, content: bytes) -> None:
    folder = cache_folders()[-1]
    draft = folder / f"{uuid.uuid4().hex}.draft"  # no reader must see half a file
    try:
        folder.mkdir(parents=True, exist_ok=True)  # it may have been cleared away meanwhile
        draft.write_bytes(_checksum(name, content) + content)
        draft.replace(folder / name)
    except OSError as error:
        _notice(
            f"Compiled kernels cannot be kept in {folder} ({error.strerror}), so each command compiles them anew. "
            "Set NUMBA_CACHE_DIR to a folder that can be written."
        )
    finally:
        with suppress(OSError):
            draft.unlink()


class _KernelCache(caching.NullCache):
    """What numba asks before it compiles a function, and tells afterwards."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__.removeprefix(f'{__package__}.')}.{function.__qualname__}"

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        context.refresh()
        content = _read(self._file(signature, context.codegen()))
        return None if content is None else CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: Any, compiled: CompileResult) -> None:
        if not compiled.library.has_dynamic_globals:  # those are addresses, which hold in this process alone
            _write(self._file(signature, compiled.codegen), dumps(compiled._reduce()))

    def _file(self, signature: Any, codegen: Any) -> str:
        arguments, _ = sigutils.normalize_signature(signature)
        processor = codegen.magic_tuple()  # the system, the processor's name and its features
        key = repr([[str(kind) for kind in arguments], processor, sys.implementation.cache_tag])
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.kernel"


def keep_on_disk(compiled: Any, function: Callable[..., Any]) -> Any:
    """Give the `compiled` form of a function our cache, in the place of the one that `cache=True` would."""
    if not numba.config.DISABLE_JIT:
        compiled._cache = _KernelCache(function)
    return compiled
