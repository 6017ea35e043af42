"""How new individuals are proposed: the seam, and the paper's algorithm."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.random import Generator

from variator.evaluation.results import Array
from variator.problem.search import SearchSettings
from variator.search.breeding import crossover, mutate, pair_up
from variator.search.population import State


@dataclass(frozen=True)
class Brood:
    candidates: Array
    """Shaped (children, candidates, variables). A worker keeps each child's first candidate that passes the
    constraints that need no tracking, or else its last."""
    memory: dict[str, Any] = field(default_factory=dict)
    """Plain JSON data, which comes back as `State.memory` in the next generation."""


class Strategy(Protocol):
    """Keeps nothing between calls and draws only from `rng`, so that a resumed run repeats an unbroken one."""

    def first(self, rng: Generator, count: int) -> Brood:
        """The first population. The lattice's own strengths and any seeds replace its first rows."""

    def breed(self, rng: Generator, state: State, count: int) -> Brood | None:
        """`count` children, or None if the search has converged."""


class Paper:
    """A uniform first population, then simulated binary crossover and polynomial mutation."""

    def __init__(self, settings: SearchSettings, evaluator: Any) -> None:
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


STRATEGIES: dict[str, Callable[[SearchSettings, Any], Strategy]] = {"paper": Paper}
"""By `search.algorithm`; each is built from the settings and the fast evaluator."""
