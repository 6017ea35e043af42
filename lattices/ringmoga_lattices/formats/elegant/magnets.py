"""elegant's straight magnets and bends as pyAT's."""

from math import factorial

import at

from ringmoga_lattices.elements import make
from ringmoga_lattices.elements.bends import arc_length
from ringmoga_lattices.elements.terms import MAX_ORDER, Terms
from ringmoga_lattices.formats.elegant import faces
from ringmoga_lattices.formats.elegant.vocabulary import BEND_ORDERS, BENDS, MATRIX_BENDS, ORDERS
from ringmoga_lattices.formats.syntax.cards import Card
from ringmoga_lattices.notices import Notices

_STRAIGHT = 1e6
"""The radius in m above which elegant takes a bend for a straight magnet."""


def orders_of(card: Card) -> tuple[int, ...]:
    """The orders n at which the magnet's parameter Kn acts."""
    if card.kind in ORDERS:
        return ORDERS[card.kind]
    if card.kind in MATRIX_BENDS or _is_straight(card):
        return (1, 2)
    if not card("nonlinear", 1):
        return (1,)
    return BEND_ORDERS[: int(card("expansion_order"))] if card("expansion_order") >= 1 else BEND_ORDERS


def scale(card: Card, order: int) -> float:
    """The factor between a strength as written and as it acts."""
    if card.kind == "mult":
        return card("factor", 1)
    if card.kind == "kquse":
        return 1 + card(f"fse{order}")
    if (card.kind == "ksext" and order == 1) or (card.kind == "csbend" and _is_straight(card)):
        return 1.0
    if card.kind in BENDS and order != 2:
        return 1 + card("fse") + card("fse_quadrupole" if order == 1 else "fse_dipole")
    return 1 + card("fse")


def is_given_as_field(card: Card) -> bool:
    """Whether other parameters take the place of Kn."""
    return bool(card("use_bn") if card.kind in BENDS else card("bore"))


def multipole(card: Card, rigidity: float) -> at.Element:
    order, length = int(card("order", 1)), card("l")
    if not 0 <= order <= MAX_ORDER:
        raise card.place.error(f"the order of {card.name} must be between 0 and {MAX_ORDER}.")
    if is_given_as_field(card):
        integrated = card("btipl") / card("bore") ** order / rigidity
    else:
        integrated = card("knl") / factorial(order)
    return make.magnet(card.name, length, {order: integrated * scale(card, order) / (length or 1)})


def straight(card: Card, rigidity: float, notices: Notices) -> at.Element:
    normal, length = _terms(card), card("l")
    if is_given_as_field(card):
        own = ORDERS[card.kind][0]
        normal[own] = card("b") / card("bore") ** own / rigidity * scale(card, own)
        if card(f"k{own}"):
            notices.add(f"With BORE the field B counts and K{own} does not, as in elegant", card.name)
    kick_x, kick_y = (card(f"{plane}kick") * _calibration(card, plane) for plane in "hv")
    if not length:
        if any(normal.values()):
            notices.add("Thick magnets of zero length have no effect, as in elegant", card.name)
        return make.corrector(card.name, 0.0, kick_x, kick_y) if kick_x or kick_y else make.drift(card.name, 0.0)
    # J1 has the opposite sign to pyAT's skew gradient.
    skew = {1: -card("j1") * scale(card, 1)} if card("j1") else {}
    for terms, kick in ((normal, -kick_x), (skew, kick_y)):
        if kick:
            terms[0] = kick / length
    return make.magnet(card.name, length, normal, skew)


def bend(card: Card, standing: faces.Faces, notices: Notices) -> at.Element:
    name, length, angle, normal = card.name, card("l"), card("angle"), _terms(card)
    if _is_straight(card):
        if not any(normal.values()):
            return make.drift(name, length)
        notices.add("Bends without an angle are straight magnets, as in elegant 2026; 2025.1 has drifts", name)
        return make.magnet(name, length, normal)
    if not angle:
        if any(normal.values()):
            notices.add(f"A {card.kind.upper()} without an angle is a drift whatever its K1, as in elegant", name)
        return make.drift(name, length)
    if not length:
        raise card.no_length()
    if card.kind == "rben":
        length = arc_length(length, angle)
    if card.kind == "ccbend":
        notices.add("A CCBEND counts as a curved magnet with parallel faces, which moves the tunes", name)
    if card.kind in ("nibend", "tubend"):
        notices.add(f"A {card.kind.upper()} counts as an SBEN, and elegant tracks another field", name)
    idle = [] if card.kind in MATRIX_BENDS else [card(f"k{n}") for n in BEND_ORDERS if n not in orders_of(card)]
    if any(idle):
        cause = "NONLINEAR=0 a bend's K2 and" if not card("nonlinear", 1) else "EXPANSION_ORDER a bend's"
        notices.add(f"With {cause} higher terms have no effect, as in elegant", name)
    if is_given_as_field(card):
        given = {n: card(f"b{n}") for n in orders_of(card) if n == 1 or card(f"b{n}")}
        normal = {n: term * angle / length * scale(card, n) / factorial(n) for n, term in given.items()}
    if error := card("fse") + card("fse_dipole"):
        notices.add("FSE and FSE_DIPOLE of a bend kick the beam, but do not change how its curvature focuses", name)
    if excess := error * angle - card("xkick"):
        normal[0] = excess / length
    skew = {0: card("ykick") / length} if card("ykick") else {}
    edges = faces.attributes(card, standing, normal[1] * length / angle, notices)
    return make.bend(name, length, angle, normal, skew, curved=faces.is_curved(card), **edges)


def _calibration(card: Card, plane: str) -> float:
    """elegant's QUAD accepts one but does not apply it, and its DQCOR applies it twice."""
    return card(f"{plane}calibration", 1) ** {"quad": 0, "dqcor": 2}.get(card.kind, 1)


def _is_straight(card: Card) -> bool:
    """Whether it is a bend that elegant takes for a quadrupole and sextupole."""
    is_flat = abs(card("l")) > _STRAIGHT * abs(card("angle")) if card.kind in MATRIX_BENDS | {"csbend"} else False
    return is_flat and not is_given_as_field(card)


def _terms(card: Card) -> Terms:
    """The normal terms. A zero one is kept where it marks the kind of magnet."""
    orders = orders_of(card)
    kept = [n for n in orders if n == orders[0] or card(f"k{n}") or (n == 2 and "k2" in card)]
    return {n: card(f"k{n}") * scale(card, n) / factorial(n) for n in kept}
