"""The workers of a Dask cluster."""

import logging
import math
import re
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from ringmoga_lattices.errors import InputError
from variator.workers.census import Census
from variator.workers.errands import DeclinedError, Errands
from variator.workers.holding import Parcel, Proof, nothing
from variator.workers.pool import ATTEMPTS, PROVING, WATCH_SECONDS, Engine, Pool, Task, WorkerError

log = logging.getLogger(__name__)

CONNECT_SECONDS = 10
_CLOSE_SECONDS = 2
"""A scheduler that hangs must not keep us. It drops our tasks when it finds the connection closed."""
_STRAGGLER_SECONDS = 60
"""After the first proof, the work waits so long for the others. Those that are later still count as having joined."""
_ANSWER_SECONDS = 0.05
"""A sound scheduler answers within this, so that the census is fresh."""


@contextmanager
def connect_dask(where: str) -> Iterator[Engine]:
    """Connect to a scheduler, given by its address or by the file that it wrote."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--dask needs Dask. Install the extra: pip install 'ringmoga[dask]'.") from None
    is_file = Path(where).is_file()
    if not is_file and not re.fullmatch(r"\w+://.+|[^/\\]+:\d+", where):
        raise InputError(f"--dask {where}: neither a scheduler file nor an address such as tcp://HOST:8786.")
    try:
        client = Client(
            **{"scheduler_file" if is_file else "address": where}, timeout=CONNECT_SECONDS, set_as_default=False
        )
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"--dask {where}: no scheduler answers ({error}). Check that it runs.") from None
    try:
        yield partial(_dask_pool, client=client, census=Census(client))
    finally:
        try:
            client.close(timeout=_CLOSE_SECONDS)
        except TimeoutError:
            client.status = "closed"  # or it would try again, for longer, when it is collected


@contextmanager
def _dask_pool(context: Any, proof: Proof | None = None, *, client: Any, census: Census) -> Iterator[Pool]:
    with closing(_DaskPool(client, census, Parcel(context, proof))) as pool:
        pool.call_the_roll()
        yield pool


class _DaskPool(Pool):
    """A worker that fails its proof in the roll call is an error. One that fails it later is left out."""

    def __init__(self, client: Any, census: Census, parcel: Parcel) -> None:
        super().__init__(1)
        self._census, self._errands = census, Errands(client, self.token, parcel)
        self._proofs: dict[str, Future] = {}
        """Those under way, by the worker's address."""
        self._proven: set[str] = set()
        self._most_workers, self._begun = 1, False
        self._deaths_before = census.deaths
        """Those before the last result."""
        self._confined: WeakKeyDictionary[Future, set[str]] = WeakKeyDictionary()
        """The workers that a task may go to, if others are to be avoided."""

    def call_the_roll(self) -> None:
        deadline = math.inf
        while not self._proven or (self._proofs and time.monotonic() < deadline):
            if self._proofs:
                wait(self._proofs.values(), WATCH_SECONDS, FIRST_COMPLETED)
            self._watch(within=WATCH_SECONDS)
            if self._proven:
                deadline = min(deadline, time.monotonic() + _STRAGGLER_SECONDS)
            elif self._census.usable:
                for address in self._census.usable:
                    self._ask_for_proof(address)
            else:
                time.sleep(WATCH_SECONDS / 5)
            self._patience.waiting_for(self._awaited())
        self._begun = True

    def take(self) -> tuple[Any, Any]:
        result = super().take()
        self._deaths_before = self._census.deaths
        return result

    def close(self) -> None:
        self.drop()
        self._drop_proofs()

    def _start(self, task: Task) -> Future:
        census = self._census
        ready = census.usable - self._proofs.keys() or census.usable
        if census.connected() and ready == census.workers.keys() and ready:
            return self._errands.send(task.function, task.batch, None)
        ready = ready if census.connected() else set()
        future = self._errands.send(task.function, task.batch, ready) if ready else Future()  # `_watch` sends it later
        self._confined[future] = ready
        return future

    def _failed(self, task: Task, error: Exception) -> None:
        if isinstance(error, DeclinedError):
            self._declined(error)
            self._send(task)
        elif isinstance(error, BrokenExecutor):
            self._send_again(task, self._census.memory_advice)
        else:
            self._census.connected()  # a lost scheduler is the better explanation
            raise error

    def _declined(self, error: DeclinedError) -> None:
        census = self._census
        if not error.fault:
            self._ask_for_proof(error.address)
        elif not self._begun:
            raise WorkerError(f"{census.name(error.address)} {error.fault}")
        elif error.address not in census.unfit:
            census.unfit.add(error.address)
            log.warning("%s is left out. It %s", census.name(error.address), error.fault)

    def _ask_for_proof(self, address: str) -> None:
        if address in self._proofs and self._proofs[address].done():
            self._collect_proofs()
        elif address not in self._proofs and address not in self._census.unfit and self._census.connected():
            self._proofs[address] = self._errands.send(nothing, None, [address], deliver=True)

    def _watch(self, *, within: float = _ANSWER_SECONDS) -> None:
        census, paused_before = self._census, self._census.paused
        census.update(within=within)
        self._size, self._most_workers = max(census.threads, 1), max(len(census.workers), self._most_workers)
        self._collect_proofs()
        # Dask hands a dead worker's task to its successor without telling us, so the task's own count is not enough.
        if census.deaths - self._deaths_before >= ATTEMPTS * self._most_workers:
            raise WorkerError(f"The Dask workers keep dying before they finish any work. {census.memory_advice}")
        # Dask leaves tasks with a paused worker, and does not say which.
        newly_paused = bool(census.paused - paused_before)
        if newly_paused:
            self._drop_proofs()
        usable = census.usable if census.connected() else set()
        for future, task in [*self._tasks.items()]:
            confined = self._confined.get(future)
            stranded = confined is not None and usable and not confined & usable
            if (newly_paused or stranded) and future.cancel():
                del self._tasks[future]
                if confined and confined <= census.gone:
                    self._send_again(task, census.memory_advice)
                else:
                    self._send(task)

    def _collect_proofs(self) -> None:
        for address, future in [*self._proofs.items()]:
            if not future.done() and address not in self._census.gone:
                continue
            del self._proofs[address]
            error = BrokenExecutor() if future.cancel() else future.exception()
            if error is None:
                self._proven.add(address)
            elif isinstance(error, DeclinedError):
                self._declined(error)
            elif not isinstance(error, BrokenExecutor) and self._census.connected():
                self._declined(DeclinedError(address, f"fails with {error!r}. Give it the master's packages."))

    def _drop_proofs(self) -> None:
        while self._proofs:
            self._proofs.popitem()[1].cancel()
        self._errands.drop_parcel()

    def _awaited(self) -> str:
        census = self._census
        if not census.usable:
            return "a Dask worker that can take work"
        silent = f"; {census.name(census.silent[0])} has fallen silent" if census.silent else ""
        return (super()._awaited() if self._begun else f"the Dask workers {PROVING}") + silent
