"""Where islands begin, and when they end."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from variator.arrays import Array
from variator.search.islands.cma import Gaussian
from variator.search.islands.island import Island

WIDE, NARROW, SETTLED, LOST = 0.2, 0.04, 0.002, 10.0
"""Spreads of an island: to find a basin, to stay in one, at its end, and when it has run away."""
IN_A_VALLEY, OF_A_TARGET = 0.03, 0.12
"""The first spreads about a fit of the driving terms, and of a tune or a chromaticity."""
APART = 0.04
"""The least rms distance between the first islands."""
INSIDE_THE_BOX = 0.2, 0.8
"""Where a random island may have its centre."""
RESTART_SPREADS = -1.0, 1.5
"""An island about the best individual has `NARROW` times 2 to a power in this range."""
TRIAL = 1.5
"""In windows: no island is judged before."""
LEAST_GAIN, CATCHING_UP = 0.01, 0.25
"""In a window, an island must gain the first share of its level, and the second of its distance from the best."""
FULLY_TRACKED = 4
"""An island whose children are mostly tracked in full is expensive. One in so many may be; the worse ones end."""
ABOUT_THE_BEST = 0.5
"""While no island is expensive, the chance that a new one begins at the best individual rather than anywhere."""


class Standing(NamedTuple):
    """What the archive says."""

    best: Array
    """The point with the lowest cost."""
    elite: float
    """The cost that passes the gate."""


def first_gaussians(
    ranked: Array, feasible: NDArray[np.bool_], valleys: Sequence[ArrayLike | None], is_target: NDArray[np.bool_]
) -> Iterator[Gaussian]:
    """About the best points of the first population, each some way from those before.

    A point from the driving terms has the shape of its valley. Sextupoles say little about the best tunes and
    chromaticities, so those variables get a wide spread.
    """
    taken: list[Array] = []
    for point, is_feasible, valley in zip(ranked, feasible, valleys, strict=True):
        too_near = any(np.sqrt(np.mean((point - other) ** 2)) < APART for other in taken)
        if too_near or (taken and not is_feasible):
            continue
        taken.append(point)
        if valley is None:
            covariance = np.eye(len(point)) * (NARROW if is_feasible else WIDE) ** 2
        else:
            covariance = np.array(valley) * IN_A_VALLEY**2 * len(point) / np.trace(valley)
        covariance[is_target], covariance[:, is_target] = 0.0, 0.0
        covariance[is_target, is_target] = OF_A_TARGET**2
        yield Gaussian.around(point, float(np.sqrt(np.trace(covariance) / len(point))), covariance)


@dataclass(frozen=True)
class Restarts:
    """Where the gate makes poor children cheap, a spent island gives way to a new one, mostly in another place."""

    count: int
    window: int

    def first(self, rng: Generator, best: Iterator[Gaussian]) -> list[Island]:
        """Half of them begin anywhere: the first population's best may all lie in one wide basin."""
        return _filled(rng, [*islice(best, ceil(self.count / 2))], self.count)

    def renewed(self, rng: Generator, islands: list[Island], standing: Standing) -> list[Island]:
        leader = min(islands, key=lambda island: island.level)
        goal = min(leader.level, standing.elite)
        expensive = [island for island in islands if island.tracked_updates > self.window // 2]
        expensive.sort(key=lambda island: island.level)
        surplus = expensive[max(1, len(islands) // FULLY_TRACKED) :]
        renewed = []
        for island in islands:
            if any(island is other for other in surplus):
                renewed.append(_anywhere(rng, len(standing.best)))
            elif not self._is_spent(island, goal):
                renewed.append(island)
            elif island is leader or (not expensive and rng.random() < ABOUT_THE_BEST):
                renewed.append(_along_the_valley(rng, standing.best, leader))
            else:
                renewed.append(_anywhere(rng, len(standing.best)))
        return renewed

    def _is_spent(self, island: Island, goal: float) -> bool:
        """Whether it has settled, or gains too slowly to catch up with `goal`."""
        if not SETTLED < island.gaussian.spread < LOST:
            return True
        if len(island.costs) < TRIAL * self.window:
            return False
        gain = island.level_before(self.window) - island.level
        return gain < max(LEAST_GAIN * abs(island.level), CATCHING_UP * (island.level - goal))


def _filled(rng: Generator, gaussians: list[Gaussian], count: int) -> list[Island]:
    size = len(gaussians[0].mean)
    return [*map(Island, gaussians), *(_anywhere(rng, size) for _ in range(count - len(gaussians)))]


def _anywhere(rng: Generator, size: int) -> Island:
    return Island(Gaussian.around(rng.uniform(*INSIDE_THE_BOX, size=(size,)), WIDE))


def _along_the_valley(rng: Generator, centre: Array, predecessor: Island) -> Island:
    """A wider island with the shape that another has learned."""
    spread = NARROW * 2 ** rng.uniform(*RESTART_SPREADS)
    return Island(Gaussian.around(centre, spread, predecessor.gaussian.covariance))
