"""The faces of Xsuite's bends, joined to their bodies as pyAT has them.

In MAD-X and the curved bend a face kicks by (k1 tan e + h H / (2 cos³ e)) x², with e its angle, h the bend's curvature
and H its own. Xsuite has no H, and only a share of the first term. Unless told otherwise its edges are linear.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import cos, isclose, tan

import at

from ringmoga_lattices.elements import bends
from ringmoga_lattices.formats.xsuite.parts import ENTRY, EXIT, Face, Part
from ringmoga_lattices.notices import Notices

GRADIENT_SHARE = {"full": 0.75, "dipole-only": 0.0}
"""By the model of the edge, as xtrack tracks it."""
_KEYS = {ENTRY: ("EntranceAngle", "FringeInt1", "H1"), EXIT: ("ExitAngle", "FringeInt2", "H2")}


def joined(parts: Sequence[Part]) -> list[at.Element]:
    """The elements of the ring. A face that touches no thick body of its curvature stays a lens."""
    acting = [i for i, part in enumerate(parts) if part.element.PassMethod != "IdentityPass" and not part.is_pole_face]
    neighbours = {ENTRY: dict(pairwise(acting)), EXIT: dict(pairwise(reversed(acting)))}
    faces: dict[int, dict[int, Face]] = {}
    taken = set()
    for index, part in enumerate(parts):
        if part.face is None:
            continue
        for side in (part.face.side, -part.face.side):
            body = neighbours[side].get(index)
            if body is not None and side not in faces.get(body, {}) and _belongs(part, part.face, parts[body]):
                faces.setdefault(body, {})[side] = part.face
                taken.add(index)
                break

    elements = []
    for index, part in enumerate(parts):
        if index in taken and not part.owner:  # an element of its own, whose name may mark a place
            elements.append(at.Marker(part.element.FamName))
        elif index not in taken and not part.is_pole_face:
            is_bend = isinstance(part.element, at.Dipole)
            elements.append(_bend(part, faces.get(index, {})) if is_bend else part.element)
    return elements


def mirrored(parts: Sequence[Part]) -> dict[str, Face]:
    """For each magnet that is entered through its exit face somewhere, that face."""
    owned = [part for part in parts if part.owner]
    bodies = ["", *("" if part.face else part.owner for part in owned), ""]
    return {
        part.owner: part.face
        for before, part, after in zip(bodies, owned, bodies[2:], strict=False)
        if part.face and part.face.side == EXIT and after == part.owner != before
    }


def report_mirrored(parts: Sequence[Part], notices: Notices) -> None:
    """xtrack turns its axes at each face of a straight body. Unlike turns do not close in the other order."""
    entries = {part.owner: part.face for part in parts if part.face and part.face.side == ENTRY}
    for owner, face in mirrored(parts).items():
        if face.of_straight_body and face.angle != entries.get(owner, face).angle:
            notices.add(
                "A straight RBend with unlike faces, mirrored after it was cut, moves the orbit in Xsuite but not "
                "here. Mirror the line before you cut it",
                owner,
            )


def missing_k2l(curvature: float, gradient: float, angle: float, face_curvature: float) -> float:
    """The thin sextupole that makes Xsuite's `dipole-only` edge that of the curved bend."""
    kick = gradient * tan(angle) + curvature * face_curvature / (2 * cos(angle) ** 3)
    return -2 * kick if abs(kick) > 1e-14 else 0.0


def _belongs(part: Part, face: Face, body: Part) -> bool:
    if not isinstance(body.element, at.Dipole) or part.owner not in ("", body.owner) or part.stand != body.stand:
        return False
    return isclose(face.curvature, body.element.BendingAngle / body.element.Length, rel_tol=1e-7)


def _bend(body: Part, faces: dict[int, Face]) -> at.Element:
    element = body.element.copy()
    # pyAT has one gap for both faces, and only its product with each fringe integral counts.
    gap = next((faces[side].gap for side in _KEYS if side in faces and faces[side].gap * faces[side].integral), 0.0)
    if gap:
        element.update(FullGap=gap, FringeInt1=0.0, FringeInt2=0.0)
    for side, face in faces.items():
        angle, integral, own_curvature = _KEYS[side]
        setattr(element, angle, face.angle)
        if gap:
            setattr(element, integral, face.gap * face.integral / gap)
        if body.is_curved and (rounding := _face_curvature(face, element.K)):
            setattr(element, own_curvature, rounding)
    if body.is_curved and bends.is_thick_bend(element):
        element.PassMethod = bends.CURVED
    return element


def _face_curvature(face: Face, gradient: float) -> float:
    """The H that takes away what Xsuite's second-order edge lacks. A linear one is left as MAD-X has it."""
    if face.stated_curvature is not None:
        return face.stated_curvature
    if face.model not in GRADIENT_SHARE or not face.curvature:
        return 0.0
    return (GRADIENT_SHARE[face.model] - 1) * gradient * tan(face.angle) * 2 * cos(face.angle) ** 3 / face.curvature
