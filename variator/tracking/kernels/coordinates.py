"""The coordinates of a particle, in pyAT's order."""

from typing import Any, TypeAlias

Number: TypeAlias = Any
"""A float, `Lanes` of particles or a `Jet`: formulas are written once for all three."""
Point: TypeAlias = tuple[Number, Number, Number, Number]
"""x, px, y, py."""
Particle: TypeAlias = tuple[Number, Number, Number, Number, Number, Number]
"""x, px, y, py, δ, ct. In 4D, δ is a plain number."""

X, PX, Y, PY, DELTA, PATH = range(6)

LOST = 2.0
"""The fill of a particle that is lost other than at the chamber.

A particle's fill is the nearest that it has come to the chamber: 0 on the axis, and 1 at the wall. It is alive while
its fill is below 1, which NaN is not.
"""
