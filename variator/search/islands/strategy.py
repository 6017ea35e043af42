"""The default search: islands that each follow a basin down, while the selector's parents widen the front.

1. The first population is random, but for a few fits of the driving terms. The islands begin at its best members.
2. Each island is a Gaussian (`cma.py`). Every generation it learns from its children that have come back.
3. Spent islands are ended or replaced (`renewal.py`).
4. The islands breed most of the next children. The rest are differential children of the selector's parents.
5. Where a few turns can tell a poor child, only those that pass the gate are tracked in full (`screening.py`).

A point is a row of variables in units of the first population's box.
"""

import numpy as np
from numpy.random import Generator

from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.problem.search import SearchSettings
from variator.search.fits.driving_start import DrivingStart
from variator.search.islands.island import Island
from variator.search.islands.renewal import Halving, Restarts, Standing, first_gaussians
from variator.search.islands.screening import Screening, elite_sum
from variator.search.population import Population, State
from variator.search.strategy import Brood

ISLAND_SHARE = 0.88
"""Of each generation's children. The rest are differential children, which widen the front."""
FIRST_DRAWS = 4
"""Each individual of the first population is the first feasible one of so many."""
MOST_FITS, FITTED_SHARE = 24, 0.25
"""Of the first population, so many at most come from least squares on the driving terms."""
ENOUGH_OF_A_BROOD = 0.6
"""An island learns once it has this share of a usual brood: with few offspring that takes several generations."""
MOST_AWAITED = 100
"""In broods. A resumed asynchronous run never hears of the children that were in flight."""
NEIGHBOURS = 30
"""The nearest members of the archive, among which a differential child finds its difference."""
DIFFERENCE_WEIGHTS = 0.3, 0.9
"""The range of Storn and Price's F."""


class Islands:
    def __init__(self, settings: SearchSettings, evaluator: Evaluator) -> None:
        self._space = space = evaluator.space
        self._screens = evaluator.screens
        self._low, self._range = space.low, space.high - space.low
        self._brood = 16 + space.size // 2  # about twice Hansen's, as the objectives are rugged
        self._window = 10 + 2 * space.size  # the updates that an island needs to show its worth
        count = max(1, round(ISLAND_SHARE * settings.offspring / self._brood))
        self._renewal = (Restarts if self._screens else Halving)(count, self._window)
        self._screening = Screening()
        self._driving_start = DrivingStart(evaluator)

    def first(self, rng: Generator, count: int) -> Brood:
        candidates = self._space.sample(rng, count * FIRST_DRAWS).reshape(count, FIRST_DRAWS, self._space.size)
        fits = self._driving_start.propose(rng, min(MOST_FITS, int(FITTED_SHARE * count)))
        valleys = {}
        # They come last, as the start and any old solutions take the first places.
        for row, fit in enumerate(fits, count - len(fits)):
            candidates[row], valleys[str(row + 1)] = fit.variables, fit.shape.tolist()
        return Brood(candidates, {"valleys": valleys})

    def breed(self, rng: Generator, state: State, count: int) -> Brood | None:
        if not self._space.size:
            return None  # the chromaticity fixes every strength
        islands = self._next_islands(rng, state) if "islands" in state.memory else self._first_islands(rng, state)
        points, mean_ids = self._island_children(rng, islands, round(ISLAND_SHARE * count), first_id=state.last_id + 1)
        points = np.concatenate([points, self._differential_children(rng, state, count - len(points))])

        variables = self._low + self._range * points
        memory = {"islands": [island.data() for island in islands], "favourites": mean_ids}
        return Brood(variables[:, None], memory, self._screening.gate(state.archive) if self._screens else None)

    def _first_islands(self, rng: Generator, state: State) -> list[Island]:
        ranked = state.archive.ranked()
        valleys = [state.memory.get("valleys", {}).get(str(id_)) for id_ in ranked.ids.tolist()]
        about_the_best = first_gaussians(self._points(ranked), ranked.feasible, valleys, self._space.is_target)
        return self._renewal.first(rng, about_the_best)

    def _next_islands(self, rng: Generator, state: State) -> list[Island]:
        islands = [Island.from_data(data) for data in state.memory["islands"]]
        for island in islands:
            island.receive(state.offspring, self._points(state.offspring))
            island.awaited = island.awaited[-MOST_AWAITED * self._brood :]
            if len(island.children) >= ENOUGH_OF_A_BROOD * self._brood:
                island.update(memory=2 * self._window)
        best = self._points(state.archive.ranked())[0]
        return self._renewal.renewed(rng, islands, Standing(best, elite_sum(state.archive)))

    def _island_children(
        self, rng: Generator, islands: list[Island], count: int, *, first_id: int
    ) -> tuple[Array, list[int]]:
        """`count` points, shared evenly among the islands, and the ids of those that are an island's mean."""
        broods, mean_ids = [], []
        for island, ids in zip(islands, np.array_split(first_id + np.arange(count), len(islands)), strict=True):
            points = island.gaussian.sample(rng, len(ids))
            if not self._screens and len(ids) > 1:
                # The mean averages over many children and seeds, so it is better than the luckiest of them.
                points[0] = island.gaussian.mean
                mean_ids.append(int(ids[0]))
            island.awaited = [*island.awaited, *ids.tolist()]
            broods.append(points)
        return np.concatenate(broods), mean_ids

    def _differential_children(self, rng: Generator, state: State, count: int) -> Array:
        """A parent plus a part of the difference between two of its neighbours (Storn and Price, 1997)."""
        parents, archive = self._points(state.parents), self._points(state.archive)
        base = parents[rng.integers(len(parents), size=count)]
        distances = np.array([np.square(archive - point).sum(axis=1) for point in base]).reshape(count, len(archive))
        near = np.argsort(distances, axis=1, kind="stable")[:, :NEIGHBOURS]
        one, other = archive[near[np.arange(count), rng.integers(near.shape[1], size=(2, count))]]
        return np.asarray(base + rng.uniform(*DIFFERENCE_WEIGHTS, (count, 1)) * (one - other))

    def _points(self, population: Population) -> Array:
        return (population.variables - self._low) / self._range
