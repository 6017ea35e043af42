"""The default search for figures that are costly or noisy: with errors, in 6D, or for the greatest gain.

1. The first population measures how far one can step from the start, tries the start's strengths at other tunes and
   chromaticities, and has a few fits of the driving terms.
2. Islands (`climber.py`) begin at the start and at the best of those, and race (`race.py`).
3. The winner takes all their children until it levels off. Then one challenger after another begins elsewhere.
4. After several that gain nothing the search ends.

Flanks on either side of the best island, and children of the selector's parents, widen the front. Where all
generations are measured alike, most children are the latter, as picked by `forecast.py`. Nothing here depends on the
clock or on the last generation, so a run may stop anywhere and go on.
"""

from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.evaluation.gate import SCREENED, Guide
from variator.evaluation.ranking import Ranking
from variator.problem.search import SearchSettings
from variator.search.islands.box import Box
from variator.search.islands.climber import Climber
from variator.search.islands.cma import Gaussian
from variator.search.islands.first_step import measured_step, trial_steps
from variator.search.islands.forecast import Forecast
from variator.search.islands.race import Race
from variator.search.islands.renewal import APART, first_gaussians
from variator.search.population import Population, State
from variator.search.strategy import Brood

STEPS_SHARE, TARGETS_SHARE, FITTED_SHARE = 0.4, 0.25, 0.16
"""Of the first population: trial steps, other tunes and chromaticities, and fits. The rest is random."""
MOST_FITS = 16
OF_A_TARGET = 0.05
"""The first spread of a tune or a chromaticity, over its range."""
WIDEST_TARGET = 0.25
"""A variable is reflected at the ends of its range, so a wider island would see no slope in it."""
LEAST_BROOD, MOST_RACERS = 12, 4
"""As many islands begin as can each have that brood."""
MOST_SPARES = 6
"""Further good members of the first population, at which challengers begin."""
BOLDER = 1.5
"""The step of a challenger from the start, over the first island's."""
SHORTEST = 0.55
"""The share of the turns that noisy figures are tracked for at first. With less, particles outside the bucket last."""
PARENTS_SHARE_IF_NOISY, PARENTS_SHARE = 0.04, 0.8
"""Of the children. Where the draws differ the archive keeps the lucky, and no forecast can be made."""
CHOICE, NEIGHBOURS = 20, 60
"""The forecast picks each child of the selector's parents from so many, which may thus have distant neighbours."""
MEASURED_SHARE = 0.3
"""Of the children, at most so many are means and flanks, from which no island learns."""
FLANKS = 0.8, 2.4, 1.6, 3.6
"""Their distances from an island's centre, in standard deviations. They are measured in turn."""
EVERY = 3
"""In generations: how often the start is measured, and how often the best island's centre and its next flanks."""
MOST_EARLIER = 3
"""So many centres of earlier heats stay among the guesses, since under noise an island may wander off its top."""
MOST_IN_VAIN = 8
"""Challengers in a row that do not win. Then the search has converged."""
SAFE_GAIN, SAFETY_WIDTH, SAFETY_WEIGHT = 0.04, 0.025, 2.0
"""An objective that gains less than about the first over the start weighs up to 1 + the last times as much."""


@dataclass
class _Children:
    """A generation in the making."""

    first_id: int
    room: int
    points: list[Array] = field(default_factory=list)
    guides: list[Guide] = field(default_factory=list)

    def add(self, points: Array, guide: Guide) -> list[int]:
        """As many of these as there is room for. Gives their ids."""
        points, first = points[: self.room], self.first_id + len(self.points)
        self.points += [*points]
        self.guides += [guide] * len(points)
        self.room -= len(points)
        return [*range(first, first + len(points))]

    def add_mean(self, climber: Climber, length: float) -> list[int]:
        ids = self.add(climber.gaussian.mean[None], climber.guide(length))
        climber.awaited, climber.awaited_means = [*climber.awaited, *ids], [*climber.awaited_means, *ids]
        return ids


class CostlyIslands:
    def __init__(self, settings: SearchSettings, evaluator: Evaluator) -> None:
        self._space, self._ranking, self._box = evaluator.space, evaluator.ranking, Box(evaluator)
        self._noisy, self._first_focus = evaluator.noisy, evaluator.first_focus
        self._own = self._box.point(self._space.variables(evaluator.problem.start))
        self._names = [name.removesuffix(" with errors") for name in evaluator.objective_names]
        self._tries_steps = settings.include_start and self._noisy and self._space.size > 0
        self._parents_share = PARENTS_SHARE_IF_NOISY if self._noisy else PARENTS_SHARE
        self._brood = (1 - self._parents_share) * settings.offspring
        """Of all islands together."""
        self._racers = int(np.clip(self._brood // LEAST_BROOD, 1, MOST_RACERS))
        self._lengthening = 50 + 2 * self._space.size, 170 + 3 * self._space.size
        """The generations between which the tracking grows to its full length."""

    def first(self, rng: Generator, count: int) -> Brood:
        candidates, valleys = self._box.first_candidates(rng, count, min(MOST_FITS, round(FITTED_SHARE * count)))
        memory: dict[str, Any] = {"valleys": valleys}
        if self._tries_steps:
            shape, is_target = self._box.driving_start.valley_at_the_start(), self._space.is_target
            lengths, steps = trial_steps(rng, shape, round(STEPS_SHARE * count))
            anywhere = rng.random((round(TARGETS_SHARE * count) * is_target.any(), self._space.size))
            points = np.concatenate([np.where(is_target, anywhere, self._own), self._own + steps * ~is_target])
            end = count - len(valleys)
            candidates[end - len(points) : end] = self._box.variables(points)[:, None]
            rows = enumerate(lengths.tolist(), end - len(steps))
            trials = [(row + 1, length, candidates[row, 0].tolist()) for row, length in rows]
            memory |= {"shape": shape.tolist(), "trials": trials}
        return Brood(candidates, memory, [Guide(None, self._first_focus, self._length(0))] * count)

    def breed(self, rng: Generator, state: State, count: int) -> Brood | None:
        if not self._space.size:
            return None  # the chromaticity fixes every strength
        if "race" in state.memory:
            race = Race.from_data(state.memory["race"])
            self._learn(race, state)
            if race.judge(sum(self._ranking.weights)):
                race.islands.append(self._challenger(rng, race, state))
        else:
            race = self._first_race(state)
        if race.in_vain >= MOST_IN_VAIN:
            return None
        children = _Children(state.last_id + 1, count)
        guesses = self._add_guesses(children, race, state)
        forecast = self._forecast(state)
        self._add_children(rng, children, race, state, forecast)

        memory = {"race": race.data(), "focus": race.leader.focus.tolist(), "forecast": forecast.data()}
        memory |= {"guesses": guesses, "earlier": self._earlier_guesses(state)}
        if self._ranking.by_gain and race.leader.terms is not None and race.start.terms is not None:
            memory["ratios"] = [*zip(self._names, np.exp(race.start.terms - race.leader.terms).tolist(), strict=True)]
        return Brood(self._box.variables(np.array(children.points))[:, None], memory, children.guides)

    def _length(self, generation: int) -> float:
        return float(np.interp(generation, self._lengthening, (SHORTEST, 1.0))) if self._noisy else 1.0

    def _first_race(self, state: State) -> Race:
        """Also for a run of format 1 or 2, whose islands are then founded anew on its archive."""
        ranked = state.archive.ranked(self._ranking)
        valleys = [state.memory.get("valleys", {}).get(str(id_)) for id_ in ranked.ids.tolist()]
        trials, lengths = _trials(state)
        about_the_best = first_gaussians(self._box.points(ranked), ranked.feasible, valleys, self._space.is_target)
        gaussians = [*islice(about_the_best, self._racers + MOST_SPARES)]
        start = Gaussian.around(self._own, 1.0)
        if len(trials) > 1:
            covariance = measured_step(trials, lengths, self._ranking) ** 2 * np.array(state.memory["shape"])
            start = self._gaussian(self._own, covariance)
            means = [gaussian.mean for gaussian in gaussians]
            if self._racers > 1 and trials.feasible.any():
                means = [self._own, *(mean for mean in means if np.sqrt(np.mean((mean - self._own) ** 2)) > APART)]
            gaussians = [self._gaussian(mean, covariance) for mean in means]
        islands = [Climber(gaussian, self._first_focus) for gaussian in gaussians[: self._racers]]
        spares = [gaussian.mean.tolist() for gaussian in gaussians[self._racers :]]
        first = start if len(trials) > 1 else gaussians[0]
        resting = Climber(replace(first, mean=self._own), self._first_focus, resting=True)
        # With fewer children than variables an island learns little through the noise, so one soon gets them all.
        hurried = len(islands) > 1 and self._brood / len(islands) < self._space.size
        return Race(resting, islands, spares, hurried=hurried)

    def _challenger(self, rng: Generator, race: Race, state: State) -> Climber:
        """In turn: from the start with a bolder and rounder step; at a spare; and near the leader, at other targets."""
        first, is_target, kind = race.start.gaussian, self._space.is_target, race.challengers % 3
        covariance = first.sigma**2 * first.covariance
        if kind == 1 and self._tries_steps:
            mean, covariance = self._own, BOLDER**2 * (covariance + np.diag(np.diag(covariance))) / 2
        elif kind != 0 and race.spares:
            mean = np.array(race.spares.pop(0))
        else:
            parent = self._box.points(state.parents)[rng.integers(len(state.parent_ids))]
            mean = np.where(is_target, rng.random(len(is_target)), parent)
        return Climber(self._gaussian(mean, covariance), race.leader.focus)

    def _gaussian(self, mean: Array, covariance: Array) -> Gaussian:
        """With that `covariance`, but for the tunes and the chromaticities."""
        is_target = self._space.is_target
        covariance = covariance * np.outer(~is_target, ~is_target) + np.diag(is_target * OF_A_TARGET**2)
        return Gaussian.around(mean, float(np.sqrt(np.diag(covariance).mean())), covariance)

    def _learn(self, race: Race, state: State) -> None:
        points = self._box.points(state.offspring)
        for climber in race.start, *race.islands:
            climber.receive(state.offspring, points)
            climber.update(self._aim(climber, race.start), self._ranking)
        for climber in race.islands:
            climber.gaussian.limit(np.where(self._space.is_target, WIDEST_TARGET, np.inf))

    def _aim(self, climber: Climber, start: Climber) -> Ranking:
        """The ranking; for a gain, with more weight on a figure that is not safely above the start's."""
        if not self._ranking.by_gain or climber.terms is None or start.terms is None:
            return self._ranking
        weights = np.array(self._ranking.weights)
        more = SAFETY_WEIGHT * expit((SAFE_GAIN - (start.terms - climber.terms)) / SAFETY_WIDTH)
        aim = weights + more * weights.mean()
        return replace(self._ranking, weights=tuple(aim * weights.sum() / aim.sum()))

    def _add_guesses(self, children: _Children, race: Race, state: State) -> dict[str, list[int]]:
        """The children that are only measured. Gives the ids of those that may become solutions, by their kind."""
        count, leader, length = children.room, race.leader, self._length(state.generation)
        children.room = max(round(MEASURED_SHARE * count), 1) if count > 1 else state.generation % 2
        kept_back, (lap, turn) = count - children.room, divmod(state.generation, EVERY)
        guesses: dict[str, list[int]] = {"centre": [], "flanks": [], "means": [], "heats": []}
        for climber in race.islands:
            guesses["means"] += children.add_mean(climber, length)
        if turn == 1 and self._ranking.by_gain:
            children.add_mean(race.start, length)
        if turn == 0:
            guesses["centre"] = children.add(leader.best_guess[None], leader.guide(length))
        if turn == 0 and self._noisy:
            guesses["flanks"] = children.add(leader.flanks(FLANKS[lap % len(FLANKS)]), leader.guide(length))
        if race.remembered:
            guesses["heats"], race.remembered = children.add(np.array(race.remembered), leader.guide(length)), []
        children.room += kept_back
        return guesses

    def _earlier_guesses(self, state: State) -> dict[str, list[tuple[int, list[float]]]]:
        """The id and the strengths of the latest of each kind, which the archive may not keep."""
        most = {"centre": 1, "flanks": len(FLANKS) * len(self._ranking.weights), "heats": MOST_EARLIER}
        guesses = state.guesses()
        return {kind: [(id_, row.tolist()) for id_, row in guesses.get(kind, [])[:n]] for kind, n in most.items()}

    def _forecast(self, state: State) -> Forecast:
        forecast = Forecast.from_data(state.memory.get("forecast", []), self._space.size, len(self._names))
        if self._noisy:
            return forecast
        known = state.offspring[state.offspring.reasons != SCREENED]
        return forecast.extended(self._box.reflected(self._box.points(known)), known.objectives, known.feasible)

    def _add_children(self, rng: Generator, children: _Children, race: Race, state: State, forecast: Forecast) -> None:
        length = self._length(state.generation)
        count = min(round(self._parents_share * (children.room + len(children.points))), children.room)
        if self._noisy:
            points = self._box.differential_children(rng, state, count)
        else:
            points = self._box.reflected(self._box.differential_children(rng, state, CHOICE * count, NEIGHBOURS))
            points = points[forecast.order(points, self._ranking)[:count]]
        children.add(points, race.leader.guide(length))
        shares = np.array_split(range(children.room), len(race.islands))
        for climber, share in zip(race.islands, shares, strict=True):
            guide = climber.guide(length, self._aim(climber, race.start))
            climber.awaited = [*climber.awaited, *children.add(climber.gaussian.sample(rng, len(share)), guide)]


def _trials(state: State) -> tuple[Population, Array]:
    """The trial steps and their lengths, but for those that are late, or whose places old solutions have taken."""
    arrived = dict(zip(state.offspring.ids.tolist(), state.offspring.variables.tolist(), strict=True))
    lengths = {id_: length for id_, length, row in state.memory.get("trials", []) if arrived.get(id_) == row}
    return state.offspring.with_ids(lengths), np.array([*lengths.values()])
