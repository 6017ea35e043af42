"""The tunes and the normal modes of a one-period matrix."""

import math

from variator.tracking.kernels.blocks import Block, adjugate, block, determinant, mix, product
from variator.tracking.kernels.coordinates import PX, PY, X, Y
from variator.tracking.kernels.jit import Pointer, pointer, routine

_UNCOUPLED = 1e-12
"""Coupling terms that add up to less are rounding."""


@routine
def _mode(a: Block, half_turns: int, top: Block, bottom: Block, modes: Pointer) -> float:
    """A mode's phase advance in turns, from its own matrix `a`; NaN if it is unstable.

    Its two columns of the 4×4 `modes` are written too. `top` and `bottom` take the mode to x, px and to y, py.
    """
    cos, alpha_sin = (a[0] + a[3]) / 2, (a[0] - a[3]) / 2
    sin = math.copysign(math.sqrt(-a[1] * a[2] - alpha_sin * alpha_sin), a[1])
    root_beta = math.sqrt(a[1] / sin)
    twiss = (root_beta, 0.0, -alpha_sin / sin / root_beta, 1 / root_beta)
    modes[4 * X], modes[4 * X + 1], modes[4 * PX], modes[4 * PX + 1] = product(top, twiss)
    modes[4 * Y], modes[4 * Y + 1], modes[4 * PY], modes[4 * PY + 1] = product(bottom, twiss)
    fraction = math.atan2(sin, cos) / (2 * math.pi)
    if not math.isfinite(root_beta + fraction):
        return math.nan
    # The whole turns that bring it nearest to the middle of the half-turn that was counted.
    return fraction + math.floor(half_turns / 2 + 0.75 - fraction)


@routine
def decouple(m: Pointer, half_turns: tuple[int, int], modes: Pointer) -> tuple[float, float]:
    """The phase advances of the map `m` in turns, and its `modes`.

    After Sagan and Rubin, Phys. Rev. ST Accel. Beams 2, 074001 (1999), in their letters: the matrix is V U V⁻¹, where
    U has the blocks A and B on its diagonal, and V = (γ, C; −C⁺, γ).
    """
    xx, xy, yx, yy = block(m, 0, 0), block(m, 0, 1), block(m, 1, 0), block(m, 1, 1)
    h, trace = mix(1.0, xy, 1.0, adjugate(yx)), xx[0] + xx[3] - yy[0] - yy[3]
    gamma, factor = 1.0, 0.0
    if abs(h[0]) + abs(h[1]) + abs(h[2]) + abs(h[3]) > _UNCOUPLED:
        root = math.sqrt(trace * trace + 4 * determinant(h))
        gamma = math.sqrt((1 + abs(trace) / root) / 2)
        factor = -math.copysign(1.0, trace) / (gamma * root)
    c, diagonal = mix(factor, h, 0.0, h), (gamma, 0.0, 0.0, gamma)
    minus_c_plus = mix(-1.0, adjugate(c), 0.0, c)
    a = mix(1.0, xx, 1 / gamma, product(xy, minus_c_plus))
    first = _mode(a, half_turns[0], diagonal, minus_c_plus, modes)
    b = mix(1.0, yy, 1 / gamma, product(yx, c))
    return first, _mode(b, half_turns[1], c, diagonal, pointer(modes, 2))
