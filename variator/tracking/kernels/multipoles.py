"""The field of a magnet's multipoles."""

from variator.tracking.kernels.coordinates import Number
from variator.tracking.kernels.jit import Pointer, formula


@formula
def field(normal: Pointer, skew: Pointer, lowest: int, order: int, x: Number, y: Number) -> tuple[Number, Number]:
    """By and Bx over the rigidity: Σ (bn + i an)(x + iy)ⁿ for n from `lowest` ≥ 1 to `order`."""
    # Horner's rule, in the real and the imaginary part.
    re, im = normal[order] * x - skew[order] * y, skew[order] * x + normal[order] * y
    for n in range(order - 1, 0, -1):
        if n >= lowest:
            re, im = re + normal[n], im + skew[n]
        re, im = re * x - im * y, im * x + re * y
    return re, im
