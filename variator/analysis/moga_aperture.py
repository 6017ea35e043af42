"""The linear aperture as Bmad's moga measures it, which differs from ours where the closed orbit is off the axis.

moga launches along its rays from the design axis, but takes the distance of each end from the closed orbit. With
dispersion at the launch point, even a linear ring then falls short off momentum.
"""

import numpy as np

from variator.arrays import Array, Mask
from variator.tracking.kernels.tables import HALF_WIDTH, OPEN
from variator.tracking.tracker import Optics, Tracker

_FARTHEST = 1.0
"""In m: where pyAT loses a particle."""
_HALVINGS = 20
"""They bring that down to a micrometre."""


def moga_lengths(tracker: Tracker, optics: Optics, directions: Array) -> Array:
    """In m, for each unit vector (x, y): from the closed orbit to the farthest launch whose envelope fits.

    Every chamber counts as the centred ellipse through its walls at negative x and y, Bmad's x1_limit and y1_limit.
    Where a particle on the axis does not fit either, the launch is the axis.
    """
    walls = tracker.atoms.chamber_shape != OPEN
    centres, half_widths = np.split(tracker.atoms.chamber[walls], [HALF_WIDTH], axis=1)
    half_axes = np.abs(centres - half_widths)
    # For x and for y, (3, walls): the orbit and the envelopes of the two modes, in half-axes.
    along_x, along_y = (np.abs(optics.along[walls]) / half_axes[:, :, None]).transpose(1, 2, 0).copy()

    # In normal coordinates, a launch of length L is `on_axis` + L `per_metre`.
    to_normal = np.linalg.inv(optics.modes)
    on_axis, per_metre = -to_normal @ optics.orbit, directions @ to_normal[:, ::2].T
    factors = np.ones((len(directions), 3))

    def fits(lengths: Array) -> Mask:
        normal = on_axis + lengths[:, None] * per_metre
        factors[:, 1:] = np.hypot(normal[:, ::2], normal[:, 1::2])
        return np.asarray(((factors @ along_x) ** 2 + (factors @ along_y) ** 2).max(axis=1, initial=0.0) < 1)

    fitting = np.zeros(len(directions))
    if fits(fitting).all():  # the envelope is convex in L, so from here on a ray leaves the chamber once
        for halving in range(1, _HALVINGS + 1):
            trial = fitting + _FARTHEST / 2**halving
            fitting = np.where(fits(trial), trial, fitting)
    return np.asarray(np.hypot(*(fitting[:, None] * directions - optics.orbit[::2]).T))
