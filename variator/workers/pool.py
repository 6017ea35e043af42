"""Batches in and results out, on any executor."""

import pickle
import threading
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import AbstractContextManager
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

ATTEMPTS = 4
"""A batch that is lost this often is taken to be what kills the workers."""

Function = Callable[[Any, Any], Any]
Reporter = Callable[[str, int, int], None]
"""Takes a step's name, how many of its parts are done, and how many it has."""

CONTEXTS: dict[str, bytes] = {}
"""On a worker: the pickled context of each open pool, by its token."""
_loaded = threading.local()  # a copy for each thread of a Dask worker, as contexts may hold scratch arrays


def silent(step: str, done: int, total: int) -> None:
    """The `Reporter` that tells nobody."""


class WorkerError(RuntimeError):
    """The workers cannot go on."""


class _Task(NamedTuple):
    function: Function
    batch: Any
    tag: Any
    attempt: int


class Pool:
    """Workers that share one context. A batch that is lost with its worker is sent again."""

    lost: tuple[type[BaseException], ...] = (BrokenExecutor,)
    executor: Executor

    def __init__(self, size: int) -> None:
        self.token, self._size = uuid.uuid4().hex, size
        self._tasks: dict[Future, _Task] = {}
        self._done: SimpleQueue[Future] = SimpleQueue()

    @property
    def size(self) -> int:
        """The number of workers now, and at least 1."""
        return self._size

    def submit(self, function: Function, batch: Any, *, tag: Any = None) -> None:
        """Queue `function(context, batch)`."""
        self._send(_Task(function, batch, tag, 1))

    def take(self) -> tuple[Any, Any]:
        """The tag and the result of the next batch to finish."""
        while self._tasks:
            try:
                future = self._done.get(timeout=2)
            except Empty:
                self._watch()
                continue
            if (task := self._tasks.pop(future, None)) is None:
                continue
            try:
                return task.tag, future.result()
            except self.lost:
                self._send_again(task)
        raise LookupError("no batch is pending")

    def map(
        self, function: Function, batches: Iterable[Any], *, step: str = "", progress: Reporter = silent
    ) -> list[Any]:
        """The results in order, with `progress` told of this `step`. Whatever was pending is dropped."""
        self.drop()
        for number, batch in enumerate(batches):
            self.submit(function, batch, tag=number)
        total, results = len(self._tasks), dict[int, Any]()
        progress(step, 0, total)
        while len(results) < total:
            number, results[number] = self.take()
            progress(step, len(results), total)
        return [results[number] for number in range(total)]

    def drop(self) -> None:
        """Forget the pending batches."""
        while self._tasks:
            self._tasks.popitem()[0].cancel()

    def _send(self, task: _Task) -> None:
        try:
            future = self.executor.submit(_call, self.token, task.function, task.batch)
        except BrokenExecutor:
            self._repair()
            future = self.executor.submit(_call, self.token, task.function, task.batch)
        self._tasks[future] = task
        future.add_done_callback(self._done.put)

    def _send_again(self, task: _Task) -> None:
        if task.attempt >= ATTEMPTS:
            raise WorkerError(f"Workers died {ATTEMPTS} times on the same batch. If memory is short, use fewer.")
        self._send(task._replace(attempt=task.attempt + 1))

    def _repair(self) -> None:
        raise WorkerError("The workers are gone.")

    def _watch(self) -> None:
        """Called while no result comes."""


Engine = Callable[[Any], AbstractContextManager[Pool]]
"""Opens a pool whose workers hold the given context."""


def hold(token: str, context: Any) -> None:
    """On a worker: keep the context for the calls that this thread serves."""
    _loaded.context, _loaded.token = context, token


def _call(token: str, function: Function, batch: Any) -> Any:
    if getattr(_loaded, "token", None) != token:
        hold(token, pickle.loads(CONTEXTS[token]))
    return function(_loaded.context, batch)
