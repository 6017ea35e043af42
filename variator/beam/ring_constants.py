"""What the lattice alone fix of the beam: the momentum compaction and the radiation integrals of the whole ring."""

from typing import NamedTuple

import at
import numpy as np

from ringmoga_lattices.elements.rolls import roll
from ringmoga_lattices.optics.linear import linear_optics
from ringmoga_lattices.optics.period import one_period
from variator.arrays import Array
from variator.beam.radiation import FlatOptics, flat_integrals, radiation_integrals
from variator.tracking.devices import Devices
from variator.tracking.kernels.coordinates import PATH, PX, X
from variator.tracking.six.exact import ExactTracker
from variator.tracking.six.linear import DISPERSION, linear_motion
from variator.tracking.tracker import Tracker

_DESIGN_ROLL = 0.01
"""In rad. A bend or a wiggler that is rolled farther is so by design, and the ring is not flat."""


class RingConstants(NamedTuple):
    """In SI units. I4 and I5 are those of the horizontal mode."""

    momentum_compaction: float
    """To first order."""
    i2: float
    i3: float
    i4: float
    i5: float


def ring_constants(lattice: at.Lattice) -> RingConstants:
    """Of a 4D `lattice`. Raises `OpticsError` if it has no stable closed orbit."""
    period = one_period(lattice)
    exact = ExactTracker(period)
    motion = linear_motion(Tracker(period), exact)
    devices = Devices(period)
    radiating = [*period.select(at.Dipole), *(period[position] for position in devices.positions)]
    if any(abs(roll(element)) > _DESIGN_ROLL for element in radiating):
        integrals = radiation_integrals(period, linear_optics(period))
    else:
        entrances = exact.first_step
        integrals = flat_integrals(period, map(_flat_optics, motion.rays[entrances], motion.orbit[entrances]))
        rays = motion.rays[entrances[devices.positions], :4]
        integrals += devices.integrals(rays[:, :, :2], rays[:, :, DISPERSION])
    compaction = float(motion.rays[-1, PATH, DISPERSION] / motion.s[-1])
    return RingConstants(compaction, *(integrals[1:] * period.periodicity).tolist())


def _flat_optics(rays: Array, orbit: Array) -> FlatOptics:
    """From one row of `LinearMotion.rays`, whose first two columns are the horizontal mode."""
    x, px = rays[X, :2], rays[PX, :2]
    return FlatOptics(np.array([x @ x]), np.array([-x @ px]), rays[:4, DISPERSION], orbit)
