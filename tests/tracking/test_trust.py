import pickle
import signal
import threading

import at
import numpy as np
import pytest

import lattices
from element_cases import CURVED, fodo, with_methods
from variator.tracking import tracker as tracker_module
from variator.tracking.kernels import interrupts
from variator.tracking.kernels.elements.registry import DESCRIPTIONS
from variator.tracking.six.exact import ExactTracker
from variator.tracking.tracker import Tracker
from variator.tracking.trust import compare_with_pyat


@pytest.mark.parametrize("methods", [{}, CURVED], ids=["standard", "curved"])
def test_the_installed_pyat_agrees(methods):
    ring = with_methods(lattices.builtin("sls12"), methods)
    assert compare_with_pyat(ring, Tracker(ring)) == ()


def test_a_bend_that_pyat_tracks_otherwise_is_named(monkeypatch):
    ring = with_methods(lattices.builtin("sls12"), CURVED)
    monkeypatch.setitem(DESCRIPTIONS, CURVED[at.Dipole], DESCRIPTIONS["BndMPoleSymplectic4Pass"])
    (notice,) = compare_with_pyat(ring, Tracker(ring))
    assert "They differ in BndMPoleSymplectic4E2Pass." in notice


def test_a_tracker_cannot_leave_its_process():
    with pytest.raises(TypeError, match="send its lattice"):
        pickle.dumps(Tracker(fodo()))


def test_pauses_change_nothing(monkeypatch):
    tracker = Tracker(fodo(at.Drift("x", 0.5, EApertures=[4e-3, 2e-3])))
    particles = np.random.default_rng(1).normal(size=(70, 4)) * [2e-3, 2e-4, 5e-4, 1e-4]
    whole = tracker.track(particles, turns=20, record=5)
    monkeypatch.setattr(tracker_module, "turns_between_interrupts", lambda work: 3)
    paused = tracker.track(particles, turns=20, record=5)
    for name in ("turns", "history", "tunes"):
        np.testing.assert_array_equal(getattr(paused, name), getattr(whole, name))


@pytest.mark.parametrize("job", ["track", "first_loss", "6D"])
def test_ctrl_c_stops_endless_tracking(monkeypatch, job):
    """Each job would take years."""
    monkeypatch.setattr(interrupts, "_WORK", 10**6)
    tracker, turns = Tracker(with_methods(lattices.builtin("sls12"), CURVED)), 10**12
    jobs = {
        "6D": lambda turns: ExactTracker(fodo()).track(np.zeros((1, 6)), turns=turns),
        "track": lambda turns: tracker.track([[1e-4, 0, 1e-4, 0]], turns=turns),
        "first_loss": lambda turns: tracker.first_loss(
            tracker.optics(), np.array([[1e-4, 1e-4]]), turns=turns, rungs=2, resolution=1.0
        ),
    }
    jobs[job](1)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()
            jobs[job](turns)
    finally:
        signal.signal(signal.SIGINT, before)
