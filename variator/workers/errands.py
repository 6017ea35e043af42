"""One call on a Dask worker.

All that we give the scheduler is tasks, which it drops when our client goes, however that ends. A task holds only
bytes and one function that travels by value. So the scheduler needs no ringmoga, and a worker without it can say so.
"""

import asyncio
import pickle
import uuid
import warnings
from collections.abc import Callable, Collection
from concurrent.futures import BrokenExecutor, CancelledError, Future
from typing import Any

from variator.workers.holding import Function, Parcel
from variator.workers.release import other_release, release

_URGENT = 100
"""The priority of a parcel and its delivery, for which our other tasks wait."""


class DeclinedError(Exception):
    """A worker did not do a task: it has a `fault`, or else it lacks the parcel."""

    def __init__(self, address: str, fault: str) -> None:
        self.address, self.fault = address, fault


class Errands:
    """Those of one pool. Nothing here waits for the scheduler, which may hang."""

    def __init__(self, client: Any, token: str, parcel: Parcel) -> None:
        self._client, self._pickled = client, pickle.dumps(parcel)
        self._attend, self._parcel = _attendant(), None
        self._sender = release(), str(client.id), token

    def send(self, function: Function, batch: Any, workers: Collection[str] | None, *, deliver: bool = False) -> Future:
        """Have any of these `workers`, or any at all, call the function. With `deliver`, the parcel goes along."""
        errand = self._run(pickle.dumps((function, batch)), workers and [*workers], deliver)
        return asyncio.run_coroutine_threadsafe(errand, self._client.loop.asyncio_loop)

    def drop_parcel(self) -> None:
        """The next delivery sends it to the cluster again."""
        self._parcel = None

    async def _run(self, work: bytes, workers: Any, deliver: bool) -> Any:
        from distributed import KilledWorker

        arguments = *self._sender, work, self._parcel_on_the_cluster() if deliver else None
        key = f"ringmoga{'_proof' * deliver}-{uuid.uuid4().hex}"
        task = self._client.submit(self._attend, *arguments, key=key, workers=workers, priority=_URGENT * deliver)
        try:
            address, outcome, content = await task
        except (KilledWorker, CancelledError) as error:  # the second is Dask's, after a broken connection
            raise BrokenExecutor from error
        finally:
            task.release()
        if outcome == "done":
            return pickle.loads(content)
        raise DeclinedError(address, other_release(content) if outcome == "other release" else content)

    def _parcel_on_the_cluster(self) -> Any:
        """It goes there once, and the workers fetch it from each other."""
        parcel = self._parcel
        if parcel is None or parcel.status in ("cancelled", "error"):
            key = f"ringmoga_parcel-{uuid.uuid4().hex}"
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")  # scattered data would die with its worker
                parcel = self._parcel = self._client.submit(bytes, self._pickled, key=key, priority=_URGENT)
        return parcel


def _attendant() -> Callable[..., tuple[str, str, Any]]:
    """The function of every task. Being nested, it is pickled by value, so it must use no name of this module."""

    def attend(expected: str, master: str, token: str, work: bytes, parcel: bytes | None) -> tuple[str, str, Any]:
        import pickle
        from importlib import metadata
        from threading import Thread

        from distributed import get_worker

        address = get_worker().address
        try:
            from variator.workers.release import release

            installed = release()
        except ImportError as error:
            older = getattr(error, "name", None) == "variator.workers.release"
            versions = [found.version for found in metadata.distributions(name="ringmoga")] if older else []
            installed = f"an older ringmoga {' '.join(versions[:1])}".strip() if older else f"no ringmoga ({error})"
        if installed != expected:
            return address, "other release", installed

        from variator.workers.holding import HELD, Holding, UnfitError, forget_when_idle

        holding = HELD.get(master)
        if holding is None or holding.token != token:
            if parcel is None:
                return address, "no parcel", ""
            holding = HELD[master] = Holding(token, parcel)
            Thread(target=forget_when_idle, args=(master, token), daemon=True).start()
        try:
            return address, "done", pickle.dumps(holding.call(*pickle.loads(work)))
        except UnfitError as error:
            return address, "unfit", str(error)

    return attend
