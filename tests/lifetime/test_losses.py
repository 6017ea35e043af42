"""The lifetime from sampled kicks: against rings whose losses are known, and a whole ring against its cell."""

from copy import copy
from unittest.mock import patch

import numpy as np
import pytest

from problems import example
from variator.analysis import beam_parameters, touschek_lifetime
from variator.analysis.lifetimes import FEWER_KICKS, tracked_rates
from variator.tracking.schemes import EXACT, FAST_SCHEMES
from variator.tracking.six.ring import SixRing


@pytest.fixture(scope="module")
def sls12():
    problem = example("sls12")
    cell = problem.lattice(chamber=True)
    beam = beam_parameters(cell, problem.settings.beam)
    return SixRing(cell, beam, scheme=EXACT), beam


def lifetime_if(ring, beam, survives, **options):
    """For a ring in which `survives(positions, kicks)` decides."""
    ring = copy(ring)
    ring.launch = lambda positions, kicks: (positions, kicks)
    with patch("variator.analysis.losses.survives", lambda _, launched, __: survives(*launched)):
        return tracked_rates(ring, beam, **options).hours


@pytest.mark.parametrize(
    ("height", "slope", "lopsided"),
    [(0.005, 0, 1), (0.005, 0.5, 0.7), (0.02, 0.3, 1.1), (0.05, 0.4, 0.8), (0.07, 0, 1.2)],
)
def test_a_sharp_edge_gives_the_lifetime_of_that_acceptance(sls12, height, slope, lopsided):
    ring, beam = sls12
    excitation = ring.excitation[:-1, 0]
    edges = np.outer(height * (1 - slope * excitation / excitation.max()), (-1, lopsided))
    wanted = touschek_lifetime(ring.period, beam, edges, s=ring.element_s[:-1])

    def survives(positions, kicks):
        return (edges[positions, 0] < kicks) & (kicks < edges[positions, 1])

    assert lifetime_if(ring, beam, survives) == pytest.approx(wanted, rel=0.025)
    assert lifetime_if(ring, beam, survives, sampling=FEWER_KICKS) == pytest.approx(wanted, rel=0.04)


@pytest.mark.parametrize("seed", range(3))
def test_speckled_losses_count_by_their_weight(sls12, seed):
    """The chance of a loss grows evenly from 3 to 4 %, as if each particle had an edge of its own in that range."""
    (ring, beam), rng = sls12, np.random.default_rng(seed)
    edges = 0.03 + 0.01 * (np.arange(5) + 0.5) / 5
    wanted = 1 / np.mean([1 / touschek_lifetime(ring.period, beam, edge) for edge in edges])
    found = lifetime_if(ring, beam, lambda _, kicks: np.abs(kicks) < rng.uniform(0.03, 0.04, len(kicks)))
    assert found == pytest.approx(wanted, rel=0.03)


def test_a_ring_that_keeps_nothing_has_no_lifetime_and_one_that_keeps_all_that_of_the_largest_kick(sls12):
    ring, beam = sls12
    assert lifetime_if(ring, beam, lambda _, kicks: kicks != kicks, sampling=FEWER_KICKS) == 0
    wanted = touschek_lifetime(ring.period, beam, ring.max_kick)
    assert lifetime_if(ring, beam, lambda _, kicks: kicks == kicks, sampling=FEWER_KICKS) == pytest.approx(
        wanted, rel=0.01
    )


def test_a_whole_ring_with_vanishing_errors_has_the_lifetime_of_its_cell(sls12):
    (ring, beam), rng = sls12, np.random.default_rng(0)
    whole = ring.period.repeat(12).deepcopy()
    for magnet in whole:
        if getattr(magnet, "K", 0):
            magnet.K *= 1 + 1e-8 * rng.normal()
    of_cell, of_whole = (
        tracked_rates(SixRing(part, beam, scheme=FAST_SCHEMES[0]), beam).hours for part in (ring.period, whole)
    )
    assert of_whole == pytest.approx(of_cell, rel=0.02)
