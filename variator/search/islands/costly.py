"""The default search for figures that are costly or noisy: with errors, in 6D, or for the greatest gain.

1. The first population measures how far one can step from the start, tries the start's strengths at other tunes and
   chromaticities, and has a few fits of the driving terms.
2. Islands (`climber.py`) begin at the start and at the best of those, and race (`race.py`).
3. The winner takes all their children until it levels off. Then one challenger after another begins elsewhere.
4. After several that gain nothing the search ends.

Two other kinds of children widen the front. A flank is a point beside the best island, in the direction in which one
objective gains at the cost of the others. A differential child is bred from the selector's parents; where all
generations are measured alike, most children are of this kind, and `forecast.py` picks them.

A "target" is a variable that is a tune or a chromaticity, and a "guess" a mean, a centre or a flank.
Nothing here depends on the clock or on the last generation, so a run may stop anywhere and go on.
"""

from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.evaluation.gate import Guide
from variator.evaluation.ranking import Ranking
from variator.problem.search import SearchSettings
from variator.search.islands.box import APART, Box, distance
from variator.search.islands.climber import Climber
from variator.search.islands.cma import Gaussian
from variator.search.islands.first_step import measured_step, trial_steps
from variator.search.islands.forecast import Forecast
from variator.search.islands.race import Race
from variator.search.population import Population, State
from variator.search.strategy import Brood

STEPS_SHARE = 0.4
"""This share of the first population steps away from the start, to show how long a step may be."""
TARGETS_SHARE = 0.25
"""This share of it has the start's strengths at other tunes and chromaticities, which no small step would reach."""
OPTICS_SHARE = 0.16
"""With free optics, this share of it steps away in them alone, since their limits allow quite another length."""
OF_THE_OPTICS = 0.5
"""The share of that length which islands begin with, so that the optics do not drown what the sextupoles gain."""
FITTED_SHARE = 0.16
"""This share of it comes from fits of the driving terms, in case the start is poor. The rest is random."""
MOST_FITS = 16
"""In a large population too, since a fit costs as much as many evaluations."""
OF_A_TARGET = 0.05
"""An island's first spread in a tune or a chromaticity, as a share of that variable's range."""
WIDEST_TARGET = 0.25
"""The largest such spread. A variable is reflected at the ends of its range, so a wider island would see no slope."""
LEAST_BROOD = 12
"""The children that an island needs in each generation. As many islands begin as can each have so many."""
MOST_RACERS = 4
"""Islands in the first race. All but one will be dropped, and their children with them."""
MOST_SPARES = 6
"""So many further good members of the first population are kept, for challengers to begin at."""
BOLDER = 1.5
"""A challenger from the start takes a step this much longer than the first island's, so as to end elsewhere."""
SHORTEST = 0.55
"""The share of the turns that noisy figures are tracked for at first. In fewer, particles beyond the bucket stay."""
PARENTS_SHARE = 0.8
"""The share of the children that are bred from the selector's parents, if all generations are measured alike."""
PARENTS_SHARE_IF_NOISY = 0.04
"""That share if they are not. The archive then keeps the lucky individuals, which make poor parents."""
CHOICE = 20
"""The forecast picks each child of the selector's parents from so many, none of which is tracked for that."""
NEIGHBOURS = 60
"""The differences for those children come from so many neighbours, more than usual: the forecast drops poor ones."""
MEASURED_SHARE = 0.3
"""At most this share of the children are means and flanks, since no island learns from those."""
FLANKS = 0.8, 2.4, 1.6, 3.6
"""The distances of the flanks from an island's centre, in standard deviations. They are measured in turn."""
EVERY = 3
"""The start, the best island's centre and its next flanks are each measured once in so many generations."""
MOST_EARLIER = 3
"""So many centres of earlier heats stay among the guesses, since under noise an island may wander off its top."""
MOST_IN_VAIN = 8
"""The search has converged once so many challengers in a row have not won."""
SAFE_GAIN = 0.04
"""An objective that gains less than this over the start gets more weight, lest the solution end below the start."""
SAFETY_WEIGHT = 2.0
"""The most that is added to its weight, in units of the mean weight."""
SAFETY_WIDTH = 0.025
"""The added weight falls off smoothly over this range of gains, so that noise does not switch it on and off."""


@dataclass
class _Children:
    """A generation in the making."""

    first_id: int
    length: float
    """The share of the turns that they are tracked for."""
    room: int
    """How many more may be added."""
    points: list[Array] = field(default_factory=list)
    guides: list[Guide] = field(default_factory=list)

    def add(self, points: Array, climber: Climber, aim: Ranking | None = None) -> list[int]:
        """As many of these as there is room for, to be measured as `Climber.guide` says. Gives their ids."""
        points, first = points[: self.room], self.first_id + len(self.points)
        self.points += [*points]
        self.guides += [climber.guide(self.length, aim)] * len(points)
        self.room -= len(points)
        return [*range(first, first + len(points))]

    def add_mean(self, climber: Climber) -> list[int]:
        ids = self.add(climber.gaussian.mean[None], climber)
        climber.awaited, climber.awaited_means = [*climber.awaited, *ids], [*climber.awaited_means, *ids]
        return ids


class CostlyIslands:
    def __init__(self, settings: SearchSettings, evaluator: Evaluator) -> None:
        self._space, self._ranking, self._box = evaluator.space, evaluator.ranking, Box(evaluator)
        self._noisy, self._first_focus = evaluator.noisy, evaluator.first_focus
        self._start = self._box.point(self._space.variables(evaluator.problem.start))
        self._names = evaluator.measure_names
        self._tries_steps = settings.include_start and self._noisy and self._space.size > 0
        self._parents_share = PARENTS_SHARE_IF_NOISY if self._noisy else PARENTS_SHARE
        self._brood = (1 - self._parents_share) * settings.offspring
        """The children of all islands together, in one generation."""
        self._racers = int(np.clip(self._brood // LEAST_BROOD, 1, MOST_RACERS))
        self._lengthening = 50 + 2 * self._space.size, 170 + 3 * self._space.size
        """The generations between which the tracking grows to its full length."""

    def first(self, rng: Generator, count: int) -> Brood:
        """In order: random individuals, the start at other targets, trial steps from the start, and the fits."""
        candidates, valleys = self._box.first_candidates(rng, count, min(MOST_FITS, round(FITTED_SHARE * count)))
        memory: dict[str, Any] = {"valleys": valleys}
        if self._tries_steps:
            shape = self._box.driving_start.valley()
            is_target, is_optics = self._space.is_target, self._space.is_optics
            lengths, steps = trial_steps(rng, shape, round(STEPS_SHARE * count))
            anywhere = rng.random((round(TARGETS_SHARE * count) if is_target.any() else 0, self._space.size))
            tried = {"trials": (lengths, steps * ~is_target * ~is_optics)}
            if is_optics.any():
                lengths, steps = trial_steps(rng, shape, int(OPTICS_SHARE * count))
                tried["optics_trials"] = lengths, steps * is_optics
            first = count - len(valleys)
            for kind, (lengths, steps) in tried.items():
                first -= len(steps)
                candidates[first : first + len(steps)] = self._box.variables(self._start + steps)[:, None]
                rows = enumerate(lengths.tolist(), first)
                memory[kind] = [(row + 1, length, candidates[row, 0].tolist()) for row, length in rows]  # by id
            at_other_targets = self._box.variables(np.where(is_target, anywhere, self._start))
            candidates[first - len(anywhere) : first] = at_other_targets[:, None]
            memory["shape"] = shape.tolist()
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

        # A lone child is a guess in every other generation.
        room = max(round(MEASURED_SHARE * count), 1) if count > 1 else state.generation % 2
        children, forecast = _Children(state.last_id + 1, self._length(state.generation), room), self._forecast(state)
        guesses = self._add_guesses(children, race, state.generation)
        children.room = count - len(children.points)
        of_parents = min(round(self._parents_share * count), children.room)
        children.add(self._differential_children(rng, state, of_parents, forecast), race.leader)
        for climber, share in zip(race.islands, np.array_split(range(children.room), len(race.islands)), strict=True):
            ids = children.add(climber.gaussian.sample(rng, len(share)), climber, self._aim(climber, race.start))
            climber.awaited = [*climber.awaited, *ids]

        memory = {"race": race.data(), "focus": race.leader.focus.tolist(), "forecast": forecast.data()}
        memory |= {"guesses": guesses, "earlier": self._earlier_guesses(state)}
        if self._ranking.by_gain and race.leader.terms is not None and race.start.terms is not None:
            memory["ratios"] = [*zip(self._names, np.exp(race.start.terms - race.leader.terms).tolist(), strict=True)]
        return Brood(self._box.variables(np.array(children.points))[:, None], memory, children.guides)

    def _length(self, generation: int) -> float:
        return float(np.interp(generation, self._lengthening, (SHORTEST, 1.0))) if self._noisy else 1.0

    def _first_race(self, state: State) -> Race:
        """Islands at the best of the archive. A resumed run of format 1 or 2 has no race, and also begins here."""
        trials, lengths = _trials(state, "trials")
        gaussians = [*islice(self._box.first_gaussians(state), self._racers + MOST_SPARES)]
        first_step = gaussians[0]
        if len(trials) > 1:  # all then take the step that the trials have measured, and one begins at the start
            covariance = measured_step(trials, lengths, self._ranking) ** 2 * np.array(state.memory["shape"])
            in_optics = _trials(state, "optics_trials")
            if len(in_optics[1]) > 1:
                own = np.flatnonzero(self._space.is_optics)
                covariance[own, own] = (OF_THE_OPTICS * measured_step(*in_optics, self._ranking)) ** 2
            first_step = self._gaussian(self._start, covariance)
            means = [gaussian.mean for gaussian in gaussians]
            if self._racers > 1 and trials.feasible.any():
                means = [self._start, *(mean for mean in means if distance(mean, self._start) > APART)]
            gaussians = [self._gaussian(mean, covariance) for mean in means]
        islands = [Climber(gaussian, self._first_focus) for gaussian in gaussians[: self._racers]]
        spares = [gaussian.mean.tolist() for gaussian in gaussians[self._racers :]]
        resting = Climber(replace(first_step, mean=self._start), self._first_focus, resting=True)
        # With fewer children than variables an island learns little through the noise, so one soon gets them all.
        hurried = len(islands) > 1 and self._brood / len(islands) < self._space.size
        return Race(resting, islands, spares, hurried=hurried)

    def _challenger(self, rng: Generator, race: Race, state: State) -> Climber:
        """They begin in turn at the start with a bolder step, at a spare, and at a parent with other targets."""
        turn = ("parent", "start", "spare")[race.challengers % 3]
        covariance = race.start.gaussian.sigma**2 * race.start.gaussian.covariance  # of the first step
        if turn == "start" and self._tries_steps:
            # The correlations between the variables are halved, too.
            mean, covariance = self._start, BOLDER**2 * (covariance + np.diag(np.diag(covariance))) / 2
        elif turn != "parent" and race.spares:
            mean = np.array(race.spares.pop(0))
        else:
            parent = self._box.points(state.parents)[rng.integers(len(state.parent_ids))]
            mean = np.where(self._space.is_target, rng.random(self._space.size), parent)
        return Climber(self._gaussian(mean, covariance), race.leader.focus)

    def _gaussian(self, mean: Array, covariance: Array) -> Gaussian:
        """A Gaussian with this `covariance` in the magnets, and the spread `OF_A_TARGET` in each target."""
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
        """What an island climbs by: the ranking, with more weight on a gain that is not safely above the start.

        With gain_i = log(figure_i / the start's), and before they are scaled back to their old sum, the weights are
            w_i + mean(w) SAFETY_WEIGHT / (1 + exp((gain_i − SAFE_GAIN) / SAFETY_WIDTH)).
        """
        if not self._ranking.by_gain or climber.terms is None or start.terms is None:
            return self._ranking
        weights, gains = np.array(self._ranking.weights), start.terms - climber.terms
        more = SAFETY_WEIGHT * expit((SAFE_GAIN - gains) / SAFETY_WIDTH)
        aim = weights + more * weights.mean()
        return replace(self._ranking, weights=tuple(aim * weights.sum() / aim.sum()))

    def _add_guesses(self, children: _Children, race: Race, generation: int) -> dict[str, list[int]]:
        """Add the means, centres and flanks, from which no island learns. Gives their ids, by kind."""
        leader, (lap, turn) = race.leader, divmod(generation, EVERY)
        guesses: dict[str, list[int]] = {"centre": [], "flanks": [], "means": [], "heats": []}
        for climber in race.islands:
            guesses["means"] += children.add_mean(climber)
        if turn == 1 and self._ranking.by_gain:
            children.add_mean(race.start)
        if turn == 0:
            guesses["centre"] = children.add(leader.best_guess[None], leader)
        if turn == 0 and self._noisy:
            guesses["flanks"] = children.add(leader.flanks(FLANKS[lap % len(FLANKS)]), leader)
        guesses["heats"], race.remembered = children.add(np.array(race.remembered), leader), []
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
        known = state.offspring[~state.offspring.screened]
        return forecast.extended(self._box.reflected(self._box.points(known)), known.objectives, known.feasible)

    def _differential_children(self, rng: Generator, state: State, count: int, forecast: Forecast) -> Array:
        if self._noisy:
            return self._box.differential_children(rng, state, count)
        points = self._box.reflected(self._box.differential_children(rng, state, CHOICE * count, NEIGHBOURS))
        return points[forecast.order(points, self._ranking)[:count]]


def _trials(state: State, kind: str) -> tuple[Population, Array]:
    """The trial steps that have come back, and their lengths. Starting solutions may have displaced some."""
    arrived = dict(zip(state.offspring.ids.tolist(), state.offspring.variables.tolist(), strict=True))
    lengths = {id_: length for id_, length, row in state.memory.get(kind, []) if arrived.get(id_) == row}
    return state.offspring.with_ids(lengths), np.array([*lengths.values()])
