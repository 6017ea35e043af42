"""Giving up on an individual that a few turns already show to be too poor."""

from dataclasses import dataclass

from variator.arrays import Array

SCREENED = "screened out: its objectives are those of a short tracking"
"""The reason given for an individual that did not pass."""


@dataclass(frozen=True)
class Gate:
    """What an individual has to beat. More turns only lose more particles, so brief objectives are optimistic."""

    front: Array
    """The objectives of the best so far, a row each."""
    total: float
    """An objective sum that passes even if the front dominates it."""

    def admits(self, objectives: Array, unmeasured: list[int]) -> bool:
        """The `unmeasured` objectives are taken to equal the best so far."""
        if unmeasured:
            objectives = objectives.copy()
            objectives[unmeasured] = self.front[:, unmeasured].min(axis=0)
        return bool(objectives.sum() < self.total or not (self.front <= objectives).all(axis=1).any())
