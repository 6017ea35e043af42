"""pyAT elements from MAD's definitions."""

import cmath
import re
from math import cos, factorial, pi, sin, tan

import at
import numpy as np

from lattices import models
from lattices.mad import keywords
from lattices.notices import Notices
from lattices.syntax import elements
from lattices.syntax.cards import Card

MAX_ORDER = 30
MAGNETS = {"quadrupole": 1, "sextupole": 2, "octupole": 3}
_HARMLESS = re.compile(
    "type|comments|kmax|kmin|calib|polarity|mech_sep|v_pos|slot_id|assembly_id|magnet|slice|thick|model|method|exact"
    "|nst|aper_tol|apertype|lrad|lag|lagtap|no_cavity_totalpath|n_bessel|betrf|pg|shunt|tfill|eloss|c[hv]flag|entrance"
    "|tilt|t[0-9]|fint|hgap|aper_offset"
)


class Builder:
    def __init__(self, notices: Notices, *, mad8: bool, chord: bool, energy: float) -> None:
        self.notices, self.mad8, self.chord, self.energy = notices, mad8, chord, energy

    def build(self, card: Card) -> list[at.Element]:
        """One element, or two for a thin bend."""
        try:
            parts = self._thin(card) if card.kind == "multipole" else [self._element(card)]
        except ArithmeticError:
            raise card.place.error(f"the values of {card.name} are out of range. Correct them.") from None
        for part in parts:
            if part.PassMethod not in ("DriftPass", "IdentityPass"):
                elements.misalign(part, x=card("dx"), y=card("dy"), tilt=self._tilt(card))
            models.set_steps(part)
        self._aperture(card, parts[-1])
        if card.kind not in keywords.UNMODELLED:
            card.report(_HARMLESS, self.notices)
        return parts

    def _tilt(self, card: Card) -> float:
        # In MAD8 a bare TILT makes the magnet skew.
        if card.get("tilt") is True:
            return pi / (2 * MAGNETS.get(card.kind, 0) + 2)
        return card("tilt")

    def _element(self, card: Card) -> at.Element:
        name, kind, length = card.name, card.kind, card("l")
        if kind in keywords.PASSIVE:
            return elements.drift(name, length)
        if kind in keywords.MONITORS:
            return elements.monitor(name, length)
        if kind in keywords.KICKERS:
            kicks = [card(f"{plane}kick") + card(f"c{plane}kick") for plane in "hv"]
            if kind in ("hkicker", "vkicker"):
                kicks[kind == "vkicker"] = card("kick") or kicks[kind == "vkicker"]
            return elements.corrector(name, length, *kicks)
        if kind in MAGNETS or kind in ("sbend", "rbend"):
            return self._thick(card, length)
        if kind == "rfcavity":
            cavity = elements.cavity(name, length, card("volt") * 1e6, card("freq") * 1e6, self.energy)
            cavity.HarmNumber = int(card("harmon"))
            return cavity
        if kind == "solenoid":
            return elements.solenoid(name, length, card("ks") or (card("ksi") / length if length else 0.0))
        if kind == "srotation":
            return models.rotation(name, card("angle"))
        if kind == "dipedge":
            curvature, angle = card("h"), card("e1")
            fringe = 2 * curvature * card("hgap") * card("fint") * (1 + sin(angle) ** 2) / cos(angle)
            return models.thin_lens(name, curvature * tan(angle), -curvature * tan(angle - fringe))
        if kind == "matrix":
            axes, span = models.foreign_axes(-1), range(1, 7)
            transfer = np.array([[card(f"rm{i}{j}", float(i == j)) for j in span] for i in span])
            return models.matrix(name, length, axes.T @ transfer @ axes, axes.T @ [card(f"kick{i}") for i in span])
        if kind not in keywords.UNMODELLED:
            raise card.place.error(f"{name} is of the unknown type {kind!r}. Define that class, or correct its name.")
        if kind == "lump":
            raise card.place.error(f"the LUMP {name} is not supported. Put its line in its place.")
        self.notices.add(f"{kind.upper()} is not modelled, and counts as a drift", name)
        return elements.drift(name, length)

    def _thick(self, card: Card, length: float) -> at.Element:
        bend = card.kind in ("sbend", "rbend")
        angle = card("angle") if bend else 0.0
        orders = (
            [n for n in (1, 2, 3) if n == 1 or f"k{n}" in card.keys or f"k{n}s" in card.keys]
            if bend
            else [MAGNETS[card.kind]]
        )
        normal = {n: card(f"k{n}") / factorial(n) for n in orders}
        skew = {n: value / factorial(n) for n in orders if (value := card(f"k{n}s"))}
        if not length:
            if angle:
                raise card.place.error(f"the bend {card.name} has no length. Give it one.")
            if any(normal.values()) or skew:
                self.notices.add("Thick magnets of zero length have no effect, as in MAD", card.name)
            return elements.drift(card.name, 0.0)
        edges = [card("e1"), card("e2")] if bend else []
        if card.kind == "rbend":
            edges = [edge + angle / 2 for edge in edges]
            length = length / float(np.sinc(angle / 2 / pi)) if self.chord else length
            if not self.chord and self.mad8:
                self.notices.add(
                    "The length of an RBEND is taken as its arc; OPTION, RBARC makes it the chord", card.name
                )
        for terms, key in ((normal, "knl"), (skew, "ksl")):
            for order, value in self._terms(card, key).items():
                if value:
                    terms[order] = terms.get(order, 0.0) + value / length
                    self.notices.add("KNL and KSL of thick magnets count, though MAD-X's twiss skips them", card.name)
        if not bend:
            return elements.magnet(card.name, length, normal, skew)
        if card("k0") and abs(card("k0") * length - angle) > 1e-12:
            normal[0] = normal.get(0, 0.0) + card("k0") - angle / length
        # MAD-X's `save` writes every attribute, also those that are zero.
        normal = {order: value for order, value in normal.items() if value or order < 3}
        fringes = [card("fint"), card("fintx") if card("fintx", -1) >= 0 else card("fint")]
        for face, key in enumerate(("kill_ent_fringe", "kill_exi_fringe")):
            if card(key):
                edges[face] = fringes[face] = 0.0
        faces = {"EntranceAngle": edges[0], "ExitAngle": edges[1]}
        if card("hgap") and any(fringes):
            faces |= {"FullGap": 2 * card("hgap"), "FringeInt1": fringes[0], "FringeInt2": fringes[1]}
        return elements.bend(card.name, length, angle, normal, skew, **faces)

    def _terms(self, card: Card, key: str) -> dict[int, float]:
        values = _numbers(card, key)
        if any(values[MAX_ORDER:]):
            raise card.place.error(f"{card.name} has multipoles above order {MAX_ORDER}. Remove them.")
        return {order: value / factorial(order) for order, value in enumerate(values[:MAX_ORDER])}

    def _thin(self, card: Card) -> list[at.Element]:
        normal, skew = self._terms(card, "knl"), self._terms(card, "ksl")
        for order in range(10):
            if f"k{order}l" in card.keys:
                roll = pi / (2 * order + 2) if card.get(f"t{order}") is True else card(f"t{order}")
                term = cmath.rect(card(f"k{order}l") / factorial(order), -(order + 1) * roll)
                normal[order], skew[order] = term.real, term.imag
        if skew.pop(0, 0.0):
            raise card.place.error(f"the multipole {card.name} bends vertically. Use a thick bend with a tilt.")
        angle = card("angle") or normal.get(0, 0.0)
        if angle:
            normal[0] = normal.get(0, 0.0) - angle
        magnet = elements.magnet(card.name, 0.0, normal, skew)
        if not angle:
            return [magnet]
        self.notices.add("Thin bends give no emittance or lifetime; a file with thick magnets does", card.name)
        bend = models.thin_lens(f"{card.name}.bend", -angle * angle / card("lrad") if card("lrad") else 0.0, 0.0)
        bend.M66[1, 4] = bend.M66[5, 0] = bend.BendingAngle = angle
        return [bend, magnet]

    def _aperture(self, card: Card, element: at.Element) -> None:
        shape, sizes = card.get("apertype", "circle"), _numbers(card, "aperture")
        if card("xsize") or card("ysize"):
            shape, sizes = "ellipse" if card.kind == "ecollimator" else "rectangle", [card("xsize"), card("ysize")]
        elif self.mad8:  # there APERTURE is a magnet's bore, which tracking does not see
            return
        if not any(sizes):
            return
        a, b, c, d = [*sizes, 0.0, 0.0, 0.0][:4]
        shapes = {
            "circle": (None, (a, a)),
            "ellipse": (None, (a, b)),
            "rectangle": ((a, b), None),
            "rectcircle": ((a, b), (c, c)),
            "lhcscreen": ((a, b), (c, c)),
            "rectellipse": ((a, b), (c, d)),
        }
        if shape not in shapes:
            self.notices.add(f"An aperture of type {shape} counts as the rectangle around it", card.name)
        x, y = [*_numbers(card, "aper_offset"), 0.0, 0.0][:2]
        for elliptical, half in enumerate(shapes.get(shape, ((a, b), None))):
            if half and any(half):
                width, height = (size if size > 0 else models.WIDE for size in half)
                if elliptical and (x or y):
                    self.notices.add("An elliptical aperture off the axis shrinks to one on the axis", card.name)
                limits = (x - width, x + width), (y - height, y + height)
                elements.set_aperture(element, *limits, elliptical=bool(elliptical))


def _numbers(card: Card, key: str) -> list[float]:
    value = card.get(key, [])
    return value if isinstance(value, list) else [card(key)]
