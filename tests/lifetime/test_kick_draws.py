"""The lifetime from a few drawn kicks, on rings whose losses are known."""

from copy import copy
from unittest.mock import patch

import numpy as np
import pytest

from problems import example
from variator.analysis import beam_parameters, touschek_lifetime
from variator.analysis.kick_draws import Edge, KickCells
from variator.tracking.schemes import EXACT
from variator.tracking.six.ring import SixRing


@pytest.fixture(scope="module")
def sls12():
    problem = example("sls12")
    cell = problem.lattice(chamber=True)
    beam = beam_parameters(cell, problem.settings.beam)
    ring = SixRing(cell, beam, scheme=EXACT)
    return ring, beam, KickCells(ring, beam)


def looks(ring, cells, edge, survives, count):
    """Loss rates in 1/h, and edges, in a ring where `survives(positions, kicks)` decides."""
    ring, rng = copy(ring), np.random.default_rng(0)
    ring.launch = lambda positions, kicks: (positions, kicks)
    with patch("variator.analysis.kick_draws.survives", lambda _, launched, __: survives(*launched)):
        rates, edges = zip(*(cells.estimate(ring, edge, rng, kicks=48, turns=1) for _ in range(count)), strict=True)
    return 3600 * np.sum(rates, axis=1), Edge.of(np.mean([np.concatenate(edge) for edge in edges], axis=0))


def learned(ring, cells, survives):
    edge = cells.unknown
    for _ in range(10):
        edge = looks(ring, cells, edge, survives, 20)[1]
    return edge


@pytest.mark.parametrize(("height", "slope", "lopsided"), [(0.02, 0.3, 1.1), (0.05, 0.4, 0.8), (0.04, 0, 1.2)])
def test_it_has_no_bias_if_the_edge_is_misplaced_and_scatters_less_once_that_is_learned(sls12, height, slope, lopsided):
    ring, beam, cells = sls12
    excitation = ring.excitation[:-1, 0]
    edges = np.outer(height * (1 - slope * excitation / excitation.max()), (-1, lopsided))
    wanted = 1 / touschek_lifetime(ring.period, beam, edges, s=ring.element_s[:-1])

    def survives(positions, kicks):
        return (edges[positions, 0] < kicks) & (kicks < edges[positions, 1])

    edge = learned(ring, cells, survives)
    aimed = looks(ring, cells, edge, survives, 400)[0]
    blind = looks(ring, cells, Edge(edge.place + 0.1, 5 * edge.width), survives, 400)[0]
    assert (blind.mean(), aimed.mean()) == pytest.approx((wanted, wanted), rel=0.04, abs=0)
    assert aimed.std() < min(0.08 * wanted, blind.std())


def test_a_band_of_loss_far_inside_the_edge_counts(sls12):
    ring, beam, cells = sls12
    rates = {delta: 1 / touschek_lifetime(ring.period, beam, delta) for delta in (0.03, 0.033, 0.05)}
    edge = learned(ring, cells, lambda _, kicks: np.abs(kicks) < 0.05)

    def survives(_, kicks):
        return (np.abs(kicks) < 0.03) | ((np.abs(kicks) > 0.033) & (np.abs(kicks) < 0.05))

    wanted = rates[0.05] + rates[0.03] - rates[0.033]
    assert wanted > 1.5 * rates[0.05]
    assert looks(ring, cells, edge, survives, 1500)[0].mean() == pytest.approx(wanted, rel=0.06, abs=0)
