"""Worker processes on this machine."""

import gc
import logging
import math
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import closing, contextmanager, suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from variator.workers.holding import HELD, Function, Holding, Parcel, Proof, UnfitError, call, nothing
from variator.workers.pool import Pool, Task, WorkerError
from variator.workers.release import other_release, release

log = logging.getLogger(__name__)

MAX_WORKERS = 1024
# A forked worker has the imports and compiled kernels at once. Forking is safe on Linux only.
_START_METHOD = "fork" if sys.platform == "linux" else "spawn"


def available_cores() -> int:
    """The cores that this process may use, within a batch system's binding and a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


def one_blas_thread() -> threadpool_limits:
    """From now on, or as a context. More would fight the workers for the cores, and change the rounding."""
    return threadpool_limits(1, "blas")


@contextmanager
def local_pool(context: Any, proof: Proof | None = None, *, count: int) -> Iterator[Pool]:
    with closing(_LocalPool(Parcel(context, proof), count)) as pool:
        if proof:
            pool.map(nothing, range(count))
        yield pool


class _LocalPool(Pool):
    def __init__(self, parcel: Parcel, count: int) -> None:
        super().__init__(count)
        self._parcel = parcel
        self._open()

    def _open(self) -> None:
        # Nothing is sent on this pipe. The workers end when it closes, however the master ends.
        self._ends = multiprocessing.Pipe(duplex=False)
        self.executor = ProcessPoolExecutor(
            self.size, multiprocessing.get_context(_START_METHOD), _begin, (self.token, self._parcel, *self._ends)
        )

    def _start(self, task: Task) -> Future:
        arguments = release(), self.token, task.function, task.batch
        try:
            return self.executor.submit(_call, *arguments)
        except BrokenExecutor:
            self._repair()
            return self.executor.submit(_call, *arguments)

    def _failed(self, task: Task, error: Exception) -> None:
        if isinstance(error, _OtherReleaseError):
            raise WorkerError(f"A worker process {other_release(str(error))}") from None
        if isinstance(error, UnfitError):
            raise WorkerError(f"A worker process {error}") from None
        super()._failed(task, error)

    def _repair(self) -> None:
        log.warning("A worker died. Starting the workers again.")
        self.close()
        self._open()
        # All at once: a broken executor may never answer a batch that it took at its last moment.
        tasks, self._tasks = self._tasks, {}
        for task in tasks.values():
            self._send_again(task)

    def drop(self) -> None:
        self._tasks.clear()  # not cancelled: Python 3.11's executor trips over cancelled futures when it breaks

    # If a worker dies halfway through sending a result, the executor waits for the rest for ever. There is no public
    # way to notice that or to end the wait.

    @property
    def _processes(self) -> list[multiprocessing.Process]:
        return [*(getattr(self.executor, "_processes", None) or {}).values()]

    def _watch(self) -> None:
        if wait([process.sentinel for process in self._processes], timeout=0):
            self._repair()

    def close(self) -> None:
        for process in self._processes:
            process.kill()  # in a long call of a library it would not notice the pipe
        for end in self._ends:
            end.close()
        with suppress(AttributeError):
            self.executor._result_queue._writer.close()  # type: ignore[attr-defined]
        self.executor.shutdown()


class _OtherReleaseError(Exception):
    """A spawned worker imports anew, so it has another release if that was installed meanwhile."""


def _begin(token: str, parcel: Parcel, lifeline: Connection, masters_end: Connection) -> None:
    signal.set_wakeup_fd(-1)  # it is the master's
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the master deals with it
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    masters_end.close()
    one_blas_thread()  # a spawned worker does not inherit it
    threading.Thread(target=_end_with, args=(lifeline,), daemon=True).start()
    HELD[token] = Holding(token, parcel)
    gc.freeze()  # else building a ring sets off full collections, which also copy the pages shared with the master


def _call(expected: str, token: str, function: Function, batch: Any) -> Any:
    if release() != expected:
        raise _OtherReleaseError(release())
    return call(token, function, batch)


def _end_with(lifeline: Connection) -> None:
    wait([lifeline])
    os._exit(0)
