"""How kernels are compiled, and raw access to their coefficients."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numba
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Number: TypeAlias = Any
"""A float, `Lanes` of particles or a `Jet`: formulas are written once for all three."""
Pointer: TypeAlias = Any
Point: TypeAlias = tuple[Number, Number, Number, Number]
"""x, px, y, py."""

_F = TypeVar("_F", bound=Callable[..., Any])

# Fused multiply-add only: a lost particle's NaN must stay a NaN, and sums must keep their order.
_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy"}
_INTERNAL = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: _F) -> _F:
    """Compile a function that Python calls, and keep it on disk."""
    return numba.njit(cache=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def routine(function: _F) -> _F:
    """Compile a function that only kernels call. It allocates nothing, so it counts no references."""
    return numba.njit(**_OPTIONS, **_INTERNAL)(function)


def formula(function: _F) -> _F:
    """A routine that is always inlined, so that its numbers stay in registers."""
    return numba.njit(forceinline=True, **_OPTIONS, **_INTERNAL)(function)


@intrinsic
def pointer(typing: Any, start: Any, offset: Any) -> Any:
    """The address `offset` items into a contiguous array, or past a pointer. Indexing it is one load."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        base = context.make_array(start)(context, builder, args[0]).data if isinstance(start, types.Array) else args[0]
        return builder.gep(base, [context.cast(builder, args[1], offset, types.intp)])

    if isinstance(start, types.CPointer) or (isinstance(start, types.Array) and start.layout == "C"):
        return types.CPointer(start.dtype)(start, offset), generate
    return None
