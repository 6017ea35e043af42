"""`Jet`: a number with its derivatives by the four starting coordinates. Tracking jets gives analytic Jacobians."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from variator.tracking.kernels.lanes import define_operator, splat

_GRADIENT = ir.VectorType(ir.DoubleType(), 4)
_FUSE = ["contract"]


class Jet(types.Type):
    def __init__(self) -> None:
        super().__init__("Jet")


@register_model(Jet)
class _JetModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Jet) -> None:
        super().__init__(manager, kind, ir.LiteralStructType([ir.DoubleType(), _GRADIENT]))


def _pack(builder: Any, value: Any, gradient: Any) -> Any:
    empty = ir.Constant(ir.LiteralStructType([ir.DoubleType(), _GRADIENT]), ir.Undefined)
    return builder.insert_value(builder.insert_value(empty, value, 0), gradient, 1)


def _rule(instruction: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (a, da), (b, db) = (
            (builder.extract_value(arg, 0), builder.extract_value(arg, 1))
            if isinstance(kind, Jet)
            else (context.cast(builder, arg, kind, types.float64), None)
            for kind, arg in zip(signature.args, args, strict=True)
        )
        value = getattr(builder, instruction)(a, b, flags=_FUSE)

        def scaled(gradient: Any, factor: Any) -> Any:
            return gradient and builder.fmul(gradient, splat(builder, factor, 4), flags=_FUSE)

        if instruction == "fmul":
            da, db = scaled(da, b), scaled(db, a)
        elif instruction == "fdiv":
            da, db = scaled(da, builder.fdiv(ir.DoubleType()(1), b)), scaled(db, builder.fdiv(value, b))
        if db and instruction in ("fsub", "fdiv"):
            db = builder.fneg(db)
        return _pack(builder, value, builder.fadd(da, db, flags=_FUSE) if da and db else da or db)

    return generate


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        define_operator(getattr(operator, _prefix + _name), Jet, _rule(_instruction))


@intrinsic
def variable(typing: Any, value: Any, index: Any) -> Any:
    """Starting coordinate number `index`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _pack(builder, args[0], builder.insert_element(_GRADIENT(None), ir.DoubleType()(1), args[1]))

    return Jet()(types.float64, types.int32), generate


@intrinsic
def derivative(typing: Any, jet: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(builder.extract_value(args[0], 1), args[1])

    return types.float64(jet, types.int32), generate


@intrinsic
def store_jet(typing: Any, row: Any, jet: Any) -> Any:
    """Write the four derivatives, then the value, at a pointer."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(builder.extract_value(args[1], 1), builder.bitcast(args[0], _GRADIENT.as_pointer()), align=8)
        builder.store(builder.extract_value(args[1], 0), builder.gep(args[0], [ir.IntType(32)(4)]))
        return context.get_dummy_value()

    return types.void(row, jet), generate
