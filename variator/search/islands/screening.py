"""The gate of the cheap search: what a child must show after a few turns to be tracked in full."""

import numpy as np

from variator.evaluation.gate import SCREENED, Gate
from variator.evaluation.ranking import Ranking
from variator.search.front import non_dominated
from variator.search.population import Population

ELITE = 10
"""A child passes the gate if it may come among so many best."""
GATE_MARGIN = 0.25
"""Of a typical objective. A few turns flatter a child, so to widen the front it must seem to do so by this much."""


def elite_cost(archive: Population, ranking: Ranking) -> float:
    """That of the last of the elite; infinite while there are too few."""
    costs = ranking.cost(_tracked_in_full(archive).objectives)
    return float(np.sort(costs)[ELITE - 1]) if len(costs) >= ELITE else np.inf


def gate_of(archive: Population, ranking: Ranking) -> Gate | None:
    known, cost = _tracked_in_full(archive).objectives, elite_cost(archive, ranking)
    if len(known) < ELITE:
        return None
    front = known[non_dominated(known)] - GATE_MARGIN * abs(cost) / sum(ranking.weights)
    return Gate(ranking, cost, front.min(axis=0), front)


def _tracked_in_full(archive: Population) -> Population:
    return archive[archive.feasible & (archive.reasons != SCREENED)]
