"""Measuring several sets of strengths on all of an evaluator's rings, on the workers."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from variator.arrays import Array
from variator.evaluation.configuration import OnRing
from variator.evaluation.evaluator import Evaluator
from variator.evaluation.performance import Performance
from variator.workers import Pool, Reporter, silent

_TASKS_A_WORKER = 2
"""Rings are shared out whole, so that one worker builds each one's trackers, unless that leaves fewer tasks."""


def _itself(context: Evaluator) -> Evaluator:
    return context


class _Task(NamedTuple):
    pick: Callable[[Any], Evaluator]
    ring: int
    strengths: Sequence[Array]
    results: bool = True
    merit: bool = True
    focus: Array | None = None


class Pace(NamedTuple):
    """What reading one ring takes on a worker, in seconds."""

    setting_up: float
    each: float
    """For one set of strengths."""


@dataclass(frozen=True)
class Reader:
    pool: Pool
    evaluator: Evaluator
    progress: Reporter = silent
    pick: Callable[[Any], Evaluator] = _itself
    """On a worker, it finds that evaluator in the pool's context."""

    def read(
        self,
        strengths: Sequence[Array],
        step: str,
        *,
        results: bool = True,
        merit: bool = False,
        focus: Array | None = None,
    ) -> list[list[OnRing]]:
        """For each set of strengths, `Evaluator.read` of every ring. Without `results`, only the merit is taken."""
        count = len(strengths)
        tasks = [
            _Task(self.pick, ring, [strengths[row] for row in part], results, merit, focus)
            for ring in range(len(self.evaluator.rings))
            for part in np.array_split(np.arange(count), self._parts(count))
        ]
        found = [ring for part in self.pool.map(_read, tasks, step=step, progress=self.progress) for ring in part]
        return [found[row::count] for row in range(count)]

    def pace(self) -> Pace:
        """Timed with the start, on as many rings as there are workers."""
        rings = range(len(self.evaluator.rings))[-self.pool.size :]
        tasks = [_Task(self.pick, ring, []) for ring in rings]
        paces = self.pool.map(_time, tasks, step="Timing the confirmation", progress=self.progress)
        return Pace(*np.mean(paces, axis=0).tolist())

    def seconds(self, pace: Pace, count: int) -> float:
        """On the clock, to `read` so many sets of strengths."""
        parts = self._parts(count)
        rounds = math.ceil(len(self.evaluator.rings) * parts / self.pool.size)
        if len(self.evaluator.rings) == 1:  # the ideal ring is set up once
            return pace.setting_up + rounds * pace.each
        return rounds * (pace.setting_up + math.ceil(count / parts) * pace.each)

    def _parts(self, count: int) -> int:
        """Into how many tasks each ring's `count` sets of strengths are cut."""
        rings = len(self.evaluator.rings)
        return count if rings == 1 else min(math.ceil(_TASKS_A_WORKER * self.pool.size / rings), count)


def performance_of(rings: Sequence[OnRing]) -> Performance:
    """From each configuration's ideal ring and then its seeds."""
    found = {}
    for name in dict.fromkeys(ring.configuration for ring in rings):
        ideal, *seeds = (ring.merit for ring in rings if ring.merit and ring.configuration == name)
        found[name] = Performance(ideal, tuple(seeds))
    return Performance.worst_of(found)


def time_ring(evaluator: Evaluator, ring: int) -> Pace:
    """Of reading the start on one ring, here and now."""
    ends = [time.monotonic()]
    for _ in range(2):  # the first also builds the trackers
        evaluator.read(ring, evaluator.space.baseline, merit=True)
        ends.append(time.monotonic())
    first, each = np.diff(ends).tolist()
    return Pace(max(first - each, 0.0), each)


def _read(context: Any, task: _Task) -> list[OnRing]:
    evaluator = task.pick(context)
    merit = task.merit or not task.results
    found = [evaluator.read(task.ring, r, focus=task.focus, merit=merit, results=task.results) for r in task.strengths]
    evaluator.release(task.ring)
    return found


def _time(context: Any, task: _Task) -> Pace:
    evaluator = task.pick(context)
    pace = time_ring(evaluator, task.ring)
    evaluator.release(task.ring)
    return pace
