"""The momentum aperture, and the lifetime that follows from it."""

from types import SimpleNamespace

import at
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import by_pyat_6d
import lattices
import small_ring
from ringmoga_lattices.quiet import quiet
from variator.analysis import beam_parameters, lifetime, momentum_aperture
from variator.analysis.momentum import mean_momentum_aperture, surviving_kicks
from variator.analysis.points import choose_points, points_by_length
from variator.problem.beam import BeamSettings
from variator.tracking.kernels.coordinates import DELTA
from variator.tracking.kernels.six.common import FILL
from variator.tracking.schemes import EXACT
from variator.tracking.six.packs import pack
from variator.tracking.six.ring import SixRing


def walled(lattice, **walls):
    lattice = lattice.deepcopy()
    for element in lattice:
        element.update(walls or {"EApertures": [0.03, 0.02]})
    return lattice


def beam_in(lattice, **keys):
    return beam_parameters(lattice, BeamSettings(**small_ring.BEAM | keys))


def assert_is_pyats(aperture, ring):
    with quiet():
        wanted = [by_pyat_6d.momentum_aperture(ring, position, aperture.turns) for position in aperture.positions]
    np.testing.assert_allclose(aperture.tracked, wanted, rtol=0, atol=0.0012)
    return np.array(wanted)


@pytest.mark.parametrize("exact", [False, True])
def test_aperture_and_lifetime_are_pyats(exact):
    period = walled(small_ring.lattice(small_ring.cell(instruments=False)))
    beam, calls = beam_in(period), []
    found = lifetime(period, beam, points=5, exact=exact, progress=lambda *call: calls.append(call))
    with quiet():
        wanted = assert_is_pyats(found.aperture, by_pyat_6d.with_rf(period, beam))
        hours = by_pyat_6d.lifetime(period, beam, found.aperture.s, found.aperture.tracked)
    assert np.abs(wanted).max() < 0.9 * beam.rf_acceptance  # the chamber sets it
    assert found.tracked == pytest.approx(hours, rel=0.1)  # five points make a coarse aperture
    assert found.tracked < found.reference
    assert calls == sorted(calls)
    assert calls[-1][0] == calls[-1][1]


def test_a_misaligned_coupled_ring_with_correctors():
    ring, rng = (
        walled(small_ring.lattice([e for _ in range(10) for e in small_ring.cell()], 1)),
        np.random.default_rng(2),
    )
    for element in ring:
        if hasattr(element, "PolynomB"):
            tilt = rng.normal(0, 1e-4 if isinstance(element, at.Dipole) else 3e-3)
            element.transform(dx=rng.normal(0, 5e-5), dy=rng.normal(0, 5e-5), tilt=tilt)
        elif isinstance(element, at.Corrector):
            element.KickAngle = rng.normal(0, 3e-5, 2)
    beam = beam_in(ring)
    aperture = momentum_aperture(ring, beam, points=3)
    assert (aperture.period, aperture.notices) == (pytest.approx(ring.circumference), ())
    with quiet():
        assert_is_pyats(aperture, by_pyat_6d.with_rf(ring, beam))


def test_without_a_beam_a_cavity_in_one_cell_serves():
    ring = walled(small_ring.lattice().repeat(10))
    frequency = 100 * 299792458 / ring.circumference
    ring.insert(len(ring) // 2, at.RFCavity("rf", 0, 1e6, frequency, 100, 1e9, PassMethod="IdentityPass"))
    aperture = momentum_aperture(ring, points=2)
    assert aperture.period == pytest.approx(ring.circumference / 10)
    with quiet():
        ring.enable_6d()
        ring.set_cavity_phase()
        assert_is_pyats(aperture, ring)


def test_without_rf_a_linear_ring_reaches_its_linear_aperture():
    cell = [element for element in small_ring.cell() if not isinstance(element, at.Sextupole)]
    aperture = momentum_aperture(walled(small_ring.lattice(cell), RApertures=[-0.004, 0.006, -0.01, 0.01]))
    assert aperture.rf_acceptance is None
    assert "keep their momentum" in aperture.notices[0]
    np.testing.assert_allclose(aperture.tracked, aperture.linear, rtol=0.03, atol=2e-4)
    assert (aperture.linear.sum(axis=1) > 2e-4).all()  # the nearer wall is on the side of low momenta


def test_bucket_of_sls12_is_lopsided_as_its_compaction_says():
    """On a separatrix ∫ ΔL dδ is the same on both sides, where ΔL is the extra length of pyAT's closed orbit."""
    period = lattices.builtin("sls12")
    beam = beam_in(period, rf_acceptance=0.03, harmonic_number=480)
    deltas = np.linspace(-0.04, 0.04, 7)
    paths = [period.track(period.find_orbit4(dp=delta)[0])[0][5].item() for delta in deltas]
    path = np.polynomial.Polynomial.fit(deltas, paths, 5).convert()
    depth = path.coef[1] * 0.03**2 / 2
    wanted = [brentq(lambda delta: path.integ()(delta) - depth, 0, end) for end in (-0.05, 0.05)]
    aperture = momentum_aperture(period, beam, points=1)
    assert wanted[1] > -1.1 * wanted[0]
    # Damping on the way to the unstable point lets a particle start a little outside.
    np.testing.assert_allclose(aperture.tracked[0] / wanted, 1.04, atol=0.04)
    np.testing.assert_array_equal(aperture.linear, [(-0.03, 0.03)])


@given(st.floats(0.001, 0.07), st.floats(0.0032, 0.02), st.floats(0.0, 0.05), st.integers(1, 40))
def test_the_first_loss_counts_and_not_an_island_beyond(edge, band, island, points):
    def advance(packs, most, occupied):
        kick = np.abs(packs[0, DELTA])
        packs[0, FILL] = np.where((kick <= edge) | ((kick > edge + band) & (kick < edge + band + island)), 0, 2)
        return min(most, 7)

    ring = SimpleNamespace(
        rf=SimpleNamespace(scattered_tune=0.1), delta_limit=0.1, max_kick=0.09, advance=advance,
        launch=lambda _, deltas: np.outer(deltas, np.eye(6)[DELTA]), new_pack=lambda: pack(np.zeros((1, 6)), float),
    )  # fmt: skip
    found = surviving_kicks(ring, np.arange(points)) * (-1, 1)
    assert ((edge - 2e-4 <= found) & (found <= edge + 1e-12)).all()


@pytest.mark.parametrize("points", [0, 10**6])
def test_a_senseless_number_of_points_is_refused(points):
    with pytest.raises(ValueError, match="points"):
        momentum_aperture(small_ring.lattice(), points=points)


def test_the_mean_aperture_is_that_of_pyats_apertures():
    period = walled(small_ring.lattice(small_ring.cell(instruments=False)))
    beam, points = beam_in(period), [0, 2, 7, 8, 13]
    ring, s = SixRing(period, beam), period.get_s_pos(points)
    with quiet():
        wanted = np.abs([by_pyat_6d.momentum_aperture(by_pyat_6d.with_rf(period, beam), k, 30) for k in points])
    cap = float(np.median(wanted))
    for options, kicks in (({}, wanted), ({"cap": cap}, np.minimum(wanted, cap))):
        found = mean_momentum_aperture(ring, points, turns=30, **options)
        assert found == pytest.approx(np.trapezoid(kicks.mean(axis=1), s) / np.ptp(s), rel=0, abs=6e-4)
    with pytest.raises(ValueError, match="positions"):
        mean_momentum_aperture(ring, [0, len(period) + 1])


@pytest.mark.parametrize("count", [12, 16, 24, 48])
def test_points_of_a_whole_ring_do_not_all_fall_in_its_straights(sls12_whole, count):
    ring = sls12_whole
    excitation, s = ring.excitation[:, 0], ring.element_s
    mean = np.trapezoid(excitation, s) / s[-1]
    positions, weights = points_by_length(ring, count)
    assert weights @ excitation[positions] == pytest.approx(mean, rel=0.05)
    assert excitation[choose_points(ring, count)].max() > 0.8 * excitation.max()


@pytest.fixture(scope="module")
def sls12_whole():
    return SixRing(lattices.builtin("sls12").repeat(12), None, scheme=EXACT)
