"""The one way to sum up a figure over seeds."""

import math
from collections.abc import Iterable

import numpy as np


def seeds_to_show(share: float) -> int:
    """The fewest seeds of which this share, below 1, is not all."""
    return math.ceil(1 / (1 - share) - 1e-9)


def median_in_words(count: int) -> str:
    return "the one seed" if count == 1 else f"median of {count} seeds"


def worst_in_words(count: int) -> str:
    """What `Summary.worst_tenth` is of so many seeds."""
    return "worst tenth" if count >= seeds_to_show(0.9) else "worst seed"


class Summary:
    """Of a figure in which more is better. A seed that failed, given as None, counts as 0 and is never left out."""

    def __init__(self, figures: Iterable[float | None]) -> None:
        self._ascending = np.sort([figure or 0.0 for figure in figures])

    @property
    def mean(self) -> float:
        return float(self._ascending.mean())

    @property
    def median(self) -> float:
        return float(np.median(self._ascending))

    @property
    def worst(self) -> float:
        return float(self._ascending[0])

    @property
    def worst_tenth(self) -> float:
        """The mean of the lowest tenth, and of one seed at least."""
        return float(self._ascending[: math.ceil(len(self._ascending) / 10)].mean())

    def exceeded_by(self, share: float) -> float:
        """The quantile that this share of the seeds exceeds, between two seeds if need be."""
        return float(np.quantile(self._ascending, 1 - share))

    def reached_by(self, share: float) -> float:
        """The largest figure that this share of the seeds, rounded up, really reaches."""
        return float(self._ascending[-max(math.ceil(share * len(self._ascending) - 1e-9), 1)])
