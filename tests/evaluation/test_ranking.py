"""The one ranking and the one summary of seeds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from variator.evaluation.ranking import Ranking
from variator.evaluation.summary import Summary

START = [0.5, 0.5]


def by_gain(*weights):
    return Ranking(weights, (True, True), by_gain=True)


def of_ratios(*pairs):
    """Objectives whose figures are these multiples of the start's."""
    return 1 - 0.5 * np.array(pairs)


def test_the_gain_is_the_weighted_geometric_mean_of_the_ratios():
    (objectives,) = of_ratios((1.8, 1.25))
    assert by_gain(1, 1).gain(objectives, START) == pytest.approx(1.5, rel=1e-12, abs=0)
    assert by_gain(1, 2).gain(objectives, START) == pytest.approx((1.8 * 1.25**2) ** (1 / 3), rel=1e-12, abs=0)


def test_the_greatest_gain_comes_first_only_if_it_is_worse_in_nothing():
    objectives = of_ratios((1.9, 0.9), (1.0, 1.0), (1.2, 1.1), (1.7, 0.995), (1.3, 1.05), (0.9, 0.9))
    assert by_gain(1, 1).order(objectives, START).tolist() == [4, 2, 3, 1, 0, 5]
    assert by_gain(1, 3).order(objectives, START).tolist()[0] == 2
    assert by_gain(1, 1).order(objectives).tolist()[0] == 0


def test_a_copy_of_the_start_that_gains_by_rounding_does_not_lead_a_real_gain():
    objectives = of_ratios((1 + 1e-9, 1 + 1e-9), (1.13, 0.995))
    assert by_gain(1, 1).order(objectives, START).tolist() == [1, 0]


def test_a_sum_is_weighted_and_ignores_the_start():
    objectives = np.array([[0.1, 0.7], [0.45, 0.45]])
    assert Ranking.plain(2).order(objectives, START).tolist() == [0, 1]
    assert Ranking((1, 2), (False, False)).order(objectives, START).tolist() == [1, 0]


def test_a_failed_seed_counts_as_nothing():
    summary = Summary([4.0, None, 2.0, 6.0])
    assert (summary.mean, summary.median, summary.worst, summary.worst_tenth) == (3.0, 3.0, 0.0, 0.0)
    assert Summary(np.arange(20.0)).worst_tenth == 0.5


@given(st.lists(st.integers(1, 30), min_size=1, max_size=25), st.integers(1, 100))
def test_what_a_share_of_the_seeds_reaches(figures, percent):
    reached = Summary(figures).reached_by(percent / 100)
    assert 100 * sum(figure >= reached for figure in figures) >= percent * len(figures)
    assert 100 * sum(figure > reached for figure in figures) < percent * len(figures)
