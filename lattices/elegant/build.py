"""pyAT elements from elegant's definitions."""

import re
from math import ceil, factorial, pi

import at
import numpy as np
from scipy.constants import c, value

from lattices import models
from lattices.finish import SWITCHED_OFF
from lattices.notices import Notices
from lattices.syntax import elements
from lattices.syntax.cards import Card, words

ORDERS = {"quad": (1,), "kquad": (1,), "sext": (2, 1), "ksext": (2, 1), "octu": (3,), "koct": (3,), "kquse": (1, 2)}
BENDS = words("sben rben csbend csrcsbend ksbend nibend tubend ccbend")
_KICKERS = words("hkick vkick kicker ehkick evkick ekicker")
_PASSIVE = words(
    "drif edrift csrdrift lscdrift mark watch charge recirc histogram mhistogram floor trcount slice tfbpickup "
    "cpickup tscatter"
)
_LONGITUDINAL = words(
    "sreffects ibscatter wake trwake lrwake zlongit ztransverse rfmode trfmode frfmode ftrfmode scatter dscatter "
    "energy pfilter scmult ioneffects tfbdriver ckicker corgpipe corgplates rimult modrf ramprf rampp"
)
_UNMODELLED = words(
    "ukickmap gkickmap gfwiggler bumper mbumper rfdf mrfdf rftm110 shrfdf matter center clean sample remcor beambeam "
    "apcontour taperapc taperape taperapr speedbump lsrmdltr twiss"
)
_APERTURES = words("rcol ecol maxamp scraper")
TYPES = (BENDS | _KICKERS | _PASSIVE | _LONGITUDINAL | _UNMODELLED | _APERTURES | set(ORDERS)) | words(
    "line mult sole rfca rfcw moni hmon vmon malign rotate ematrix wiggler cwiggler"
)
_HARMLESS = re.compile(
    r"group|order|matrix_order|sqrt_order|integration_order|synch_rad|isr|isr1part|[hvxy]?steering|use_rad_dist|lerad"
    r"|add_opening_angle|sr_in_ordinary_matrix|tracking_matrix|matrix_tracking|expand_hamiltonian|expansion_order"
    r"|nonlinear|edge_order|malign_method|bore|on_pass|fringe_type|reference_correction|fse_correction|n_kicks"
    r"|n_slices|tilt|bins|sg_halfwidth|steps_per_period|force_matched|sinusoidal|periods|poles|edge[12]_linear"
)


class Builder:
    def __init__(self, notices: Notices, remarks: models.Remarks, energy: float) -> None:
        self.remarks = remarks
        self.notices, self.energy = notices, energy
        self.rigidity = energy / c

    def build(self, card: Card) -> at.Element:
        name, kind, length = card.name, card.kind, card("l")
        if kind in _LONGITUDINAL:
            self.notices.add(SWITCHED_OFF)
        elif kind in _UNMODELLED:
            self.notices.add(f"{kind.upper()} is not modelled, and counts as a drift", name)
        if kind in _PASSIVE | _LONGITUDINAL | _UNMODELLED:
            return elements.drift(name, length)
        if kind in ("moni", "hmon", "vmon"):
            return elements.monitor(name, length)
        if kind in ("rfca", "rfcw"):
            return elements.cavity(name, length, card("volt"), card("freq", 500e6), self.energy)
        try:
            element = self._element(card, length)
        except ArithmeticError:
            raise card.place.error(f"the values of {name} are out of range. Correct them.") from None
        if element.PassMethod not in ("DriftPass", "IdentityPass") and kind != "rotate":
            elements.misalign(element, x=card("dx"), y=card("dy"), tilt=card("tilt"))
        # Four kicks make a step, as in pyAT. In a bend elegant makes a step of each, so up to ten are kept there.
        kicks = max(ceil(card("n_kicks") / 4), min(card("n_kicks"), 10) if kind in BENDS or kind == "mult" else 0)
        models.set_steps(element, kicks or card("n_slices"), None if name in self.remarks else self.notices)
        card.report(_HARMLESS, self.notices)
        return element

    def _element(self, card: Card, length: float) -> at.Element:
        name, kind = card.name, card.kind
        if kind in ORDERS or kind in BENDS:
            return self._magnet(card, length)
        if kind == "mult":
            order = int(card("order", 1))
            if not 0 <= order <= 30:
                raise card.place.error(f"the order of {name} must be between 0 and 30.")
            strength = card("knl")
            if card("bore"):
                strength = factorial(order) * card("btipl") / card("bore") ** order / self.rigidity
            return elements.magnet(
                name, length, {order: strength * card("factor", 1) / factorial(order) / (length or 1)}
            )
        if kind in _KICKERS:
            kick = card("kick") * card("calibration", 1)
            x, y = (card(f"{p}kick") * card(f"{p}calibration", 1) + kick * kind.endswith(f"{p}kick") for p in "hv")
            return elements.corrector(name, length, x, y)
        if kind in _APERTURES:
            return _aperture(card, elements.drift(name, length), self.notices)
        if kind == "sole":
            return elements.solenoid(name, length, card("ks") or -card("b") / self.rigidity)
        if kind == "rotate":
            return models.rotation(name, card("tilt"))
        if kind == "ematrix":
            axes, span = models.foreign_axes(1), range(1, 7)
            transfer = np.array([[card(f"r{i}{j}") for j in span] for i in span])
            offset = np.array([card(f"c{i}") * (i != 5) for i in span])
            return models.matrix(name, length, axes.T @ transfer @ axes, axes.T @ offset)
        if kind in ("wiggler", "cwiggler"):
            vertical, horizontal = self._peaks(card, length)
            if kind == "wiggler" or horizontal or card("periods") < 1:
                return models.mean_wiggler(name, length, vertical, horizontal, self.notices)
            return elements.wiggler(name, length, length / card("periods"), vertical * self.rigidity)
        if kind == "malign":
            return elements.drift(name, 0.0)
        raise card.place.error(f"{name} is of the type {kind.upper()}, which is not supported. Replace it.")

    def _peaks(self, card: Card, length: float) -> tuple[float, float]:
        """A wiggler's vertical and horizontal peak fields over the rigidity."""
        if card.kind == "cwiggler":
            both, sideways = card("b_max") / self.rigidity, card("vertical") or card("helical")
            upright = card("helical") or not card("vertical")
            return card("by_max") / self.rigidity or both * bool(upright), card(
                "bx_max"
            ) / self.rigidity or both * bool(sideways)
        gamma = self.energy / value("electron mass energy equivalent in MeV") / 1e6
        by_k = card("k") and pi * card("k") * card("poles") / (gamma * length)
        peaks = by_k, card("b") / self.rigidity, card("radius") and 1 / card("radius")
        return next(filter(None, peaks), 0.0) * bool(card("focusing", 1)), 0.0

    def _magnet(self, card: Card, length: float) -> at.Element:
        name, kind = card.name, card.kind
        orders = ORDERS.get(kind, range(1, 9))
        given = {n: card(f"k{n}") for n in orders if n == orders[0] or card(f"k{n}") or (n == 2 and "k2" in card.keys)}
        if kind in ("kquad", "ksext", "koct") and card("bore") and card("b"):
            given[orders[0]] = factorial(orders[0]) * card("b") / card("bore") ** orders[0] / self.rigidity
        if not length:
            if card("angle"):
                raise card.place.error(f"the bend {name} has no length. Give it one.")
            if any(given.values()):
                self.notices.add("Thick magnets of zero length have no effect, as in elegant", name)
            return elements.drift(name, 0.0)
        if kind in BENDS and card("use_bn"):
            given = {n: card(f"b{n}") * card("angle") / length for n in orders if n == 1 or card(f"b{n}")}
        normal = {n: strength * scale(card, n) / factorial(n) for n, strength in given.items()}
        skew = {1: card("j1")} if card("j1") else {}
        x, y = ("xkick", "ykick") if kind in BENDS else ("hkick", "vkick")
        if card(x):
            normal[0] = -card(x) * card("hcalibration", 1) / length
        if card(y):
            skew[0] = card(y) * card("vcalibration", 1) / length
        return self._bend(card, length, normal, skew) if kind in BENDS else elements.magnet(name, length, normal, skew)

    def _bend(self, card: Card, length: float, normal: dict[int, float], skew: dict[int, float]) -> at.Element:
        angle, faces = card("angle"), {}
        if card.kind == "rben":
            length /= float(np.sinc(angle / 2 / pi))
        if card.kind == "ccbend":
            self.notices.add("A CCBEND counts as a curved magnet with parallel faces, which moves the tunes", card.name)
        if error := card("fse") + card("fse_dipole"):
            normal[0] = normal.get(0, 0.0) + error * angle / length
        for face, edge in ((1, "EntranceAngle"), (2, "ExitAngle")):
            acts = bool(card(f"edge{face}_effects", 1))
            faces[edge] = acts * (card(f"e{face}") + angle / 2 * (card.kind in ("rben", "ccbend")))
            fringe = card("fint", 0.5 * (card.kind != "ccbend"))
            fringe = card(f"fint{face}") if card(f"fint{face}", -1) >= 0 else fringe
            if card("hgap"):
                faces |= {"FullGap": 2 * card("hgap"), f"FringeInt{face}": acts * fringe}
        return elements.bend(card.name, length, angle, normal, skew, **faces)


def scale(card: Card, order: int) -> float:
    """The factor between a strength as written and as it acts."""
    if card.kind == "mult":
        return card("factor", 1)
    return 1 + card("fse") + card(f"fse{order}") + (card("fse_quadrupole") if order == 1 else 0.0)


def _aperture(card: Card, element: at.Element, notices: Notices) -> at.Element:
    limits = [[-models.WIDE, models.WIDE], [-models.WIDE, models.WIDE]]
    if card.kind == "scraper":
        side = str(card.get("insert_from", "")).lower()
        if not re.fullmatch(r"[-+]?[xyhv]", side):
            return element
        plane, position = side[-1] in "yv", card("position")
        if side[0] != "+":
            limits[plane][0] = position if side[0] == "-" else -abs(position)
        if side[0] != "-":
            limits[plane][1] = position if side[0] == "+" else abs(position)
    else:
        sizes = card("x_max"), card("y_max")
        if not any(sizes):
            return element
        limits = [
            [card(d) - (s or models.WIDE), card(d) + (s or models.WIDE)]
            for s, d in zip(sizes, ("dx", "dy"), strict=True)
        ]
    elliptical = card.kind == "ecol" or bool(card("elliptical"))
    if card("exponent", 2) != 2 and elliptical:
        notices.add("A superellipse counts as the ellipse inside it", card.name)
    elements.set_aperture(element, *limits, elliptical=elliptical)
    return element
