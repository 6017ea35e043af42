"""Confirming the best individuals with the exact model."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import moocore
import numpy as np
from numpy.typing import NDArray

from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.evaluation.performance import Comparison, Merit, performances
from variator.evaluation.results import Evaluation, violation
from variator.problem import Problem
from variator.problem.optics import ends
from variator.search.dispatch import Models
from variator.search.population import Population, State
from variator.workers import Pool

CANDIDATES, CANDIDATES_IN_6D, CANDIDATES_WITH_ERRORS = 80, 32, 5
"""How many the exact model evaluates. One costs it half a second, some seconds in 6D, or that on each of ten seeds."""
FEWEST, FEWEST_WITH_ERRORS = 12, 2
"""A ring that is more than twice as expensive as `sls12` gets fewer, as curved bends make it, but at least these."""
NEARLY_FEASIBLE = 4
"""How many it evaluates if the search found nothing feasible."""
BY_SUM = 3 / 8
"""The share of the candidates that are chosen by their sums alone."""
OWN_ID, PROJECTED_ID = 0, 1
"""The lattice's own strengths as they are, and on the targets."""
NO_GAIN = 5e-4
"""In the objective sum. For less, nobody should change a magnet."""
ON_TARGET = 0.005
"""In chromaticity, and a tenth of it in tune."""


class Confirmed(NamedTuple):
    id: int
    evaluation: Evaluation

    @property
    def total(self) -> float:
        return sum(self.evaluation.objectives)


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
    comparison: Comparison | None = None
    """The start and the best solution in a designer's units."""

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


def confirm(pool: Pool, state: State, problem: Problem, fast: Evaluator) -> Outcome:
    """Evaluate the pick of the search exactly. With `include_start`, the front is no worse than the start."""
    settings = problem.settings.search
    limit = settings.candidates or usual_candidates(fast.exact_cost, noisy=fast.noisy, screens=fast.screens)
    contenders = _on_all_seeds(pool, state, max(limit, CANDIDATES_WITH_ERRORS)) if fast.noisy else state.archive
    picked = candidates(contenders, limit=limit)
    strengths = dict(zip(picked.ids.tolist(), picked.strengths, strict=True))
    if settings.include_start:
        projected = fast.evaluate(fast.space.variables(problem.start[None]), track=False).strengths[0]
        # On many seeds it is not worth evaluating the lattice's own strengths twice.
        if not (fast.noisy and np.allclose(projected, problem.start, rtol=1e-5, atol=0)):
            strengths[PROJECTED_ID] = projected

    own, *evaluations = pool.map(_exactly, [problem.start, *strengths.values()])
    results = sorted(map(Confirmed, strengths, evaluations), key=lambda result: (result.total, result.id))
    feasible = [result for result in results if result.evaluation.feasible]
    # On a chaotic border even a slight projection can cost a ray.
    start = Confirmed(OWN_ID, own)
    unbeaten = all(start.total < result.total + NO_GAIN for result in feasible)
    if settings.include_start and own.feasible and unbeaten and _on_target(own, problem):
        feasible = [start, *(result for result in feasible if result.total >= start.total)]
    kept = non_dominated(np.array([evaluation.objectives for _, evaluation in feasible]))
    front = dict(result for result, keep in zip(feasible, kept, strict=True) if keep)

    nearest = min((e for _, e in results), key=lambda e: violation(np.array([*e.constraints.values()])))
    shares = (state.archive.constraints < 0).mean(axis=0).tolist()
    return Outcome(front, own, nearest, dict(zip(own.constraints, shares, strict=True)))


def usual_candidates(exact_cost: float, *, noisy: bool, screens: bool) -> int:
    if not (noisy or screens):
        return CANDIDATES_IN_6D
    most, fewest = (CANDIDATES_WITH_ERRORS, FEWEST_WITH_ERRORS) if noisy else (CANDIDATES, FEWEST)
    return int(np.clip(round(2 * most / exact_cost), fewest, most))


def with_comparison(pool: Pool, outcome: Outcome, exact: Evaluator) -> Outcome:
    if not outcome.front:
        return outcome
    best = next(iter(outcome.front.values()))
    start, solution = (np.array([*evaluation.strengths.values()]) for evaluation in (outcome.start, best))
    # A task is one ring, so that only one worker builds its trackers.
    merits = pool.map(_assess, [(ring, [start, solution]) for ring in range(len(exact.rings))])
    return replace(outcome, comparison=Comparison(*performances(merits)))


def _on_all_seeds(pool: Pool, state: State, limit: int) -> Population:
    """The likely best, on all the search's seeds: each has met only a few, and the archive keeps the lucky ones."""
    favourites = state.offspring[np.isin(state.offspring.ids, state.favourites)]
    likely = Population.join(
        [favourites, candidates(state.offspring, limit=2 * limit), candidates(state.archive, limit=2 * limit)]
    )
    likely = likely[np.unique(likely.ids, return_index=True)[1]]
    return replace(likely, objectives=np.array([e.objectives for e in pool.map(_quickly, likely.strengths)]))


def _on_target(evaluation: Evaluation, problem: Problem) -> bool:
    chromaticity, tunes = problem.settings.chromaticity, problem.settings.tunes
    targets = chromaticity.x, chromaticity.y, *((tunes.x, tunes.y) if tunes else (None, None))
    slacks = ON_TARGET, ON_TARGET, ON_TARGET / 10, ON_TARGET / 10
    return all(
        target is None or ends(target)[0] - slack <= value <= ends(target)[1] + slack
        for value, target, slack in zip((*evaluation.chromaticity, *evaluation.tunes), targets, slacks, strict=True)
    )


def _exactly(models: Models, strengths: Array) -> Evaluation:
    return models.exact.describe(strengths)


def _quickly(models: Models, strengths: Array) -> Evaluation:
    return models.fast.describe(strengths)


def _assess(models: Models, task: tuple[int, list[Array]]) -> list[Merit]:
    return models.exact.assess(*task)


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
        return ranked[:NEARLY_FEASIBLE]  # the exact model may yet pass one that is on the border
    ranked = ranked[ranked.feasible]
    points = ranked.objectives
    lowest_sums = range(min(max(round(BY_SUM * limit), 1), len(points)))
    rows = list(dict.fromkeys([*lowest_sums, *points.argmin(axis=0).tolist()]))

    front = np.flatnonzero(non_dominated(points))
    scaled = points / np.maximum(np.ptp(points[front], axis=0), 1e-12)
    gaps = np.min([np.linalg.norm(scaled[front] - scaled[row], axis=1) for row in rows], axis=0)
    while len(rows) < limit and gaps.max() > 0:
        farthest = int(front[gaps.argmax()])
        rows.append(farthest)
        gaps = np.minimum(gaps, np.linalg.norm(scaled[front] - scaled[farthest], axis=1))
    rows += [row for row in range(len(points)) if row not in rows]
    return ranked[np.array(rows[:limit])]
