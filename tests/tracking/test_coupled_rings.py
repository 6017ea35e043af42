"""Rings with errors: the fast schemes' cheap form of coupling, joined slices, and the knobs that correct them."""

import at
import numpy as np
import pytest

import by_pyat
import lattices
from element_cases import fodo, moved
from variator.tracking.fields import skew_term
from variator.tracking.kernels import instructions
from variator.tracking.schemes import EXACT, FAST_SCHEMES
from variator.tracking.six.exact import ExactTracker
from variator.tracking.tracker import Tracker

PARTICLES = np.array([[1e-3, 0, 5e-4, 0], [-5e-4, 1e-5, 3e-4, -2e-5]])


@pytest.fixture(scope="module")
def misaligned():
    """Each magnet of a cell moved as one body, with small kicks from the correctors inside the sextupoles."""
    ring, random, errors = lattices.builtin("sls12"), np.random.default_rng(3), {}
    for element in ring:
        if isinstance(element, at.Corrector):
            element.KickAngle = 3e-6 * random.normal(size=2)
        elif isinstance(element, at.Drift):
            errors = {"dx": 2e-5 * random.normal(), "dy": 4e-5 * random.normal(), "tilt": 3e-4 * random.normal()}
        elif isinstance(element, at.Sextupole):
            moved(element, **errors)
        elif isinstance(element, at.Quadrupole | at.ThinMultipole):
            moved(element, tilt=errors["tilt"])
    return ring


def test_a_ring_with_errors_needs_few_more_instructions_than_the_ideal_one(misaligned):
    ideal, tracker = (Tracker(ring, scheme=FAST_SCHEMES[0]) for ring in (lattices.builtin("sls12"), misaligned))
    assert len(tracker.atoms.nodes) == len(ideal.atoms.nodes)
    code = tracker.program(tracker.optics(), np.zeros(len(tracker.observation_position), bool), phases=False).code
    assert np.isin(code[:, 0], (instructions.COUPLED, instructions.MULTIPOLE)).sum() < len(ideal.atoms.nodes) / 5


@pytest.mark.parametrize("scheme", FAST_SCHEMES[:3:2])
def test_the_cheap_form_keeps_the_coupling(misaligned, scheme):
    tracker = Tracker(misaligned, scheme=scheme)
    orbit, start = misaligned.find_orbit4()[0][:4], 1e-6 * np.eye(4)
    expected = by_pyat.track(misaligned, orbit + start, 0.0, 1)[:, 0] - orbit
    found = tracker.track(tracker.optics().orbit + start).history[:, 0] - tracker.optics().orbit
    coupling = np.abs(expected[:2, 2:]).max()
    assert coupling > 1e-9
    np.testing.assert_allclose(found[:2, 2:], expected[:2, 2:], rtol=0, atol=0.01 * coupling)
    np.testing.assert_allclose(tracker.optics().tunes, by_pyat.tunes(misaligned, 0.0), rtol=0, atol=1e-4)


@pytest.mark.parametrize("delta", [-0.03, 0.03])
def test_the_cheap_form_follows_large_amplitudes(misaligned, delta):
    found = Tracker(misaligned, scheme=FAST_SCHEMES[2]).track(2 * PARTICLES, delta=delta).history
    np.testing.assert_allclose(found, by_pyat.track(misaligned, 2 * PARTICLES, delta, 1), rtol=0, atol=5e-6)


def test_slices_that_are_moved_apart_are_not_joined():
    def nodes(second_offset):
        halves = (moved(at.Sextupole("s", 0.1, 9.0), dy=offset) for offset in (1e-4, second_offset))
        return len(Tracker(fodo(*halves), scheme=FAST_SCHEMES[0]).atoms.nodes)

    assert nodes(2e-4) == nodes(1e-4) + 3


@pytest.mark.parametrize("method", ["StrMPoleSymplectic4Pass", "ExactHamiltonianPass"])
def test_skew_terms_and_correctors_are_knobs(method):
    def ring(kick_x, kick_y, a0, a1, a2):
        magnet = at.Multipole("m", 0.2, [a0, a1, a2], [0, 0, 4.0], PassMethod=method, Type=0)
        return fodo(at.Corrector("c", 0.1, [kick_x, kick_y]), magnet)

    keys = [(2, 0), (2, skew_term(0)), (3, skew_term(0)), (3, skew_term(1)), (3, skew_term(2))]
    knobs, values = dict(zip(keys, keys, strict=True)), [-1e-4, 2e-4, 1e-4, 0.05, 3.0]
    expected = by_pyat.track(ring(1e-4, *values[1:]), PARTICLES, 0.0, 1)[:, 0]
    for scheme, atol in ((EXACT, 1e-13), (FAST_SCHEMES[2], 1e-6)):
        tracker = Tracker(ring(0, 0, 0, 0, 0), knobs=knobs, scheme=scheme)
        tracker.optics()
        tracker.set_knobs(values)
        np.testing.assert_allclose(tracker.track(PARTICLES).history[:, 0], expected, rtol=0, atol=atol)
    six = ExactTracker(ring(0, 0, 0, 0, 0), knobs=knobs)
    six.set_knobs(values)
    np.testing.assert_allclose(six.track(np.pad(PARTICLES, ((0, 0), (0, 2))))[:, :4], expected, rtol=0, atol=1e-13)


def test_marks_end_a_stretch_in_the_rings_frame(misaligned):
    first_half = misaligned.get_uint32_index("sxx_mh")[0]
    tracker = Tracker(misaligned, scheme=FAST_SCHEMES[0], marks=[0, first_half, first_half + 3, 50])
    assert list(tracker.mark_node) == [0, first_half, 50]
    found = tracker.optics().transfer[np.array(list(tracker.mark_node.values())) + 1, :, 4]
    np.testing.assert_allclose(found, misaligned.find_orbit4(refpts=[0, first_half, 50])[1][:, :4], rtol=0, atol=1e-7)
