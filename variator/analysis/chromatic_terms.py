"""The terms that depend on momentum, from the optics about the closed orbits beside δ = 0."""

import numpy as np

from variator.arrays import Array
from variator.tracking.tracker import EXACT_ORBIT, Optics, Tracker

CHROMATIC = ("h20001", "h00201", "h10002")
"""They drive the change of βx, βy and the dispersion with momentum."""
CHROMATICITIES = ("xi1_x", "xi1_y", "xi2_x", "xi2_y", "xi3_x", "xi3_y")
"""The coefficients of Q = Q0 + ξ1 δ + ξ2 δ² + ξ3 δ³."""

_STEP = 2.0**-12
"""In δ. Rounding and the higher orders then each cost ξ3 about 1e-3 of its size."""
_OFFSETS = np.arange(-2, 3)
_SERIES = np.linalg.inv(np.vander(_OFFSETS, increasing=True)) / _STEP ** np.arange(5)[:, None]
"""From values at the offsets to the coefficients of their power series."""


def chromaticities(tracker: Tracker, optics: Optics) -> dict[str, float]:
    """Of the whole ring; NaN if a stop band is too near. `optics` are on momentum."""
    tunes, _ = tracker.scan(_STEP * _OFFSETS, guess=optics.orbit, tolerance=EXACT_ORBIT)
    return dict(zip(CHROMATICITIES, (_SERIES[1:4] @ (tunes - optics.tunes)).ravel().tolist(), strict=True))


def chromatic_terms(tracker: Tracker, optics: Optics) -> dict[str, complex]:
    """Of the whole ring, with what bends and their edges add to the quadrupoles' and sextupoles' share."""
    below, above = (tracker.optics(sign * _STEP, guess=optics.orbit) for sign in (-1, 1))
    to_normal = np.linalg.inv(optics.modes)
    beat = to_normal @ (_slope_modes(above) - _slope_modes(below)) / (2 * _STEP)
    # The parts that are not a rotation.
    x, y = (complex(beat[i, i + 1] + beat[i + 1, i], beat[i + 1, i + 1] - beat[i, i]) / 8 for i in (0, 2))

    dispersion = (above.orbit - below.orbit) / (2 * _STEP)
    second = (above.orbit + below.orbit - 2 * optics.orbit) / (2 * _STEP**2)
    # By convention the term leaves out the bends' own 1/(1 + δ), which adds −η to the second-order dispersion.
    normal = to_normal @ (second + dispersion * [1, 0, 1, 0])
    orbit = complex(normal[1], -normal[0]) / 2

    turn_x, turn_y = np.exp(2j * np.pi * optics.tunes).tolist()
    return dict(zip(CHROMATIC, (x * (1 - turn_x**2), y * (1 - turn_y**2), orbit * (1 - turn_x)), strict=True))


def _slope_modes(optics: Optics) -> Array:
    """With x′ and y′ in place of the momenta: there the quadrupoles weaken with δ, and the drifts stay."""
    return np.asarray(optics.modes * np.sqrt(1 + optics.delta) ** np.array([[1], [-1], [1], [-1]]))
