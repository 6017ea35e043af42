"""What both kinds of island search share: their units, their first guesses, and the children that widen the front."""

import numpy as np
from numpy.random import Generator

from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.search.fits.driving_start import DrivingStart
from variator.search.population import Population, State

FIRST_DRAWS = 4
"""Each random individual of the first population is the first feasible one of so many."""
NEIGHBOURS = 30
"""The nearest members of the archive, among which a differential child finds its difference."""
DIFFERENCE_WEIGHTS = 0.3, 0.9
"""The range of Storn and Price's F."""

Valleys = dict[str, list[list[float]]]
"""By the id of each fit of the driving terms, the shape of its valley."""


class Box:
    """A point is a row of variables in units of the first population's box."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._space = space = evaluator.space
        self._low, self._range = space.low, space.high - space.low
        self.driving_start = DrivingStart(evaluator)

    def point(self, variables: Array) -> Array:
        return (variables - self._low) / self._range

    def points(self, population: Population) -> Array:
        return self.point(population.variables)

    def reflected(self, points: Array) -> Array:
        return self.point(self._space.reflected(self.variables(points)))

    def variables(self, points: Array) -> Array:
        return self._low + self._range * points

    def first_candidates(self, rng: Generator, count: int, fits: int) -> tuple[Array, Valleys]:
        """Random ones, but for up to so many `fits`. Those come last, as the start and old solutions come first."""
        candidates = self._space.sample(rng, count * FIRST_DRAWS).reshape(count, FIRST_DRAWS, self._space.size)
        guesses, valleys = self.driving_start.propose(rng, fits), {}
        for row, guess in enumerate(guesses, count - len(guesses)):
            candidates[row], valleys[str(row + 1)] = guess.variables, guess.shape.tolist()
        return candidates, valleys

    def differential_children(self, rng: Generator, state: State, count: int, neighbours: int = NEIGHBOURS) -> Array:
        """A parent plus a part of the difference between two of its `neighbours` (Storn and Price, 1997)."""
        parents, archive = self.points(state.parents), self.points(state.archive)
        near = np.array([np.argsort(np.square(archive - p).sum(axis=1), kind="stable")[:neighbours] for p in parents])
        drawn = rng.integers(len(parents), size=count)
        one, other = archive[near[drawn, rng.integers(near.shape[1], size=(2, count))]]
        return np.asarray(parents[drawn] + rng.uniform(*DIFFERENCE_WEIGHTS, (count, 1)) * (one - other))
