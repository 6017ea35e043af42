"""pyAT's elements taken apart: the steps of their pass methods, with the changes of frame and the chambers around."""

from dataclasses import dataclass
from typing import TypeAlias

import at
import numpy as np

from variator.arrays import Array
from variator.tracking.kernels import tables
from variator.tracking.kernels.coordinates import DELTA, PATH
from variator.tracking.kernels.elements.registry import DESCRIPTIONS, Description, Record, Setting
from variator.tracking.kernels.tables import Chamber

_UNIT = np.eye(6)
_NO_SHIFT = np.zeros(6)


@dataclass(frozen=True)
class Transform:
    """The affine map r → matrix · r + shift on all six coordinates."""

    matrix: Array
    shift: Array

    def followed_by(self, other: "Transform") -> "Transform":
        return Transform(other.matrix @ self.matrix, other.matrix @ self.shift + other.shift)

    @property
    def size(self) -> float:
        """The largest shift, or change of a matrix element."""
        return float(max(abs(self.matrix - _UNIT).max(), *map(abs, self.shift.tolist())))


class Foreign:
    """A whole element that only pyAT can track."""


Part: TypeAlias = Transform | Chamber | Foreign | Record

_NOTHING = Description([])
WITHOUT_CHAMBER = ("Matrix66Pass", "GWigSymplecticPass")
"""These pass methods of pyAT ignore their element's apertures."""


def parts_of(element: at.Element, setting: Setting) -> tuple[list[Part], Description]:
    """The parts of a 4D element in their order, and the description whose steps are among them."""
    method = element.PassMethod
    if method == "AperturePass":
        return [_rectangle(element.Limits)], _NOTHING
    if method == "EAperturePass":
        return [_ellipse(element.Axes)], _NOTHING
    chamber = _chambers(element)
    description = _describe(element, setting)
    if description is not None:
        entrance, exit_ = _misalignment(element, description.scaling)
        limits = [] if description.limits is None else [_rectangle(description.limits)]
        thick = method not in ("IdentityPass", "ThinMPolePass") and element.Length
        parts = [*entrance, *chamber, *limits, *description.steps, *(chamber if thick else ()), *exit_]
        if all(_keeps_momentum(part) for part in parts if isinstance(part, Transform)):
            return parts, description
    return [*chamber, Foreign(), *chamber], _NOTHING


def _describe(element: at.Element, setting: Setting) -> Description | None:
    if element.PassMethod == "Matrix66Pass":
        return Description([Transform(element.M66, _NO_SHIFT)])
    describe = DESCRIPTIONS.get(element.PassMethod)
    return None if describe is None else describe(element, setting)


def _chambers(element: at.Element) -> list[Chamber]:
    if element.PassMethod in WITHOUT_CHAMBER:
        return []
    given, chambers = vars(element), []
    if "RApertures" in given:
        chambers.append(_rectangle(given["RApertures"]))
    if "EApertures" in given:
        chambers.append(_ellipse(given["EApertures"]))
    return chambers


def _keeps_momentum(part: Transform) -> bool:
    """Whether δ stays as it is, and the path has no effect on x, px, y and py."""
    if part.shift[DELTA] or any(part.matrix[:4, PATH].tolist()):
        return False
    return bool(part.matrix[DELTA].tolist() == [0, 0, 0, 0, 1, 0])


def _ellipse(axes: Array) -> Chamber:
    return Chamber(tables.ELLIPSE, 0.0, 0.0, abs(float(axes[0])), abs(float(axes[1])))


def _rectangle(limits: Array) -> Chamber:
    # A plane left open is often written as ±inf; no particle lives beyond a metre.
    left, right, bottom, top = np.clip(np.ravel(limits), -1e3, 1e3).tolist()
    centre, half_width = ((left + right) / 2, (bottom + top) / 2), ((right - left) / 2, (top - bottom) / 2)
    return Chamber(tables.RECTANGLE, *centre, *half_width)


def _misalignment(element: at.Element, scaling: float) -> tuple[list[Transform], list[Transform]]:
    """The change of frame at the entrance, and that at the exit, if there are any."""
    given = vars(element)
    if not ("T1" in given or "R1" in given or "R2" in given or "T2" in given):
        return [], []
    rotation = given.get("R1", _UNIT)
    entrance = Transform(rotation, rotation @ given.get("T1", _NO_SHIFT))
    exit_ = Transform(given.get("R2", _UNIT), given.get("T2", _NO_SHIFT))
    if scaling != 1:
        entrance, exit_ = _unscaled(entrance, scaling), _unscaled(exit_, scaling)
    return ([entrance] if _moves(entrance) else []), ([exit_] if _moves(exit_) else [])


def _unscaled(transform: Transform, scaling: float) -> Transform:
    """pyAT moves a magnet in the coordinates of its scaled momentum. This is the same in the ring's."""
    units = np.array([1, scaling, 1, scaling, scaling, 1])
    origin = (scaling - 1) * _UNIT[DELTA]
    matrix = transform.matrix * (units[:, None] / units)
    return Transform(matrix, units * transform.shift + (origin - matrix @ origin))


def _moves(transform: Transform) -> bool:
    return any(transform.shift.tolist()) or transform.size > 0
