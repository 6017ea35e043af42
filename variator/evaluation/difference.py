"""Whether two designs differ in a figure, beyond the luck of the seeds."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import t as student

from variator.arrays import Array
from variator.evaluation.performance import NOTICEABLE

FEWEST_SEEDS = 3
"""Fewer do not show their own scatter."""
_CONFIDENCE = 0.95
_RESAMPLINGS = 2000


class Difference(NamedTuple):
    """Of the medians, as shares of the first design's. The first two are None if that has nothing."""

    change: float | None
    scatter: float | None
    """How far other seeds would move the change, at 95 % confidence. None with too few seeds."""
    sign: int
    """1 if the second design has more, −1 if it has less, and 0 for a tie."""

    @classmethod
    def of(cls, before: Sequence[float], after: Sequence[float]) -> "Difference":
        """From a figure of each design on the same seeds."""
        return cls.of_gain([before], [after])

    @classmethod
    def of_gain(cls, before: Sequence[Sequence[float]], after: Sequence[Sequence[float]]) -> "Difference":
        """Of the geometric mean of several figures' medians. Each has a row, with a column for each seed."""
        pair = np.array([before, after], dtype=float)
        (first, second), seeds = _gains(pair), pair.shape[-1]
        if not first:
            return cls(None, None, int(second > 0))
        change, scatter = float(second / first - 1), None
        if seeds >= FEWEST_SEEDS:
            # The bootstrap draws each seed for both designs together, so what they share is no scatter.
            drawn = np.random.default_rng(0).integers(seeds, size=(_RESAMPLINGS, seeds))
            firsts, seconds = _gains(pair[..., drawn])
            errors = student.ppf((1 + _CONFIDENCE) / 2, seeds - 1)
            scatter = float(errors * np.std(seconds - (1 + change) * firsts) / first)
        is_tie = abs(change) <= max(NOTICEABLE, scatter or 0.0)
        return cls(change, scatter, 0 if is_tie else int(np.sign(change)))

    def data(self) -> dict[str, Any]:
        """For a figure in which more is better."""
        return {"change": self.change, "scatter": self.scatter, "verdict": ("tie", "better", "worse")[self.sign]}


def _gains(pair: Array) -> Array:
    """The first axis is the designs, the second the figures and the last the seeds."""
    return np.asarray(np.prod(np.median(pair, axis=-1), axis=1) ** (1 / pair.shape[1]))
