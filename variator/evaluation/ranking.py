"""The one way to make one number of an individual's objectives, and to put individuals in order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from variator.arrays import Array, Indices, Mask

TIE = 0.01
"""A figure that is below the start's by less than this share is within the scatter of its sampling."""
NO_GAIN = 5e-4
"""A solution must lower the start's cost by this much. For less, nobody should change a magnet."""
_LEAST_SHARE = 1e-3
"""The floor of figure / scale, which keeps its logarithm finite where nothing survives."""


@dataclass(frozen=True)
class Ranking:
    """The cost of an individual is the weighted sum of a term for each objective. Lower is better.

    The term is the objective itself. In ranking by gain, that of an objective 1 − figure / scale is
    −log(figure / scale), so that the cost falls with the weighted geometric mean of the figures.
    """

    weights: tuple[float, ...]
    logarithmic: tuple[bool, ...]
    by_gain: bool = False

    @classmethod
    def plain(cls, count: int) -> Self:
        """The paper's: the sum of so many objectives."""
        return cls((1.0,) * count, (False,) * count)

    def terms(self, objectives: ArrayLike) -> Array:
        """The last axis is the objectives."""
        values = np.asarray(objectives, dtype=float)
        return np.where(self.logarithmic, -np.log(np.maximum(1 - values, _LEAST_SHARE)), values)

    def cost(self, objectives: ArrayLike) -> Array:
        return np.asarray((self.terms(objectives) * self.weights).sum(axis=-1))

    def gain(self, objectives: Sequence[float], start: Sequence[float]) -> float:
        """Over the `start`. For area and lifetime with equal weights it is √(area ratio × lifetime ratio)."""
        return math.exp((self.cost(start) - self.cost(objectives)) / sum(self.weights))

    def no_worse(self, objectives: ArrayLike, start: ArrayLike, *, slack: float = 0.0) -> Mask:
        """Which individuals are worse than the `start` in no objective."""
        return np.asarray((self.terms(objectives) <= self.terms(start) + slack).all(axis=-1))

    def order(self, objectives: Array, start: ArrayLike | None = None) -> Indices:
        """The rows, best first. In ranking by gain, those that are worse than a `start` in nothing come first.

        After them come those that miss that by a tie, then the start itself, then the rest.
        """
        cost = self.cost(objectives)
        if start is None or not self.by_gain:
            return np.argsort(cost, kind="stable")
        gains = cost <= self.cost(start) - NO_GAIN
        kinds = [self.no_worse(objectives, start) & gains, self.no_worse(objectives, start, slack=TIE) & gains]
        rank = np.select([*kinds, self.no_worse(objectives, start)], [0, 1, 2], default=3)
        return np.lexsort((cost, rank))
