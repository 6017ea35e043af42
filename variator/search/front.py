"""Confirming the best individuals with the exact model."""

from dataclasses import dataclass
from typing import Any

import moocore
import numpy as np
from numpy.typing import NDArray

from variator.evaluation.results import Array, Evaluation
from variator.problem import Problem
from variator.search.dispatch import Models
from variator.search.population import Population
from variator.workers import Pool

CANDIDATES = 80
BEST_BY_SUM = 30
OWN_ID, PROJECTED_ID = 0, 1
"""The lattice's own strengths as they are, and on the target chromaticity."""
ON_TARGET = 0.005


@dataclass(frozen=True)
class Outcome:
    """All by the exact model."""

    front: dict[int, Evaluation]
    """The feasible, non-dominated solutions by id, lowest objective sum first."""
    start: Evaluation
    """The lattice's own strengths, not projected."""
    nearest: Evaluation
    """The best solution or, without one, the individual that violates the constraints least."""
    violators: dict[str, float]
    """For each constraint, the share of the last archive that violates it (by the fast model)."""

    def obstacles(self) -> str:
        """Why there is no front."""
        lines = [
            f"  {name}: short by {-value:.4g}; violated by {self.violators[name]:.0%} of the population"
            for name, value in self.nearest.constraints.items()
            if value < 0
        ]
        reason = [f"  ({self.nearest.reason})"] if self.nearest.reason else []
        return "\n".join([
            "No feasible solution was found. These constraints block the nearest individual:", *lines, *reason,
            "Relax them in the problem file, or ask for more generations with --resume --generations N.",
        ])  # fmt: skip


def confirm(pool: Pool, archive: Population, problem: Problem, fast: Any) -> Outcome:
    """Evaluate the pick of the archive exactly. With `include_start`, the front is no worse than the start."""
    picked = candidates(archive)
    strengths = dict(zip(picked.ids.tolist(), picked.strengths, strict=True))
    include_start, target = problem.settings.search.include_start, problem.settings.chromaticity
    if include_start:
        strengths[PROJECTED_ID] = fast.evaluate(fast.space.variables(problem.start[None]), track=False).strengths[0]
    own, *evaluations = pool.map(describe, [problem.start, *strengths.values()])
    results = sorted(zip(strengths, evaluations, strict=True), key=lambda r: (sum(r[1].objectives), r[0]))
    feasible = [result for result in results if result[1].feasible]
    # On a chaotic border even a slight projection can cost a ray.
    on_target = np.allclose(own.chromaticity, (target.x, target.y), rtol=0, atol=ON_TARGET)
    if (
        include_start
        and on_target
        and own.feasible
        and all(sum(own.objectives) < sum(e.objectives) for _, e in feasible)
    ):
        feasible.insert(0, (OWN_ID, own))
    kept = non_dominated(np.array([evaluation.objectives for _, evaluation in feasible]))
    front = dict(result for result, keep in zip(feasible, kept, strict=True) if keep)
    nearest = min((e for _, e in results), key=lambda e: sum(max(-value, 0) for value in e.constraints.values()))
    shares = (archive.constraints < 0).mean(axis=0).tolist()
    return Outcome(front, own, nearest, dict(zip(own.constraints, shares, strict=True)))


def describe(models: Models, strengths: Array) -> Evaluation:
    """On a worker: one set of strengths by the exact model."""
    return models.exact.describe(strengths)


def non_dominated(points: Array) -> NDArray[np.bool_]:
    """Which rows no other dominates. Of equal rows, the first."""
    if not len(points):
        return np.zeros(0, dtype=bool)
    first = np.zeros(len(points), dtype=bool)
    first[np.unique(points, axis=0, return_index=True)[1]] = True
    # moocore wants two columns or more.
    return first & moocore.is_nondominated(np.pad(points, ((0, 0), (0, 1))), keep_weakly=True)


def candidates(archive: Population, *, limit: int = CANDIDATES) -> Population:
    """The lowest sums, each objective's best, an even spread of the front, then the next lowest sums.

    Dominated individuals get their chance because the two models may differ on a chaotic ray.
    """
    ranked = archive.ranked()
    ranked = ranked[np.sort(np.unique(ranked.strengths, axis=0, return_index=True)[1])]
    if not ranked.feasible.any():
        return ranked[:4]  # the exact model may yet pass one that is on the border
    ranked = ranked[ranked.feasible]
    points = ranked.objectives
    rows = dict.fromkeys([0, *points.argmin(axis=0).tolist(), *range(min(BEST_BY_SUM, len(points)))])
    front = np.flatnonzero(non_dominated(points))
    scaled = points / np.maximum(np.ptp(points[front], axis=0), 1e-12)
    gaps = np.min([np.linalg.norm(scaled[front] - scaled[row], axis=1) for row in rows], axis=0)
    while len(rows) < limit and gaps.max() > 0:
        row = int(front[gaps.argmax()])
        rows[row] = None
        gaps = np.minimum(gaps, np.linalg.norm(scaled[front] - scaled[row], axis=1))
    return ranked[np.array([*(rows | dict.fromkeys(range(len(points))))][:limit])]
