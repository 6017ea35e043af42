"""The default search: islands that each follow a basin down, while the selector's parents widen the front.

Points are in units of the box of the first population.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from variator.evaluation.gate import SCREENED, Gate
from variator.evaluation.results import Array, violation
from variator.problem.search import SearchSettings
from variator.search.cma import Gaussian
from variator.search.front import non_dominated
from variator.search.population import Population, State
from variator.search.strategy import Brood

ISLAND_SHARE = 0.88
"""Of each generation's children."""
WIDE, NARROW, SETTLED = 0.2, 0.04, 0.002
"""Spreads of an island: to find a basin, to stay in one, and at its end."""
ELITE = 10
NEIGHBOURS = 30
FIRST_DRAWS = 4


@dataclass
class Island:
    gaussian: Gaussian
    progress: list[float] = field(default_factory=list)
    """The lower quartile of the cost at each of the latest updates."""
    results: list[list[float]] = field(default_factory=list)
    """Since the last update: the violation, whether it was screened out, the cost, and the point."""
    awaited: list[int] = field(default_factory=list)
    """The ids of its children that are with the workers."""
    dear: int = 0
    """The updates in which most of its children passed the gate, and were tracked in full."""

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        return replace(cls(**data), gaussian=Gaussian.from_data(data["gaussian"]))

    def data(self) -> dict[str, Any]:
        return vars(self) | {"gaussian": self.gaussian.data()}

    @property
    def level(self) -> float:
        return sum(self.progress[-5:]) / len(self.progress[-5:]) if self.progress else np.inf


class Islands:
    def __init__(self, settings: SearchSettings, evaluator: Any) -> None:
        self._space = space = evaluator.space
        self._low, self._range = space.low, space.high - space.low
        self._brood = 16 + space.size // 2
        self._count = max(1, round(ISLAND_SHARE * settings.offspring / self._brood))
        self._window = 10 + 2 * space.size

    def first(self, rng: Generator, count: int) -> Brood:
        return Brood(self._space.sample(rng, count * FIRST_DRAWS).reshape(count, FIRST_DRAWS, self._space.size))

    def breed(self, rng: Generator, state: State, count: int) -> Brood | None:
        if not self._space.size:
            return None  # the chromaticity fixes every strength
        gate = _gate(state.archive)
        if "islands" in state.memory:
            islands = [self._taught(Island.from_data(data), state.offspring) for data in state.memory["islands"]]
            islands = self._renewed(rng, state, islands, gate.total if gate else np.inf)
        else:
            ranked = state.archive.ranked()
            best = Gaussian.around(self._unit(ranked)[0], NARROW if ranked.feasible[0] else WIDE)
            islands = [Island(best), *(self._anywhere(rng) for _ in range(self._count - 1))]

        shares = np.array_split(np.arange(round(ISLAND_SHARE * count)), len(islands))
        children = []
        for island, rows in zip(islands, shares, strict=True):
            children.append(island.gaussian.sample(rng, len(rows)))
            island.awaited = island.awaited + (state.last_id + 1 + rows).tolist()
        children.append(self._differential(rng, state, count - sum(map(len, shares))))
        variables = self._low + self._range * np.concatenate(children)
        return Brood(variables[:, None], {"islands": [island.data() for island in islands]}, gate)

    def _unit(self, population: Population) -> Array:
        return (population.variables - self._low) / self._range

    def _taught(self, island: Island, offspring: Population) -> Island:
        awaited = set(island.awaited)
        own = offspring[np.array([id_ in awaited for id_ in offspring.ids.tolist()], dtype=bool)]
        # A resumed asynchronous run never hears of the children that were in flight.
        island.awaited = sorted(awaited.difference(own.ids.tolist()))[-100 * self._brood :]
        faults = violation(own.constraints)
        columns = faults, own.reasons == SCREENED, own.objectives.sum(axis=1) + faults, self._unit(own)
        island.results = island.results + np.column_stack(columns).tolist()
        if len(island.results) >= 0.6 * self._brood:
            results = np.array(island.results)
            island.dear += int(2 * np.all(results[:, :2] == 0, axis=1).sum() > len(results))
            island.gaussian.learn(results[np.lexsort(results[:, 2::-1].T), 3:])
            quartile = float(np.sort(results[:, 2])[len(results) // 4])
            island.progress, island.results = [*island.progress[-2 * self._window :], quartile], []
        return island

    def _renewed(self, rng: Generator, state: State, islands: list[Island], elite: float) -> list[Island]:
        """Replace the spent islands. Full tracking is dear, so after a trial only the best go on with it."""
        leader = min(islands, key=lambda island: island.level)
        polishers = sorted((i for i in islands if i.dear > self._window // 2), key=lambda island: island.level)
        surplus = polishers[max(1, len(islands) // 4) :]
        goal = min(leader.level, elite)
        renewed = []
        for island in islands:
            if any(island is other for other in surplus):
                renewed.append(self._anywhere(rng))
            elif not self._is_spent(island, goal):
                renewed.append(island)
            elif island is leader or (not polishers and rng.random() < 0.5):
                # About the best individual, along the valley that the leader has learned.
                centre, spread = self._unit(state.archive.ranked())[0], NARROW * 2 ** rng.uniform(-1, 1.5)
                renewed.append(Island(Gaussian.around(centre, spread, leader.gaussian.covariance)))
            else:
                renewed.append(self._anywhere(rng))
        return renewed

    def _is_spent(self, island: Island, goal: float) -> bool:
        """Whether it has settled, or gains too slowly to catch up with `goal`."""
        if not SETTLED < island.gaussian.spread < 10:
            return True
        if len(island.progress) < 1.5 * self._window:
            return False
        gain = sum(island.progress[-self._window - 5 : -self._window]) / 5 - island.level
        return gain < max(0.01 * abs(island.level), 0.25 * (island.level - goal))

    def _anywhere(self, rng: Generator) -> Island:
        return Island(Gaussian.around(rng.uniform(0.2, 0.8, self._space.size), WIDE))

    def _differential(self, rng: Generator, state: State, count: int) -> Array:
        """A parent plus a part of the difference between two of its neighbours (Storn and Price, 1997)."""
        parents, archive = self._unit(state.parents), self._unit(state.archive)
        base = parents[rng.integers(len(parents), size=count)]
        distances = np.array([np.square(archive - point).sum(axis=1) for point in base]).reshape(count, len(archive))
        near = np.argsort(distances, axis=1, kind="stable")[:, :NEIGHBOURS]
        one, other = archive[near[np.arange(count), rng.integers(near.shape[1], size=(2, count))]]
        return np.asarray(base + rng.uniform(0.3, 0.9, (count, 1)) * (one - other))


def _gate(archive: Population) -> Gate | None:
    known = archive.objectives[archive.feasible & (archive.reasons != SCREENED)]
    if len(known) < ELITE:
        return None
    total = float(np.sort(known.sum(axis=1))[ELITE - 1])
    # A few turns flatter every objective, so to widen the front a child must seem to do so by a margin.
    return Gate(known[non_dominated(known)] - abs(total) / (4 * known.shape[1]), total)
