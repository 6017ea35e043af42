"""OPA's elements as pyAT's. OPA has degrees, mm and mrad, and multipoles as in `PolynomB`."""

import math

import at

from ringmoga_lattices.elements import make, placement, wigglers
from ringmoga_lattices.elements.steps import COARSE, count_steps
from ringmoga_lattices.formats.opa.vocabulary import MARKERS, MAX_N, NO_EFFECT, THIN, THIN_ORDERS
from ringmoga_lattices.formats.syntax.cards import Card
from ringmoga_lattices.notices import Notices

_SHORTEST_PERIOD = 1e-6
"""Of an undulator, in m."""
_CUBE_OF_SINUSOID = 4 / (3 * math.pi)
"""The mean of |cos|³."""


def build(card: Card, notices: Notices, *, reflected: bool, turned: bool) -> at.Element:
    """The element; if `reflected` its ends are swapped, and if also `turned` (rotinv) its rotation changes sign."""
    card.dismiss(*NO_EFFECT.get(card.kind, ()))
    with card.building():
        length = card("l") * (card.kind not in THIN)
        tilt = math.radians(card("rot")) * (-1 if reflected and turned else 1)
        half_aperture = card("ax") / 1000, card("ay") / 1000
        element = _element(card, length, tilt, notices, reflected=reflected)
        _place(element, card, tilt, half_aperture)
    if card.kind not in MARKERS:
        for key in card.unread():
            if key not in ("k", "angle") or card(key):
                notices.add(f"{key:.40} of a {card.kind} is ignored", card.name, at=card.place)
    return element


def _element(card: Card, length: float, tilt: float, notices: Notices, *, reflected: bool) -> at.Element:
    name, kind = card.name, card.kind
    if kind in ("sextupole", "combined"):
        card.dismiss("n")
        if length and (kind == "sextupole" or "m" in card):
            notices.add("sextupole fields are integrated in full, not in OPA's n thin kicks", name, at=card.place)
    if kind == "sextupole":
        return make.magnet(name, length, {2: card("k")})
    if kind in ("quadrupole", "bending", "combined"):
        return _gradient_magnet(card, length, reflected=reflected)
    if kind in THIN_ORDERS:
        return _thin_multipole(card)
    if kind.endswith("corrector"):
        kick = card("dxp") / 1000 if kind == "h-corrector" else 1j * card("dyp") / 1000
        kick *= complex(math.cos(tilt), math.sin(tilt))
        return make.corrector(name, 0.0, kick.real, kick.imag)
    if kind == "undulator":
        return _undulator(card, length, notices)
    if kind == "solenoid":
        return make.solenoid(name, length, -2 * card("k"))  # OPA's k is the rate of rotation.
    return make.monitor(name) if kind == "monitor" else make.drift(name, length)


def _gradient_magnet(card: Card, length: float, *, reflected: bool) -> at.Element:
    normal = {1: card("k")}
    if card.kind == "combined" and "m" in card:
        normal[2] = card("m")
    angle, edges = 0.0, {}
    if card.kind != "quadrupole":
        angle, edges = math.radians(card("t")), _edges(card, reflected=reflected)
    if angle and not length:
        raise card.place.error(f"the bend {card.name!r} has no length. Set l.")
    curvature = angle / (length or 1)
    steps = count_steps(length, abs(normal[1]) + curvature * curvature, COARSE)
    if angle:
        return make.bend(card.name, length, angle, normal, {}, curved=False, NumIntSteps=steps, **edges)
    return make.magnet(card.name, length, normal, NumIntSteps=steps)


def _edges(card: Card, *, reflected: bool) -> dict[str, float]:
    angles = [math.radians(card("t1")), math.radians(card("t2"))]
    gap, both = card("gap") / 1000, card("k1")
    integrals = [card("k1in", both), card("k1ex", both)]
    if reflected:
        angles.reverse()
        integrals.reverse()
    edges = {"EntranceAngle": angles[0], "ExitAngle": angles[1]}
    if gap and any(integrals):
        edges |= {"FullGap": gap, "FringeInt1": integrals[0], "FringeInt2": integrals[1]}
    return edges


def _thin_multipole(card: Card) -> at.Element:
    n = round(card("n", THIN_ORDERS[card.kind]))
    if not 0 <= n <= MAX_N:
        raise card.place.error(f"{card.name!r} has n = {n:.3g}. It must be from 1 (a dipole) to {MAX_N}.")
    return make.magnet(card.name, 0.0, {n - 1: card("k")}) if n else make.drift(card.name, 0.0)


def _undulator(card: Card, length: float, notices: Notices) -> at.Element:
    # f2 is the mean of (B/Bmax)², which sets the focusing; it is 1/2 for pyAT's sinusoid.
    field, period = card("bmax") * math.sqrt(2 * abs(card("f2", 0.5))), card("lamb")
    if field and length:
        if period < _SHORTEST_PERIOD:
            raise card.place.error(f"the undulator {card.name!r} has no period. Set lamb.")
        cause = "undulators are sinusoidal wigglers here, with nonlinear terms that OPA lacks"
        notices.add(cause, card.name, at=card.place)
    element = make.wiggler(card.name, length, period, field)
    # f3 is the mean of |B/Bmax|³, which sets the excitation.
    if (cube := card("f3") * abs(card("bmax")) ** 3) > 0 and isinstance(element, at.Wiggler):
        setattr(element, wigglers.CUBE_FACTOR, cube / (_CUBE_OF_SINUSOID * abs(field) ** 3))
    return element


def _place(element: at.Element, card: Card, tilt: float, half_aperture: tuple[float, float]) -> None:
    if card.kind == "rotation" and tilt:
        placement.misalign(element, tilt=tilt)
        del element.R2  # the axes stay rolled
    elif not placement.is_empty_space(element) and element.PassMethod != "CorrectorPass":
        placement.misalign(element, tilt=tilt)
    if max(half_aperture) > 0:
        x, y = (half if half > 0 else placement.WIDE for half in half_aperture)
        placement.set_aperture(element, (-x, x), (-y, y), elliptical=True)
