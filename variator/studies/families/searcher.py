"""What a worker does for one wiring: a brief search from the nearest strengths, and measuring what it found."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.evaluation.gate import Guide
from variator.evaluation.results import Batch, violation
from variator.search.islands.climber import Climber
from variator.search.islands.cma import Gaussian
from variator.search.islands.costly import SHORTEST
from variator.search.islands.first_step import measured_step, trial_steps
from variator.search.population import Population

CHILDREN = 16
"""In each generation of a brief search, of which one is its mean."""
_BOUNDS = 0
"""The place of that constraint."""
_TRIAL_STEPS = 40
_DRAWS_TO_SCREEN = 3
_DRAWS_TO_CHOOSE = 16
_FIRST_DRAW = 10_000
"""Of those that choose between results, beyond any generation."""
_AS_GOOD = 0.005
"""A guess whose cost is no farther above the goal, for a unit of weight, needs no search."""
_SPARE = 1.05
"""A constraint that the subject violates may be violated this many times as much."""


@dataclass
class Searcher:
    """It minimises the problem's own objectives within its constraints, as a run does."""

    fast: Evaluator
    exact: Evaluator
    slack: Array
    """What is added to each constraint, so that the subject meets them all."""
    focus: Array

    @classmethod
    def about(cls, fast: Evaluator, exact: Evaluator, strengths: Array) -> "Searcher":
        slack = np.zeros(len(fast.constraint_names))
        untracked = len(slack) - len(fast.requirements)
        for part in slice(untracked), slice(untracked, None):  # the requirements are measured only if the others hold
            batch = fast.evaluate_strengths(strengths[None], slack=slack)
            slack[part] = _SPARE * np.maximum(-batch.constraints[0, part], 0.0)
        return cls(fast, exact, slack, np.where(np.isfinite(batch.focus[0]), batch.focus[0], fast.first_focus))

    def step(self, strengths: Array, directions: Array) -> float:
        """How far along the `directions` a search from these strengths should first step."""
        lengths, steps = trial_steps(np.random.default_rng(0), np.eye(len(directions)), _TRIAL_STEPS)
        batch = self._evaluate(strengths + steps @ directions, 0)
        return measured_step(_population(batch, 0), lengths, self.fast.ranking)

    def screen(self, strengths: Array) -> list[float]:
        """Its violation and its cost, at a glance."""
        return [*self._allowing(strengths)._standing(strengths, _DRAWS_TO_SCREEN)]

    def search(
        self, guess: Array, directions: Array, step: float, generations: int, seed: int, goal: float
    ) -> dict[str, Any]:
        """The better of the `guess` and what is found from it. A guess that has the cost `goal` is good enough."""
        return self._allowing(guess)._search(guess, directions, step, generations, seed, goal)

    def merit(self, ring: int, strengths: Array) -> list[float | None]:
        """The area and the lifetime on one of the exact evaluator's rings."""
        merit = self.exact.read(ring, strengths, merit=True, results=False).merit
        assert merit is not None
        return [merit.area, merit.hours]

    def _allowing(self, guess: Array) -> "Searcher":
        """A family may be off even if its bounds leave out zero. All others are within theirs in a `guess`."""
        slack = self.slack.copy()
        slack[_BOUNDS] = -self.fast.main.check(guess).constraints[_BOUNDS]
        return replace(self, slack=slack)

    def _search(
        self, guess: Array, directions: Array, step: float, generations: int, seed: int, goal: float
    ) -> dict[str, Any]:
        best, standing = guess, self._standing(guess, _DRAWS_TO_CHOOSE)
        is_enough = not standing[0] and standing[1] <= goal + _AS_GOOD * sum(self.fast.ranking.weights)
        if len(directions) and generations and not is_enough:
            climber = self._climb(guess, directions, step, generations, seed)
            for point in climber.gaussian.mean, climber.best_guess:
                found = guess + point @ directions
                if (its_own := self._standing(found, _DRAWS_TO_CHOOSE)) < standing:
                    best, standing = found, its_own
        constraints = self.fast.evaluate_strengths(best[None], slack=self.slack).constraints[0]
        violated = [name for name, value in zip(self.fast.constraint_names, constraints, strict=True) if value < 0]
        return {"strengths": best, "cost": standing[1], "violated": violated[:1]}

    def _climb(self, guess: Array, directions: Array, step: float, generations: int, seed: int) -> Climber:
        rng, ranking = np.random.default_rng(seed), self.fast.ranking
        climber = Climber(Gaussian.around(np.zeros(len(directions)), step), self.focus)
        for generation in range(generations):
            points = np.vstack([climber.gaussian.mean, climber.gaussian.sample(rng, CHILDREN - 1)])
            guides = [climber.guide(self._length, ranking if row else None) for row in range(CHILDREN)]
            batch = self.fast.evaluate_strengths(
                guess + points @ directions, draw=generation, guides=guides, slack=self.slack
            )
            children = _population(batch, generation * CHILDREN)
            climber.awaited, climber.awaited_means = children.ids.tolist(), children.ids[:1].tolist()
            climber.receive(children, points)
            climber.update(ranking, ranking)
        return climber

    @property
    def _length(self) -> float:
        return SHORTEST if self.fast.noisy else 1.0

    def _evaluate(self, rows: Array, draw: int) -> Batch:
        guides = [Guide(None, self.focus, self._length)] * len(rows)
        return self.fast.evaluate_strengths(rows, draw=draw, guides=guides, slack=self.slack)

    def _standing(self, strengths: Array, draws: int) -> tuple[float, float]:
        """The median violation and the mean cost over so many draws."""
        batches = [self._evaluate(strengths[None], _FIRST_DRAW + k) for k in range(draws if self.fast.noisy else 1)]
        violations = [violation(batch.constraints)[0] for batch in batches]
        tracked = [batch for batch in batches if batch.feasible[0]] or batches
        return float(np.median(violations)), float(np.mean([self.fast.ranking.cost(b.objectives) for b in tracked]))


def _population(batch: Batch, first_id: int) -> Population:
    ids, reasons = first_id + np.arange(len(batch.strengths)), np.array(batch.reasons)
    return Population(
        ids, batch.variables, batch.strengths, batch.constraints, batch.objectives, reasons, batch.screened, batch.focus
    )
