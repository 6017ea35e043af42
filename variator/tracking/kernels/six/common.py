"""What the exact and the fast 6D kernels share: the layout of a pack, the RF kick and the chamber."""

import math

from variator.tracking.kernels import tables
from variator.tracking.kernels.coordinates import DELTA, LOST, Number, Particle
from variator.tracking.kernels.jit import Pointer, formula
from variator.tracking.kernels.lanes import if_less, magnitude, nearest_integer

# The rows of a pack are the six coordinates, and then the fill; see `coordinates.LOST`.
FILL = 6
ROWS = 7

# The numbers of an RF wave.
VOLTAGE = 0  # over the energy
WAVES = 1  # the inverse wavelength, in 1/m
PHASE = 2  # in turns
RF_SIZE = 3
MOST_WAVES = 4  # frequencies in one ring


@formula
def sine(turns: Number) -> Number:
    """sin(2π turns), to rounding, without leaving the vector registers."""
    t = turns - nearest_integer(turns)
    # Reflected into a quarter of a turn on either side of 0, where the Taylor series is short.
    t = if_less(0.25, t, 0.5 - t, if_less(t, -0.25, -0.5 - t, t)) * (2 * math.pi)
    series = t
    for n in range(20, 0, -2):
        series = t - (t * t) * series * (1 / (n * (n + 1)))
    return series


@formula
def rf_kick(rf: Pointer, ct: Number) -> Number:
    """The gain in δ of a particle that arrives with the path difference `ct`."""
    return rf[VOLTAGE] * sine(rf[PHASE] - rf[WAVES] * ct)


@formula
def filled(fill: Number, shape: int, u: Number, v: Number) -> Number:
    """`fill`, raised to that of a chamber in which the position over the half-widths is (u, v)."""
    u, v = u * u, v * v
    here = u + v if shape == tables.ELLIPSE else if_less(u, v, v, u)
    return if_less(fill, here, here, fill)


@formula
def bounded(fill: Number, r: Particle) -> Number:
    """As in pyAT, a coordinate beyond 1 is a loss wherever the chamber is."""
    for i in range(DELTA + 1):
        fill = if_less(magnitude(r[i]), 1.0, fill, LOST)
    return fill
