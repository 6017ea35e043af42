"""Dominance with constraints, as in aPISA."""

import numpy as np
from numpy.typing import NDArray

from pisa_io import Population


def dominance(pool: Population) -> NDArray[np.bool_]:
    """A matrix that is true at [i, j] where i dominates j.

    Feasible beats infeasible. Feasible points are compared on their objectives, and infeasible ones on their
    violations, constraint by constraint.
    """
    violations = np.maximum(-pool.constraints, 0.0)
    infeasible = violations.any(axis=1, keepdims=True)
    # One comparison covers all three cases: an infeasible point is also last in every objective.
    objectives = np.where(infeasible, np.inf, pool.objectives)
    no_worse = np.ones((len(pool.ids),) * 2, dtype=bool)
    for column in np.hstack([objectives, violations[:, violations.any(axis=0)]]).T:
        # Ranks order as the values do, and narrow integers compare several times faster.
        rank = np.searchsorted(np.sort(column), column).astype(np.min_scalar_type(len(column)))
        no_worse &= rank[:, None] <= rank
    return no_worse > no_worse.T


def fronts(dominates: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The rank of each point: 0 if undominated, 1 if dominated only by those, and so on."""
    dominators = dominates.sum(axis=0, dtype=np.int32)
    rank = np.empty(len(dominates), dtype=np.int64)
    level = 0
    while (front := np.flatnonzero(dominators == 0)).size:
        rank[front] = level
        dominators -= dominates[front].sum(axis=0, dtype=np.int32)
        dominators[front] = -1
        level += 1
    return rank
