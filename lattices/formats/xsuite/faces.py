"""The sextupole term at a bend's face, which is not the same in Xsuite as in MAD-X, PTC and the curved bend.

There a face kicks by (k1 tan e + h H / (2 cos³ e)) x², with e its angle, h the bend's curvature and H its own. Xsuite
has no H, and only a share of the first term.
"""

from math import cos, tan

GRADIENT_SHARE = {"full": 0.75, "dipole-only": 0.0}
"""By the model of the edge, as xtrack 0.118 tracks it."""
MARK = "ringmoga"
"""The key under which an export keeps what only pyAT understands, in a line's `metadata` or an element's `extra`."""


def equivalent_curvature(model: str, curvature: float, gradient: float, angle: float) -> float:
    """The H that takes away what Xsuite's edge lacks."""
    if not curvature:
        return 0.0
    return (GRADIENT_SHARE[model] - 1) * gradient * tan(angle) * 2 * cos(angle) ** 3 / curvature


def missing_k2l(curvature: float, gradient: float, angle: float, face_curvature: float) -> float:
    """The thin sextupole that makes up for what Xsuite's full edge lacks."""
    kick = (1 - GRADIENT_SHARE["full"]) * gradient * tan(angle) + curvature * face_curvature / (2 * cos(angle) ** 3)
    return -2 * kick if abs(kick) > 1e-14 else 0.0
