"""A problem's chamber as thin walls, for the languages in which an aperture is an element of its own.

Codes differ in where they check a thick element's aperture, but not for a thin one. The walls all have one
definition, and the magnets, monitors and drifts keep theirs.
"""

import at
import numpy as np

from ringmoga_lattices.elements.placement import is_empty_space
from ringmoga_lattices.optics.period import APERTURES
from variator.tracking.parts import WITHOUT_CHAMBER

_NAME = "chamber"
_KICKS = ("ThinMPolePass", "CorrectorPass", "IdentityPass", "DriftPass")
"""Without a length, these pass methods leave x and y as they are."""


def with_walls(lattice: at.Lattice, chamber: tuple[float, ...]) -> at.Lattice:
    """A ring that loses the same particles, with walls in place of the elliptical `chamber` on its elements.

    Paths are straight between two magnets, so only the first and the last place there need a wall.
    """
    elements = [element.copy() for element in lattice]
    stretches: list[list[int]] = [[]]
    for position, element in enumerate(elements):
        checked = _take_chamber(element, chamber)
        if checked:
            stretches[-1].append(position)
        if not is_empty_space(element) or element.Length < 0:
            stretches.append([])
        if checked and element.Length:
            stretches[-1].append(position + 1)
    places = {place for stretch in stretches for place in stretch[:1] + stretch[-1:]}

    line, moved = [], True
    for position, element in enumerate([*elements, None]):
        if position in places and moved:
            line.append(at.Marker(_NAME, EApertures=np.array(chamber)))
            moved = False
        if element is not None and not _was_a_wall(element):
            line.append(element)
            moved |= bool(element.Length) or element.PassMethod not in _KICKS
    return at.Lattice(line, iterator=at.lattice.elem_generator, **lattice.attrs)


def _take_chamber(element: at.Element, chamber: tuple[float, ...]) -> bool:
    """Take the chamber off an element, and tell whether pyAT checked it. One that has moved with a magnet stays."""
    if tuple(getattr(element, "EApertures", ())) != chamber or not _is_upright(element, chamber):
        return False
    del element.EApertures
    return element.PassMethod not in WITHOUT_CHAMBER


def _was_a_wall(element: at.Element) -> bool:
    """Of an earlier export with the same chamber, whose walls are now placed anew."""
    is_marker = isinstance(element, at.Marker) and not any(hasattr(element, key) for key in APERTURES)
    return is_marker and element.FamName.casefold() == _NAME


def _is_upright(element: at.Element, chamber: tuple[float, ...]) -> bool:
    """Whether the chamber in the element's frame is that in the ring's. A round one may be rolled."""
    if any(np.any(getattr(element, shift, 0.0)) for shift in ("T1", "T2")):
        return False
    rotations = (getattr(element, key, np.eye(6)) for key in ("R1", "R2"))
    return chamber[0] == chamber[1] or all(np.array_equal(rotation, np.eye(6)) for rotation in rotations)
