"""A magnet of Xsuite, of any class: what its definition says, and its parts when it is whole or cut."""

from math import factorial
from typing import Any

import at
import numpy as np

from ringmoga_lattices.elements import make
from ringmoga_lattices.elements.steps import set_steps
from ringmoga_lattices.formats.syntax.cards import Card
from ringmoga_lattices.formats.xsuite.fields import Field, read_field
from ringmoga_lattices.formats.xsuite.integration import Integration
from ringmoga_lattices.formats.xsuite.parts import ENTRY, EXIT, Face, Part, Stand
from ringmoga_lattices.formats.xsuite.vocabulary import BENDS, MARK, MULTIPOLES, POLE_FACE, choice
from ringmoga_lattices.notices import Notices

_ENDS = {ENTRY: ("entry", "H1", "FringeQuadEntrance"), EXIT: ("exit", "H2", "FringeQuadExit")}


class Magnet:
    def __init__(self, card: Card, notices: Notices) -> None:
        self.name, self.notices, self._kind = card.name, notices, card.kind
        self.field: Field = read_field(card, notices)
        self.length = self.field.length if self.field.is_thick else 0.0
        self._integration = Integration(card, self.field, notices)
        self._is_pole_face = _remark(card) == POLE_FACE
        self._is_straight_body = card.kind == "RBend" and choice(card, "rbend_model") == "straight-body"
        if self._is_straight_body:
            notices.add("A straight RBend counts as a curved one, which matters with a gradient", card.name)

        has_faces = card.kind in BENDS or card.kind == "Magnet"
        faces = {side: self._read_face(card, side) for side in _ENDS if has_faces}
        self._faces = {side: face for side, face in faces.items() if face}
        is_shaped = bool(self.field.angle) or any(face.angle for face in self._faces.values())
        self._is_bend = card.kind in BENDS or is_shaped
        if has_faces:
            self._fringes = [side for side, face in self._faces.items() if face.model == "full" and not self._is_bend]
        else:
            self._fringes = [side for side, (end, *_) in _ENDS.items() if card(f"edge_{end}_active")]
        # Only in a bend with an arc does a roll of the magnet differ from one of the design.
        error = 0.0 if has_faces and self.field.angle else card("rot_s_rad_no_frame")
        self._stand = Stand(card("shift_x"), card("shift_y"), card("rot_s_rad") + error, card("rot_shift_anchor"))

    def whole(self) -> list[Part]:
        return [*self.face(ENTRY), *self.body(1.0, 0.0, (ENTRY, EXIT)), *self.face(EXIT)]

    def face(self, side: int) -> list[Part]:
        if not self._is_bend or side not in self._faces:
            return []
        face, start = self._faces[side], 0.0 if side == ENTRY else self.length
        lens = self._stand.place(face.lens(f"{self.name}.edge"), face.curvature, start)
        return [Part(lens, self.name, self._stand, face=face)]

    def body(self, share: float, start: float, ends: tuple[int, ...]) -> list[Part]:
        """A share of its length that starts `start` m into it. `ends` are the sides at which the field ends."""
        if not self.length:
            return self.kick(share, start)
        field, length = self.field, self.length * share
        if self._is_bend:
            element = make.bend(self.name, length, field.angle * share, field.normal, field.skew, curved=False)
        elif self._is_corrector():
            element = self._corrector(length, length)
        else:
            element = make.magnet(self.name, length, field.normal, {n: term for n, term in field.skew.items() if term})
            element.update({_ENDS[side][2]: 1 for side in ends if side in self._fringes})
            if self._integration.has_exact_drifts:
                element.PassMethod = "ExactMultipolePass"
        set_steps(element)
        self._stand.place(element, self._arc(), start)
        in_arcs = bool(field.angle) and (self._integration.in_arcs or self._is_straight_body)
        is_curved = in_arcs or not all(face.is_linear for face in self._faces.values())
        kicks = self._integration.kicks(share)
        return [Part(element, self.name, self._stand, is_curved=is_curved, in_arcs=in_arcs, kicks=kicks)]

    def kick(self, share: float, start: float) -> list[Part]:
        """A share of its field as a thin element."""
        field, reach = self.field, self.reach(share)
        if self._is_corrector():
            return [Part(self._stand.place(self._corrector(0.0, reach)), self.name)]
        normal, skew = ({n: term * reach for n, term in terms.items()} for terms in (field.normal, field.skew))
        kick = self._stand.place(make.magnet(self.name, 0.0, normal, skew), self._arc(), start)
        thin_gradient = field.curvature * normal.get(1, 0.0)
        parts = [Part(kick, self.name, thin_gradient=thin_gradient, is_pole_face=self._is_pole_face)]
        if angle := field.angle * share:
            lens = make.thin_bend(self.name, angle, angle, field.length * share, self.notices)
            lens.M66[1, 0] = -field.curvature * (angle + normal.get(0, 0.0))
            parts.insert(0, Part(self._stand.place(lens, self._arc(), start), self.name))
        return parts

    def reach(self, share: float) -> float:
        """What its terms are multiplied by in a thin slice."""
        return share * (self.length or 1.0)

    def settings(self) -> dict[int, tuple[str, float]]:
        """For each index of `PolynomB`, the attribute that holds all of it, and that attribute for a term of 1."""
        keys = self.field.keys.items()
        return {n: (key, factorial(n) * (self.reach(1.0) if key.startswith("knl") else 1.0)) for n, key in keys}

    def _arc(self) -> float:
        """The curvature that a misalignment follows."""
        return 0.0 if self._kind in MULTIPOLES else self.field.curvature

    def _is_corrector(self) -> bool:
        field = self.field
        return self._kind in MULTIPOLES and not field.angle and max([0, *field.normal, *field.skew]) == 0

    def _corrector(self, length: float, reach: float) -> at.Element:
        field = self.field
        return make.corrector(self.name, length, -field.normal.get(0, 0.0) * reach, field.skew.get(0, 0.0) * reach)

    def _read_face(self, card: Card, side: int) -> Face | None:
        """None if it does nothing."""
        (end, stated_key, _), field = _ENDS[side], self.field
        model, angle = choice(card, f"edge_{end}_model"), card(f"edge_{end}_angle")
        gap, integral = 2 * card(f"edge_{end}_hgap"), card(f"edge_{end}_fint")
        if card.kind == "RBend":
            angle += (field.angle - side * card("rbend_angle_diff")) / 2
        stated = float(_remark(card)[stated_key]) if _remark(card) else None
        gradient = field.normal.get(1, 0.0)
        face = Face(side, model, field.curvature, angle, gap, integral, gradient, self._is_straight_body, stated)
        is_idle = face.is_linear and not np.any([angle, gap * integral, stated or 0.0])
        return None if is_idle or model == "suppressed" or not card(f"edge_{end}_active", 1) else face


def _remark(card: Card) -> Any:
    extra = card.get("extra")
    return extra.get(MARK) if isinstance(extra, dict) else None
