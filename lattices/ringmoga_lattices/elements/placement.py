"""How an element stands in the line: shifted, rolled, reflected, or inside an aperture."""

from collections.abc import Sequence

import at
import numpy as np
from scipy.spatial.transform import Rotation

from ringmoga_lattices.elements import rolls

WIDE = 1.0
"""Where the open side of an aperture stands, in m: no beam gets that far."""


def is_empty_space(element: at.Element) -> bool:
    """Whether it has no field that a shift or a roll could move."""
    return element.PassMethod in ("DriftPass", "IdentityPass")


def misalign(element: at.Element, *, x: float = 0.0, y: float = 0.0, tilt: float = 0.0) -> None:
    """Shift an element by `x` and `y`, and roll it by `tilt` as MAD does."""
    kick = _own_kick(element)
    if x or y:
        element.T1 = np.array([-x, 0.0, -y, 0.0, 0.0, 0.0])
        element.T2 = -element.T1
    if tilt:
        rotation = rolls.rotation(tilt)
        element.R1, element.R2 = np.asfortranarray(rotation), np.asfortranarray(rotation.T)
    if kick.any():
        element.T2 = rolls.rotation(tilt).T @ kick - getattr(element, "T1", 0.0)


def _own_kick(element: at.Element) -> np.ndarray:
    """The constant term of a matrix, which shares T2 with the way back from a shift."""
    if not isinstance(element, at.M66):
        return np.zeros(6)
    return np.asarray(getattr(element, "T2", np.zeros(6)) + getattr(element, "T1", 0.0))


def displace(element: at.Element, shift: np.ndarray, turn: np.ndarray, *, frame_tilt: float = 0.0) -> None:
    """Move an element as a rigid body: `turn` it by a 3×3 matrix about the middle of its chord, and `shift` it by m.

    Both are in its own x, y and z there, which for a bend are rolled by `frame_tilt` with its design orbit.
    """
    pitch, yaw, tilt = Rotation.from_matrix(turn).as_euler("XYZ")
    # On a stand-in, since pyAT would leave attributes of its own that go stale in a cut or an export.
    moved = at.Element("", Length=element.Length, BendingAngle=getattr(element, "BendingAngle", 0.0))
    at.transform_elem(moved, *shift, tilt=tilt, pitch=pitch, yaw=yaw, reference=at.ReferencePoint.CENTRE)
    frame, kick = rolls.rotation(frame_tilt), _own_kick(element)
    element.T1, element.R1 = frame.T @ moved.T1, np.asfortranarray(moved.R1 @ frame)
    element.R2, element.T2 = np.asfortranarray(frame.T @ moved.R2), frame.T @ (moved.T2 + moved.R2 @ kick)


def set_aperture(element: at.Element, x: Sequence[float], y: Sequence[float], *, elliptical: bool) -> None:
    """Limit x and y to (low, high) in m. pyAT's ellipses are centred, so the nearer side counts for them."""
    if elliptical:
        element.EApertures = np.array([min(-x[0], x[1]), min(-y[0], y[1])])
    else:
        element.RApertures = np.array([*x, *y])


def reflect(element: at.Element) -> at.Element:
    """The element with its faces exchanged."""
    return element.swap_faces(copy=True) if isinstance(element, at.Dipole) else element


def is_lopsided(element: at.Element) -> bool:
    """Whether reflecting it makes a difference."""
    faces = (("EntranceAngle", "ExitAngle"), ("FringeInt1", "FringeInt2"))
    return any(getattr(element, first, 0.0) != getattr(element, second, 0.0) for first, second in faces)
