"""Telling the user what keeps the individuals from being feasible."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from variator.arrays import Array
from variator.evaluation.results import violation
from variator.search.population import Population, State

_ENOUGH = 400
"""Individuals. With so many and none feasible, the ranges are too wide for the search to have begun well."""


class Obstacle(NamedTuple):
    """The constraint that blocks a population of which none is feasible."""

    name: str
    share: float
    """Of the population, that violates it."""
    value: float
    """For the individual that is nearest to being feasible. It must rise to 0."""
    reason: str
    """Why that individual could not be measured, or an empty string."""


class FeasibilityCheck:
    def __init__(self, constraints: Sequence[str], cures: Mapping[str, str], requirements: int = 0) -> None:
        """The last of the `constraints` are so many `requirements`."""
        self._names, self._cures, self._done = constraints, cures, False
        self._untracked = len(constraints) - requirements
        self._seen, self._violations = 0, np.zeros(len(constraints))

    def obstacle(self, archive: Population) -> Obstacle | None:
        """Of the constraints that the nearest individual violates, the one that most others violate too."""
        if archive.feasible.any():
            return None
        measured = self._measured(archive.constraints)
        untracked = violation(archive.constraints[:, : self._untracked])
        nearest = int(np.lexsort([violation(measured), untracked])[0])
        shares, values = (measured < 0).mean(axis=0), measured[nearest]
        worst = max(np.flatnonzero(~(values >= 0)).tolist(), key=lambda column: (shares[column], -values[column]))
        return Obstacle(self._names[worst], float(shares[worst]), float(values[worst]), str(archive.reasons[nearest]))

    def _measured(self, constraints: Array) -> Array:
        """With 0 for the requirements of those that fail another constraint, since they were never tracked."""
        measured = constraints.copy()
        measured[(constraints[:, : self._untracked] < 0).any(axis=1), self._untracked :] = 0
        return measured

    def warning(self, state: State) -> str | None:
        """Once, when the first children of a sitting were all infeasible. The start does not count."""
        children = state.offspring[1:] if state.generation == 1 else state.offspring
        self._done |= bool(children.feasible.any())
        self._seen += len(children)
        self._violations += (self._measured(children.constraints) < 0).sum(axis=0)
        if self._done or self._seen < _ENOUGH:
            return None
        self._done = True
        worst = self._names[int(self._violations.argmax())]
        cure = self._cures.get(worst, f"Narrow the ranges of the variables, or relax {worst}")
        return (
            f"None of the first {self._seen} children is feasible: {self._violations.max() / self._seen:.0%} of them "
            f"violate {worst}. The search goes on, but may find nothing. {cure}."
        )
