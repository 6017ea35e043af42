"""The quadratic fit that picks among children, on objectives whose truth is known."""

import json

import numpy as np

from variator.evaluation.ranking import Ranking
from variator.search.islands.forecast import MOST_REMEMBERED, Forecast

SIZE = 4
RANKING = Ranking((1.0, 1.0), (False, False))
TOPS = np.array([[0.3, 0.3, 0.0, 0.0], [-0.3, -0.3, 0.0, 0.0]])


def objectives(points):
    """Their front is the line between the two tops."""
    return np.square(points[:, None] - TOPS).sum(axis=2)


def from_the_front(points):
    along = np.clip(points[:, :2].mean(axis=1), -0.3, 0.3)
    return np.linalg.norm(points - np.outer(along, [1, 1, 0, 0]), axis=1)


def forecast_of(points, values, feasible):
    """After a round trip through a run folder's strict JSON."""
    forecast = Forecast.from_data([], points.shape[1], values.shape[1]).extended(points, values, feasible)
    return Forecast.from_data(
        json.loads(json.dumps(forecast.data(), allow_nan=False)), points.shape[1], values.shape[1]
    )


def test_it_picks_nearer_the_true_front_than_the_luckiest_individuals_lie():
    rng = np.random.default_rng(0)
    points, candidates = rng.uniform(-0.5, 0.5, (2, 200, SIZE))
    seen = objectives(points) + rng.normal(0, 0.15, (200, 2))
    picked = candidates[forecast_of(points, seen, np.ones(200, bool)).order(candidates, RANKING)[:20]]
    luckiest = points[RANKING.cost(seen).argsort()[:20]]
    assert from_the_front(picked).mean() < from_the_front(luckiest).mean() < from_the_front(candidates).mean()
    assert np.ptp(picked[:, :2].mean(axis=1)) > 0.4  # all along the front


def test_it_does_not_lead_across_a_constraint():
    points, candidates = np.random.default_rng(1).uniform(-0.5, 0.5, (2, 200, SIZE))
    feasible = points[:, 2] > 0.15  # the front is not
    values = np.where(feasible[:, None], objectives(points), 1.0)
    picked = candidates[forecast_of(points, values, feasible).order(candidates, RANKING)[:20]]
    assert (picked[:, 2] > 0.15).mean() > 0.7


def test_one_objective_is_put_in_its_order():
    points, candidates = np.random.default_rng(2).uniform(-0.5, 0.5, (2, 100, SIZE))
    order = forecast_of(points, objectives(points)[:, :1], np.ones(100, bool)).order(
        candidates, Ranking((1.0,), (False,))
    )
    assert order[:5].tolist() == objectives(candidates)[:, 0].argsort()[:5].tolist()


def test_too_few_individuals_give_no_opinion_and_the_memory_is_bounded():
    rng = np.random.default_rng(3)
    points = rng.uniform(-0.5, 0.5, (20, SIZE))
    assert forecast_of(points, objectives(points), np.ones(20, bool)).order(points, RANKING).tolist() == [*range(20)]
    for size, kept in (20, MOST_REMEMBERED), (60, 0):
        many = rng.random((2000, size))
        assert len(forecast_of(many, many[:, :2], np.ones(2000, bool)).points) == kept
