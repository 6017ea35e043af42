"""What the 4D studies share: the tracker of a lattice, and launches about its closed orbit."""

from typing import Literal

import at
import numpy as np
from numpy.typing import ArrayLike

from ringmoga_lattices.optics.period import one_period
from variator.analysis.memory import room_for
from variator.arrays import Array
from variator.tracking.kernels.coordinates import X, Y
from variator.tracking.tracker import Optics, Tracker, Tracks

Plane = Literal["x", "y"]


def tracker_of(lattice: at.Lattice | Tracker) -> Tracker:
    """The exact 4D tracker of one true period. The lattice is left as it is."""
    if isinstance(lattice, Tracker):
        return lattice
    return Tracker(one_period(lattice.disable_6d(copy=True)))


def as_vector(values: ArrayLike, name: str) -> Array:
    """One number or several as a row. Raises a `ValueError` with their `name` for anything else."""
    vector = np.atleast_1d(np.asarray(values, dtype=float))
    if vector.ndim != 1 or not vector.size or not np.isfinite(vector).all():
        raise ValueError(f"{name} must be one or more finite numbers in a row")
    return vector


def along(plane: Plane, amplitudes: ArrayLike, other: float) -> tuple[Array, Array]:
    """x and y for launches along one axis, at the offset `other` from it."""
    if plane not in ("x", "y"):
        raise ValueError(f'plane must be "x" or "y", not {plane!r}')
    values = as_vector(amplitudes, "amplitudes")
    offsets = np.full(len(values), other)
    return (values, offsets) if plane == "x" else (offsets, values)


def launch(tracker: Tracker, optics: Optics, x: Array, y: Array, *, turns: int, record: int = 0) -> Tracks:
    """Track from the offsets (x, y) in m from the closed orbit, with its slopes."""
    with room_for(x.size, recorded_turns=record):
        particles = np.tile(optics.orbit, (x.size, 1))
        particles[:, X] += x.ravel()
        particles[:, Y] += y.ravel()
        return tracker.track(particles, delta=optics.delta, turns=turns, record=record)
