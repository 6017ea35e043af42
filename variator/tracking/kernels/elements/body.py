"""What all thick magnets share: their record, their multipoles, and pyAT's fourth-order integrator."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from variator.tracking.kernels import tables
from variator.tracking.kernels.coordinates import DELTA, Number, Particle
from variator.tracking.kernels.elements.registry import Element, MagnetField
from variator.tracking.kernels.jit import formula
from variator.tracking.kernels.multipoles import field


class Body(NamedTuple):
    """Each model of a magnet has a subclass. Any part of the length, also a negative one, is a body too."""

    length: float
    curvature: float
    steps: float


def multipoles(element: Element) -> list[complex]:
    """The terms bn + i an that pyAT tracks with, the kick of the corrector coils among them."""
    size = element.MaxOrder + 1
    terms = list(map(complex, element.PolynomB[:size].tolist(), element.PolynomA[:size].tolist()))
    if hasattr(element, "KickAngle"):
        thick = element.PassMethod != "ThinMPolePass" and element.Length
        x, y = np.sin(element.KickAngle) / element.Length if thick else element.KickAngle
        terms[0] += complex(-x, y)
    return terms


def scaling(element: Element) -> float:
    return float(vars(element).get("FieldScaling", 1.0))


def hides_gradient(element: Element) -> bool:
    """Some steps read a gradient even where `MaxOrder` hides it from the kicks."""
    return bool(element.MaxOrder < 1 and any(element.PolynomB[1:2]))


@formula
def whole_field(magnet: MagnetField, x: Number, y: Number) -> tuple[Number, Number]:
    """By and Bx over the rigidity, without the field that bends the reference."""
    by, bx = field(magnet.normal, magnet.skew, 1, max(magnet.order, 1), x, y)
    return by + magnet.normal[0], bx + magnet.skew[0]


def integrator(drift: Callable[..., Any], kick: Callable[..., Any]) -> Callable[..., Any]:
    """A body's formula, from `drift(length, curvature, 1/(1 + δ), r)` and `kick(length, curvature, magnet, r)`."""

    def integrate(p: Body, magnet: MagnetField, r: Particle) -> Particle:
        step, scale = p.length / p.steps, 1 / (1 + r[DELTA])
        for count in range(4 * int(p.steps)):
            stage = count % 4  # a step is four drifts, with a kick between each two
            r = drift(step * (tables.DRIFT_INNER if 0 < stage < 3 else tables.DRIFT_OUTER), p.curvature, scale, r)
            if stage < 3:
                r = kick(step * (tables.KICK_INNER if stage == 1 else tables.KICK_OUTER), p.curvature, magnet, r)
                if radiates(magnet.radiation):
                    scale = 1 / (1 + r[DELTA])
        return r

    return integrate


@formula
def radiates(radiation: float | None) -> bool:
    return False if radiation is None else radiation != 0


@formula
def radiate(radiation: float | None, length: float, h: float, by: Number, bx: Number, r: Particle) -> Particle:
    """The loss in the whole field (bx, by), along the particle's own direction (Sands, SLAC-121, eq. 4.4)."""
    if radiation is None:  # a test of its own, so that numba leaves the rest out in 4D
        return r
    if radiation == 0:
        return r
    x, px, y, py, delta, ct = r
    momentum, radius = 1 + delta, 1 + h * x
    scale = 1 / momentum
    slope_x, slope_y = px * scale, py * scale
    slopes, along = slope_x * slope_x + slope_y * slope_y, bx * slope_y - by * slope_x
    across = ((by * by + bx * bx) * radius * radius + along * along) / (radius * radius + slopes)
    after = delta - (radiation * length) * momentum * momentum * across * (radius + 0.5 * slopes)
    return x, slope_x * (1 + after), y, slope_y * (1 + after), after, ct
