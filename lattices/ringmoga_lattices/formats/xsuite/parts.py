"""The parts in which xtrack tracks a line. A bend is three: a face, a body and a face."""

from dataclasses import dataclass, field
from math import cos, sin
from typing import NamedTuple

import at
import numpy as np

from ringmoga_lattices.elements import make, placement

ENTRY, EXIT = 1, -1


class Stand(NamedTuple):
    """How an element is misaligned, in m and rad. A shift holds `anchor` m behind its entrance."""

    x: float = 0.0
    y: float = 0.0
    roll: float = 0.0
    anchor: float = 0.0

    def place(self, element: at.Element, curvature: float = 0.0, start: float = 0.0) -> at.Element:
        """Misalign an element that starts `start` m into its magnet. A bend turns away from its shift's direction."""
        placement.misalign(element, x=self.x, y=self.y, tilt=self.roll)
        if curvature and (self.x or self.y):
            outwards = np.array([cos(self.roll), 0.0, sin(self.roll), 0.0, 0.0, 0.0])
            shift = element.T2
            first, last = (1 - cos(curvature * (s - self.anchor)) for s in (start, start + element.Length))
            element.T1 = first * (shift @ outwards) * outwards - shift
            element.T2 = shift - last * (shift @ outwards) * outwards
        return element


class Face(NamedTuple):
    """A pole face, in m and rad."""

    side: int
    """`ENTRY` or `EXIT`. In a line that was mirrored after it was cut, an exit face comes first."""
    model: str
    curvature: float
    """Of the bend."""
    angle: float
    gap: float
    """The full one."""
    integral: float
    gradient: float = 0.0
    of_straight_body: bool = False
    stated_curvature: float | None = None
    """The face's own, pyAT's H1 or H2, if an export has kept it."""

    @property
    def is_linear(self) -> bool:
        return self.model == "linear" and not self.of_straight_body

    def lens(self, name: str) -> at.Element:
        return make.thin_edge(name, self.curvature, self.angle, self.gap * self.integral)


@dataclass(frozen=True, eq=False)
class Part:
    element: at.Element
    """With the linear optics and the multipoles of the part: a face is a lens, and a body a standard bend."""
    owner: str = ""
    """The magnet that it is a part of."""
    stand: Stand = field(default_factory=Stand)
    face: Face | None = None
    is_curved: bool = False
    """Whether the curved bend is the nearer model of the magnet."""
    in_arcs: bool = False
    """Whether xtrack follows arcs in this body, and not straight lines between kicks."""
    thin_gradient: float = 0.0
    """Of a thin bend: the curvature times the integrated gradient, in 1/m²."""
    kicks: tuple[float, ...] = ()
    """Where xtrack puts a body's equal kicks, as shares of its length. Empty if its integration has converged."""
    is_pole_face: bool = False
    """Whether it is a thin sextupole that an export made of a term which its bend has again once it is read."""
