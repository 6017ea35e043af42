"""The state of a Dask cluster, found without ever waiting for its scheduler, and the notices that it calls for."""

import asyncio
import logging
import math
import time
from concurrent.futures import Future, wait
from typing import Any

from variator.workers.pool import WorkerError

log = logging.getLogger(__name__)

SILENT_SECONDS = 10.0
"""A scheduler or a worker that says nothing for so long is named."""
PAUSED_SECONDS = 5.0
"""Dask pauses a worker that is short of memory. One that stays so for this long gets no more of our work."""
ALL_PAUSED_SECONDS = 45.0
"""If all stay so for this long, the work ends: a paused worker that holds no data has nothing to free."""
_REPEAT_SECONDS = 120.0
"""Between two notices of one kind."""


class Census:
    def __init__(self, client: Any) -> None:
        self._client = client
        self.workers: dict[str, dict[str, Any]] = {}
        """What the scheduler last said of each, by its address."""
        self.gone: set[str] = set()
        self.deaths = 0
        """How often a worker has gone that was not left out."""
        self.unfit: set[str] = set()
        """Those that failed their proof."""
        self.paused: set[str] = set()
        self._paused_since: dict[str, float] = {}
        self._heard: dict[str, float] = {}
        self._told: dict[str, float] = {}
        self._least_memory = 0
        self._question: Future | None = None
        self._asked = time.monotonic()

    @property
    def usable(self) -> set[str]:
        return self.workers.keys() - self.unfit - self.paused

    @property
    def threads(self) -> int:
        return sum(self.workers[address]["nthreads"] for address in self.usable)

    @property
    def silent(self) -> list[str]:
        """The workers whose heartbeat is overdue."""
        return [address for address in self.usable if self._asked - self._heard[address] > SILENT_SECONDS]

    @property
    def memory_advice(self) -> str:
        limit = f", which is {self._least_memory / 1e6:.0f} MB" if self._least_memory else ""
        return f"If memory is short, raise the workers' --memory-limit{limit}."

    def name(self, address: str) -> str:
        name = self.workers.get(address, {}).get("name", address)
        return f"Dask worker {address}" if name == address else f"Dask worker {name} ({address})"

    def connected(self) -> bool:
        """False while the client is trying to reach the scheduler again. Raises once it has given up."""
        if self._client.status == "connecting":
            self._notice("connecting", "The connection to the Dask scheduler broke. Trying to connect again.")
        elif self._client.status != "running":
            raise WorkerError("The Dask scheduler is gone. Start it again.")
        return bool(self._client.status == "running")

    def update(self, *, within: float = 0.0) -> None:
        """Take in the scheduler's answer if it comes `within` so many seconds. If not, a later call does."""
        if not self.connected():
            return
        if self._question is None:
            self._asked = time.monotonic()
            self._question = asyncio.run_coroutine_threadsafe(self._ask(), self._client.loop.asyncio_loop)
        if not wait([self._question], timeout=within).done:
            if (waited := time.monotonic() - self._asked) > SILENT_SECONDS:
                self._notice("scheduler", f"The Dask scheduler has not answered for {waited:.0f} s. Waiting for it.")
            return
        question, self._question = self._question, None
        if not question.cancelled() and question.exception() is None:  # otherwise the client's status will say why
            self._take_in(question.result()["workers"])

    async def _ask(self) -> Any:
        return await self._client.scheduler.identity()

    def _take_in(self, workers: dict[str, dict[str, Any]]) -> None:
        now, before = time.monotonic(), self.workers
        for address in before.keys() - workers.keys() - self.unfit:
            self.deaths += 1
            self._notice("gone", f"{self.name(address)} is gone, and its work goes to others. {self.memory_advice}")
        self.gone = (self.gone | before.keys()) - workers.keys()
        self.workers = workers
        for address, worker in workers.items():
            if worker["last_seen"] != before.get(address, {}).get("last_seen"):
                self._heard[address] = now
        limits = [worker["memory_limit"] for worker in workers.values() if worker["memory_limit"]]
        self._least_memory = min(limits, default=self._least_memory)
        self._note_pauses(now)
        if not self.workers.keys() - self.unfit:
            others = " but those that are left out" if self.workers else ""
            self._notice("empty", f"The Dask cluster has no workers{others}. Waiting for one to join.")

    def _note_pauses(self, now: float) -> None:
        fit = self.workers.keys() - self.unfit
        paused = [address for address in fit if self.workers[address].get("status") == "paused"]
        self._paused_since = {address: self._paused_since.get(address, now) for address in paused}
        self.paused = {address for address in paused if now - self._paused_since[address] > PAUSED_SECONDS}
        for address in self.paused:
            used, limit = self.workers[address]["metrics"]["memory"], self.workers[address]["memory_limit"] or 0
            self._notice(
                "paused",
                f"{self.name(address)} is paused for lack of memory: it uses {used / 1e6:.0f} MB of its "
                f"{limit / 1e6:.0f} MB. It gets no work meanwhile. Raise its --memory-limit.",
            )
        if fit and self.paused == fit and now - max(self._paused_since.values()) > ALL_PAUSED_SECONDS:
            raise WorkerError(f"Dask has paused all workers for lack of memory. {self.memory_advice}")

    def _notice(self, kind: str, message: str) -> None:
        now = time.monotonic()
        if now - self._told.get(kind, -math.inf) > _REPEAT_SECONDS:
            self._told[kind] = now
            log.warning("%s", message)
