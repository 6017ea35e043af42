"""The default search for cheap figures: islands that each follow a basin down, while parents widen the front.

1. The first population is random, but for a few fits of the driving terms. The islands begin at its best members.
2. Each island is a Gaussian (`cma.py`). Every generation it learns from its children that have come back.
3. Spent islands are replaced (`renewal.py`).
4. The islands breed most of the next children. The rest are differential children of the selector's parents.
5. A few turns can tell a poor child, so only those that pass the gate are tracked in full (`screening.py`).
"""

import numpy as np
from numpy.random import Generator

from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.evaluation.gate import Guide
from variator.problem.search import SearchSettings
from variator.search.islands.box import Box
from variator.search.islands.island import MOST_AWAITED, Island
from variator.search.islands.renewal import Restarts, Standing, first_gaussians
from variator.search.islands.screening import elite_cost, gate_of
from variator.search.population import State
from variator.search.strategy import Brood

ISLAND_SHARE = 0.88
"""Of each generation's children. The rest are differential children, which widen the front."""
MOST_FITS, FITTED_SHARE = 24, 0.25
"""Of the first population, so many at most come from least squares on the driving terms."""
ENOUGH_OF_A_BROOD = 0.6
"""An island learns once it has this share of a usual brood: with few offspring that takes several generations."""


class Islands:
    def __init__(self, settings: SearchSettings, evaluator: Evaluator) -> None:
        self._space, self._ranking, self._box = evaluator.space, evaluator.ranking, Box(evaluator)
        self._brood = 16 + self._space.size // 2  # about twice Hansen's, as the objectives are rugged
        self._window = 10 + 2 * self._space.size  # the updates that an island needs to show its worth
        self._renewal = Restarts(max(1, round(ISLAND_SHARE * settings.offspring / self._brood)), self._window)

    def first(self, rng: Generator, count: int) -> Brood:
        candidates, valleys = self._box.first_candidates(rng, count, min(MOST_FITS, int(FITTED_SHARE * count)))
        return Brood(candidates, {"valleys": valleys})

    def breed(self, rng: Generator, state: State, count: int) -> Brood | None:
        if not self._space.size:
            return None  # the chromaticity fixes every strength
        islands = self._next_islands(rng, state) if "islands" in state.memory else self._first_islands(rng, state)
        points = self._island_children(rng, islands, round(ISLAND_SHARE * count), first_id=state.last_id + 1)
        points = np.concatenate([points, self._box.differential_children(rng, state, count - len(points))])
        memory = {"islands": [island.data() for island in islands]}
        return Brood(
            self._box.variables(points)[:, None], memory, [Guide(gate_of(state.archive, self._ranking))] * count
        )

    def _first_islands(self, rng: Generator, state: State) -> list[Island]:
        ranked = state.archive.ranked(self._ranking)
        valleys = [state.memory.get("valleys", {}).get(str(id_)) for id_ in ranked.ids.tolist()]
        about_the_best = first_gaussians(self._box.points(ranked), ranked.feasible, valleys, self._space.is_target)
        return self._renewal.first(rng, about_the_best)

    def _next_islands(self, rng: Generator, state: State) -> list[Island]:
        islands = [Island.from_data(data) for data in state.memory["islands"]]
        for island in islands:
            island.receive(state.offspring, self._box.points(state.offspring), self._ranking)
            island.awaited = island.awaited[-MOST_AWAITED:]
            if len(island.children) >= ENOUGH_OF_A_BROOD * self._brood:
                island.update(memory=2 * self._window)
        best = self._box.points(state.archive.ranked(self._ranking))[0]
        return self._renewal.renewed(rng, islands, Standing(best, elite_cost(state.archive, self._ranking)))

    def _island_children(self, rng: Generator, islands: list[Island], count: int, *, first_id: int) -> Array:
        """`count` points, shared evenly among the islands."""
        broods = []
        for island, ids in zip(islands, np.array_split(first_id + np.arange(count), len(islands)), strict=True):
            island.awaited = [*island.awaited, *ids.tolist()]
            broods.append(island.gaussian.sample(rng, len(ids)))
        return np.concatenate(broods)
