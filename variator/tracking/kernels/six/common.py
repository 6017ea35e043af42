"""What the exact and the quick 6D kernels share: the layout of a pack, the RF kick and the way out to pyAT."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from variator.arrays import AnyArray
from variator.tracking.kernels import tables
from variator.tracking.kernels.coordinates import DELTA, LOST, PATH, PX, PY, Number, Particle, X, Y
from variator.tracking.kernels.jit import Pointer, formula
from variator.tracking.kernels.lanes import if_less, load, magnitude, nearest_integer, store

# The rows of a pack are the six coordinates, and then the fill; see `coordinates.LOST`.
FILL, ROWS = 6, 7

# The numbers of an RF wave.
VOLTAGE = 0  # over the energy
WAVES = 1  # the inverse wavelength, in 1/m
PHASE = 2  # in turns
RF_SIZE = 3


@formula
def unpack(pack: AnyArray) -> Particle:
    return load(pack, X), load(pack, PX), load(pack, Y), load(pack, PY), load(pack, DELTA), load(pack, PATH)


@formula
def repack(pack: AnyArray, r: Particle) -> None:
    store(pack, X, r[X])
    store(pack, PX, r[PX])
    store(pack, Y, r[Y])
    store(pack, PY, r[PY])
    store(pack, DELTA, r[DELTA])
    store(pack, PATH, r[PATH])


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
    """The gain in δ."""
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


@intrinsic
def hand_over(typing: Any, address: Any, position: Any, pack: Any) -> Any:
    """Call `void f(position, pack)`, which tracks the pack of that number through the element at that position."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        callee = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 2)
        builder.call(builder.inttoptr(args[0], callee.as_pointer()), args[1:])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64), generate
