"""The search for noisy figures, on a toy whose true gain is known."""

import json
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest

from variator.evaluation.ranking import Ranking
from variator.problem.search import SearchSettings
from variator.search.islands.climber import Climber
from variator.search.islands.cma import Gaussian
from variator.search.islands.costly import CostlyIslands
from variator.search.islands.first_step import measured_step, trial_steps
from variator.search.islands.race import HEAT, Race
from variator.search.population import Population, State

RANKING = Ranking((1.0, 1.0), (True, True), by_gain=True)
SCALE = 8.0
"""The figures are 1 at the start, and the objectives 1 − figure / this."""


class Hills:
    """Two figures, whose logarithms are parabolas of this `width` with their tops in different places."""

    def __init__(self, size, width, lifetime_top=0.3):
        self.size, self.width, self.is_optics = size, width, np.zeros(size, bool)
        self.tops = np.full((2, size), width / np.sqrt(size))
        self.tops[1, 0] = lifetime_top * width if lifetime_top > 0 else lifetime_top * width * np.sqrt(size)

    def figures(self, x):
        return np.exp(
            0.5 * (np.square(self.tops).sum(-1) - np.square(x[..., None, :] - self.tops).sum(-1)) / self.width**2
        )

    def strategy(self, noisy):
        space = SimpleNamespace(
            size=self.size,
            low=np.full(self.size, -0.5),
            high=np.full(self.size, 0.5),
            is_target=np.zeros(self.size, bool),
            is_optics=self.is_optics,
            variables=lambda strengths: strengths,
            reflected=lambda variables: variables,
            sample=lambda rng, count: rng.uniform(-0.5, 0.5, (count, self.size)),
        )
        evaluator = SimpleNamespace(
            space=space,
            ranking=RANKING,
            noisy=noisy,
            first_focus=np.empty(0),
            measure_names=("area", "lifetime"),
            problem=SimpleNamespace(start=np.zeros(self.size)),
        )
        with patch("variator.search.islands.box.DrivingStart") as fits:
            fits.return_value.propose.return_value = []
            fits.return_value.valley.return_value = np.eye(self.size)
            return CostlyIslands(SearchSettings(population=100, offspring=32), evaluator)

    def search(self, generations, noise=0.07, draws=True):
        """Every state. Each child has its own luck, and with `draws` each generation too."""
        strategy, rng, states = self.strategy(draws), np.random.default_rng(1), []
        brood = strategy.first(rng, 100)
        while brood and len(states) < generations:
            x, last = brood.candidates[:, 0], states[-1].last_id if states else 0
            luck = np.exp(noise * (draws * rng.normal(size=2) + rng.normal(size=(len(x), 2))))
            objectives, first = 1 - self.figures(x) * luck / SCALE, np.array([True, False])
            passed = np.array(
                [not g.gate or g.gate.admits(f, first) for g, f in zip(brood.guides, objectives, strict=True)]
            )
            objectives[~passed, 1] = 1.0
            ids = last + 1 + np.arange(len(x))
            children = replace(Population.of(ids, x, np.zeros((len(x), 1)), objectives), screened=~passed)
            archive = Population.join([children, *(state.archive for state in states[-1:])]).ranked(RANKING)[:100]
            memory = json.loads(json.dumps(brood.memory))
            states.append(State(len(states) + 1, archive, archive.ids[:32], children, memory, int(ids[-1])))
            brood = strategy.breed(rng, states[-1], 32)
        return states

    def favourites(self, state):
        return self.figures(np.array([*state.favourites.values()]))


@pytest.mark.parametrize(("size", "width"), [(5, 0.3), (5, 0.01), (60, 0.05)])
def test_it_climbs_through_noise_whatever_the_number_of_families_and_the_scale(size, width):
    hills = Hills(size, width)
    states = hills.search(200)
    best = hills.figures(hills.tops.mean(axis=0)).prod()
    assert hills.favourites(states[-1]).prod(axis=1).max() > 0.87 * best > 2


def test_touchy_optics_do_not_shorten_the_first_step_of_the_sextupoles():
    class Touchy(Hills):
        def figures(self, x):
            return super().figures(x * np.where(self.is_optics, 20, 1))

    hills = Touchy(12, 0.3)
    hills.is_optics[6:] = True
    first = Race.from_data(hills.search(2, noise=0.01)[-1].memory["race"]).start.gaussian
    steps = first.sigma * np.sqrt(np.diag(first.covariance))
    assert steps[:6].min() > 0.03 and steps[6:].max() < 0.005


def test_the_step_does_not_collapse_and_poor_children_are_given_up():
    hills = Hills(5, 0.1)
    states = hills.search(110)
    with patch("variator.search.islands.climber.WIDENING", 0.0):
        plain = hills.search(110)
    wide, collapsed = (Race.from_data(run[-1].memory["race"]).leader.gaussian.spread for run in (states, plain))
    assert wide > max(0.04 * hills.width, 1.5 * collapsed)
    assert np.mean([state.offspring.screened.mean() for state in states[10:]]) > 0.03


def test_under_chaos_alone_the_forecast_brings_the_children_nearer_the_top():
    hills = Hills(5, 0.3)

    def shortfall():
        children = np.concatenate([state.offspring.variables for state in hills.search(20, draws=False)[-5:]])
        return 1 - np.median(hills.figures(children).prod(axis=1)) / hills.figures(hills.tops.mean(axis=0)).prod()

    with patch("variator.search.islands.costly.CHOICE", 1):
        without = shortfall()
    assert shortfall() < 0.6 * without


def test_the_flanks_span_the_trade():
    hills = Hills(5, 0.1, lifetime_top=1.5)
    figures = hills.favourites(hills.search(110)[-1])
    best = figures[figures.prod(axis=1).argmax()]
    assert (figures.max(axis=0) > best).all()
    assert (figures.max(axis=0) > 1.05 * figures.min(axis=0)).all()


def test_a_figure_that_the_best_product_would_lose_is_held_at_the_starts():
    hills = Hills(5, 0.1)
    hills.tops = np.array([[0.2, 0.1, 0, 0, 0], [-0.05, 0.05, 0, 0, 0]])
    assert hills.figures(hills.tops.mean(axis=0))[1] < 0.6
    figures = hills.favourites(hills.search(140)[-1])
    assert figures[figures[:, 1] > 0.98, 0].max() > 1.4


def test_a_slow_start_in_a_higher_basin_is_not_dropped_and_a_challenger_can_take_over():
    def island(levels):
        return Climber(Gaussian.around(np.zeros(2), 0.1), np.empty(0), levels=np.repeat(levels, HEAT).tolist())

    def after(heats, ahead, behind):
        race = Race(island([]), [island([]), island([])], [], challengers=1)
        one, other = race.islands
        for heat in range(1, heats + 1):
            one.levels, other.levels = island(ahead[:heat]).levels, island(behind[:heat]).levels
            race.judge(2.0)
        return [climber is other for climber in race.islands]

    assert after(2, [1, 1], [2, 1.9]) == [False]
    assert after(2, [1, 1], [2, 1.4]) == [False, True]
    assert after(4, [1] * 4, [2, 1.4, 0.8, 0.7]) == [True]


@pytest.mark.parametrize(("size", "racing"), [(5, 2), (40, 1)])
def test_one_heat_decides_the_first_race_if_there_are_more_variables_than_an_island_has_children(size, racing):
    races = [Race.from_data(state.memory["race"]) for state in Hills(size, 0.3).search(HEAT + size // 4 + 3)[1:]]
    assert (len(races[0].islands), len(races[-1].islands)) == (2, racing)
    assert not races[-1].hurried  # a challenger needs longer


def test_it_stops_when_no_other_basin_is_better():
    states = Hills(2, 0.1).search(3000)
    assert 100 < len(states) < 3000
    # An unlucky generation, in which the gate stops most children, must not look like a fall.
    levels = [level for state in states[60:] for level in state.memory["race"]["islands"][0]["levels"][-1:]]
    assert np.ptp(levels) < 1.5


@pytest.mark.parametrize("harmless", [0.005, 0.05, 0.3])
def test_the_first_step_is_the_longest_that_keeps_most_of_the_figures(harmless):
    lengths, steps = trial_steps(np.random.default_rng(0), np.eye(40), 40)
    kept = np.exp(-0.2 * np.square(steps).mean(axis=1, keepdims=True) / harmless**2).repeat(2, axis=1)
    trials = Population.of(np.arange(40), steps, np.zeros((40, 1)), 1 - kept / SCALE)
    assert measured_step(trials, lengths, RANKING) == pytest.approx(harmless, rel=0.35, abs=0)
