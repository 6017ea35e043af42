"""The field on the axis of an insertion device, which sets what it radiates.

pyAT's `Wiggler` states that field itself. Any other element, such as a kick map, states it in `ATTRIBUTES`.
They are fields and not curvatures, so they hold at any energy, and for any slice of the device.
"""

from math import isfinite, pi, sqrt, tau
from numbers import Real
from typing import NamedTuple

import at
import numpy as np
from at.constants import clight

from ringmoga_lattices.notices import Notices

_NAMES = ("PeakBy", "PeakBx", "PeriodLength", "PhaseBx", "HalfEndPoles")
"""Those of the fields of `Sinusoid`."""
CUBE_FACTOR = "CubeFactor"
"""The attribute that gives the mean of |B|³ over that of the sinusoid, for a field of another shape."""
ATTRIBUTES = (*_NAMES, CUBE_FACTOR)
_SAMPLES = 256
"""In one period. They give the mean of |B|³ to 1e-8."""


class Sinusoid(NamedTuple):
    """By = `by` cos ks and Bx = `bx` cos(ks + `phase`), in T, with k = 2π / `period`."""

    by: float
    bx: float = 0.0
    period: float = 0.0
    """In m; 0 if unknown."""
    phase: float = pi / 2
    half_end_poles: bool = False
    """Whether the first and the last pole have half the field."""

    def share(self, length: float, power: int) -> float:
        """What the end poles leave of the mean of |B| to this power."""
        return 1 - (1 - 0.5**power) * self.period / length if self.half_end_poles else 1.0


class Means(NamedTuple):
    """Along a device, in T and m. With F = ∫ (−By, Bx) ds, the beam wiggles with the slopes F / Bρ in x and y."""

    squares: np.ndarray
    """Of By² and of Bx²."""
    cube: float
    """Of |B|³."""
    slope_square: float
    """Of |F|²."""
    weighted_slopes: np.ndarray
    """The 2×2 matrix of the means of |B|³ Fi Fj."""


def state(element: at.Element, field: Sinusoid) -> at.Element:
    """The element, changed in place so that it radiates as this field does."""
    if (field.by or field.bx) and element.Length:
        defaults = Sinusoid(0.0)
        given = zip(_NAMES, field, defaults, strict=True)
        element.update({name: float(value) for name, value, default in given if value != default})
    return element


def stated(element: at.Element) -> Sinusoid | None:
    """The field that the element's `ATTRIBUTES` state, if any."""
    given = vars(element)
    if not (given.get("PeakBy") or given.get("PeakBx")):
        return None
    by, bx, period, phase, ends = (given.get(name, value) for name, value in zip(_NAMES, Sinusoid(0.0), strict=True))
    return Sinusoid(by, bx, period, phase, bool(ends))


def radiates(element: at.Element) -> bool:
    """Whether it is a device that states its field, and is switched on."""
    if isinstance(element, at.Wiggler):
        return bool(element.Length and element.Bmax and element.PassMethod.startswith("GWig"))
    if isinstance(element, at.InsertionDeviceKickMap) and element.PassMethod != "IdTablePass":
        return False
    return stated(element) is not None and bool(element.Length)


def means(element: at.Element) -> Means:
    """Of a device that `radiates`."""
    field = stated(element)
    if field is None:
        # A column of pyAT's holds a harmonic's number, its share of Bmax, three wave numbers and its phase.
        period, shares = element.Lw, (1.0, 1.0)
        planes = [waves[[1, 4, 5]] * [[element.Bmax], [1], [1]] for waves in (element.By, element.Bx)]
    else:
        period, shares = field.period, (field.share(element.Length, 2), field.share(element.Length, 3))
        planes = [np.array([[field.by], [1], [0]]), np.array([[field.bx], [1], [field.phase]])]
    ks = np.linspace(0, tau, _SAMPLES, endpoint=False)[:, None]
    fields = np.array([np.cos(ks * number + phase) @ peak for peak, number, phase in planes])
    slopes = np.array([np.sin(ks * number + phase) @ (peak / number) for peak, number, phase in planes])
    slopes *= np.array([[-1], [1]]) * period / tau
    cubes = np.hypot(*fields) ** 3 * shares[1] * getattr(element, CUBE_FACTOR, 1.0)
    return Means(
        squares=shares[0] * np.mean(fields**2, axis=1),
        cube=float(cubes.mean()),
        slope_square=float(np.sum(slopes**2) / _SAMPLES),
        weighted_slopes=(cubes * slopes) @ slopes.T / _SAMPLES,
    )


def nearest_sinusoid(element: at.Element) -> Sinusoid:
    """One with the same energy loss as a device that `radiates`."""
    if field := stated(element):
        return field
    by, bx = np.sqrt(2 * means(element).squares).tolist()
    return Sinusoid(by, bx, element.Lw)


def mean_matrix(length: float, field: Sinusoid, energy: float) -> np.ndarray:
    """The 6×6 matrix of the field's mean focusing at `energy` in eV. By focuses in y, and Bx in x."""
    transfer = np.eye(6, order="F")
    for first, peak in ((0, field.bx), (2, field.by)):
        wave = abs(peak) * clight / energy / sqrt(2)
        cosine, reach = np.cos(wave * length), length * np.sinc(wave * length / pi)
        transfer[first : first + 2, first : first + 2] = [[cosine, reach], [-reach * wave**2, cosine]]
    return transfer


def fault(element: at.Element) -> str | None:
    """What is wrong with a device or a lumped loss, as the end of a sentence about the element."""
    if element.PassMethod == "WiggLinearPass" and hasattr(element, "R2") != hasattr(element, "T2"):
        return "is a linear wiggler with only one of R2 and T2, on which pyAT crashes. Give it both"
    for key in vars(element).keys() & {*ATTRIBUTES, "EnergyLoss"}:
        value = getattr(element, key)
        if not (isinstance(value, Real) and isfinite(value)):
            return f"has a {key} that is not one finite number. Correct it"
    return None


def notice_without_radiation(element: at.Element, notices: Notices) -> None:
    """For the devices of an AT lattice."""
    if element.PassMethod in ("IdTablePass", "WiggLinearPass") and not radiates(element):
        cause = "Kick maps and linear wigglers do not radiate, as in pyAT, unless they state their peak field"
        notices.add(f"{cause} in T as PeakBy", element.FamName)
