"""Quick ways to copy pyAT's elements and to read and write their fields. A whole ring has thousands."""

from collections.abc import Sequence

import at
import numpy as np

from variator.arrays import Array, Complex
from variator.errors.survey import bend_angle


def clone(element: at.Element) -> at.Element:
    """A copy that shares no array with the element, without the checks of pyAT's `deepcopy`."""
    copy = object.__new__(type(element))
    for key, value in vars(element).items():
        vars(copy)[key] = value.copy(order="K") if isinstance(value, np.ndarray) else value
    return copy


def field_of(element: at.Element, size: int = 0) -> Complex:
    """`PolynomB` + i `PolynomA` as pyAT tracks with them, in at least `size` terms: By + i Bx = Σ cₙ (x + i y)ⁿ."""
    used = element.MaxOrder + 1
    terms = np.zeros(max(size, used), complex)
    terms.real[:used], terms.imag[:used] = element.PolynomB[:used], element.PolynomA[:used]
    return terms


def set_field(element: at.Element, terms: Complex) -> None:
    # All at once: pyAT warns of the states in between.
    vars(element).update(PolynomB=terms.real.copy(), PolynomA=terms.imag.copy(), MaxOrder=len(terms) - 1)


def add_field(element: at.Element, terms: Complex) -> None:
    if terms.any():
        size = np.flatnonzero(terms)[-1] + 1
        total = field_of(element, size)
        total[:size] += terms[:size]
        set_field(element, total)


def scale_field(element: at.Element, factor: float) -> None:
    """All of it: a bend's dipole field too, which pyAT holds as its angle, and a corrector's kick."""
    if hasattr(element, "KickAngle"):
        element.KickAngle = factor * element.KickAngle
    if hasattr(element, "MaxOrder"):
        field = factor * field_of(element)
        field[0] += (factor - 1) * bend_angle(element) / (element.Length or 1.0)
        set_field(element, field)


def rolls(elements: Sequence[at.Element]) -> Complex:
    """exp(−iθ) for the tilt θ of each element: x + i y in the lab's frame, times this, is x + i y in its own."""
    turns = np.array([complex(e.R1[0, 0], -e.R1[0, 2]) if hasattr(e, "R1") else 1.0 for e in elements], complex)
    return np.asarray(turns / np.abs(turns))


def shifts(elements: Sequence[at.Element], key: str) -> Complex:
    """x + i y of each element's `T1` or `T2`."""
    none: Array = np.zeros(6)
    vectors = np.array([getattr(element, key, none) for element in elements]).reshape(-1, 6)
    return np.asarray(vectors[:, 0] + 1j * vectors[:, 2])
