"""Sending children to the workers in batches, and collecting generations."""

import time
from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from variator.arrays import Array, Indices
from variator.evaluation import Evaluator
from variator.evaluation.gate import Guide
from variator.search.population import Population
from variator.workers import Pool, Reporter

_LONG_SECONDS = 10
"""A generation that takes longer shows how far it has come."""


class Models(NamedTuple):
    """The evaluators that every worker holds."""

    fast: Evaluator
    exact: Evaluator


class Children(NamedTuple):
    """A batch for one worker. The last three are as `Evaluator.evaluate` takes them."""

    ids: Indices
    candidates: Array
    track: bool
    draw: int
    guides: Sequence[Guide]


class Dispatcher:
    """Children that are bred but in no generation yet.

    In step, a generation is the children just bred. In the paper's asynchronous pool (section III B) spare children
    keep the workers busy, and a generation is the next results to arrive.
    """

    def __init__(self, pool: Pool, *, offspring: int, asynchronous: bool, track: bool, progress: Reporter) -> None:
        self._progress = progress
        self._pool, self._offspring, self._asynchronous, self._track = pool, offspring, asynchronous, track
        self._arrived: list[Population] = []
        self.waiting = 0

    @property
    def spare(self) -> int:
        """How many children to keep beyond the next generation: a batch for each worker, and the selector's turn."""
        return self._pool.size * self._batch(self._offspring) + self._offspring if self._asynchronous else 0

    def send(self, first_id: int, candidates: Array, guides: Sequence[Guide], draw: int) -> None:
        ids, sent = first_id + np.arange(len(candidates)), 0
        while sent < len(ids):
            # In step, batches shrink so that the workers finish together (guided self-scheduling).
            rows = slice(sent, sent + self._batch(self._offspring if self._asynchronous else len(ids) - sent))
            self._pool.submit(evaluate_children, Children(ids[rows], candidates[rows], self._track, draw, guides[rows]))
            sent = rows.stop
        self.waiting += len(ids)

    def collect(self, count: int) -> Population:
        """The next `count` results, by id."""
        missing = count - sum(map(len, self._arrived))
        began = time.monotonic()
        while missing > 0:
            self._arrived.append(self._pool.take()[1])
            missing -= len(self._arrived[-1])
            if missing > 0 and time.monotonic() > began + _LONG_SECONDS:
                self._progress("Trying this generation", count - missing, count)
        arrived = Population.join(self._arrived)
        self._arrived, self.waiting = [arrived[count:]], self.waiting - count
        return arrived[np.argsort(arrived.ids[:count])]

    def _batch(self, count: int) -> int:
        return ceil(count / (2 * self._pool.size))


def evaluate_children(models: Models, batch: Children) -> Population:
    """On a worker: choose among each child's candidates, and evaluate it."""
    found = models.fast.evaluate(batch.candidates, track=batch.track, draw=batch.draw, guides=batch.guides)
    reasons = np.array(found.reasons, dtype=np.str_)
    columns = found.variables, found.strengths, found.constraints, found.objectives
    return Population(batch.ids, *columns, reasons, found.screened, found.focus)
