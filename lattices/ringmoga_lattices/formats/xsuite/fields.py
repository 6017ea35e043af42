"""The length, angle and multipoles of an Xsuite magnet, which may be spread over several keys."""

from math import cos, factorial
from typing import NamedTuple

from ringmoga_lattices.elements.bends import arc_length
from ringmoga_lattices.elements.terms import MAX_ORDER, Terms
from ringmoga_lattices.formats.syntax.cards import Card
from ringmoga_lattices.formats.xsuite.vocabulary import BENDS, MULTIPOLES, STRAIGHT
from ringmoga_lattices.notices import Notices

_SAME_ANGLE = 1e-12
"""In rad: a field that differs by less from that of the design orbit does so by rounding."""


class Field(NamedTuple):
    length: float
    """A thin bend has one too, for its curvature."""
    is_thick: bool
    angle: float
    normal: Terms
    """Per metre if it is thick. The field that holds the design orbit is left out."""
    skew: Terms
    keys: dict[int, str]
    """For a normal term, the attribute that holds all of it, if one does: `k2` or `knl[2]`."""

    @property
    def curvature(self) -> float:
        return self.angle / self.length if self.length else 0.0


def _own_keys(kind: str) -> dict[int, str]:
    """The keys of a class's normal terms above the dipole, by their index in `PolynomB`."""
    orders = (1, 2) if kind in BENDS else (1, 2, 3) if kind == "Magnet" else (STRAIGHT[kind],)
    return {order: f"k{order}" for order in orders}


def read_field(card: Card, notices: Notices) -> Field:
    field = _of_multipole(card) if card.kind in MULTIPOLES else _of_magnet(card)
    if field.is_thick and field.normal.get(0) and (field.angle or card.kind in BENDS):
        notices.add("Where k0 is not the curvature, the difference kicks the beam but does not focus", card.name)
    return field


def _of_multipole(card: Card) -> Field:
    if card("hyl"):
        raise card.place.error(f"{card.name} bends vertically by hyl. Give it hxl and rot_s_rad instead.")
    length, angle = card("length"), card("hxl")
    normal, skew = _listed(card, "knl"), _listed(card, "ksl")
    order = min(int(card("main_order")), MAX_ORDER)
    keys = _list_keys(card, normal)
    _add_relative(card, (skew if card("main_is_skew") else normal).get(order, 0.0) * factorial(order), normal, skew)
    if angle:
        normal[0] = _excess(normal.get(0, 0.0), angle)
    is_thick = bool(card("isthick") > 0 and length)
    if is_thick:
        normal, skew = ({n: term / length for n, term in terms.items()} for terms in (normal, skew))
    return Field(length, is_thick, angle, normal, skew, keys)


def _of_magnet(card: Card) -> Field:
    keys = _own_keys(card.kind)
    normal = {n: card(key) / factorial(n) for n, key in keys.items()}
    skew = {} if card.kind in BENDS else {n: card(f"{key}s") / factorial(n) for n, key in keys.items()}
    if card.kind in STRAIGHT:
        length, angle, excess = card("length"), 0.0, 0.0
        main = length * card(keys[STRAIGHT[card.kind]] + ("s" if card("main_is_skew") else ""))
    else:
        length, angle = _geometry(card)
        main = angle if _follows_curvature(card) else card("k0") * length
        excess = _excess(main, angle)
        normal = {n: term for n, term in normal.items() if term or (n == 1 and card.kind in BENDS)}
        skew |= {0: card("k0s")} if card.kind == "Magnet" else {}

    more_normal, more_skew = _listed(card, "knl"), _listed(card, "ksl")
    list_keys = _list_keys(card, more_normal)
    _add_relative(card, main, more_normal, more_skew)
    if not length:
        if angle or card.kind in BENDS:
            raise card.no_length()
        return Field(0.0, False, 0.0, more_normal, more_skew, list_keys)
    keys = {n: key for n, key in keys.items() if not more_normal.get(n)}
    keys |= {n: key for n, key in list_keys.items() if more_normal[n] and not normal.get(n)}
    more_normal[0] = more_normal.get(0, 0.0) + excess
    for terms, more in ((normal, more_normal), (skew, more_skew)):
        terms |= {n: terms.get(n, 0.0) + term / length for n, term in more.items() if term}
    skew = {n: term for n, term in skew.items() if term}
    return Field(length, True, angle, normal, skew, keys)


def _geometry(card: Card) -> tuple[float, float]:
    """The length of the arc, and its angle."""
    length = card("length")
    angle = card("angle", card("h") * length)
    if card.kind == "RBend" and (straight := card("length_straight")):
        length = arc_length(straight / cos(card("rbend_angle_diff") / 2), angle)
    return length, angle


def _follows_curvature(card: Card) -> bool:
    """Whether k0 is the curvature, whatever number the file may hold for it."""
    k0 = card.get("k0")
    return bool(card("k0_from_h", k0 is None)) or k0 == "from_h"


def _excess(integrated_field: float, angle: float) -> float:
    return integrated_field - angle if abs(integrated_field - angle) > _SAME_ANGLE else 0.0


def _listed(card: Card, key: str) -> Terms:
    """The integrated terms in `knl` or `ksl`. Zeros count, as they tell what a magnet that is off is meant for."""
    zeros = [0.0] * min(int(card("order")) + 1, MAX_ORDER)
    return card.terms([card.bounded(key, float(value)) for value in card.get(key, zeros)])


def _list_keys(card: Card, listed: Terms) -> dict[int, str]:
    relative = _listed(card, "knl_rel")
    return {n: f"knl[{n}]" for n in listed if n and not relative.get(n)}


def _add_relative(card: Card, main: float, normal: Terms, skew: Terms) -> None:
    """`knl_rel` and `ksl_rel` are in units of the `main` integrated strength."""
    for terms, key in ((normal, "knl_rel"), (skew, "ksl_rel")):
        terms |= {n: terms.get(n, 0.0) + main * share for n, share in _listed(card, key).items() if share}
