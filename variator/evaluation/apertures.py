"""Linear and dynamic aperture on rays, tune clipping, and the paper's objective."""

import numpy as np

from variator.evaluation.results import Aperture, Array
from variator.tracking.tracker import Optics, Tracker

RUNGS = 12
RESOLUTION = 20e-6
_FIRST_ANGLE = 0.2
_FARTHEST = 1.0
"""In m. pyAT loses a particle there, so it bounds a plane that has no chamber."""


def ray_directions(tracker: Tracker, optics: Optics, rays: int) -> Array:
    """Unit vectors (x, y) at even angles, once each plane is scaled by its own acceptance."""
    half_width = np.minimum(tracker.atoms.watch_chamber[:, 2:], _FARTHEST)
    acceptance = (half_width / optics.along[:, [0, 1], [1, 2]]).min(axis=0)
    angles = np.linspace(_FIRST_ANGLE, np.pi - _FIRST_ANGLE, rays)
    vectors = np.column_stack([np.cos(angles), np.sin(angles)]) * acceptance * optics.modes[[0, 2], [0, 2]]
    return np.asarray(vectors / np.hypot(*vectors.T)[:, None])


def measure_aperture(
    tracker: Tracker,
    optics: Optics,
    *,
    rays: int,
    turns: int,
    box: Array | None = None,
    min_linear: float = 0.0,
    reach: float = 1.0,
) -> Aperture:
    """The apertures about `optics`, with rays tracked out to `reach` times the linear aperture.

    With a tune `box` (x low, high, y low, high) the dynamic aperture is clipped as in the paper's section IV B.
    Nothing is tracked if a linear ray is shorter than `min_linear`, in m.
    """
    directions = ray_directions(tracker, optics, rays)
    linear = np.minimum(tracker.reach(optics, directions).min(axis=1), _FARTHEST)
    if linear.min() < min_linear or not linear.min() > 0:
        return Aperture(optics.delta, optics.orbit, directions, linear, np.zeros(rays))

    upright, boxes = (rays - 1) // 2, None
    if box is not None:
        boxes = np.full((rays, 4), np.nan)
        boxes[upright, 2:] = box[2:]  # its horizontal motion is driven, and has no tune of its own
        boxes[[0, -1]] = box
    lengths, rungs = reach * linear, int(np.ceil(RUNGS * reach))
    ends = directions * lengths[:, None]
    dynamic = lengths * tracker.first_loss(optics, ends, turns=turns, rungs=rungs, resolution=RESOLUTION, boxes=boxes)
    if box is not None:
        corner = np.abs(directions * dynamic[:, None])
        walls = np.column_stack(
            [np.where(directions[:, 0] > 0, *corner[[0, -1], 0]), np.full(rays, corner[upright, 1])]
        )
        inner = np.ones(rays, bool)
        inner[[0, upright, -1]] = False
        dynamic[inner] = np.minimum(dynamic[inner], (walls[inner] / np.abs(directions[inner])).min(axis=1))
    return Aperture(optics.delta, optics.orbit, directions, linear, dynamic)


def shortfall(aperture: Aperture, *, min_linear: float = 0.0) -> float:
    """The paper's eq. 4: 0 if the dynamic aperture fills the linear one, 1 if it is nil or the linear one too small."""
    if aperture.linear.min() < min_linear or not aperture.linear.min() > 0:
        return 1.0
    return float(np.mean(np.maximum(1 - aperture.dynamic / aperture.linear, 0) ** 2))
