"""pyAT elements from those of Xsuite that are no magnets."""

from math import atan2, radians, sqrt

import at
import numpy as np

from ringmoga_lattices.elements import make, placement
from ringmoga_lattices.formats.axes import MAD_AXES
from ringmoga_lattices.formats.syntax.cards import Card
from ringmoga_lattices.formats.xsuite.cavities import cavity
from ringmoga_lattices.formats.xsuite.parts import ENTRY, EXIT, Face, Part, Stand
from ringmoga_lattices.formats.xsuite.vocabulary import MONITORS, UNMODELLED, choice
from ringmoga_lattices.notices import Notices

_DRIFTS = ("Marker", "Drift", "DriftExact", "Device")
_SOLENOIDS = ("UniformSolenoid", "Solenoid")
SLICEABLE = (*_DRIFTS, *_SOLENOIDS, "Cavity", "CrabCavity")


class Builder:
    def __init__(self, notices: Notices, energy: float, *, exact_drifts: bool) -> None:
        self.notices, self.energy, self.exact_drifts = notices, energy, exact_drifts

    def build(self, card: Card, share: float = 1.0, *, thin: bool = False) -> Part:
        """The element, or for one that is `SLICEABLE` a share of it, which may be `thin`."""
        if card.kind in UNMODELLED or card.kind in MONITORS:
            return Part(self._unmodelled(card, 0.0 if thin else share))
        if card.kind in ("Rotation", "Translation"):
            return Part(self._frame(card))
        stand = Stand(card("shift_x"), card("shift_y"), card("rot_s_rad") + card("rot_s_rad_no_frame"))
        if card.kind == "DipoleEdge":
            return self._edge(card, stand)
        length = card("length") * share
        element = self._element(card, 0.0 if thin else length, share)
        if card.kind.startswith("Limit") or not (placement.is_empty_space(element) or card.kind in _DRIFTS):
            stand.place(element)
        return Part(element)

    def drift(self, name: str, length: float, *, exact: bool = False) -> at.Element:
        element = make.drift(name, length)
        if length and (exact or self.exact_drifts):
            element.PassMethod = "ExactDriftPass"
        return element

    def _unmodelled(self, card: Card, share: float) -> at.Element:
        card.dismiss(*card.unread())
        if card.kind in MONITORS:
            return make.monitor(card.name)
        if card.kind == "RFMultipole" and card("voltage") and card("frequency"):
            self.notices.add("An RFMultipole counts as a cavity, without its multipoles", card.name)
            return cavity(card, 0.0, share, self.energy)
        self.notices.add(f"{card.kind} is not modelled, and counts as a drift", card.name)
        return make.drift(card.name, share * card("length") if card.kind == "CrabCavity" else 0.0)

    def _element(self, card: Card, length: float, share: float) -> at.Element:
        name, kind = card.name, card.kind
        match kind:
            case _ if kind in _DRIFTS:
                return self.drift(name, length, exact=kind == "DriftExact" or choice(card, "model") == "exact")
            case "Cavity":
                return cavity(card, length, share, self.energy)
            case _ if kind in _SOLENOIDS:
                return make.solenoid(name, length, card("ks"))
            case "SRotation" | "XYShift":
                return self._frame(card)
            case "FirstOrderTaylorMap":
                transfer = np.array(card.get("m1", np.eye(6)), dtype=float).reshape(6, 6)
                kick = np.array(card.get("m0", np.zeros(6)), dtype=float)
                return make.matrix(name, length, *MAD_AXES.to_pyat(transfer, kick))
            case "LimitRect" | "LimitEllipse" | "LimitRectEllipse" | "LimitRacetrack":
                return self._aperture(card)
        raise card.place.error(f"{name} is of the class {kind!r:.60}, which is not supported. Replace it.")

    def _frame(self, card: Card) -> at.Element:
        """The axes rolled or shifted for good."""
        if card.kind == "SRotation":
            angle = atan2(card("sin_z"), card("cos_z", 1.0))
            return make.rotation(card.name, radians(card("angle")) or angle)
        if card.kind == "Rotation":
            card.dismiss("first_rot", "second_rot", "third_rot")
            return make.rotation(card.name, card("rot_s_rad"))
        x, y = (card("dx"), card("dy")) if card.kind == "XYShift" else (card("shift_x"), card("shift_y"))
        return make.matrix(card.name, 0.0, np.eye(6), np.array([-x, 0.0, -y, 0.0, 0.0, 0.0]))

    def _edge(self, card: Card, stand: Stand) -> Part:
        """Its full model has no term in the gradient, of which it knows nothing."""
        model = {"full": "dipole-only"}.get(choice(card, "model"), choice(card, "model"))
        side = ENTRY if choice(card, "side") == "entry" else EXIT
        face = Face(side, model, card("k", card("h")), card("e1"), 2 * card("hgap"), card("fint"))
        if face.curvature or not (card("r21") or card("r43")):
            card.dismiss("r21", "r43")  # they follow from the others
        else:
            raise card.place.error(f"the edge {card.name} has only its matrix. Give it k and e1.")
        if model == "suppressed":
            return Part(at.Marker(card.name))
        return Part(stand.place(face.lens(card.name)), stand=stand, face=face)

    def _aperture(self, card: Card) -> at.Element:
        element = at.Marker(card.name)
        if card.kind != "LimitEllipse":
            limits = []
            for plane in "xy":
                high = min(card(f"max_{plane}", placement.WIDE), placement.WIDE)
                low = -high if card.kind == "LimitRectEllipse" else card(f"min_{plane}", -placement.WIDE)
                limits.append((max(low, -placement.WIDE), high))
            placement.set_aperture(element, *limits, elliptical=False)
        if card.kind == "LimitRacetrack":
            card.dismiss("a", "b")
            self.notices.add("A racetrack aperture counts as the rectangle around it", card.name)
        elif card.kind != "LimitRect":
            a, b = (card(axis, sqrt(card(f"{axis}_squ", placement.WIDE))) for axis in "ab")
            placement.set_aperture(element, (-a, a), (-b, b), elliptical=True)
        return element
