"""`Lanes`: one coordinate of many particles, held in vector registers, with the arithmetic of a float."""

import operator
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

_FEATURES = numba.config.CPU_FEATURES if numba.config.CPU_FEATURES is not None else get_host_cpu_features()

_REGISTER, _PARTS = (64, 2) if "+avx512f" in _FEATURES else (32, 3) if "+avx" in _FEATURES else (16, 4)
"""Bytes a register, and registers a coordinate: enough to hide latency, few enough for four coordinates to fit."""
BYTES = _REGISTER * _PARTS


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, 8 * BYTES // dtype.bitwidth
        super().__init__(f"Lanes({dtype} x {self.count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        register = ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.count // _PARTS)
        super().__init__(manager, kind, ir.ArrayType(register, _PARTS))


def splat(builder: Any, value: Any, count: int) -> Any:
    """An LLVM vector that holds `value` in every lane."""
    index = ir.IntType(32)
    empty = ir.Constant(ir.VectorType(value.type, count), ir.Undefined)
    first = builder.insert_element(empty, value, index(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(index, count), None))


def define_operator(function: Any, kind: type, generate: Any) -> None:
    """Let a binary operator take two numbers of `kind`, or one and a plain number."""

    class Template(AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            ours: set[Any] = {arg for arg in args if isinstance(arg, kind)}
            if len(args) == 2 and len(ours) == 1 and all(isinstance(arg, kind | types.Number) for arg in args):
                return ours.pop()(*args)
            return None

    infer_global(function)(Template)
    for pair in ((kind, kind), (kind, types.Number), (types.Number, kind)):
        lower_builtin(function, *pair)(generate)


def _lane_by_lane(emit: Any) -> Any:
    """Code that calls `emit` on each register: LLVM would pad and shuffle a single vector three registers long."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = signature.return_type
        operands = [
            cgutils.unpack_tuple(builder, arg, _PARTS)
            if kind == lanes
            else [splat(builder, context.cast(builder, arg, kind, lanes.dtype), lanes.count // _PARTS)] * _PARTS
            for kind, arg in zip(signature.args, args, strict=True)
        ]
        return cgutils.pack_array(builder, [emit(builder, *registers) for registers in zip(*operands, strict=True)])

    return generate


def _arithmetic(instruction: str) -> Any:
    return _lane_by_lane(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        define_operator(getattr(operator, _prefix + _name), Lanes, _arithmetic(_instruction))


@intrinsic
def if_less(typing: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """Lane by lane, `yes if a < b else no`. At least one argument is `Lanes`."""

    def emit(builder: Any, left: Any, right: Any, first: Any, second: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", left, right), first, second)

    return next(kind for kind in (a, b, yes, no) if isinstance(kind, Lanes))(a, b, yes, no), _lane_by_lane(emit)


def _unary(name: str) -> Any:
    def define(typing: Any, value: Any) -> Any:
        def emit(builder: Any, register: Any) -> Any:
            vector, full = register.type, f"llvm.{name}.v{register.type.count}f{value.dtype.bitwidth}"
            function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector, [vector]), full)
            return builder.call(function, [register])

        return value(value), _lane_by_lane(emit)

    return intrinsic(define)


magnitude, nearest_integer, square_root = _unary("fabs"), _unary("rint"), _unary("sqrt")


def _row(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, context.get_value_type(Lanes(kind.dtype)).as_pointer()), [row])


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """A row of a contiguous array whose rows are `BYTES` long."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_row(context, builder, array, *args), align=4)

    return Lanes(array.dtype)(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _row(context, builder, array, *args[:2]), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, Lanes(array.dtype)), generate
