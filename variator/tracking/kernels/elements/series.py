"""Circular functions from sums and products alone, so that they serve every kind of number."""

from variator.tracking.kernels.coordinates import Number
from variator.tracking.kernels.jit import formula


@formula
def oscillation(z: Number) -> tuple[Number, Number, Number, Number]:
    """cos φ, sin φ / φ, (1 − cos φ) / φ² and (1 − sin φ / φ) / φ², where φ² = z may be negative. For |φ| < 5."""
    z = z * (1 / 64)  # Taylor series at an eighth of the angle
    versine = excess = 1 + 0 * z
    for n in range(16, 2, -2):
        versine = 1 - z * versine * (1 / ((n - 1) * n))
        excess = 1 - z * excess * (1 / (n * (n + 1)))
    versine, excess = versine * 0.5, excess * (1 / 6)
    for _ in range(3):  # double the angle
        sinc = 1 - z * excess
        z, versine, excess = 4 * z, 0.5 * sinc * sinc, 0.25 * (excess + sinc * versine)
    return 1 - z * versine, 1 - z * excess, versine, excess


@formula
def tangent_of_sum(tangent: Number, angle: Number) -> Number:
    """tan(a + `angle`), given tan a."""
    cos, sinc, _, _ = oscillation(angle * angle)
    sin = angle * sinc
    return (tangent * cos + sin) / (cos - tangent * sin)


@formula
def arctangent_ratio(tt: Number) -> Number:
    """atan(t) / t from t², to rounding for angles below π/8."""
    total = 0 * tt
    for n in range(37, 0, -2):
        total = 1 / n - tt * total
    return total
