"""A kick map, whatever file it came from: its kicks at another energy, and what can be wrong with its grid."""

import at
import numpy as np

from ringmoga_lattices.elements.placement import WIDE
from ringmoga_lattices.notices import Notices

_NARROWEST = 1e-4
"""In m. A grid that spans less was converted from mm twice."""
_LOPSIDED = 1.05
"""The ratio of a grid's two sides above which it is not meant to be symmetric."""


def is_kick_map(element: at.Element) -> bool:
    return bool(element.PassMethod == "IdTablePass")


def at_energy(element: at.Element, old: float, new: float) -> None:
    """Keep a device's field, in place, while the energy goes from `old` to `new` in eV.

    A kick map's kicks of second order fall as 1/E², and those of first order as 1/E, as does a wiggler's curvature.
    """
    if old == new:
        return
    ratio = old / new
    for key, power in (("xkick", 2), ("ykick", 2), ("xkick1", 1), ("ykick1", 1)):
        if key in vars(element):
            setattr(element, key, np.asfortranarray(getattr(element, key)) * ratio**power)
    if isinstance(getattr(element, "Normalization_energy", None), int | float):
        element.Normalization_energy /= ratio
    if element.PassMethod == "WiggLinearPass" and isinstance(getattr(element, "InvRho", None), int | float):
        element.InvRho *= ratio


def label(element: at.Element) -> str:
    """Its name, and its file if that is known."""
    file = getattr(element, "Filename_in", "")
    return f"{element.FamName} ({file})" if isinstance(file, str) and file else str(element.FamName)


def fault(element: at.Element) -> str | None:
    """Why the beam cannot pass the element's grid, as the end of a sentence about the element."""
    shifts = getattr(element, "T1", np.zeros(6))[[0, 2]]
    for (plane, low, high), beam in zip(_spans(element), shifts, strict=False):
        span = f"is a kick map{_from_file(element)} whose {plane} runs from {low:g} to {high:g} m"
        if max(-low, high) > WIDE or high - low < _NARROWEST:
            return f"{span}, which fits no magnet. Give its grid in m"
        if not low < beam < high:
            return f"{span}, so the beam is not inside it. Give the map on both sides of the axis"
    return None


def notice_lopsided(element: at.Element, notices: Notices) -> None:
    """A file that does not count its rows and has lost some of them looks like this."""
    for plane, low, high in _spans(element):
        if max(-low, high) > _LOPSIDED * min(-low, high):
            cause = f"A kick map covers {plane} from {1e3 * low:g} to {1e3 * high:g} mm, and particles beyond are lost"
            notices.add(f"{cause}; check that it is whole", label(element))


def _spans(element: at.Element) -> list[tuple[str, float, float]]:
    if not is_kick_map(element):
        return []
    grids = {plane: np.ravel(getattr(element, f"{plane}table", ())) for plane in "xy"}
    return [(plane, grid.min(), grid.max()) for plane, grid in grids.items() if grid.size]


def _from_file(element: at.Element) -> str:
    return label(element).removeprefix(element.FamName)
