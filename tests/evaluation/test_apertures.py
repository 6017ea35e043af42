import at
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import by_pyat
from problems import example
from variator import evaluate
from variator.analysis.apertures import FINE, Aperture, measure_aperture, shortfall
from variator.evaluation.model import Model
from variator.tracking.schemes import FAST_SCHEMES
from variator.tracking.tracker import Tracker

# From pyAT alone, with rungs of 0.5 mm: the objective, and the linear aperture in mm.
SLS12 = {
    0.0: (0.118, [5.365, 6.529, 6.823, 6.468, 6.823, 6.529, 5.365]),
    -0.03: (0.220, [5.480, 6.564, 6.777, 6.368, 6.777, 6.564, 5.480]),
    0.03: (0.113, [5.595, 6.688, 6.897, 6.513, 6.897, 6.688, 5.595]),
}


@pytest.mark.parametrize("model", ["exact", "fast"])
def test_sls12_as_designed(model):
    result = evaluate(example("sls12"), model=model)
    assert result.feasible
    assert result.tunes == pytest.approx((37.384106, 10.280178), rel=0, abs=1e-5)
    assert result.chromaticity == pytest.approx((1.77706, 2.82276), rel=0, abs=1e-3)
    for value, aperture in zip(result.objectives, result.apertures, strict=True):
        assert value == pytest.approx(SLS12[aperture.delta][0], rel=0, abs=0.03)
        np.testing.assert_allclose(1e3 * aperture.linear, SLS12[aperture.delta][1], rtol=1e-3, atol=0)


@pytest.mark.parametrize(("delta", "box"), [(0.03, None), (0.0, [37.38, 37.39, 10.27, 10.29])])
def test_rays_and_tune_clipping_against_pyat(delta, box):
    problem = example("sls12")
    linear, dynamic = by_pyat.apertures(
        problem.lattice(chamber=True), problem.chamber, delta, rays=5, turns=12, box=box
    )
    tracker = Model(problem).tracker
    ours = measure_aperture(tracker, tracker.optics(delta), rays=5, turns=12, box=box and np.array(box))
    np.testing.assert_allclose(ours.linear, linear, rtol=1e-6, atol=0)
    # The two read a tune that lies on the border slightly differently.
    np.testing.assert_allclose(ours.dynamic, dynamic, rtol=0, atol=6e-5 if box else 1e-8)
    if box:
        assert (ours.dynamic < 0.7 * measure_aperture(tracker, tracker.optics(), rays=5, turns=12).dynamic).all()


@pytest.fixture(scope="module")
def quick():
    problem = example("sls12")
    return problem, Tracker(problem.lattice(chamber=True), scheme=FAST_SCHEMES[0])


@given(st.integers(0, 1000), st.integers(1, 40))
def test_planning_ahead_gives_what_one_particle_at_a_time_would(quick, seed, rays):
    tracker = quick[1]
    optics = tracker.optics(-0.03)
    ends = np.random.default_rng(seed).uniform([-6e-3, 0], [6e-3, 6e-3], (rays, 2))
    exact = Tracker(quick[0].lattice(), scheme=FAST_SCHEMES[0])
    shares = exact.first_loss(exact.optics(-0.03), ends, turns=20, rungs=12, resolution=1e-4)

    def survives(share):
        start = optics.orbit + share * np.array([ends[0, 0], 0, ends[0, 1], 0])
        return exact.track([start], delta=-0.03, turns=20).turns[0] == 20

    high = next((rung / 12 for rung in range(1, 13) if not survives(rung / 12)), None)
    low = 1.0 if high is None else high - 1 / 12
    while high and (high - low) * np.hypot(*ends[0]) > 1e-4:
        low, high = ((low + high) / 2, high) if survives((low + high) / 2) else (low, (low + high) / 2)
    assert shares[0] == pytest.approx(low, rel=0, abs=1e-12)


def test_a_linear_ring_fills_its_chamber_and_no_more():
    half = [at.Quadrupole("qf", 0.15, 2.0), at.Drift("d", 1.0), at.Quadrupole("qd", 0.15, -2.0)]
    ring = at.Lattice([at.Aperture("a", [-5e-3, 5e-3, -1, 1]), *half, *half[::-1]], energy=1e9, periodicity=7)
    tracker = Tracker(ring)
    optics = tracker.optics()
    assert tracker.reach(optics, np.array([[1.0, 0.0]])).min() == pytest.approx(5e-3, rel=1e-9, abs=0)
    ends = np.array([[0.013, 0], [-0.02, 0]])
    found = tracker.first_loss(optics, ends, turns=200, rungs=12, resolution=FINE.resolution) * np.abs(ends[:, 0])
    assert ((found >= 5e-3 - FINE.resolution) & (found <= 5e-3 * (1 + 1e-4))).all()


def test_the_coupled_envelope_is_what_tracking_fills():
    skew = at.ThinMultipole("skew", [0, 0.05], [0, 0], MaxOrder=1)
    cell = [at.Quadrupole("qf", 0.3, 2.1), at.Drift("d", 1.0), skew, at.Quadrupole("qd", 0.3, -1.9), at.Drift("d", 1.0)]
    ring = at.Lattice([*cell, at.Aperture("a", [-1, 1, -2e-3, 2e-3])], energy=1e9, periodicity=1)
    tracker = Tracker(ring)
    length = tracker.reach(tracker.optics(), np.array([[1.0, 0.0]])).min()
    highest = np.abs(by_pyat.track(ring[:-1], [[length, 0, 0, 0]], 0.0, 20_000)[0, :, 2]).max()
    assert highest == pytest.approx(2e-3, rel=1e-3, abs=0)


def test_the_objective_by_hand():
    aperture = Aperture(0.03, np.zeros(4), np.zeros((3, 2)), np.array([4e-3, 2e-3, 3e-3]), np.array([2e-3, 3e-3, 0]))
    assert shortfall(aperture) == pytest.approx((0.25 + 0 + 1) / 3, rel=1e-12, abs=0)
    assert shortfall(aperture, min_linear=2.5e-3) == 1


def test_a_small_linear_aperture_spoils_the_off_momentum_objectives():
    first, *others = evaluate(example("sls12", aperture={"min_linear": 0.006, "turns": 10})).objectives
    assert first < 0.2
    assert others == [1, 1]
