"""pyAT's linear pass methods: closed-form maps of quadrupoles, bends, wigglers and solenoids at each momentum.

Three of pyAT's path lengths are not those of these maps. They are kept, so that 6D tracking is pyAT's.
"""

import math
from typing import NamedTuple

from variator.tracking.kernels.coordinates import DELTA, PATH, PX, PY, Number, Particle, X, Y
from variator.tracking.kernels.elements.registry import (
    Description,
    Element,
    MagnetField,
    Nature,
    Record,
    Setting,
    describes,
    step,
)
from variator.tracking.kernels.elements.series import oscillation
from variator.tracking.kernels.elements.standard import edge
from variator.tracking.kernels.jit import formula


class Focusing(NamedTuple):
    """The magnet's gradient, and further focusing in each plane in 1/m²."""

    length: float
    horizontal: float = 0.0
    vertical: float = 0.0


class LinearBend(NamedTuple):
    length: float
    curvature: float
    field_error: float


class Solenoid(NamedTuple):
    length: float
    strength: float
    """B over the rigidity, in 1/m."""


class Magnification(NamedTuple):
    """The linear part of a soft fringe."""

    integral: float


class SkewedFringe(NamedTuple):
    """A hard-edge quadrupole fringe as two shears, along the diagonals."""

    side: float


class Oscillation(NamedTuple):
    """One plane after an oscillator, and what it adds to the path."""

    position: Number
    slope: Number
    mean: Number
    """∫ position ds."""
    path_of_slope: Number
    path_of_force: Number
    cross_factor: Number
    """Multiplies the first slope and the first force."""


@formula
def _oscillate(length: float, k: Number, push: Number, position: Number, slope: Number) -> Oscillation:
    """Solve x″ = push − k x."""
    cos, sinc, versine, excess = oscillation(k * (length * length))
    sin, force, square = length * sinc, push - k * position, length * length
    return Oscillation(
        position + sin * slope + (square * versine) * force,
        cos * slope + sin * force,
        length * position + (square * versine) * slope + (square * length * excess) * force,
        (0.25 * (length + cos * sin)) * slope * slope,
        (0.25 * square * length * (excess + sinc * versine)) * force * force,
        0.5 * sin * sin,
    )


@step(Focusing, Nature.AFFINE)
def _focusing(p: Focusing, magnet: MagnetField, r: Particle) -> Particle:
    x, px, y, py, delta, ct = r
    scale, kx, ky = 1 / (1 + delta), p.horizontal + magnet.normal[1], p.vertical - magnet.normal[1]
    u = _oscillate(p.length, kx * scale, 0 * scale, x, px * scale)
    v = _oscillate(p.length, ky * scale, 0 * scale, y, py * scale)
    # pyAT has these two signs right only where the horizontal plane is the focused one.
    ct = ct + math.copysign(1.0, kx) * u.path_of_force - math.copysign(1.0, ky) * v.path_of_force
    crossed = (kx * u.cross_factor) * x * px + (ky * v.cross_factor) * y * py
    ct = ct + u.path_of_slope + v.path_of_slope - crossed * scale * scale
    return u.position, u.slope * (1 + delta), v.position, v.slope * (1 + delta), delta, ct


@step(LinearBend, Nature.AFFINE)
def _bend(p: LinearBend, magnet: MagnetField, r: Particle) -> Particle:
    x, px, y, py, delta, ct = r
    scale, h = 1 / (1 + delta), p.curvature
    kx, ky, push = (h * h + magnet.normal[1]) * scale, -magnet.normal[1] * scale, h * (delta * scale - p.field_error)
    u, v = _oscillate(p.length, kx, push, x, px * scale), _oscillate(p.length, ky, 0 * scale, y, py * scale)
    ct = ct + h * u.mean + u.path_of_slope + u.path_of_force + v.path_of_slope + v.path_of_force
    # pyAT has x px in the vertical plane's cross term.
    ct = ct + (u.cross_factor * (push - kx * x) - (v.cross_factor * ky) * x) * px * scale
    return u.position, u.slope * (1 + delta), v.position, v.slope * (1 + delta), delta, ct


@step(Solenoid, Nature.AFFINE)
def _solenoid(p: Solenoid, magnet: MagnetField, r: Particle) -> Particle:
    """Equal focusing in both planes, and a rotation by the same phase."""
    x, px, y, py, delta, ct = r
    scale, k = 1 / (1 + delta), p.strength / 2
    angle = (k * p.length) * scale
    cos, sinc, _, _ = oscillation(angle * angle)
    sin, reach, kinetic_x, kinetic_y = angle * sinc, p.length * sinc * scale, px + k * y, py - k * x
    ct = ct + (0.5 * p.length) * scale * scale * (kinetic_x * kinetic_x + kinetic_y * kinetic_y)
    x, px, y, py = cos * x + reach * px, cos * px - k * sin * x, cos * y + reach * py, cos * py - k * sin * y
    return cos * x + sin * y, cos * px + sin * py, cos * y - sin * x, cos * py - sin * px, delta, ct


@step(Magnification, Nature.AFFINE)
def _magnification(p: Magnification, magnet: MagnetField, r: Particle) -> Particle:
    factor = 1 + (p.integral * magnet.normal[1]) / (1 + r[DELTA])
    return r[X] * factor, r[PX] / factor, r[Y] / factor, r[PY] * factor, r[DELTA], r[PATH]


@step(SkewedFringe, Nature.WEAK)
def _skewed_fringe(p: SkewedFringe, magnet: MagnetField, r: Particle) -> Particle:
    x, px, y, py, delta, ct = r
    # These diagonal coordinates are too long by √2.
    u, pu, v, pv = x + y, px + py, y - x, py - px
    k = (p.side * magnet.normal[1] / 12) / (1 + delta)
    u, pv = u - k * v * v * v, pv + 3 * k * v * v * pu
    v, pu = v - k * u * u * u, pu + 3 * k * u * u * pv
    return 0.5 * (u - v), 0.5 * (pu - pv), 0.5 * (u + v), 0.5 * (pu + pv), delta, ct


def _gradient(element: Element) -> list[complex] | None:
    if not hasattr(element, "PolynomB"):
        return [0j, complex(getattr(element, "K", 0.0))]
    return [0j, complex(element.PolynomB[1])] if len(element.PolynomB) > 1 else None


@describes("QuadLinearPass", "QuadLinearFPass")
def _describe_quadrupole(element: Element, setting: Setting) -> Description | None:
    steps: list[Record] = [Focusing(element.Length)]
    if element.PassMethod == "QuadLinearFPass":
        if before := getattr(element, "I1a", 0.0):
            steps = [SkewedFringe(+1), Magnification(-before), *steps]
        if after := getattr(element, "I1b", 0.0):
            steps = [*steps, Magnification(after), SkewedFringe(-1)]
    terms = _gradient(element)
    return Description(steps, terms) if terms else None


@describes("BendLinearPass")
def _describe_bend(element: Element, setting: Setting) -> Description | None:
    terms = _gradient(element)
    if not (terms and element.Length):
        return None
    body = LinearBend(element.Length, element.BendingAngle / element.Length, getattr(element, "ByError", 0.0))
    return Description([*edge(element, +1, 1), body, *edge(element, -1, 1)], terms)


@describes("WiggLinearPass")
def _describe_wiggler(element: Element, setting: Setting) -> Description:
    ratio = getattr(element, "KxKz", 0.0)
    vertical = element.InvRho**2 / (2 * (1 + ratio))
    return Description([Focusing(element.Length, ratio * vertical, vertical)])


@describes("SolenoidLinearPass")
def _describe_solenoid(element: Element, setting: Setting) -> Description:
    return Description([Solenoid(element.Length, element.K)])
