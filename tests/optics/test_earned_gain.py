"""With free optics nothing is gained from a magnified launch point or a diluted bunch; seeds are corrected anew."""

import pickle
from unittest.mock import patch

import numpy as np
import pytest

import small_ring
from variator.beam.bunch import beam_parameters
from variator.beam.touschek import touschek_lifetime
from variator.errors import CorrectionError, RingSource
from variator.evaluation import Evaluator

TUNES = {"quadrupoles": ["qf", "qd", "bend"], "free_optics": True}
BEAM = {key: value for key, value in small_ring.BEAM.items() if key != "emittance_x"}
SEEDS = {"goal": "gain", "apertures": False, "with_errors": True, "search_seeds": 1, "confirming_seeds": 1}


def exact(*measures, objectives=None, tunes=TUNES):
    objectives = objectives or {"goal": "gain", "apertures": False}
    tables = {"tunes": tunes, "beam": BEAM, "objectives": objectives, "constraints": {"form": "bounds"}}
    return Evaluator(small_ring.problem(objective=[*measures], **tables), "exact")


def scaled(evaluator, qf, qd=1.0):
    return evaluator.projected_start * [1, 1, qf, qd, 1]


def test_area_and_reach_are_counted_at_the_launch_beta_of_the_start():
    evaluator = exact({"measure": "area"}, {"measure": "reach", "side": "-x"}, {"measure": "reach", "side": "y"})
    rows = evaluator.problem.start, scaled(evaluator, 0.9, 1.05)
    before, after = (evaluator.describe(row) for row in rows)
    old, new = (evaluator.problem.lattice(row).get_optics()[0].beta for row in rows)
    x, y = np.sqrt(new / old)
    assert min(abs(x - 1), abs(y - 1), abs(x * y - 1)) > 0.001
    counted = (1 - np.array(after.objectives)) / (1 - np.array(before.objectives))
    np.testing.assert_allclose(np.divide(after.figures, before.figures) / counted, [x * y, x, y], rtol=1e-5)


@pytest.mark.parametrize(("qf", "is_diluted"), [(0.9, True), (1.04, False)])
def test_a_lifetime_counts_with_the_bunch_of_the_start_where_that_is_shorter(qf, is_diluted):
    evaluator = exact({"measure": "lifetime"})
    strengths, stored = scaled(evaluator, qf), evaluator.start.stored
    ring, start = evaluator.problem.lattice(strengths), evaluator.problem.lattice(evaluator.projected_start)
    own, first = stored.at(strengths), beam_parameters(start, evaluator.problem.settings.beam)
    assert (own.emittance_x > first.emittance_x) == is_diluted

    found = evaluator.describe(strengths)
    share = found.figures[0] / touschek_lifetime(start, first, first.rf_acceptance)
    acceptance = first.rf_acceptance * min(share, 1) ** (1 / 3)
    ratio = touschek_lifetime(ring, first, acceptance) / touschek_lifetime(ring, own, acceptance)
    assert ratio < 0.95 if is_diluted else ratio > 1.01
    assert 1 - found.objectives[0] == pytest.approx(share * min(ratio, 1), rel=5e-3)


@pytest.fixture(scope="module")
def with_seed():
    return exact({"measure": "area"}, objectives=SEEDS)


def beat(ring, ideal):
    """The largest, at the monitors."""
    found, wanted = (one.get_optics("bpm*")[2].beta for one in (ring, ideal))
    return np.abs(found / np.resize(wanted, found.shape) - 1).max()


def test_a_confirming_seed_is_the_one_that_is_corrected_at_the_solution(with_seed):
    strengths, seed = scaled(with_seed, 0.97, 0.98), with_seed.seeds.models[0]
    for row in strengths, with_seed.projected_start, strengths:
        seed.set(row)
        anew = RingSource(with_seed.problem, row).ring(2_000_001).lattice
        np.testing.assert_allclose(seed.lattice().find_m44()[0], anew.find_m44()[0], rtol=0, atol=1e-9)
        np.testing.assert_allclose(seed.tracker.optics().orbit, anew.find_orbit4()[0][:4], rtol=0, atol=1e-9)
    assert beat(seed.lattice(), with_seed.problem.lattice(strengths)) < 0.01


def test_a_seed_that_cannot_be_corrected_at_a_solution_counts_as_nothing(with_seed):
    strengths = scaled(with_seed, 0.99)
    with patch.object(RingSource, "fixed_ring", side_effect=CorrectionError("no closed orbit")):
        failed = with_seed.describe(strengths)
        copy = pickle.loads(pickle.dumps(with_seed))
    assert (failed.figures, failed.failed_seed) == ((0.0,), "2000001")
    assert "no correction (no closed orbit)" in failed.reason
    assert copy.describe(strengths).figures[0] > 0
    assert with_seed.describe(with_seed.projected_start).figures[0] > 0
