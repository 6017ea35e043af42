"""On a worker: the context of a pool. The worker proves itself before it does any work with it."""

import pickle
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

Function = Callable[[Any, Any], Any]

IDLE_SECONDS = 120
"""A Dask worker forgets a context that is unused for so long. A master that was killed cannot tell it to."""


class Proof(Protocol):
    def fault(self) -> str:
        """How this process fails to give the master's numbers, to follow the worker's name; empty if it gives them."""


class Parcel(NamedTuple):
    """What each worker of a pool gets once."""

    context: Any
    proof: Proof | None


class UnfitError(Exception):
    """This worker's results must not count. The message follows the worker's name."""


class Holding:
    def __init__(self, token: str, parcel: Parcel | bytes) -> None:
        """`token` stands for the pool, and its `parcel` may be pickled."""
        self.token, self._parcel = token, parcel
        self._proven = threading.local()  # a copy for each thread of a Dask worker, as contexts hold scratch arrays
        self._busy: set[int] = set()
        self._used = time.monotonic()

    def call(self, function: Function, batch: Any) -> Any:
        self._busy.add(threading.get_ident())
        try:
            if not hasattr(self._proven, "context"):
                self._proven.context = self._prove()
            return function(self._proven.context, batch)
        finally:
            self._used = time.monotonic()
            self._busy.discard(threading.get_ident())

    @property
    def idle_seconds(self) -> float:
        return 0.0 if self._busy else time.monotonic() - self._used

    def _prove(self) -> Any:
        try:
            context, proof = pickle.loads(self._parcel) if isinstance(self._parcel, bytes) else self._parcel
            fault = proof.fault() if proof else ""
        except Exception as error:
            fault = f"cannot set up the problem: {error!r}. Give it the master's packages, and enough memory."
        if fault:
            raise UnfitError(fault)
        return context


HELD: dict[str, Holding] = {}
"""By the master that sent it. Several masters may share a Dask worker, and each has one pool at a time."""


def call(master: str, function: Function, batch: Any) -> Any:
    return HELD[master].call(function, batch)


def nothing(context: Any, batch: Any) -> None:
    """The work of a roll call, which only makes a worker prove itself."""


def forget_when_idle(master: str, token: str) -> None:
    """Returns once that pool's context is forgotten or replaced."""
    while (holding := HELD.get(master)) and holding.token == token:
        if holding.idle_seconds > IDLE_SECONDS:
            HELD.pop(master, None)
        del holding  # or it would outlive its replacement by a whole pause
        time.sleep(IDLE_SECONDS / 20)
