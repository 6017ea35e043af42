"""The aperture of a MAD element."""

import at

from ringmoga_lattices.elements import placement
from ringmoga_lattices.formats.syntax.cards import Card
from ringmoga_lattices.notices import Notices

_EXACT = ("circle", "ellipse", "rectangle", "rectcircle", "lhcscreen", "rectellipse")
"""The shapes that pyAT's rectangle and ellipse can make."""

HalfAxes = tuple[float, float]
_ABSENT = (0.0, 0.0)


def numbers(card: Card, key: str) -> list[float]:
    """An attribute that is a list, or one number in its place."""
    value = card.get(key, [])
    return value if isinstance(value, list) else [card(key)]


def set_aperture(card: Card, element: at.Element, notices: Notices, *, mad8: bool) -> None:
    shape, sizes = str(card.get("apertype", "circle")), numbers(card, "aperture")
    if any(numbers(card, "aper_vx")) or any(numbers(card, "aper_vy")):
        _set_polygon(card, element, _extent(shape, sizes), notices)
        return
    if card("xsize") or card("ysize"):
        shape, sizes = "ellipse" if card.kind == "ecollimator" else "rectangle", [card("xsize"), card("ysize")]
    elif mad8:  # there APERTURE is a magnet's bore, which tracking does not see
        return
    if not any(sizes):
        if shape not in (*_EXACT, "racetrack", "octagon"):
            notices.add("An APERTYPE that names a file is not read, and is no wall", card.name)
        return
    if shape not in _EXACT:
        notices.add(f"An aperture of type {shape} counts as the rectangle around it", card.name)
    x, y = _centre(card)
    for elliptical, half in zip((False, True), _rectangle_and_ellipse(shape, sizes), strict=True):
        if any(half):
            width, height = (size if size > 0 else placement.WIDE for size in half)
            if elliptical and (x or y):
                notices.add("An elliptical aperture off the axis shrinks to one on the axis", card.name)
            placement.set_aperture(element, (x - width, x + width), (y - height, y + height), elliptical=elliptical)


def _centre(card: Card) -> list[float]:
    return [*numbers(card, "aper_offset"), 0.0, 0.0][:2]


def _rectangle_and_ellipse(shape: str, sizes: list[float]) -> tuple[HalfAxes, HalfAxes]:
    """The beam passes where it is inside both."""
    a, b, c, d = [*sizes, 0.0, 0.0, 0.0, 0.0][:4]
    known = {
        "circle": (_ABSENT, (a, a)),
        "ellipse": (_ABSENT, (a, b)),
        "rectcircle": ((a, b), (c, c)),
        "lhcscreen": ((a, b), (c, c)),
        "rectellipse": ((a, b), (c, d)),
    }
    return known.get(shape, ((a, b), _ABSENT))


def _extent(shape: str, sizes: list[float]) -> list[float]:
    """How far a shape reaches from its centre, in x and y."""
    planes = zip(*_rectangle_and_ellipse(shape, sizes), strict=True)
    return [min((size for size in plane if size > 0), default=0.0) for plane in planes]


def _set_polygon(card: Card, element: at.Element, extent: list[float], notices: Notices) -> None:
    """MAD-X passes what is inside the polygon or inside the plain shape, which is meant as a quick first test."""
    xs, ys = numbers(card, "aper_vx"), numbers(card, "aper_vy")
    if len(xs) != len(ys) or len(xs) < 3:
        raise card.place.error(f"aper_vx and aper_vy of {card.name} must list the same 3 or more corners.")
    (left, right), (low, high) = (
        (min(*corners, -reach), max(*corners, reach)) if reach else (min(corners), max(corners))
        for corners, reach in zip((xs, ys), extent, strict=True)
    )
    if set(zip(xs, ys, strict=True)) != {(left, low), (left, high), (right, low), (right, high)}:
        notices.add("A polygon counts as the rectangle around it", card.name)
    x, y = _centre(card)
    placement.set_aperture(element, (x + left, x + right), (y + low, y + high), elliptical=False)
