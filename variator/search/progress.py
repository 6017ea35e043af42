"""The figures that describe a generation."""

import math
from dataclasses import dataclass

import moocore

from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.search.feasibility import Obstacle
from variator.search.phases import Phase, Phases
from variator.search.population import State

_NO_COLUMNS = ("generations", "best", "phase", "obstacle")


@dataclass(frozen=True)
class Progress:
    """By the fast model. The best values are NaN while nothing is feasible."""

    generation: int
    generations: int
    evaluated: int
    seconds: float
    feasible_share: float
    offspring_feasible_share: float
    hypervolume: float
    best_sum: float
    """The lowest cost by the problem's ranking: with equal weights and no gain, the sum of the objectives."""
    best: tuple[float, ...]
    """The lowest value of each objective."""
    phase: Phase
    obstacle: Obstacle | None
    """What blocks, while nothing is feasible."""

    @classmethod
    def of(
        cls, state: State, generations: int, fast: Evaluator, phases: Phases, obstacle: Obstacle | None
    ) -> "Progress":
        feasible = state.archive.feasible
        points = state.archive.objectives[feasible]
        reference, ranking = fast.reference, fast.ranking
        share, volume = float(feasible.mean()), hypervolume(points, reference)
        return cls(
            generation=state.generation,
            generations=generations,
            evaluated=state.evaluated,
            seconds=round(state.seconds, 3),
            feasible_share=share,
            offspring_feasible_share=float(state.offspring.feasible.mean()),
            hypervolume=volume,
            best_sum=float(ranking.cost(points).min()) if len(points) else math.nan,
            best=tuple(points.min(axis=0).tolist()) if len(points) else (math.nan,) * len(reference),
            phase=phases.after(share, volume),
            obstacle=obstacle,
        )

    def row(self) -> dict[str, float]:
        """A line of `history.csv`."""
        figures = {name: value for name, value in vars(self).items() if name not in _NO_COLUMNS}
        return figures | {f"best_f{i}": value for i, value in enumerate(self.best, 1)}


def hypervolume(points: Array, reference: Array) -> float:
    """The volume that the points dominate, up to `reference`. Estimated beyond four objectives, for speed."""
    points = points[(points < reference).all(axis=1)]
    if not len(points):
        return 0.0
    if len(reference) == 1:
        return float(reference[0] - points.min())
    if len(reference) > 4:
        return float(moocore.hv_approx(points, ref=reference, nsamples=1024, method="DZ2019-HW"))
    return float(moocore.hypervolume(points, ref=reference))
