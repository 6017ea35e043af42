"""Particles as the 6D kernels hold them, and the elements that pyAT tracks on their behalf."""

import ctypes
from collections.abc import Callable
from typing import Any

import at
import numpy as np
from at.tracking.atpass import elempass
from numpy.typing import DTypeLike, NDArray

from variator.tracking.kernels import lanes
from variator.tracking.kernels.six.common import FILL, ROWS

Array = NDArray[np.float64]

_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)


def pack(particles: Array, dtype: DTypeLike) -> NDArray[Any]:
    """(packs, rows, lanes), from rows of six coordinates. Spare lanes start on the axis."""
    width = lanes.BYTES // np.dtype(dtype).itemsize
    rows = np.zeros((-(-len(particles) // width) * width, ROWS), dtype)
    rows[: len(particles), :FILL] = particles
    return np.ascontiguousarray(rows.reshape(-1, width, ROWS).transpose(0, 2, 1))


def unpack(packs: NDArray[Any], count: int) -> Array:
    """Rows of six coordinates, NaN for lost particles."""
    rows = packs.transpose(0, 2, 1).reshape(-1, ROWS)[:count].astype(float)
    return np.where(rows[:, FILL:] < 1, rows[:, :FILL], np.nan)


def run_with_pyat(
    run: Callable[[int], None], packs: NDArray[Any], elements: dict[int, at.Element], lattice: at.Lattice
) -> None:
    """Call `run` with the address at which a kernel may hand a pack to one of the `elements`, given by position."""
    if not elements:
        return run(0)
    errors: list[BaseException] = []
    energy, particle = lattice.energy, lattice.particle

    def track(position: int, number: int) -> None:
        rows = packs[number, :FILL]
        try:
            if not errors:
                particles = np.array(rows, dtype=float, order="F")
                elempass(elements[position], particles, energy=energy, particle=particle)
                # pyAT marks a loss at an aperture in the last coordinate.
                rows[:] = np.where(np.isfinite(particles[5]), particles, np.nan)
        except BaseException as error:  # a kernel cannot pass it on
            errors.append(error)

    function = _SIGNATURE(track)
    with np.errstate(over="ignore"):
        run(ctypes.cast(function, ctypes.c_void_p).value or 0)
    if errors:
        raise errors[0]
