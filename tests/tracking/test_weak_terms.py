"""Curvature terms, fringes and exact drifts in the fast schemes, against pyAT."""

import at
import numpy as np
import pytest

import by_pyat
import lattices
from element_cases import CURVED, EXACT_METHODS, fodo, moved, with_methods
from variator.tracking.schemes import FAST_SCHEMES
from variator.tracking.tracker import Tracker

RINGS = {"curved": ("sls12", CURVED), "exact": ("sls12", EXACT_METHODS), "fringes": ("ebs", {})}


@pytest.fixture(scope="module", params=RINGS)
def ring(request):
    name, methods = RINGS[request.param]
    return with_methods(lattices.builtin(name), methods)


def test_the_cheapest_scheme_has_only_the_nodes_of_the_multipoles(ring):
    plain = with_methods(ring, {at.Dipole: "BndMPoleSymplectic4Pass", at.Drift: "DriftPass"})
    for element in plain:
        element.FringeQuadEntrance = element.FringeQuadExit = 0
    found, expected = (len(Tracker(lattice, scheme=FAST_SCHEMES[0]).atoms.nodes) for lattice in (ring, plain))
    assert found == expected


@pytest.mark.parametrize("delta", [-0.03, 0.0, 0.03])
def test_off_momentum_tunes(ring, delta):
    tunes = Tracker(ring, scheme=FAST_SCHEMES[2]).optics(delta).tunes
    np.testing.assert_allclose(tunes, by_pyat.tunes(ring, delta), rtol=0, atol=5e-5)


def test_the_lumped_terms_give_most_of_what_the_tangent_maps_miss(ring):
    start = np.array([[2e-3, 0, 1e-3, 0], [-2e-3, 0, 5e-4, 0], [1e-3, 0, 1.5e-3, 0]])
    expected, tracker = by_pyat.track(ring, start, 0.0, 4), Tracker(ring, scheme=FAST_SCHEMES[2])

    def error():
        return np.abs(tracker.track(start, turns=4, record=4).history - expected).max()

    lumped = error()
    tracker.atoms.lumped[:] = 0.0
    assert lumped < error() / 4


def test_results_do_not_depend_on_earlier_strengths():
    ring = with_methods(lattices.builtin("sls12"), CURVED)
    knobs = {(int(i), 1): "an" for i in ring.get_uint32_index("an")}
    gradients = np.array([ring[i].K for i, _ in knobs])
    direct, roundabout = (Tracker(ring, knobs=knobs, scheme=FAST_SCHEMES[0]) for _ in range(2))
    roundabout.set_knobs(0.999 * gradients)
    roundabout.optics(0.02)
    for tracker in (direct, roundabout):
        tracker.set_knobs(1.001 * gradients)
    np.testing.assert_array_equal(direct.optics(0.02).transfer, roundabout.optics(0.02).transfer)


def test_errors_act_in_a_curved_bend():
    bend = at.Dipole("x", 0.4, 0.05, 0.2, PassMethod=CURVED[at.Dipole], KickAngle=[1e-4, 0])
    ring = fodo(moved(bend, dx=1e-4, dy=2e-4, tilt=1e-3))
    orbit = ring.find_orbit4()[0][:4]
    assert np.abs(orbit[::2]).min() > 1e-5
    np.testing.assert_allclose(Tracker(ring, scheme=FAST_SCHEMES[0]).optics().orbit, orbit, rtol=0, atol=1e-8)


def test_exact_sextupoles_alone_leave_nothing_to_lump():
    ring = with_methods(lattices.builtin("sls12"), {at.Sextupole: "ExactMultipolePass"})
    tunes = Tracker(ring, scheme=FAST_SCHEMES[3]).optics(0.03).tunes
    np.testing.assert_allclose(tunes, by_pyat.tunes(ring, 0.03), rtol=0, atol=1e-4)
