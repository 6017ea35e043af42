"""`ringmoga.Tracker` against pyAT."""

import at
import numpy as np
import pytest
from numpy.testing import assert_allclose

import by_pyat_6d
import ringmoga
import small_ring

PARTICLES = np.array([[1e-3, 0, 1e-3, 0, 2e-3, 0], [-2e-3, 1e-4, 5e-4, -1e-4, -1e-3, 1e-3], [0.025, 0.02, 0, 0, 0, 0]])
TURNS = 20


def by_pyat(lattice, particles):
    """(particles, turns, 6), NaN once lost."""
    periods = lattice.periodicity
    seen = lattice.track(np.asfortranarray(particles.T), nturns=TURNS * periods)[0][:, :, 0, periods - 1 :: periods]
    seen = np.moveaxis(seen, 0, 2)
    return np.where(np.isfinite(seen[..., :1]), seen, np.nan)


@pytest.mark.parametrize("delta", [0.0, 0.004])
def test_4d_tracking_and_optics_are_pyats(delta):
    tracker = ringmoga.Tracker(small_ring.problem())
    start = np.column_stack([PARTICLES[:, :4], np.full(3, delta), np.zeros(3)])
    tracks = tracker.track(start[:, :4], TURNS, delta=delta, record=True)
    assert_allclose(tracks.history, by_pyat(tracker.lattice, start)[..., :4], rtol=0, atol=1e-12)
    assert_allclose(tracks.final, tracker.track(start[:, :4], TURNS, delta=delta).final, rtol=0, atol=0)
    assert (tracks.survived.tolist(), tracks.lost) == ([TURNS, TURNS, 0], 1)

    optics, (theirs, _, _) = tracker.optics(delta), tracker.lattice.get_optics(dp=delta)
    assert_allclose(optics.tunes, tracker.lattice.get_tune(dp=delta, get_integer=True), rtol=0, atol=1e-6)
    assert_allclose(optics.chromaticity, tracker.lattice.get_chrom(dp=delta), rtol=0, atol=1e-3)
    assert_allclose(optics.orbit, theirs.closed_orbit[:4], rtol=0, atol=1e-10)
    for name in ("beta", "alpha", "dispersion"):
        assert_allclose(getattr(optics, name), theirs[name], rtol=0, atol=1e-5)


def test_a_6d_lattice_is_tracked_as_it_stands():
    problem = small_ring.problem()
    lattice = by_pyat_6d.with_rf(problem.lattice(chamber=True), ringmoga.beam_parameters(problem))
    tracks = ringmoga.Tracker(lattice).track(PARTICLES, TURNS, record=True)
    assert_allclose(tracks.history, by_pyat(lattice, PARTICLES), rtol=0, atol=1e-11)
    assert_allclose(tracks.final, tracks.history[:, -1], rtol=0, atol=0)
    assert tracks.survived.tolist() == [TURNS, TURNS, 0]
    assert ringmoga.Tracker(lattice, dimensions=4).track(np.zeros(4)).final.shape == (1, 4)
    assert lattice.is_6d


@pytest.mark.parametrize("harmonic_number", [100, 103])
def test_a_4d_lattice_gets_the_rf_of_the_beam(harmonic_number):
    lattice, keys = small_ring.lattice(), small_ring.BEAM | {"harmonic_number": harmonic_number}
    tracker, beam = ringmoga.Tracker(lattice, dimensions=6, beam=keys), ringmoga.beam_parameters(lattice, beam=keys)
    assert_allclose(
        tracker.track(PARTICLES[:2], TURNS, record=True).history,
        by_pyat(tracker.lattice, PARTICLES[:2]),
        rtol=0,
        atol=1e-11,
    )
    assert_allclose(tracker.lattice.find_orbit6(guess=np.zeros(6))[0][4:], 0, rtol=0, atol=1e-4)
    assert_allclose(tracker.lattice.get_tune()[2], beam.synchrotron_tune, rtol=0.01, atol=0)
    assert not lattice.is_6d


def test_the_lattices_own_cavities_serve_without_a_beam():
    lattice = small_ring.lattice()
    lattice.append(at.RFCavity("rf", 0.0, 5e4, 100 * lattice.revolution_frequency, 100, 1e9, PassMethod="IdentityPass"))
    assert ringmoga.Tracker(lattice, dimensions=6).lattice.get_rf_voltage() == pytest.approx(5e5, rel=1e-12, abs=0)
