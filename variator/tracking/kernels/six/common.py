"""What the exact and the quick 6D kernels share: the layout of a pack, the RF kick and the way out to pyAT."""

import math
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from variator.tracking.kernels import tables
from variator.tracking.kernels.jit import Array, Number, Pointer, formula
from variator.tracking.kernels.lanes import if_less, load, magnitude, nearest_integer, store

Particle: TypeAlias = tuple[Number, Number, Number, Number, Number, Number]
"""x, px, y, py, δ, ct, as in pyAT."""

# The rows of a pack are those coordinates, then the closest approach to the chamber: 1 or more, or NaN, is a loss.
DELTA, PATH, FILL, ROWS = 4, 5, 6, 7


@formula
def unpack(pack: Array) -> Particle:
    return load(pack, 0), load(pack, 1), load(pack, 2), load(pack, 3), load(pack, DELTA), load(pack, PATH)


@formula
def repack(pack: Array, r: Particle) -> None:
    store(pack, 0, r[0])
    store(pack, 1, r[1])
    store(pack, 2, r[2])
    store(pack, 3, r[3])
    store(pack, DELTA, r[4])
    store(pack, PATH, r[5])


@formula
def sine(turns: Number) -> Number:
    """sin(2π turns), to rounding, without leaving the vector registers."""
    t = turns - nearest_integer(turns)
    t = if_less(0.25, t, 0.5 - t, if_less(t, -0.25, -0.5 - t, t)) * (2 * math.pi)
    series = t
    for n in range(20, 0, -2):
        series = t - (t * t) * series * (1 / (n * (n + 1)))
    return series


@formula
def rf_kick(rf: Pointer, ct: Number) -> Number:
    """The gain in δ. `rf` holds the voltage over the energy, the inverse wavelength and the phase in turns."""
    return rf[0] * sine(rf[2] - rf[1] * ct)


@formula
def filled(fill: Number, shape: int, u: Number, v: Number) -> Number:
    """`fill`, raised to that of a chamber in which the position over the half-widths is (u, v)."""
    u, v = u * u, v * v
    here = u + v if shape == tables.ELLIPSE else if_less(u, v, v, u)
    return if_less(fill, here, here, fill)


@formula
def bounded(fill: Number, r: Particle) -> Number:
    """As in pyAT, a coordinate beyond 1 is a loss wherever the chamber is."""
    for i in range(5):
        fill = if_less(magnitude(r[i]), 1.0, fill, 2.0)
    return fill


@intrinsic
def hand_over(typing: Any, address: Any, position: Any, pack: Any) -> Any:
    """Call `void f(position, pack)`, which tracks the pack of that number through the element at that position."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        callee = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 2)
        builder.call(builder.inttoptr(args[0], callee.as_pointer()), args[1:])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64), generate
