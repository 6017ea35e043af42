"""pyAT elements with the standard pass methods. Lengths are in m, angles in rad, multipoles as in `PolynomB`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import at
import numpy as np
from scipy.constants import speed_of_light

Terms = Mapping[int, float]
"""Multipoles by their index in `PolynomB`. A term that is zero still marks the kind of magnet."""


def drift(name: str, length: float) -> at.Element:
    """A drift, or a marker if it has no length."""
    return at.Drift(name, length) if length else at.Marker(name)


def monitor(name: str, length: float = 0.0) -> at.Element:
    return at.Drift(name, length) if length else at.Monitor(name)


def corrector(name: str, length: float, kick_x: float = 0.0, kick_y: float = 0.0) -> at.Element:
    return at.Corrector(name, length, [kick_x, kick_y])


def magnet(name: str, length: float, normal: Terms, skew: Terms | None = None, **attributes: Any) -> at.Element:
    """A straight magnet. Without a length it is a thin kick, and its terms are integrated."""
    poly_a, poly_b = _polynomials(normal, skew or {})
    attributes["MaxOrder"] = len(poly_b) - 1
    if not length:
        attributes.pop("NumIntSteps", None)
        return at.ThinMultipole(name, poly_a, poly_b, **attributes)
    kind = {1: at.Quadrupole, 2: at.Sextupole}.get(min(normal)) if len(normal) == 1 else None
    if kind and not any(poly_a):
        return kind(name, length, poly_b[-1], **attributes)
    return (at.Octupole if tuple(normal) == (3,) else at.Multipole)(name, length, poly_a, poly_b, **attributes)


def bend(
    name: str, length: float, angle: float, normal: Terms, skew: Terms | None = None, **attributes: Any
) -> at.Element:
    """A sector bend of arc `length`. `attributes` are pyAT's: EntranceAngle, ExitAngle, FullGap, FringeInt1, ..."""
    poly_a, poly_b = _polynomials({1: 0.0, **normal}, skew or {})
    return at.Dipole(
        name, length, angle, poly_b[1], PolynomA=poly_a, PolynomB=poly_b, MaxOrder=len(poly_b) - 1, **attributes
    )


def cavity(name: str, length: float, voltage: float, frequency: float, energy: float) -> at.Element:
    """A cavity that is switched off: `voltage` in V, `frequency` in Hz, the beam's `energy` in eV."""
    method = "DriftPass" if length else "IdentityPass"
    return at.RFCavity(name, length, voltage, frequency, 0, energy, PassMethod=method)


def wiggler(name: str, length: float, period: float, field: float) -> at.Element:
    """A planar wiggler of peak `field` in T. pyAT needs whole periods; rounding them leaves the focusing as it is."""
    if not field or not length:
        return drift(name, length)
    return at.Wiggler(name, length, length / max(round(length / period), 1), abs(field))


def solenoid(name: str, length: float, ks: float) -> at.Element:
    """A hard-edged solenoid with `ks` = B/(Bρ) in 1/m."""
    if not ks or not length:
        return drift(name, length)
    return at.Element(name, Length=length, K=ks, PassMethod="SolenoidLinearPass")


def steps(length: float, focusing: float) -> int:
    """A `NumIntSteps` that stands in for an exact matrix: at most 0.1 rad of phase a step, `focusing` in 1/m²."""
    return int(np.clip(np.ceil(10 * abs(length) * np.sqrt(abs(focusing))), 10, 1000))


def harmonic_frequency(harmonic: float, length: float) -> float:
    """The frequency in Hz with `harmonic` waves along `length` m."""
    return harmonic * speed_of_light / length if length else 0.0


def set_aperture(element: at.Element, x: Sequence[float], y: Sequence[float], *, elliptical: bool) -> None:
    """Limit x and y to (low, high) in m. pyAT's ellipses are centred, so the nearer side counts for them."""
    if elliptical:
        element.EApertures = np.array([min(-x[0], x[1]), min(-y[0], y[1])])
    else:
        element.RApertures = np.array([*x, *y])


def misalign(element: at.Element, *, x: float = 0.0, y: float = 0.0, tilt: float = 0.0) -> None:
    """Shift an element by `x` and `y`, and roll it by `tilt` as MAD does."""
    if x or y:
        element.T1 = np.array([-x, 0.0, -y, 0.0, 0.0, 0.0])
        element.T2 = -element.T1
    if tilt:
        cos, sin = np.cos(tilt), np.sin(tilt)
        rotation = np.eye(6)
        rotation[:4, :4] = np.kron([[cos, sin], [-sin, cos]], np.eye(2))
        element.R1, element.R2 = np.asfortranarray(rotation), np.asfortranarray(rotation.T)


def assemble(name: str, elements: Iterable[at.Element], energy: float) -> at.Lattice:
    """The line as written, at `energy` in eV, with an element object of its own at every position."""
    return at.Lattice([element.deepcopy() for element in elements], name=name, energy=energy, periodicity=1)


def _polynomials(normal: Terms, skew: Terms) -> tuple[list[float], list[float]]:
    orders = range(max([0, *normal, *skew]) + 1)
    return [skew.get(n, 0.0) for n in orders], [normal.get(n, 0.0) for n in orders]
