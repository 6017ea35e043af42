"""MPI ranks as workers: rank 0 is the master, as in the paper.

Each rank first names its release. For each pool it then gets the parcel, answers with its fault or with none, and
hears whether the work begins. In the place of a parcel, None ends it.
"""

import math
import pickle
import signal
import sys
import time
import traceback
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any

from variator.workers.holding import HELD, Holding, Parcel, Proof, UnfitError, call, nothing
from variator.workers.launcher import SIGNALS, start_mpi
from variator.workers.patience import Patience
from variator.workers.pool import PROVING, WATCH_SECONDS, Engine, Pool, Task, WorkerError
from variator.workers.release import other_release, release

_MASTER = "rank 0"
_PAUSE = 0.005
"""Seconds between two looks for a message. A blocking receive would spin on a whole core, and be deaf to signals."""
_GREETING_SECONDS = 15
"""All ranks leave MPI's start together, and name their release at once. Those of 0.3 and before never do."""


@contextmanager
def connect_mpi() -> Iterator[Engine]:
    """Yields on rank 0. The other ranks serve its pools and exit when it leaves the block."""
    world = start_mpi()
    if world.rank:
        try:
            _serve(world)
        except Exception:
            traceback.print_exc()
            world.Abort(1)  # the master would wait for this rank for ever
        raise SystemExit(0)
    ranks, status = _Ranks(world), 1
    try:
        ranks.greet()
        yield ranks.pool
    except KeyboardInterrupt as interrupt:
        status = getattr(interrupt, "exit_code", 128 + signal.SIGINT)
        raise
    finally:
        ranks.dismiss(status)


class _Ranks:
    """The workers, as the master sees them."""

    def __init__(self, world: Any) -> None:
        self._world, self._names = world, {rank: f"MPI rank {rank}" for rank in range(1, world.size)}
        self._engaged = False
        """Whether they are in the middle of something, and so would not hear a dismissal."""

    def greet(self) -> None:
        greetings = self._hear("to name their release", within=_GREETING_SECONDS)
        for rank in self._names:
            host, theirs = greetings.get(rank, ("", "an older ringmoga or another program"))
            self._names[rank] += f" on {host}" if host else ""
            if theirs != release():
                raise WorkerError(f"{self._names[rank]} {other_release(theirs)}")

    @contextmanager
    def pool(self, context: Any, proof: Proof | None = None) -> Iterator[Pool]:
        from mpi4py.futures import MPICommExecutor

        parcel = pickle.dumps(Parcel(context, proof))
        self._engaged = True
        self._tell(parcel)
        faults = [f"{self._names[rank]} {fault}" for rank, fault in sorted(self._hear(PROVING).items()) if fault]
        self._tell(not faults)
        if faults:
            self._engaged = False
            raise WorkerError(faults[0])
        executor = MPICommExecutor(self._world)
        pool, hurry = _MpiPool(executor.__enter__(), len(self._names)), False
        try:
            yield pool
        except KeyboardInterrupt:
            hurry = True
            raise
        finally:
            if pool.settle(hurry=hurry):  # leaving the executor waits for every batch
                executor.__exit__(None, None, None)
                self._engaged = False

    def dismiss(self, status: int) -> None:
        if self._engaged:
            sys.stdout.flush()
            self._world.Abort(status)  # nothing else stops a rank in the middle of a batch
        self._tell(None)

    def _tell(self, message: bytes | bool | None) -> None:
        patience = Patience()
        for rank, name in self._names.items():
            request = self._world.isend(message, dest=rank)
            while not request.Test():
                patience.waiting_for(f"{name} to take a message")

    def _hear(self, purpose: str, *, within: float = math.inf) -> dict[int, Any]:
        """A message of each rank, or of those that send one `within` so many seconds."""
        heard: dict[int, Any] = {}
        patience, deadline = Patience(), time.monotonic() + within
        while True:
            late = time.monotonic() > deadline
            missing = [rank for rank in self._names if rank not in heard]
            heard |= {rank: self._world.recv(source=rank) for rank in missing if self._world.iprobe(source=rank)}
            if late or len(heard) == len(self._names):
                return heard
            patience.waiting_for(f"{self._names[missing[0]]} and any other ranks {purpose}")
            time.sleep(_PAUSE)


class _MpiPool(Pool):
    def __init__(self, executor: Any, size: int) -> None:
        super().__init__(size)
        self._executor = executor
        self._unfinished: set[Future] = set()

    def _start(self, task: Task) -> Future:
        future: Future = self._executor.submit(call, _MASTER, task.function, task.batch)
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        return future

    def settle(self, *, hurry: bool) -> bool:
        """Wait for the batches that have begun, in a `hurry` only for a moment. Gives whether all have ended."""
        self.drop()
        self._patience.moved()
        while wait(self._unfinished.copy(), WATCH_SECONDS).not_done:
            if hurry:
                return False
            self._patience.waiting_for("the ranks to finish their last batches")
        return True


def _serve(world: Any) -> None:
    from mpi4py import MPI
    from mpi4py.futures import MPICommExecutor

    def hear() -> Any:
        while not world.iprobe(source=0):
            time.sleep(_PAUSE)
        return world.recv(source=0)

    # mpiexec passes these to every rank. The master ends the workers.
    for number in SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    world.send((MPI.Get_processor_name(), release()), dest=0)
    while (parcel := hear()) is not None:
        if not isinstance(parcel, bytes):
            raise WorkerError(f"The master has an older ringmoga than rank {world.rank}, which has {release()}.")
        HELD[_MASTER], fault = Holding(_MASTER, parcel), ""
        try:
            call(_MASTER, nothing, None)
        except UnfitError as error:
            fault = str(error)
        world.send(fault, dest=0)
        if hear():
            with MPICommExecutor(world):
                pass
        HELD.clear()
