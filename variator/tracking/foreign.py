"""Elements that the kernels lack, tracked by pyAT on their behalf."""

import ctypes
from collections import Counter
from typing import Any

import at
import numpy as np
from at.tracking.atpass import elempass

_SIGNATURE = ctypes.CFUNCTYPE(
    None, ctypes.c_int64, ctypes.c_double, ctypes.POINTER(ctypes.c_double), ctypes.c_int64, ctypes.c_int64
)
_STEP = 1e-7
_PROBES = _STEP * np.hstack([np.eye(4), -np.eye(4), np.zeros((4, 1))])


def foreign_notices(elements: dict[int, at.Element]) -> tuple[str, ...]:
    counts = Counter(element.PassMethod for element in elements.values())
    names = {element.PassMethod: element.FamName for element in reversed(elements.values())}
    return tuple(
        f"pyAT tracks {count} element{'s' * (count > 1)} a period with {method} (such as {names[method]!r}). "
        "Each costs as much as hundreds of magnets in the kernels."
        for method, count in counts.items()
    )


class ForeignElements:
    """Holds the function that kernels call at `address`, and any error it met, which a kernel cannot pass on."""

    def __init__(self, lattice: at.Lattice, positions: list[int]) -> None:
        self.elements = {position: lattice[position].deepcopy() for position in positions}
        self._energy, self._particle = lattice.energy, lattice.particle
        self._error: BaseException | None = None
        self._function = _SIGNATURE(self._track) if positions else None
        self.address = ctypes.cast(self._function, ctypes.c_void_p).value or 0 if self._function else 0

    @property
    def notices(self) -> tuple[str, ...]:
        return foreign_notices(self.elements)

    def check(self) -> None:
        error, self._error = self._error, None
        if error is not None:
            raise error

    def _track(self, position: int, delta: float, data: Any, count: int, is_jet: int) -> None:
        rows = np.ctypeslib.as_array(data, (4, count))
        try:
            if self._error is not None:
                raise self._error
            particles = np.zeros((6, 9 if is_jet else count), order="F")
            particles[:4], particles[4] = rows[:, 4:] + _PROBES if is_jet else rows, delta
            elempass(self.elements[position], particles, energy=self._energy, particle=self._particle)
            # pyAT marks a loss at an aperture in the last coordinate.
            after = np.where(np.isfinite(particles[5]), particles[:4], np.nan)
            if is_jet:
                rows[:, :4] = (after[:, :4] - after[:, 4:8]) / (2 * _STEP) @ rows[:, :4]
                rows[:, 4] = after[:, 8]
            else:
                rows[:] = after
        except BaseException as error:
            self._error, rows[:] = error, np.nan
