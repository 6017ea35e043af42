"""The exact 6D form against pyAT, and the fast model against the exact one."""

from contextlib import suppress
from importlib.resources import files

import at
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import by_pyat_6d
import lattices
import small_ring
from element_cases import ELEMENTS, FOREIGN, fodo
from ringmoga_lattices.optics.period import one_period
from ringmoga_lattices.quiet import quiet
from ringmoga_lattices.rings import NAMES
from variator.analysis import beam_parameters
from variator.problem.beam import BeamSettings
from variator.tracking.schemes import EXACT, FAST_SCHEMES
from variator.tracking.six.exact import ExactTracker
from variator.tracking.six.ring import SixRing
from variator.tracking.tracker import OpticsError

PARTICLES = np.array([[1e-3, 0, 5e-4, 0, 0.01, 0], [-5e-4, 1e-5, 3e-4, -2e-5, -0.02, 2e-3]])
SETTINGS = BeamSettings(current=1e-3, emittance_x=1e-9, emittance_y=1e-11, energy_spread=1e-3, rf_acceptance=0.04)


def assert_tracks_as_pyat(ring, turns, atol, particles=PARTICLES):
    wanted = particles.T.copy(order="F")
    ring.track(wanted, nturns=turns * ring.periodicity, refpts=None, in_place=True)
    tracker = ExactTracker(ring)
    assert np.isfinite(wanted).all()
    np.testing.assert_allclose(tracker.track(particles, turns=turns), wanted.T, rtol=0, atol=atol)
    return tracker


@pytest.mark.parametrize("name", ["sls12", "ebs"])
def test_exact_model_is_pyat_after_100_turns_for_either_sign_of_compaction(name):
    period = lattices.builtin(name)
    with quiet():
        ring = by_pyat_6d.with_rf(period, beam_parameters(period, SETTINGS))
    assert assert_tracks_as_pyat(ring, 100, 1e-9).notices == ()


@pytest.mark.parametrize("name", ["err.mat", "soleil.m", "australian_synchrotron.m"])
def test_exact_model_is_pyat_on_whole_rings_with_their_own_cavities(name):
    with quiet():
        ring = at.load_lattice(str(files("machine_data") / name)).enable_6d(copy=True)
    assert_tracks_as_pyat(ring, 2, 1e-11, PARTICLES / 3)


@pytest.mark.parametrize("name", [*ELEMENTS, *FOREIGN])
def test_every_kind_of_element_with_radiation(name):
    cavity = at.RFCavity("rf", 0.3, 2e5, 5.0001e8, 1, 3e9, TimeLag=0.01, PhaseLag=0.2)  # off the harmonic
    ring = fodo((ELEMENTS | FOREIGN)[name].deepcopy(), cavity).deepcopy()
    ring.energy = 3e9
    ring.enable_6d(sextupole_pass="auto", octupole_pass="auto")
    if "Linear" in ring[2].PassMethod:  # pyAT has no radiating twins of these
        ring[2].PassMethod = ring[2].PassMethod.replace("RadPass", "Pass")
    tracker = assert_tracks_as_pyat(ring, 2, 1e-12)
    assert bool(tracker.notices) == (name in FOREIGN or "wiggler" in name or name == "matrix")


def test_turns_in_two_parts_keep_the_slip_of_the_wave():
    tracker = ExactTracker(fodo(at.RFCavity("rf", 0.0, 2e5, 5.1e8, 1, 1e9)))
    halves = tracker.track(tracker.track(PARTICLES, turns=2), turns=3, first_turn=2)
    np.testing.assert_array_equal(halves, tracker.track(PARTICLES, turns=5))


@pytest.mark.parametrize("walls", [{"EApertures": [4e-3, 2e-3]}, {"RApertures": [-2e-3, 5e-3, -3e-3, 1e-3]}])
@pytest.mark.parametrize("method", ["DriftPass", "ExactDriftPass"])
def test_the_same_particles_hit_the_chamber(walls, method):
    ring = fodo(at.Drift("pipe", 0.2, PassMethod=method, **walls)).enable_6d(copy=True)
    particles = np.random.default_rng(1).normal(0, [1.5e-3, 1e-4, 5e-4, 1e-4, 2e-3, 0], (70, 6))
    lost = np.isnan(ring.track(particles.T.copy(order="F"), nturns=24)[0][0, :, 0, -1])
    assert 10 < lost.sum() < 60
    np.testing.assert_array_equal(np.isnan(ExactTracker(ring).track(particles, turns=3)[:, 0]), lost)


@given(st.lists(st.integers(0, 4), min_size=1, max_size=40))
def test_particles_start_at_their_own_elements(positions):
    ring, particles = fodo(), PARTICLES[0] * np.linspace(-1, 1, len(positions))[:, None]
    wanted = [ring[k:].track(particle.copy())[0].ravel() for k, particle in zip(positions, particles, strict=True)]
    found = ExactTracker(ring, radiate=True).to_end(particles, np.array(positions))
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-15)


@pytest.mark.parametrize("name", [name for name in ELEMENTS | FOREIGN if name != "matrix"])  # that is not symplectic
def test_fast_model_follows_the_exact_one_through_every_kind_of_element(name):
    period = small_ring.lattice([(ELEMENTS | FOREIGN)[name].deepcopy(), *small_ring.cell()])
    beam = beam_parameters(period, BeamSettings(**small_ring.BEAM))
    fast, exact = (SixRing(period, beam, scheme=scheme) for scheme in (FAST_SCHEMES[-1], EXACT))
    start = exact.launch(np.array([0, 4, 10, 12]), np.array([0.004, -0.004, 0.002, -0.003]))
    start[:, 2] += 5e-4
    error = np.abs(fast.track(start, 3) - exact.track(start, 3)).max(axis=0)
    assert (error < [2e-5, 1e-5, 1e-6, 1e-6, 1e-6, 5e-5]).all(), error
    assert bool(fast.notices) == (name in FOREIGN)


def misaligned(tilt):
    ring, rng = small_ring.lattice([e for _ in range(10) for e in small_ring.cell()], 1), np.random.default_rng(3)
    for element in ring:
        if isinstance(element, at.Quadrupole | at.Sextupole):
            element.transform(dx=rng.normal(0, 5e-5), dy=rng.normal(0, 5e-5), tilt=rng.normal(0, tilt))
        elif isinstance(element, at.Corrector):
            element.KickAngle = rng.normal(0, 3e-5, 2)
    return ring, beam_parameters(ring, BeamSettings(**small_ring.BEAM))


@pytest.mark.parametrize("tilt", [1e-3, 2e-2])
def test_fast_model_launches_and_tracks_as_the_exact_one_in_a_coupled_ring(tilt):
    ring, _ = misaligned(tilt)
    fast, exact = (SixRing(ring, None, scheme=scheme) for scheme in (FAST_SCHEMES[-2], EXACT))
    positions = np.arange(0, len(ring), 3)
    kicks = 0.006 * np.cos(positions)
    start = exact.launch(positions, kicks)
    assert (np.abs(fast.launch(positions, kicks) - start).max(axis=0) < [2e-6, 2e-6, 1e-6, 1e-6, 1e-8, 3e-3]).all()
    error = np.abs(fast.track(start, 3) - exact.track(start, 3)).max(axis=0)
    assert (error < [3e-6, 1e-6, 1e-6, 1e-6, 1e-8, 1e-5]).all(), error


def test_new_strengths_give_the_ring_built_with_them_whatever_came_before():
    ring, beam = misaligned(1e-3)
    orders = {at.Sextupole: 2, at.Quadrupole: 1}
    knobs = {(i, orders[type(e)]): e.FamName for i, e in enumerate(ring) if type(e) in orders}
    start, sextupoles = np.array([ring[i].PolynomB[order] for i, order in knobs]), np.array([n == 2 for _, n in knobs])
    changed = start * np.where(sextupoles, 1.5, 1.01)

    def tracked(six, *history):
        for values in history:
            with suppress(OpticsError):
                six.set_knobs(values)
        return six.track(six.launch(np.array([0, 30, 100]), np.array([0.004, -0.004, 0.002])), 5)

    one, other = (SixRing(ring, beam, knobs=knobs, scheme=FAST_SCHEMES[2]) for _ in range(2))
    found = tracked(one, changed)
    np.testing.assert_array_equal(tracked(other, 5 * start, start, np.where(sextupoles, 0, changed), changed), found)
    assert np.abs(tracked(other, start) - found).max() > 1e-4
    for (i, order), value in zip(knobs, changed, strict=True):
        ring[i].PolynomB[order] = value
    np.testing.assert_allclose(found, tracked(SixRing(ring, beam, scheme=EXACT)), rtol=0, atol=1e-3)
    np.testing.assert_allclose(found, tracked(SixRing(ring, beam, scheme=FAST_SCHEMES[2])), rtol=0, atol=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_built_in_rings_have_a_fast_model(name):
    period = lattices.builtin(name)
    assert SixRing(period, beam_parameters(period, SETTINGS)).scheme in FAST_SCHEMES


def test_a_ring_that_starts_in_dispersion_has_a_fast_model():
    period = lattices.load(files("machine_data") / "soleil.m").lattice
    assert SixRing(period, beam_parameters(period, SETTINGS)).scheme in FAST_SCHEMES


def test_a_scheme_that_is_too_coarse_is_passed_over():
    """CANDLE's sextupoles are spread through its long bends."""
    period = lattices.builtin("candle")
    assert SixRing(period, beam_parameters(period, SETTINGS)).scheme.slices > 1


def test_the_exact_model_runs_if_no_fast_one_agrees(monkeypatch):
    monkeypatch.setattr("variator.tracking.six.ring.FAST_SCHEMES", FAST_SCHEMES[:1])
    ring = SixRing(lattices.builtin("candle"), None)
    assert ring.scheme == EXACT
    assert "the exact one runs" in ring.notices[0]


@pytest.mark.parametrize("scheme", [EXACT, FAST_SCHEMES[-1]], ids=["exact", "fast"])
def test_a_loss_that_no_magnet_radiates_damps_as_in_pyat(scheme):
    lattice = small_ring.lattice([*small_ring.cell(), at.EnergyLoss("devices", 2e4)])
    beam = beam_parameters(lattice, BeamSettings(**small_ring.BEAM))
    with quiet():
        by_pyat = by_pyat_6d.with_rf(lattice, beam)
        values = np.linalg.eigvals(by_pyat.find_m66()[0]) ** by_pyat.periodicity
    ring, turns = SixRing(one_period(lattice), beam, scheme=scheme), 500
    steps, orbit = np.diag([1e-5, 1e-6, 1e-5, 1e-6, 1e-6, 1e-4]), ring.track(ring.closed_orbit()[None], 30_000)
    matrix = (ring.track(orbit + steps, turns) - ring.track(orbit - steps, turns)).T / (2 * np.diag(steps))
    damping = np.sort(np.log(np.abs(np.linalg.eigvals(matrix))))
    np.testing.assert_allclose(damping, np.sort(turns * np.log(np.abs(values))), rtol=0.03)
    assert beam.energy_loss > 2e5


def test_fast_model_damps_and_oscillates_as_pyat_says():
    period = lattices.builtin("sls12")
    beam = beam_parameters(period, SETTINGS)
    ring, turns = SixRing(period, beam), 2000
    with quiet():
        values = np.linalg.eigvals(by_pyat_6d.with_rf(period, beam).find_m66(orbit=np.zeros(6))[0]) ** 12
    steps = np.diag([1e-5, 1e-5, 1e-5, 1e-5, 1e-3, 1e-3])
    matrix = (ring.track(steps, turns) - ring.track(-steps, turns)).T / (2 * np.diag(steps))
    damping = np.sort(np.log(np.abs(np.linalg.eigvals(matrix))))
    np.testing.assert_allclose(damping, np.sort(turns * np.log(np.abs(values))), rtol=0.07)  # the maps are fitted
    assert np.abs(np.angle(values)).min() / (2 * np.pi) == pytest.approx(beam.synchrotron_tune, rel=1e-3)
