"""How new individuals are proposed: the seam, the paper's algorithm, and stopping on convergence."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.random import Generator

from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.evaluation.gate import Guide
from variator.problem.search import SearchSettings
from variator.search.breeding import crossover, mutate, pair_up
from variator.search.population import State
from variator.search.progress import hypervolume

LEAST_GAIN = 0.001
"""As a share of the hypervolume."""


@dataclass(frozen=True)
class Brood:
    candidates: Array
    """Shaped (children, candidates, variables). A worker keeps each child's first candidate that passes the
    constraints that need no tracking, or else the least infeasible."""
    memory: dict[str, Any] = field(default_factory=dict)
    """Plain JSON data, which comes back as `State.memory` in the next generation."""
    guides: Sequence[Guide] = ()
    """None, or one for each child."""


class Strategy(Protocol):
    """Keeps nothing between calls and draws only from `rng`, so that a resumed run repeats an unbroken one."""

    def first(self, rng: Generator, count: int) -> Brood:
        """The first population. The lattice's own strengths and any seeds replace its first rows."""

    def breed(self, rng: Generator, state: State, count: int) -> Brood | None:
        """`count` children, or None if the search has converged."""


class Paper:
    """A uniform first population, then simulated binary crossover and polynomial mutation."""

    def __init__(self, settings: SearchSettings, evaluator: Evaluator) -> None:
        self._settings, self._space = settings, evaluator.space

    def first(self, rng: Generator, count: int) -> Brood:
        return Brood(self._space.sample(rng, count)[:, None])

    def breed(self, rng: Generator, state: State, count: int) -> Brood:
        return Brood(self.children(rng, state.parents.variables, count)[:, None])

    def children(self, rng: Generator, parents: Array, count: int) -> Array:
        settings, size, pairs = self._settings, self._space.size, (count + 1) // 2
        first, second = parents[pair_up(rng, len(parents), pairs).T]
        twins = crossover(rng, first, second, probability=settings.crossover_probability, eta=settings.eta)
        children = np.stack(twins, axis=1).reshape(2 * pairs, size)[:count]
        probability = 1 / max(size, 1) if settings.mutation_probability is None else settings.mutation_probability
        return mutate(rng, children, self._space.mutation, probability=probability, eta=settings.eta)


class UntilConverged:
    """Ends another strategy once `patience` generations have added less than `LEAST_GAIN` to the hypervolume."""

    def __init__(self, strategy: Strategy, patience: int, reference: Array) -> None:
        self._strategy, self._patience, self._reference = strategy, patience, reference

    def first(self, rng: Generator, count: int) -> Brood:
        return self._strategy.first(rng, count)

    def breed(self, rng: Generator, state: State, count: int) -> Brood | None:
        volume = hypervolume(state.archive.objectives[state.archive.feasible], self._reference)
        record, since = state.memory.get("record", (0.0, state.generation))
        if volume >= (1 + LEAST_GAIN) * record:  # also while nothing is feasible
            record, since = volume, state.generation
        brood = self._strategy.breed(rng, state, count) if state.generation - since < self._patience else None
        return brood and replace(brood, memory=brood.memory | {"record": [record, since]})
