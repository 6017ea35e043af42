"""Particles as the 6D kernels hold them, and the elements that pyAT tracks on their behalf."""

import ctypes
import math
from collections.abc import Callable
from typing import TypeVar

import at
import numpy as np
from numpy.typing import DTypeLike

from variator.arrays import AnyArray, Array
from variator.tracking.foreign import address_of, through_pyat
from variator.tracking.kernels import lanes
from variator.tracking.kernels.coordinates import LOST, X
from variator.tracking.kernels.six.common import FILL, ROWS

_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)
_CACHE_LINE = 64
_Result = TypeVar("_Result")


def aligned_rows(count: int, dtype: DTypeLike) -> AnyArray:
    """Zeros, a row `lanes.BYTES` long. A register that straddled two pages of memory would be stored slowly."""
    size = count * lanes.BYTES
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(count, -1)


def pack(particles: Array, dtype: DTypeLike) -> AnyArray:
    """(packs, rows, lanes), from rows of six coordinates. Spare lanes start on the axis, and NaN is a loss."""
    width = lanes.BYTES // np.dtype(dtype).itemsize
    rows = np.zeros((math.ceil(len(particles) / width) * width, ROWS), dtype)
    rows[: len(particles), :FILL] = particles
    rows[:, FILL] = np.where(np.isnan(rows[:, X]), LOST, 0.0)
    return np.ascontiguousarray(rows.reshape(-1, width, ROWS).transpose(0, 2, 1))


def unpack(packs: AnyArray, count: int) -> Array:
    """Rows of six coordinates, NaN for lost particles."""
    rows = packs.transpose(0, 2, 1).reshape(-1, ROWS)[:count].astype(float)
    return np.where(rows[:, FILL:] < 1, rows[:, :FILL], np.nan)


def run_with_pyat(
    run: Callable[[int], _Result], packs: AnyArray, elements: dict[int, at.Element], lattice: at.Lattice
) -> _Result:
    """Call `run` with the address at which a kernel may hand a pack to one of the `elements`, given by position."""
    if not elements:
        return run(0)
    errors: list[BaseException] = []
    energy, particle = lattice.energy, lattice.particle

    def track(position: int, number: int) -> None:
        rows = packs[number, :FILL]
        try:
            if not errors:
                rows[:] = through_pyat(elements[position], rows, energy, particle)
        except BaseException as error:  # a kernel cannot pass it on
            errors.append(error)

    function = _SIGNATURE(track)
    with np.errstate(over="ignore"):
        result = run(address_of(function))
    if errors:
        raise errors[0]
    return result
