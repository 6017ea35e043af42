"""Formulas that look things up, and so must take one particle at a time."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from variator.tracking.kernels.coordinates import Number
from variator.tracking.kernels.jets import Jet, value_of
from variator.tracking.kernels.jit import formula


def looked_up(function: Callable[..., tuple[float, ...]]) -> Any:
    """Make `f(data, x, y, z) -> (u, ∂u/∂x, ∂u/∂y, v, ∂v/∂x, ∂v/∂y)` give (u, v) for `Lanes` and for jets."""
    scalar = formula(function)

    def for_jets(data: Any, x: Number, y: Number, z: Number) -> tuple[Number, Number]:
        u, u_x, u_y, v, v_x, v_y = scalar(data, value_of(x), value_of(y), value_of(z))
        dx, dy = x - value_of(x), y - value_of(y)
        return u + u_x * dx + u_y * dy, v + v_x * dx + v_y * dy

    def for_one(data: Any, x: float, y: float, z: float) -> tuple[float, float]:
        found = scalar(data, x, y, z)
        return found[0], found[3]

    @intrinsic
    def look_up(typing: Any, data: Any, x: Any, y: Any, z: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            if isinstance(x, Jet):
                return context.compile_internal(builder, for_jets, signature, args)
            places = [cgutils.alloca_once_value(builder, lanes) for lanes in args[1:]]
            rows = [builder.bitcast(place, context.get_value_type(x.dtype).as_pointer()) for place in places]
            one = types.UniTuple(x.dtype, 2)(data, x.dtype, x.dtype, x.dtype)
            with cgutils.for_range(builder, context.get_constant(types.intp, x.count)) as loop:
                lane = [builder.gep(row, [loop.index]) for row in rows]
                found = context.compile_internal(builder, for_one, one, [args[0], *map(builder.load, lane)])
                for place, value in zip(lane, cgutils.unpack_tuple(builder, found), strict=False):
                    builder.store(value, place)
            return context.make_tuple(builder, signature.return_type, [builder.load(place) for place in places[:2]])

        return types.UniTuple(x, 2)(data, x, y, z), generate

    return look_up
