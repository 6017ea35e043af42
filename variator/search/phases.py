"""The three phases of a search with dominance constraints, as the paper's section III C has them."""

from collections.abc import Iterable
from enum import IntEnum

GENERATIONS = 10
"""The paper draws no line between its last two phases. Ours looks back over so many wholly feasible generations."""
GROWTH = 0.01
"""The last phase begins once those have added less than this share to the hypervolume."""


class Phase(IntEnum):
    CONSTRAINTS = 1
    """Some or all of the population is infeasible, and is sorted by the severity of its violations."""
    OBJECTIVES = 2
    """All of it is feasible, and is sorted by its objectives."""
    FRONT = 3
    """It approaches the Pareto front."""


class Phases:
    def __init__(self, history: Iterable[tuple[float, float]] = ()) -> None:
        """`history` has the feasible share and the hypervolume of each generation that earlier sittings saved."""
        self._volumes: list[float] = []
        self._phase = Phase.CONSTRAINTS
        for feasible_share, hypervolume in history:
            self.after(feasible_share, hypervolume)

    def after(self, feasible_share: float, hypervolume: float) -> Phase:
        """The phase with one more generation."""
        if feasible_share < 1:
            self._volumes, self._phase = [], Phase.CONSTRAINTS
            return self._phase
        self._volumes = [*self._volumes[-GENERATIONS:], hypervolume]
        settled = len(self._volumes) > GENERATIONS and hypervolume < (1 + GROWTH) * self._volumes[0]
        self._phase = max(self._phase, Phase.FRONT if settled else Phase.OBJECTIVES)
        return self._phase
