"""The way out of a kernel, for an element that only pyAT can track."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from variator.tracking.kernels.jets import Jet
from variator.tracking.kernels.maps import CONSTANT, MAP_ROW

_DOUBLE, _INTEGER = ir.DoubleType(), ir.IntType(64)


@intrinsic
def call_out(typing: Any, address: Any, element: Any, delta: Any, point: Any) -> Any:
    """Call `void f(element, delta, double coordinates[4][n], n, is_jet)`, which works in place.

    The `point` is of jets or of `Lanes`. A jet's row is its four derivatives and then its value.
    """
    kind = point.dtype
    count = MAP_ROW if isinstance(kind, Jet) else kind.count

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        row = ir.VectorType(_DOUBLE, count)
        buffer = cgutils.alloca_once(builder, _DOUBLE, size=4 * count)
        rows = [builder.bitcast(builder.gep(buffer, [_INTEGER(i * count)]), row.as_pointer()) for i in range(4)]
        numbers = cgutils.unpack_tuple(builder, args[3], 4)
        for place, number in zip(rows, numbers, strict=True):
            builder.store(_widen(builder, kind, number, row), place, align=8)
        callee = ir.FunctionType(ir.VoidType(), [_INTEGER, _DOUBLE, buffer.type, _INTEGER, _INTEGER])
        arguments = [args[1], args[2], buffer, _INTEGER(count), _INTEGER(int(isinstance(kind, Jet)))]
        builder.call(builder.inttoptr(args[0], callee.as_pointer()), arguments)
        results = [_narrow(builder, kind, builder.load(place, align=8), numbers[0]) for place in rows]
        return context.make_tuple(builder, point, results)

    return point(types.int64, types.int64, types.float64, point), generate


def _lanes(*numbers: int) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(32), len(numbers)), list(numbers))


def _recast(builder: Any, value: Any, kind: Any) -> Any:
    """The same bytes as another type: LLVM casts an array of registers only through memory."""
    place = cgutils.alloca_once(builder, value.type)
    builder.store(value, place)
    return builder.load(builder.bitcast(place, kind.as_pointer()), align=4)


def _widen(builder: Any, kind: Any, number: Any, row: Any) -> Any:
    """A jet or `Lanes` as a `row` of doubles."""
    if isinstance(kind, Jet):
        gradient = builder.extract_value(number, 1)
        wide = builder.shuffle_vector(gradient, gradient, _lanes(0, 1, 2, 3, 0))
        return builder.insert_element(wide, builder.extract_value(number, 0), _INTEGER(CONSTANT))
    return builder.fpext(_recast(builder, number, ir.VectorType(number.type.element.element, row.count)), row)


def _narrow(builder: Any, kind: Any, row: Any, like: Any) -> Any:
    """The reverse of `_widen`."""
    if isinstance(kind, Jet):
        jet = builder.insert_value(like, builder.extract_element(row, _INTEGER(CONSTANT)), 0)
        return builder.insert_value(jet, builder.shuffle_vector(row, row, _lanes(0, 1, 2, 3)), 1)
    narrow = builder.fptrunc(row, ir.VectorType(like.type.element.element, row.type.count))
    return _recast(builder, narrow, like.type)
