"""Where particles survive at fixed momentum: on rays, on rasters of x against y or δ, and in phase space."""

import at
import numpy as np
from numpy.typing import ArrayLike

from variator.analysis.apertures import Aperture, Fan, bounded, measure_aperture
from variator.analysis.launch import Plane, along, as_vector, launch, tracker_of
from variator.analysis.memory import room_for
from variator.arrays import Array, Indices
from variator.tracking.constants import LAUNCH_OFFSET
from variator.tracking.tracker import OpticsError, Tracker


def dynamic_aperture(
    lattice: at.Lattice | Tracker, *, delta: float = 0.0, rays: int | Fan = 31, turns: int = 1000
) -> Aperture:
    """The linear and the dynamic aperture on a fan, or on the paper's with so many `rays`, without tune clipping.

    Raises `OpticsError` if the momentum offset `delta` has no stable closed orbit.
    """
    fan = rays if isinstance(rays, Fan) else Fan(rays)
    if fan.rays < 2 or turns < 1:
        raise ValueError("rays must be 2 or more, and turns 1 or more")
    tracker = tracker_of(lattice)
    fan = bounded(fan, tracker)
    return measure_aperture(tracker, tracker.optics(delta), rays=fan, turns=turns, reach=fan.full_reach)


def survival_map(
    lattice: at.Lattice | Tracker, x: ArrayLike, y: ArrayLike, *, delta: float = 0.0, turns: int = 200
) -> Indices:
    """(len(y), len(x)): the turns survived from each offset, in m from the closed orbit.

    Raises `OpticsError` without a stable closed orbit.
    """
    tracker = tracker_of(lattice)
    grid_x, grid_y = np.meshgrid(as_vector(x, "x"), as_vector(y, "y"), copy=False)
    return launch(tracker, tracker.optics(delta), grid_x, grid_y, turns=turns).turns.reshape(grid_x.shape)


def momentum_map(
    lattice: at.Lattice | Tracker, x: ArrayLike, deltas: ArrayLike, *, y: float = 100 * LAUNCH_OFFSET, turns: int = 200
) -> Indices:
    """(len(x), len(deltas)): the turns survived from (x, y), in m from the closed orbit at each momentum offset.

    The column of a momentum without a stable closed orbit holds 0.
    """
    tracker, x, deltas = tracker_of(lattice), as_vector(x, "x"), as_vector(deltas, "deltas")
    with room_for(len(x) * len(deltas)):
        survived = np.zeros((len(x), len(deltas)), dtype=np.int64)
    for column, delta in enumerate(deltas):
        try:
            survived[:, column] = survival_map(tracker, x, y, delta=delta, turns=turns)[0]
        except OpticsError:
            continue
    return survived


def phase_portrait(
    lattice: at.Lattice | Tracker, amplitudes: ArrayLike, *, plane: Plane = "x", delta: float = 0.0, turns: int = 256
) -> Array:
    """(len(amplitudes), turns, 2): x and px, or y and py, after each turn; NaN once lost.

    Particles start `amplitudes` (m) from the closed orbit in that plane. The result includes the orbit.
    Raises `OpticsError` without a stable closed orbit.
    """
    tracker = tracker_of(lattice)
    history = launch(tracker, tracker.optics(delta), *along(plane, amplitudes, 0.0), turns=turns, record=turns).history
    return history[..., :2] if plane == "x" else history[..., 2:]
