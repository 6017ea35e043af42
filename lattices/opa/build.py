"""OPA's elements as pyAT's. OPA has degrees, mm and mrad, and multipoles as in `PolynomB`."""

import math
from collections.abc import Callable
from typing import NamedTuple

import at

from lattices.notices import Notices
from lattices.syntax import elements
from lattices.syntax.expressions import Variables
from lattices.syntax.source import Place

THIN_ORDERS = {"multipole": 0, "octupole": 4, "decapole": 5}
"""The default of n, which is 1 for a dipole."""
_MARKERS = ("marker", "opticsmarker", "photonbeam", "girder")
_THIN = (*_MARKERS, *THIN_ORDERS, "monitor", "h-corrector", "v-corrector", "rotation")
KINDS = (*_THIN, "drift", "quadrupole", "bending", "combined", "sextupole", "solenoid", "undulator", "septum", "kicker")
_NO_EFFECT = {
    "drift": ("block",),
    "multipole": ("lmag",),
    "undulator": ("gap", "f1", "f3", "half"),
    "septum": ("dist", "thick"),
    "kicker": ("n", "x", "t", "delay", "nk"),
    "bending": ("k2", "k2in", "k2ex"),
}
MAX_ORDER = 22


class Definition(NamedTuple):
    name: str
    kind: str
    attributes: dict[str, str | None]
    place: Place


def build(
    definition: Definition, variables: Variables, notices: Notices, *, reflected: bool, turned: bool
) -> at.Element:
    """The element; if `reflected` its ends are swapped, and if also `turned` (rotinv) its rotation changes sign."""
    name, kind, attributes, place = definition
    left = {key: text for key, text in attributes.items() if key not in _NO_EFFECT.get(kind, ())}

    def take(key: str, default: float = 0.0) -> float:
        return variables.evaluate(left.pop(key) or "0", place) if key in left else default

    length = take("l") * (kind not in _THIN)
    tilt = math.radians(take("rot")) * (-1 if reflected and turned else 1)
    x, y = take("ax", math.nan) / 1000, take("ay", math.nan) / 1000
    if kind in ("sextupole", "combined"):
        left.pop("n", None)
        if length and (kind == "sextupole" or "m" in left):
            notices.add("sextupole fields are integrated in full, not in OPA's n thin kicks", name, at=place)

    if kind == "sextupole":
        element = elements.magnet(name, length, {2: take("k")})
    elif kind in ("quadrupole", "bending", "combined"):
        normal = {1: take("k")} | ({2: take("m")} if kind == "combined" and "m" in left else {})
        bend, edges = (0.0, {}) if kind == "quadrupole" else (math.radians(take("t")), _edges(take, reflected))
        if bend and not length:
            raise place.error(f"the bend {name!r} has no length. Set l.")
        curvature = bend / (length or 1)
        count = elements.steps(length, abs(normal[1]) + curvature * curvature)
        if bend:
            element = elements.bend(name, length, bend, normal, {}, NumIntSteps=count, **edges)
        else:
            element = elements.magnet(name, length, normal, NumIntSteps=count)
    elif kind in THIN_ORDERS:
        order = round(take("n", THIN_ORDERS[kind]))
        if not 0 <= order <= MAX_ORDER:
            raise place.error(f"{name!r} has n = {order:.3g}. It must be from 1 (a dipole) to {MAX_ORDER}.")
        element = elements.magnet(name, 0.0, {order - 1: take("k")}) if order else elements.drift(name, 0.0)
    elif kind.endswith("corrector"):
        kick = take("dxp") / 1000 if kind[0] == "h" else 1j * take("dyp") / 1000
        kick *= complex(math.cos(tilt), math.sin(tilt))
        element = elements.corrector(name, 0.0, kick.real, kick.imag)
    elif kind == "undulator":
        # f2 is the mean of (B/Bmax)², which sets the focusing; it is 1/2 for pyAT's sinusoid.
        field, period = take("bmax") * math.sqrt(2 * abs(take("f2", 0.5))), take("lamb")
        if field and length and period < 1e-6:
            raise place.error(f"the undulator {name!r} has no period. Set lamb.")
        element = elements.wiggler(name, length, period, field)
        if field and length:
            notices.add("undulators are sinusoidal wigglers here, with nonlinear terms that OPA lacks", name, at=place)
    elif kind == "solenoid":
        element = elements.solenoid(name, length, -2 * take("k"))  # OPA's k is the rate of rotation.
    else:
        element = elements.monitor(name) if kind == "monitor" else elements.drift(name, length)

    if kind == "rotation" and tilt:
        elements.misalign(element, tilt=tilt)
        del element.R2
    elif element.PassMethod not in ("DriftPass", "IdentityPass", "CorrectorPass"):
        elements.misalign(element, tilt=tilt)
    if x > 0 or y > 0:
        x, y = (limit if limit > 0 else 1.0 for limit in (x, y))
        elements.set_aperture(element, (-x, x), (-y, y), elliptical=True)
    for key in [*left] if kind not in _MARKERS else ():
        if key not in ("k", "angle") or take(key):
            notices.add(f"{key:.40} of a {kind} is ignored", name, at=place)
    return element


def _edges(take: Callable[..., float], reflected: bool) -> dict[str, float]:
    ends = slice(None, None, -1 if reflected else 1)
    entrance, exit_ = [math.radians(take("t1")), math.radians(take("t2"))][ends]
    gap, both = take("gap") / 1000, take("k1")
    first, second = [take("k1in", both), take("k1ex", both)][ends]
    fringe = {"FullGap": gap, "FringeInt1": first, "FringeInt2": second} if gap and (first or second) else {}
    return {"EntranceAngle": entrance, "ExitAngle": exit_, **fringe}
