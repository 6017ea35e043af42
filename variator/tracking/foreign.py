"""Elements that the kernels lack, tracked by pyAT on their behalf."""

import ctypes
from collections import Counter
from typing import Any

import at
import numpy as np
from at.tracking.atpass import elempass

from variator.arrays import Array
from variator.tracking.kernels.coordinates import DELTA, PATH
from variator.tracking.kernels.maps import CONSTANT

_SIGNATURE = ctypes.CFUNCTYPE(
    None, ctypes.c_int64, ctypes.c_double, ctypes.POINTER(ctypes.c_double), ctypes.c_int64, ctypes.c_int64
)
_STEP = 1e-7
"""In m or rad, of the central differences that give a jet its derivatives."""
_PROBES = _STEP * np.hstack([np.eye(4), -np.eye(4), np.zeros((4, 1))])
"""A step up in each coordinate, a step down, and the particle itself."""


def foreign_notices(elements: dict[int, at.Element]) -> tuple[str, ...]:
    counts = Counter(element.PassMethod for element in elements.values())
    names = {element.PassMethod: element.FamName for element in reversed(elements.values())}
    return tuple(
        f"pyAT tracks {count} element{'s' * (count > 1)} a period with {method} (such as {names[method]!r}). "
        "Each costs as much as hundreds of magnets in the kernels."
        for method, count in counts.items()
    )


def address_of(function: Any) -> int:
    """Of a function that ctypes has wrapped."""
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def through_pyat(element: at.Element, particles: Array, energy: float, particle: at.Particle) -> Array:
    """The `particles` (6, n) after the element; NaN if they are lost."""
    particles = np.array(particles, dtype=float, order="F")
    elempass(element, particles, energy=energy, particle=particle)
    # pyAT marks a loss at an aperture in the last coordinate.
    return np.where(np.isfinite(particles[PATH]), particles, np.nan)


class ForeignElements:
    """Holds the function that kernels call at `address`, and any error it met, which a kernel cannot pass on."""

    def __init__(self, lattice: at.Lattice, positions: list[int]) -> None:
        self.elements = {position: lattice[position].deepcopy() for position in positions}
        self._energy, self._particle = lattice.energy, lattice.particle
        self._error: BaseException | None = None
        self._function = _SIGNATURE(self._track) if positions else None
        self.address = 0 if self._function is None else address_of(self._function)

    @property
    def notices(self) -> tuple[str, ...]:
        return foreign_notices(self.elements)

    def check(self) -> None:
        """Raise the error, if there was one."""
        error, self._error = self._error, None
        if error is not None:
            raise error

    def _track(self, position: int, delta: float, data: Any, count: int, is_jet: int) -> None:
        rows = np.ctypeslib.as_array(data, (4, count))
        try:
            if self._error is not None:
                raise self._error
            start = rows[:, CONSTANT:] + _PROBES if is_jet else rows
            particles = np.zeros((6, start.shape[1]))
            particles[:4], particles[DELTA] = start, delta
            after = through_pyat(self.elements[position], particles, self._energy, self._particle)[:4]
            if is_jet:
                up, down, centre = after[:, :4], after[:, 4:8], after[:, 8]
                rows[:, :CONSTANT] = (up - down) / (2 * _STEP) @ rows[:, :CONSTANT]
                rows[:, CONSTANT] = centre
            else:
                rows[:] = after
        except BaseException as error:
            self._error, rows[:] = error, np.nan
