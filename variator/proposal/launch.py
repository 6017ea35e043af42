"""Where particles are launched: at the lattice's start, unless that is plainly no place for an aperture."""

from dataclasses import dataclass

import at
import numpy as np

from lattices.families import multipole
from variator.arrays import Array
from variator.proposal.overview import Overview

_STRAIGHT = 2.0
"""In m. A free stretch this long has room for a septum or an insertion device."""
_STRAIGHT_SHARE = 0.5
"""Of the longest free stretch. In a small ring, a shorter one than `_STRAIGHT` is a straight too."""
_CRAMPED = 1.0
"""In m. A start in less free space than this lies among the magnets, and gives way to a real straight."""
_TOUCHING = 1e-6
"""In m: what rounding leaves of no distance."""


@dataclass(frozen=True)
class Place:
    """The entrance of an element."""

    element: str
    beta: tuple[float, float]
    """In m."""
    free: float
    """The length in m of the stretch without magnets in which it lies."""


@dataclass(frozen=True)
class Launch:
    start: Place
    in_straight: bool
    """Whether the start lies inside a straight, and not at its end."""
    better: Place | None
    """Where the start does not: the middle of a long straight, or as near as a name leads."""
    moved: bool
    """Whether the problem launches at the `better` place."""

    @property
    def element(self) -> str | None:
        """The value of `aperture.launch`."""
        return self.better.element if self.better and self.moved else None


def find_launch(overview: Overview) -> Launch:
    lattice = overview.ring.lattice
    before, after = _free_space(lattice)
    free, clearance = before + after, np.minimum(before, after)
    straight = free >= min(_STRAIGHT, _STRAIGHT_SHARE * free.max())

    def place(index: int) -> Place:
        x, y = overview.optics.beta[index].tolist()
        return Place(lattice[index].FamName, (x, y), float(free[index]))

    if straight[0] and clearance[0] > _TOUCHING:
        return Launch(place(0), in_straight=True, better=None, moved=False)
    # `aperture.launch` takes the first element of a name.
    firsts = {element.FamName.casefold(): index for index, element in reversed([*enumerate(lattice)])}
    candidates = [index for index in sorted(firsts.values()) if straight[index]]
    best = max(candidates, key=lambda index: round(free[index] + 2 * clearance[index], 6), default=0)
    if not best:
        return Launch(place(0), in_straight=False, better=None, moved=False)
    moved = bool(free[0] < _CRAMPED and free[best] >= _STRAIGHT)
    return Launch(place(0), in_straight=False, better=place(best), moved=moved)


def _free_space(lattice: at.Lattice) -> tuple[Array, Array]:
    """From each element's entrance, the distance in m back to the last magnet and on to the next."""
    s = np.cumsum([0.0, *(element.Length for element in lattice)])
    magnets = np.flatnonzero([_bends_or_focuses(element) for element in lattice])
    if not magnets.size:
        return s[:-1], s[-1] - s[:-1]
    exits = np.append(s[magnets[-1] + 1] - s[-1], s[magnets + 1])
    entrances = np.append(s[magnets], s[magnets[0]] + s[-1])
    passed = np.searchsorted(magnets, np.arange(len(lattice)))
    return s[:-1] - exits[passed], entrances[passed] - s[:-1]


def _bends_or_focuses(element: at.Element) -> bool:
    return bool(np.any(getattr(element, "BendingAngle", 0.0)) or multipole(element, 1))
