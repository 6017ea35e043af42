"""Phase-space portraits at the start of the lattice."""

import at
from numpy.typing import ArrayLike

from variator.analysis.launch import Plane, along, launch, tracker_of
from variator.arrays import Array
from variator.tracking.tracker import Tracker


def phase_portrait(
    lattice: at.Lattice | Tracker, amplitudes: ArrayLike, *, plane: Plane = "x", delta: float = 0.0, turns: int = 256
) -> Array:
    """(len(amplitudes), turns, 2): x and px, or y and py, after each turn; NaN once lost. Else `OpticsError`.

    Particles start `amplitudes` (m) from the closed orbit in that plane. The result includes the orbit.
    """
    tracker = tracker_of(lattice)
    history = launch(tracker, tracker.optics(delta), *along(plane, amplitudes, 0.0), turns=turns, record=turns).history
    return history[..., :2] if plane == "x" else history[..., 2:]
