"""pyAT's elements, taken apart into the steps that their pass methods apply, in the same order."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import at
import numpy as np
from numpy.typing import NDArray
from scipy.constants import c as LIGHT
from scipy.constants import physical_constants

from variator.tracking.kernels import tables

Array = NDArray[np.float64]

_ELECTRON_EV = physical_constants["electron mass energy equivalent in MeV"][0] * 1e6


@dataclass(frozen=True)
class Drift:
    length: float


@dataclass(frozen=True)
class Transform:
    """The affine map r → matrix · r + shift on all six coordinates."""

    matrix: Array
    shift: Array


@dataclass(frozen=True)
class Corrector:
    length: float
    kick: tuple[float, float]


@dataclass(frozen=True)
class Body:
    """The field of a magnet; a thin one has no length, and integrated `multipoles`."""

    length: float
    curvature: float = 0.0
    steps: int = 1
    e2: bool = False


@dataclass(frozen=True)
class Edge:
    """A bend's pole face. `side` is +1 at the entrance; `method` is pyAT's, or None in the E2 bend."""

    side: int
    curvature: float
    angle: float
    correction: float
    method: int | None
    face_curvature: float = 0.0


@dataclass(frozen=True)
class Fringe:
    side: int


@dataclass(frozen=True)
class Chamber:
    shape: int = tables.OPEN
    centre: tuple[float, float] = (0.0, 0.0)
    half_width: tuple[float, float] = (math.inf, math.inf)


@dataclass(frozen=True)
class Wiggler:
    """Planar, with the potential `amplitude` · cosh(ky y) sin(kz z + phase), in units of the momentum."""

    periods: int
    period: float
    steps: int
    """In a period."""
    fourth_order: bool
    amplitude: float
    ky: float
    kz: float
    phase: float


@dataclass(frozen=True)
class Foreign:
    """A whole element that only pyAT can track."""


Part = Drift | Transform | Corrector | Body | Edge | Fringe | Chamber | Wiggler | Foreign

_THICK = ("StrMPoleSymplectic4Pass", "BndMPoleSymplectic4Pass", "BndMPoleSymplectic4E2Pass")
_PLAIN = ("IdentityPass", "DriftPass", "CorrectorPass", "ThinMPolePass", "Matrix66Pass", "GWigSymplecticPass")


def multipoles(element: at.Element) -> tuple[Array, Array]:
    """The normal and skew terms that pyAT tracks with, a corrector's kick among them."""
    size = element.MaxOrder + 1
    normal, skew = np.array(element.PolynomB[:size], dtype=float), np.array(element.PolynomA[:size], dtype=float)
    if hasattr(element, "KickAngle"):
        thick = element.PassMethod != "ThinMPolePass" and element.Length
        kick = np.sin(element.KickAngle) / element.Length if thick else element.KickAngle
        normal[0] -= kick[0]
        skew[0] += kick[1]
    return normal, 0 * skew if "E2" in element.PassMethod else skew


def parts_of(element: at.Element, energy: float) -> list[Part]:
    """The steps of a 4D element, in a ring of this `energy` in eV."""
    method = element.PassMethod
    if method == "AperturePass":
        return [_rectangle(element.Limits)]
    if method == "EAperturePass":
        return [_ellipse(element.Axes)]
    chamber: list[Part] = []
    if method not in ("Matrix66Pass", "GWigSymplecticPass"):
        chamber += [_rectangle(element.RApertures)] if hasattr(element, "RApertures") else []
        chamber += [_ellipse(element.EApertures)] if hasattr(element, "EApertures") else []
    if _is_known(element):
        parts = [*_misalignment(element, "T1", "R1"), *chamber, *_inside(element, energy)]
        if method not in ("IdentityPass", "ThinMPolePass") and element.Length:
            parts += chamber
        parts += _misalignment(element, "R2", "T2")
        if all(_keeps_momentum(part) for part in parts if isinstance(part, Transform)):
            return parts
    return [*chamber, Foreign(), *chamber]


def _is_known(element: at.Element) -> bool:
    method = element.PassMethod
    if method not in _THICK + _PLAIN or getattr(element, "FieldScaling", 1.0) != 1:
        return False
    if method == "GWigSymplecticPass":
        planar = element.NHharm == 1 and element.NVharm == 0 and element.By[2, 0] == 0 and element.Nmeth in (2, 4)
        return bool(planar or element.Bmax == 0)
    if method in _THICK:
        fringes = (getattr(element, "FringeQuadEntrance", 0), getattr(element, "FringeQuadExit", 0))
        if 2 in fringes and hasattr(element, "fringeIntM0") and hasattr(element, "fringeIntP0"):
            return False
        # Fringes and the E2 bend read a gradient even where MaxOrder hides it from the kicks.
        hidden = element.MaxOrder < 1 and np.any(element.PolynomB[1:2])
        return not (hidden and (any(fringes) or "E2" in method)) and (element.Length != 0 or method == _THICK[0])
    return not (method == "ThinMPolePass" and np.any(getattr(element, "BendingAngle", 0.0)))


def _keeps_momentum(part: Transform) -> bool:
    return not (part.shift[4] or part.matrix[:5, 5].any() or part.matrix[4, :4].any() or part.matrix[4, 4] != 1)


def _ellipse(axes: Array) -> Chamber:
    return Chamber(tables.ELLIPSE, (0.0, 0.0), (abs(float(axes[0])), abs(float(axes[1]))))


def _rectangle(limits: Array) -> Chamber:
    # A plane left open is often written as ±inf; no particle lives beyond a metre.
    left, right, bottom, top = np.clip(np.ravel(limits), -1e3, 1e3).tolist()
    centre, half_width = ((left + right) / 2, (bottom + top) / 2), ((right - left) / 2, (top - bottom) / 2)
    return Chamber(tables.RECTANGLE, centre, half_width)


_UNIT, _NONE = np.eye(6), np.zeros(6)


def _misalignment(element: at.Element, *keys: str) -> Iterator[Transform]:
    for key in keys:
        value = getattr(element, key, None)
        if value is not None and (value != (_UNIT if key[0] == "R" else _NONE)).any():
            yield Transform(value, _NONE) if key[0] == "R" else Transform(_UNIT, value)


def _inside(element: at.Element, energy: float) -> Iterator[Part]:
    method, length = element.PassMethod, float(element.Length)
    if method == "CorrectorPass" and np.any(element.KickAngle):
        yield Corrector(length, (float(element.KickAngle[0]), float(element.KickAngle[1])))
    elif method in ("DriftPass", "CorrectorPass") and length:
        yield Drift(length)
    elif method == "Matrix66Pass":
        yield Transform(element.M66, _NONE)
    elif method == "GWigSymplecticPass":
        yield _wiggler(element, energy)
    elif method == "ThinMPolePass":
        yield Body(0.0)
    elif method in _THICK and length:
        e2, bent = "E2" in method, method.startswith("Bnd")
        curvature = element.BendingAngle / length if bent else 0.0
        if bent:
            yield _edge(element, +1, curvature, e2)
        if getattr(element, "FringeQuadEntrance", False) and not e2:
            yield Fringe(+1)
        yield Body(length, curvature, int(element.NumIntSteps), e2)
        if getattr(element, "FringeQuadExit", False) and not e2:
            yield Fringe(-1)
        if bent:
            yield _edge(element, -1, curvature, e2)


def _edge(element: at.Element, side: int, curvature: float, e2: bool) -> Edge:
    end, number = ("Entrance", 1) if side > 0 else ("Exit", 2)
    angle = float(getattr(element, f"{end}Angle"))
    method = None if e2 else int(getattr(element, f"FringeBend{end}", 1))
    extent = getattr(element, "FullGap", 0.0) * getattr(element, f"FringeInt{number}", 0.0) if method != 0 else 0.0
    correction = curvature * extent * (1 + math.sin(angle) ** 2) / math.cos(angle)
    return Edge(side, curvature, angle, correction, method, float(getattr(element, f"H{number}", 0.0)))


def _wiggler(element: at.Element, energy: float) -> Drift | Wiggler:
    periods, period = round(element.Length / element.Lw), float(element.Lw)
    if element.Bmax == 0:
        return Drift(periods * period)
    _, strength, _, ky, kz, phase = element.By[:, 0].tolist()
    wave = 2 * math.pi / period
    amplitude = strength * element.Bmax * LIGHT / (kz * wave * math.sqrt(energy**2 - _ELECTRON_EV**2))
    return Wiggler(periods, period, int(element.Nstep), element.Nmeth == 4, amplitude, ky * wave, kz * wave, phase)
