from pathlib import Path

import numpy as np
import pytest

import lattices
from element_cases import CURVED, EXACT_METHODS, LINEAR, with_methods
from variator.tracking.schemes import EXACT, FAST_SCHEMES
from variator.tracking.tracker import Tracker

CASES = Path(__file__).resolve().parents[1] / "cases"
QUANTUM_CONSTANT, ELECTRON_EV = 3.8319e-13, 510998.95


@pytest.mark.parametrize("scheme", [EXACT, FAST_SCHEMES[1]], ids=str)
@pytest.mark.parametrize("methods", [{}, CURVED, EXACT_METHODS, LINEAR], ids=["standard", "curved", "exact", "linear"])
def test_every_model_of_a_bend_has_pyats_integrals(methods, scheme):
    ring = lattices.builtin("sls12")
    tracker = Tracker(with_methods(ring, methods), scheme=scheme)
    expected = ring.periodicity * np.array(ring.get_radiation_integrals())[[0, 1, 3, 4]]
    np.testing.assert_allclose(tracker.radiation_integrals(tracker.optics()), expected, rtol=2e-3, atol=0)


@pytest.mark.parametrize(("name", "by_madx"), [("vertical_bends", 219.5e-9), ("reverse_bend_by_tilt", 194.3e-9)])
def test_rolled_bends_give_the_emittance_of_madx(name, by_madx):
    ring = lattices.load(CASES / f"{name}.madx").lattice
    tracker = Tracker(ring.disable_6d(copy=True))
    _, i2, i4, i5 = tracker.radiation_integrals(tracker.optics())
    assert QUANTUM_CONSTANT * (ring.energy / ELECTRON_EV) ** 2 * i5 / (i2 - i4) == pytest.approx(by_madx, rel=2e-3)
