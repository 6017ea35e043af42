"""The variator's loop: breed, evaluate, select."""

import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from variator.arrays import Array
from variator.search.dispatch import Dispatcher
from variator.search.population import Population, State
from variator.search.selector.selection import Selector
from variator.search.strategy import Brood, Strategy

log = logging.getLogger(__name__)


class Bred(NamedTuple):
    """How far breeding has come. It runs ahead of the selection."""

    last_id: int
    memory: dict[str, Any]
    """The strategy's."""


@dataclass(frozen=True)
class Loop:
    strategy: Strategy
    dispatcher: Dispatcher
    selector: Selector
    seed: int
    generations: int
    starters: Array
    """Variables that open the first population."""
    has_time: Callable[[State], bool] = lambda state: True
    """Asked before each further generation. It never changes what a generation holds."""

    def states(self, state: State | None) -> Iterator[State]:
        """Each generation after `state`. The workers are busy with the next one while the caller deals with it."""
        began = time.monotonic() - (state.seconds if state else 0)
        sizes = self.selector.config
        bred = self._breed(state, Bred(state.last_id if state else 0, {}))
        while bred is not None:
            offspring = self.dispatcher.collect(sizes.lambda_ if state else sizes.alpha)
            selection = self.selector.select(state.archive if state else None, offspring)
            contenders = Population.join([state.archive, offspring] if state else [offspring])
            state = State(
                generation=state.generation + 1 if state else 1,
                archive=contenders.with_ids(selection.archive),
                parent_ids=np.array(selection.parents),
                offspring=offspring,
                memory=bred.memory,
                last_id=bred.last_id,
                evaluated=len(offspring) + (state.evaluated if state else 0),
                seconds=time.monotonic() - began,
            )
            try:
                bred = self._breed(state, bred)
            except Exception:
                yield state  # a finished generation is saved even if the next cannot start
                raise
            yield state

    def _breed(self, state: State | None, before: Bred) -> Bred | None:
        """Top up the workers' queue. Gives None at the end of the search."""
        done, sizes = state.generation if state else 0, self.selector.config
        if done >= self.generations or (state is not None and not self.has_time(state)):
            return None
        spare = min(self.dispatcher.spare, (self.generations - done - 1) * sizes.lambda_)
        count = (sizes.lambda_ if state else sizes.alpha) + spare - self.dispatcher.waiting
        if count <= 0:
            return before
        rng = np.random.default_rng([self.seed, done])
        brood = self.strategy.breed(rng, state, count) if state else self._first(rng, count)
        if brood is None:
            log.warning("The search has converged after %d generations.", done)
            return None
        self.dispatcher.send(before.last_id + 1, brood.candidates, brood.guides, draw=done)
        # The executor's threads need the interpreter for a moment to hand out the first batches.
        time.sleep(0.001)
        return Bred(before.last_id + count, brood.memory)

    def _first(self, rng: np.random.Generator, count: int) -> Brood:
        brood = self.strategy.first(rng, count)
        candidates, starters = brood.candidates.copy(), self.starters[:count]
        candidates[: len(starters)] = starters[:, None]
        return replace(brood, candidates=candidates)
