"""Linear and dynamic aperture on rays, tune clipping, and the paper's objective."""

import math
from functools import cache

import numpy as np

from variator.evaluation.results import Aperture, Array
from variator.tracking.kernels import envelope
from variator.tracking.tracker import Optics, Tracker

RUNGS = 12
RESOLUTION = 20e-6
_FIRST_ANGLE = 0.2
_FARTHEST = 1.0
"""In m. pyAT loses a particle there, so it bounds a plane that has no chamber."""
_BRIEF_RUNGS, _BRIEF_RESOLUTION = 6, 100e-6


@cache
def _angles(rays: int) -> Array:
    return np.linspace(_FIRST_ANGLE, np.pi - _FIRST_ANGLE, rays)


def ray_directions(tracker: Tracker, optics: Optics, rays: int) -> Array:
    """Unit vectors (x, y) at even angles, once each plane is scaled by its own acceptance."""
    return envelope.ray_directions(tracker.atoms.watch_chamber, optics.along, optics.modes, _angles(rays), _FARTHEST)


def measure_aperture(
    tracker: Tracker,
    optics: Optics,
    *,
    rays: int,
    turns: int,
    box: Array | None = None,
    min_linear: float = 0.0,
    reach: float = 1.0,
    brief: bool = False,
) -> Aperture:
    """The apertures about `optics`, with rays tracked out to `reach` times the linear aperture.

    With a tune `box` (x low, high, y low, high) the dynamic aperture is clipped as in the paper's section IV B.
    Nothing is tracked if a linear ray is shorter than `min_linear`, in m. A `brief` look takes fewer rungs and turns.
    """
    directions = ray_directions(tracker, optics, rays)
    linear = np.minimum(tracker.reach(optics, directions).min(axis=1), _FARTHEST)
    if not linear.min() > min_linear:
        return Aperture(optics.delta, optics.orbit, directions, linear, np.zeros(rays))

    upright, boxes = (rays - 1) // 2, None
    if box is not None:
        boxes = np.full((rays, 4), np.nan)
        boxes[upright, 2:] = box[2:]  # its horizontal motion is driven, and has no tune of its own
        boxes[[0, -1]] = box
    rungs, resolution = RUNGS, RESOLUTION
    if brief:  # most losses come within the first tenth of the turns
        rungs, resolution, turns = _BRIEF_RUNGS, _BRIEF_RESOLUTION, min(turns, max(16, turns // 10))
    lengths = reach * linear
    ends, rungs = directions * lengths[:, None], math.ceil(rungs * reach)
    dynamic = lengths * tracker.first_loss(optics, ends, turns=turns, rungs=rungs, resolution=resolution, boxes=boxes)
    if brief:  # the middle of the last gap, not its safe end
        dynamic = np.minimum(dynamic + resolution / 2, lengths)
    if box is not None:
        dynamic = _clipped(directions.tolist(), dynamic.tolist(), upright)
    return Aperture(optics.delta, optics.orbit, directions, linear, dynamic)


def _clipped(directions: list[list[float]], lengths: list[float], upright: int) -> Array:
    """Every ray cut at the box that the two flattest rays and the upright one span."""
    right, left, top = (
        directions[0][0] * lengths[0],
        directions[-1][0] * lengths[-1],
        directions[upright][1] * lengths[upright],
    )
    for ray in range(1, len(lengths) - 1):
        if ray != upright:
            x, y = directions[ray]
            lengths[ray] = min(lengths[ray], (right if x > 0 else left) / x, top / y)
    return np.array(lengths)


def shortfall(aperture: Aperture, *, min_linear: float = 0.0) -> float:
    """The paper's eq. 7: 0 if the dynamic aperture fills the linear one, 1 if it is nil or the linear one too small."""
    linear, dynamic = aperture.linear.tolist(), aperture.dynamic.tolist()
    if not min(linear) > min_linear:
        return 1.0
    return sum(max(1 - reached / whole, 0.0) ** 2 for reached, whole in zip(dynamic, linear, strict=True)) / len(linear)
