"""The resonance lines near a working point."""

import math
from collections.abc import Sequence
from typing import Any

from variator.analysis import resonance_lines

NEAR = 0.05
"""Of p Qx + q Qy from n: a line this near is listed. About two are, at a working point taken at random."""
CLOSE = 0.02
"""A line this near is in the verdict: tunes of a stored beam wander and spread by some thousandths each."""

_ANY_ORDER = 4
"""Up to this order, errors drive a line strongly enough to matter."""
_ALLOWED_ORDER = 7
"""Up to this order, a line that the periodicity allows does. Without periodicity they would be too many to read."""


def near_resonances(tunes: Sequence[float], periodicity: int) -> list[dict[str, Any]]:
    """The lines p Qx + q Qy = n within `NEAR`, the nearest first."""
    x, y = ((tune - NEAR, tune + NEAR) for tune in tunes)
    lines = {*map(tuple, resonance_lines(x, y, order=_ANY_ORDER).tolist())}
    if periodicity > 1:
        lines |= {*map(tuple, resonance_lines(x, y, order=_ALLOWED_ORDER, periodicity=periodicity).tolist())}
    found = [
        {
            "line": [p, q, n],
            "name": _equation(p, q, n),
            "order": p + abs(q),
            "offset": offset((p, q, n), tunes),
            "distance": abs(offset((p, q, n), tunes)) / math.hypot(p, q),
            "allowed": n % periodicity == 0,
            "skew": q % 2 == 1,
        }
        for p, q, n in sorted(lines)
    ]
    return sorted((line for line in found if abs(line["offset"]) < NEAR), key=lambda line: abs(line["offset"]))


def offset(line: Sequence[int], tunes: Sequence[float]) -> float:
    p, q, n = line
    return p * tunes[0] + q * tunes[1] - n


def _equation(p: int, q: int, n: int) -> str:
    """As "2Qx − Qy = 64"; p is never negative, nor is q without p."""
    x, y = (f"{abs(factor) if abs(factor) > 1 else ''}{tune}" for factor, tune in ((p, "Qx"), (q, "Qy")))
    left = x if not q else y if not p else f"{x} {'+' if q > 0 else '-'} {y}"
    return f"{left} = {n}".replace("-", "−")
