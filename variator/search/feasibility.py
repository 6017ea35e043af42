"""Telling the user early that no child is feasible."""

from collections.abc import Sequence

import numpy as np

from variator.search.population import State

_ENOUGH = 400
"""Individuals. With so many and none feasible, the ranges are too wide for the search to have begun well."""
_CURES = {
    "bounds": "Widen the families' bounds, or narrow their initial ranges",
    "orbit": "Narrow the families' initial ranges, or raise constraints.orbit",
    "footprint": "Narrow the families' initial ranges, or constraints.momentum_range",
    "stable": "Narrow the families' initial ranges, or constraints.momentum_range",
    "working": "Narrow the linear families' bounds, or widen the working point's limits",
}


class FeasibilityCheck:
    def __init__(self, constraints: Sequence[str]) -> None:
        self._names, self._done = constraints, False
        self._seen, self._violations = 0, np.zeros(len(constraints))

    def warning(self, state: State) -> str | None:
        """Once, when the first children of a sitting were all infeasible. The start does not count."""
        children = state.offspring[1:] if state.generation == 1 else state.offspring
        self._done |= bool(children.feasible.any())
        self._seen += len(children)
        self._violations += (children.constraints < 0).sum(axis=0)
        if self._done or self._seen < _ENOUGH:
            return None
        self._done = True
        worst = self._names[int(self._violations.argmax())]
        cure = _CURES.get(worst.partition("_")[0], f"Narrow the ranges of the variables, or relax {worst}")
        return (
            f"None of the first {self._seen} children is feasible: {self._violations.max() / self._seen:.0%} of them "
            f"violate {worst}. The search goes on, but may find nothing. {cure}."
        )
