"""pyAT elements from Tracy's definitions. Angles are in degrees, and strengths as in `PolynomB`."""

from math import radians, remainder, tau

import at
from at.constants import clight

from ringmoga_lattices.elements import make, placement
from ringmoga_lattices.elements.steps import set_steps
from ringmoga_lattices.elements.terms import MAX_ORDER
from ringmoga_lattices.elements.wigglers import Sinusoid
from ringmoga_lattices.formats.syntax.cards import Card
from ringmoga_lattices.formats.tracy.vocabulary import HARMLESS, ORDERS, REFUSED
from ringmoga_lattices.notices import Notices

FRINGE_INTEGRAL = 0.5


def build(card: Card, energy: float, notices: Notices) -> at.Element:
    with card.building():
        element = _element(card, energy, notices)
    card.report(HARMLESS, notices)
    return element


def _element(card: Card, energy: float, notices: Notices) -> at.Element:
    name, kind, length = card.name, card.kind, card("l")
    if kind in REFUSED:
        raise card.place.error(f"{name} is a {kind}, which is not supported. Replace it by bends and multipoles.")
    if kind in ("map", "insertion"):
        notices.add(
            "Maps are not modelled, and count as drifts of the length l, or of none without it, that do not radiate",
            name,
        )
    if kind in ("drift", "marker", "map", "insertion"):
        return make.drift(name, length)
    if kind == "beampositionmonitor":
        return make.monitor(name, length)
    if kind == "corrector":
        return make.corrector(name, length)
    if kind == "cavity":
        phase = remainder(radians(card("phi") or card("phase")), tau)  # Tracy's convention is pyAT's
        return make.cavity(name, length, card("voltage"), card("frequency"), energy, phase)
    if kind == "solenoid":
        return make.solenoid(name, length, card("bobrho"))
    if kind == "wiggler":
        return _wiggler(card, energy, notices)
    element = _magnet(card, length)
    placement.misalign(element, tilt=radians(card("roll")))
    # Tracy's fourth-order integrator is pyAT's, so the same number of steps gives the same tunes.
    if card("method", 4) != 4 and length:
        notices.add("Magnets are integrated to fourth order, whatever their method", name)
    set_steps(element, card("n") if card("method", 4) == 4 else 0)
    return element


def _wiggler(card: Card, energy: float, notices: Notices) -> at.Element:
    vertical, horizontal = card("bobrhov") or card("bobrho"), card("bobrhoh")
    rigidity, period = energy / clight, max(card("lambda"), 0.0)
    if horizontal or not period:
        field = Sinusoid(vertical * rigidity, horizontal * rigidity, period, card("phi"))
        element = make.mean_wiggler(card.name, card("l"), field, energy, notices)
    else:
        element = make.wiggler(card.name, card("l"), period, vertical * rigidity)
    if vertical or horizontal:
        placement.misalign(element, tilt=radians(card("roll")))
    return element


def _magnet(card: Card, length: float) -> at.Element:
    hom = card.get("hom") or []
    if len(hom) % 3 or not all(order == int(order) and 1 <= order <= MAX_ORDER for order in hom[::3]):
        raise card.place.error(f"hom of {card.name} must list order (1 to {MAX_ORDER}), normal and skew in threes.")
    normal = {int(order) - 1: value for order, value in zip(hom[::3], hom[1::3], strict=True)}
    skew = {int(order) - 1: value for order, value in zip(hom[::3], hom[2::3], strict=True) if value}
    if card.kind in ORDERS and (card.kind != "octupole" or "k" in card):
        normal[ORDERS[card.kind]] = card("k")
    angle = radians(card("t"))
    if angle and not length:
        raise card.no_length()
    if not (angle or (card.kind == "bending" and length)):
        return make.magnet(card.name, length, normal, skew)
    faces = {"EntranceAngle": radians(card("t1")), "ExitAngle": radians(card("t2"))}
    if card("gap"):
        # Tracy makes no correction for the gap at a square face.
        faces |= {"FullGap": card("gap")} | {f"FringeInt{k}": FRINGE_INTEGRAL if card(f"t{k}") else 0.0 for k in "12"}
    # Its kicks and edges are those of pyAT's standard bend.
    return make.bend(card.name, length, angle, normal, skew, curved=False, **faces)
