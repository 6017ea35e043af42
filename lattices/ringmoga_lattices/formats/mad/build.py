"""pyAT elements from MAD's definitions."""

import cmath
import re
from math import cos, factorial, sin

import at
import numpy as np

from ringmoga_lattices.elements import cavities, make, placement, rolls
from ringmoga_lattices.elements.bends import arc_length
from ringmoga_lattices.elements.steps import set_steps
from ringmoga_lattices.elements.terms import Terms
from ringmoga_lattices.formats.axes import MAD_AXES
from ringmoga_lattices.formats.mad import vocabulary
from ringmoga_lattices.formats.mad.apertures import numbers, set_aperture
from ringmoga_lattices.formats.mad.vocabulary import MAGNETS
from ringmoga_lattices.formats.syntax.cards import Card
from ringmoga_lattices.notices import Notices
from ringmoga_lattices.tapering import UNTAPERED

_HARMLESS = re.compile(
    "type|comments|kmax|kmin|calib|polarity|mech_sep|v_pos|slot_id|assembly_id|magnet|slice|thick|model|method|exact"
    "|nst|aper_tol|apertype|lrad|lag|lagtap|no_cavity_totalpath|n_bessel|betrf|pg|shunt|tfill|eloss|c[hv]flag|entrance"
    "|tilt|t[0-9]|fint|hgap|aper_offset|at|from|dx|dy|ds|dtheta|dphi|dpsi"
)
_TAPERS = ("ktap", "k1tap", "k1stap", "k2tap", "k2stap")
"""What `taper` and `twiss, tapering` leave in a magnet. Older versions have one for each term."""


class Builder:
    def __init__(self, notices: Notices, options: dict[str, bool], *, mad8: bool, energy: float) -> None:
        self.notices, self.options, self.mad8, self.energy = notices, options, mad8, energy
        self.unrolled: set[str] = set()
        """The names of the magnets whose terms are given in the beam's frame and not in their own."""

    def build(self, card: Card) -> list[at.Element]:
        """One element, or two for a thin bend."""
        with card.building():
            parts = self._thin(card) if card.kind == "multipole" else [self._element(card)]
            for part in parts:
                if not placement.is_empty_space(part):
                    placement.misalign(part, tilt=_roll(card, "tilt", MAGNETS.get(card.kind, 0)))
                if rolls.is_normal_by_roll(part):
                    rolls.unroll(part)
                    self.unrolled.add(card.name.lower())
                set_steps(part)
            set_aperture(card, parts[-1], self.notices, mad8=self.mad8)
            if [key for key in _TAPERS if card(key)]:
                self.notices.add(UNTAPERED)
            if card.kind not in vocabulary.UNMODELLED:
                card.report(_HARMLESS, self.notices)
        return parts

    def _element(self, card: Card) -> at.Element:
        name, kind, length = card.name, card.kind, card("l")
        if kind in vocabulary.PASSIVE:
            return make.drift(name, length)
        if kind in vocabulary.MONITORS:
            return make.monitor(name, length)
        if kind in vocabulary.KICKERS:
            return make.corrector(name, length, _kick(card, "h"), _kick(card, "v"))
        if kind in MAGNETS:
            return self._magnet(card, length)
        if kind in ("sbend", "rbend"):
            return self._bend(card, length)
        if kind == "rfcavity":
            return self._cavity(card, length, int(card("harmon")))
        if kind == "rfmultipole" and card("volt") and card("freq"):
            self.notices.add("An RFMULTIPOLE counts as a cavity, without its multipoles", name)
            return self._cavity(card, length, 0)  # MAD-X does not use its HARMON
        if kind == "solenoid":
            return self._solenoid(card, length)
        if kind == "srotation":
            return make.rotation(name, card("angle"))
        if kind == "dipedge":
            return make.thin_edge(name, card("h"), card("e1"), 2 * card("hgap") * card("fint"))
        if kind == "matrix":
            span = range(1, 7)
            transfer = np.array([[card(f"rm{i}{j}", float(i == j)) for j in span] for i in span])
            kick = np.array([card(f"kick{i}") for i in span])
            return make.matrix(name, length, *MAD_AXES.to_pyat(transfer, kick))
        if kind not in vocabulary.UNMODELLED:
            raise card.place.error(f"{name} is of the unknown type {kind!r}. Define that class, or correct its name.")
        if kind == "lump":
            raise card.place.error(f"the LUMP {name} is not supported. Put its line in its place.")
        self.notices.add(f"{kind.upper()} is not modelled, and counts as a drift", name)
        return make.drift(name, length)

    def _cavity(self, card: Card, length: float, harmonic: int) -> at.Element:
        """LAGTAP is left out, like the loss that it follows."""
        phase = cavities.from_lag(card("lag"))
        cavity = make.cavity(card.name, length, card("volt") * 1e6, card("freq") * 1e6, self.energy, phase)
        cavity.HarmNumber = harmonic
        return cavity

    def _solenoid(self, card: Card, length: float) -> at.Element:
        strength, integrated = card("ks"), card("ksi")
        if length:
            return make.solenoid(card.name, length, strength or integrated / length)
        turn, focusing = integrated / 2, strength * integrated / 4
        if not turn:
            return make.drift(card.name, 0.0)
        self.notices.add("Thin solenoids are the same matrix at every momentum; thick ones are not", card.name)
        transfer = np.eye(6)
        transfer[:4, :4] = np.kron([[cos(turn), sin(turn)], [-sin(turn), cos(turn)]], [[1, 0], [-focusing, 1]])
        return make.matrix(card.name, 0.0, transfer)

    def _magnet(self, card: Card, length: float) -> at.Element:
        order = MAGNETS[card.kind]
        normal, skew = _strengths(card, [order], [order])
        if not length:
            return self._without_length(card, normal, skew)
        self._add_integrated_terms(card, length, normal, skew)
        return make.magnet(card.name, length, normal, skew)

    def _bend(self, card: Card, length: float) -> at.Element:
        angle = card("angle")
        # MAD-X's `save` writes every attribute, also those that are zero.
        orders = [1]
        if "k2" in card:
            orders.append(2)
        if card("k3"):
            orders.append(3)
        # MAD-X takes K1S, K2S and K3S on a bend but does not use them, so they are left to be reported as ignored.
        normal, skew = _strengths(card, orders, [1, 2, 3] if self.mad8 else [])
        if not length:
            if angle:
                raise card.no_length()
            return self._without_length(card, normal, skew)
        if card.kind == "rbend" and self.options["rbarc"]:
            length = arc_length(length, angle)
        elif card.kind == "rbend" and self.mad8:
            self.notices.add("The length of an RBEND is taken as its arc; OPTION, RBARC makes it the chord", card.name)
        self._add_integrated_terms(card, length, normal, skew)
        if card("k0") and abs(card("k0") * length - angle) > 1e-12:
            normal[0] = normal.get(0, 0.0) + card("k0") - angle / length
            self.notices.add("Where K0 is not ANGLE / L, the difference kicks the beam but does not focus", card.name)
        return make.bend(card.name, length, angle, normal, skew, curved=True, **self._faces(card))

    def _faces(self, card: Card) -> dict[str, float]:
        half_angle = card("angle") / 2 if card.kind == "rbend" else 0.0
        edges, curvatures = [card("e1") + half_angle, card("e2") + half_angle], [card("h1"), card("h2")]
        fringes = [card("fint"), card("fintx") if card("fintx", -1) >= 0 else card("fint")]
        for face, key in enumerate(("kill_ent_fringe", "kill_exi_fringe")):
            if card(key):
                edges[face] = fringes[face] = curvatures[face] = 0.0
                self.notices.add("A killed fringe counts as a square face, as between a bend's slices", card.name)
        faces = {"EntranceAngle": edges[0], "ExitAngle": edges[1]}
        if card("hgap") and any(fringes):
            faces |= {"FullGap": 2 * card("hgap"), "FringeInt1": fringes[0], "FringeInt2": fringes[1]}
        return faces | {key: value for key, value in zip(("H1", "H2"), curvatures, strict=True) if value}

    def _without_length(self, card: Card, normal: Terms, skew: Terms) -> at.Element:
        if any(normal.values()) or skew:
            self.notices.add("Thick magnets of zero length have no effect, as in MAD", card.name)
        return make.drift(card.name, 0.0)

    def _add_integrated_terms(self, card: Card, length: float, normal: Terms, skew: Terms) -> None:
        for terms, key in ((normal, "knl"), (skew, "ksl")):
            for order, value in _listed_terms(card, key).items():
                if value:
                    terms[order] = terms.get(order, 0.0) + value / length
                    self.notices.add("KNL and KSL of thick magnets count, though MAD-X's twiss skips them", card.name)

    def _thin(self, card: Card) -> list[at.Element]:
        normal, skew = _listed_terms(card, "knl"), _listed_terms(card, "ksl")
        for order in range(10):
            if f"k{order}l" in card:
                roll = _roll(card, f"t{order}", order)
                term = cmath.rect(card(f"k{order}l") / factorial(order), -(order + 1) * roll)
                normal[order], skew[order] = term.real, term.imag
        if skew.pop(0, 0.0):
            raise card.place.error(f"the multipole {card.name} bends vertically. Use a thick bend with a tilt.")
        # The design orbit turns by ANGLE, else by the dipole term. What is left of that term is a kick.
        dipole = normal.get(0, 0.0)
        angle = card("angle") or dipole
        if angle:
            normal[0] = dipole - angle
        magnet = make.magnet(card.name, 0.0, normal, skew)
        if not angle:
            return [magnet]
        length = card("lrad") if self.options["thin_foc"] else 0.0
        return [make.thin_bend(card.name, angle, dipole, length, self.notices), magnet]


def _roll(card: Card, key: str, order: int) -> float:
    """In MAD8 a roll without a value makes the term of this order skew."""
    return rolls.skew_roll(order) if card.get(key) is True else card(key)


def _kick(card: Card, plane: str) -> float:
    """`plane` is h or v."""
    if card.kind in ("hkicker", "vkicker") and card.kind[0] != plane:
        return 0.0
    stated = card(f"{plane}kick")
    plain = card("kick") if card.kind[0] == plane else 0.0
    return (plain or stated) + card(f"c{plane}kick")


def _strengths(card: Card, normal_orders: list[int], skew_orders: list[int]) -> tuple[Terms, Terms]:
    normal = {n: card(f"k{n}") / factorial(n) for n in normal_orders}
    return normal, {n: value / factorial(n) for n in skew_orders if (value := card(f"k{n}s"))}


def _listed_terms(card: Card, key: str) -> Terms:
    return card.terms(numbers(card, key))
