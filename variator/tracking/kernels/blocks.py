"""The algebra of 2×2 matrices, of which a 4×4 matrix has four."""

from variator.tracking.kernels.jit import Pointer, formula
from variator.tracking.kernels.maps import MAP_ROW, R11, R12, R21, R22

Block = tuple[float, float, float, float]
"""Row by row."""

UNIT = (1.0, 0.0, 0.0, 1.0)


@formula
def block(m: Pointer, row: int, column: int) -> Block:
    """What the plane `column` adds to the plane `row`, in a 4×5 map."""
    i = 2 * MAP_ROW * row + 2 * column
    return m[i + R11], m[i + R12], m[i + R21], m[i + R22]


@formula
def product(a: Block, b: Block) -> Block:
    return a[0] * b[0] + a[1] * b[2], a[0] * b[1] + a[1] * b[3], a[2] * b[0] + a[3] * b[2], a[2] * b[1] + a[3] * b[3]


@formula
def mix(s: float, a: Block, t: float, b: Block) -> Block:
    """s a + t b."""
    return s * a[0] + t * b[0], s * a[1] + t * b[1], s * a[2] + t * b[2], s * a[3] + t * b[3]


@formula
def adjugate(a: Block) -> Block:
    """Also called the symplectic conjugate, a⁺."""
    return a[3], -a[1], -a[2], a[0]


@formula
def determinant(a: Block) -> float:
    return a[0] * a[3] - a[1] * a[2]


@formula
def inverse(a: Block) -> Block:
    return mix(1 / determinant(a), adjugate(a), 0.0, a)
