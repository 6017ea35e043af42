"""The thin kick that stands for weak nonlinearities in a fast scheme; see `tracking.lumping`."""

from typing import NamedTuple

from variator.tracking.kernels.coordinates import Number, Particle
from variator.tracking.kernels.elements.registry import MagnetField, Nature, step
from variator.tracking.kernels.jit import formula


class Potential(NamedTuple):
    """xxx x³/3 + xyy x y² + xxxx x⁴/4 + xxyy x² y²/2 + yyyy y⁴/4."""

    xxx: float = 0.0
    xyy: float = 0.0
    xxxx: float = 0.0
    xxyy: float = 0.0
    yyyy: float = 0.0


@formula
def gradient(v: Potential, x: Number, y: Number) -> tuple[Number, Number]:
    xx, yy = x * x, y * y
    return (v.xxx + v.xxxx * x) * xx + (v.xyy + v.xxyy * x) * yy, (2 * v.xyy * x + v.xxyy * xx + v.yyyy * yy) * y


@step(Potential, Nature.WEAK)
def _kick(p: Potential, magnet: MagnetField, r: Particle) -> Particle:
    x, px, y, py, delta, ct = r
    by_x, by_y = gradient(p, x, y)
    return x, px - by_x, y, py - by_y, delta, ct
