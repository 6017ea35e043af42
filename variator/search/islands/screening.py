"""The gate: what a child must show after a few turns to be tracked in full."""

import numpy as np

from variator.evaluation.gate import SCREENED, Gate
from variator.search.front import non_dominated
from variator.search.population import Population

ELITE = 10
"""A child passes the gate if it may come among so many best."""
GATE_MARGIN = 0.25
"""Of a typical objective. A few turns flatter a child, so to widen the front it must seem to do so by this much."""


def elite_sum(archive: Population) -> float:
    """The objective sum of the last of the elite; infinite while there are too few."""
    sums = _tracked_in_full(archive).objectives.sum(axis=1)
    return float(np.sort(sums)[ELITE - 1]) if len(sums) >= ELITE else np.inf


class Screening:
    def gate(self, archive: Population) -> Gate | None:
        known, total = _tracked_in_full(archive).objectives, elite_sum(archive)
        if len(known) < ELITE:
            return None
        return Gate(known[non_dominated(known)] - GATE_MARGIN * abs(total) / known.shape[1], total)


def _tracked_in_full(archive: Population) -> Population:
    return archive[archive.feasible & (archive.reasons != SCREENED)]
