"""Batches in and results out, on any workers."""

import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor, Future
from contextlib import AbstractContextManager
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, Protocol

from variator.workers.holding import Function, Proof
from variator.workers.patience import Patience

ATTEMPTS = 4
"""A batch that is lost this often is taken to be what kills the workers."""
WATCH_SECONDS = 1.0
"""Between two looks at the state of the workers."""
PROVING = "to compute the start (the first time, they compile the trackers)"
"""What a roll call waits for."""

Reporter = Callable[[str, int, int], None]
"""Takes a step's name, how many of its parts are done, and how many it has."""


def silent(step: str, done: int, total: int) -> None:
    """The `Reporter` that tells nobody."""


class WorkerError(RuntimeError):
    """The workers cannot go on."""


class Task(NamedTuple):
    function: Function
    batch: Any
    tag: Any
    attempt: int


class Pool(ABC):
    """Workers that share one context. A batch that is lost with its worker is sent again."""

    def __init__(self, size: int) -> None:
        self.token, self._size = uuid.uuid4().hex, size
        self._tasks: dict[Future, Task] = {}
        self._done: SimpleQueue[Future] = SimpleQueue()
        self._patience, self._watched = Patience(), time.monotonic()

    @property
    def size(self) -> int:
        """The number of workers now, and at least 1."""
        return self._size

    def submit(self, function: Function, batch: Any, *, tag: Any = None) -> None:
        """Queue `function(context, batch)`."""
        self._send(Task(function, batch, tag, 1))

    def take(self) -> tuple[Any, Any]:
        """The tag and the result of the next batch to finish."""
        self._patience.moved()
        while self._tasks:
            if time.monotonic() > self._watched + WATCH_SECONDS:
                self._watch()
                self._watched = time.monotonic()
                self._patience.waiting_for(self._awaited())
            try:
                future = self._done.get(timeout=WATCH_SECONDS)
            except Empty:
                continue
            if (task := self._tasks.pop(future, None)) is None:
                continue
            try:
                return task.tag, future.result()
            except Exception as error:
                self._failed(task, error)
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

    @abstractmethod
    def _start(self, task: Task) -> Future:
        """Hand a task to the workers."""

    def _send(self, task: Task) -> None:
        future = self._start(task)
        self._tasks[future] = task
        future.add_done_callback(self._done.put)

    def _failed(self, task: Task, error: Exception) -> None:
        """Send the task again, or raise."""
        if not isinstance(error, BrokenExecutor):
            raise error
        self._send_again(task)

    def _send_again(self, task: Task, advice: str = "If memory is short, use fewer.") -> None:
        if task.attempt >= ATTEMPTS:
            raise WorkerError(f"Workers died {ATTEMPTS} times on the same batch. {advice}")
        self._send(task._replace(attempt=task.attempt + 1))

    def _watch(self) -> None:  # noqa: B027
        """Called now and then while results are awaited."""

    def _awaited(self) -> str:
        count = len(self._tasks)
        return f"the workers to finish {'a batch' if count == 1 else f'one of {count} batches'}"


class Engine(Protocol):
    def __call__(self, context: Any, proof: Proof | None = None) -> AbstractContextManager[Pool]:
        """Open a pool whose workers hold the `context`. No result counts of a worker that fails the `proof`."""
