"""The momentum aperture along the ring: the largest momentum kick that a particle on the closed orbit survives."""

from collections.abc import Callable
from dataclasses import dataclass

import at
import numpy as np
from numpy.typing import NDArray

from variator.analysis.beam import Beam

Array = NDArray[np.float64]
Progress = Callable[[int, int], None]
"""Called with the work done and the work in all."""


@dataclass(frozen=True)
class MomentumAperture:
    """At points along one true period. Columns of two are the negative side (below 0), then the positive."""

    s: Array
    """In m."""
    positions: NDArray[np.int64]
    """The elements at whose entrances the points lie."""
    tracked: Array
    """(points, 2): the last surviving kick before the first loss going outward."""
    linear: Array
    """(points, 2): what the chamber and the linear bucket allow with linear optics."""
    period: float
    """The length of the period, in m."""
    turns: int
    rf_acceptance: float | None
    """None if there was no RF, so that particles kept their momentum."""
    notices: tuple[str, ...] = ()


def momentum_aperture(
    lattice: at.Lattice, beam: Beam | None = None, *, points: int | None = None, progress: Progress | None = None
) -> MomentumAperture:
    """Without a `beam`, the lattice's own cavities serve; if it has none, particles keep their momentum."""
    raise NotImplementedError
