"""The pyAT elements that readers build. What pyAT has no exact twin for becomes a matrix.

Lengths are in m, angles in rad, multipoles as in `PolynomB`.
"""

from math import cos, hypot, pi, sin, tan
from typing import Any

import at
import numpy as np

from ringmoga_lattices.elements import bends, rolls, wigglers
from ringmoga_lattices.elements.terms import Terms
from ringmoga_lattices.notices import Notices

_TOKEN_ANGLE = 1e-10
"""In rad. A smaller angle only tells MAD-X that a multipole's dipole term is a kick."""
_LEAST_SHARE = 1e-8
"""Of By in a wiggler's field: pyAT takes the horizontal focusing as a multiple of the vertical one."""
CENTRED_SINUSOID = (1, 1, 0, 1, 1, pi / 2)
"""A wiggler's `By`. pyAT's own starts at a peak of the field without a fringe, which gives a false chromaticity."""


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
    orders = set(normal)
    if orders == {1} and not any(poly_a):
        return at.Quadrupole(name, length, poly_b[-1], **attributes)
    if orders == {2} and not any(poly_a):
        return at.Sextupole(name, length, poly_b[-1], **attributes)
    kind = at.Octupole if orders == {3} else at.Multipole
    return kind(name, length, poly_a, poly_b, **attributes)


def bend(
    name: str, length: float, angle: float, normal: Terms, skew: Terms, *, curved: bool, **attributes: Any
) -> at.Element:
    """A sector bend of arc `length`. `attributes` are pyAT's: EntranceAngle, ExitAngle, FullGap, FringeInt1, H1, ...

    It is `curved` if the file's own code has the terms in the curvature; see `ringmoga_lattices.elements.bends`.
    """
    poly_a, poly_b = _polynomials({1: 0.0, **normal}, skew)
    element = at.Dipole(
        name, length, angle, poly_b[1], PolynomA=poly_a, PolynomB=poly_b, MaxOrder=len(poly_b) - 1, **attributes
    )
    if curved and bends.is_thick_bend(element):
        element.PassMethod = bends.CURVED
    return element


def cavity(name: str, length: float, voltage: float, frequency: float, energy: float, phase: float = 0.0) -> at.Element:
    """A cavity that is switched off, in V, Hz and eV. The `phase` is that of `cavities.phase`."""
    method = "DriftPass" if length else "IdentityPass"
    lag = {"PhaseLag": phase} if phase else {}
    return at.RFCavity(name, length, voltage, frequency, 0, energy, PassMethod=method, **lag)


def wiggler(name: str, length: float, period: float, field: float) -> at.Element:
    """A planar wiggler of peak `field` in T. pyAT needs whole periods; rounding them leaves the focusing as it is."""
    if not field or not length:
        return drift(name, length)
    return at.Wiggler(name, length, length / max(round(length / period), 1), abs(field), By=CENTRED_SINUSOID)


def solenoid(name: str, length: float, ks: float) -> at.Element:
    """A hard-edged solenoid with `ks` = B/(Bρ) in 1/m."""
    if not ks or not length:
        return drift(name, length)
    return at.Element(name, Length=length, K=ks, PassMethod="SolenoidLinearPass")


def matrix(name: str, length: float, transfer: np.ndarray, kick: np.ndarray | None = None) -> at.Element:
    """An affine map in pyAT's coordinates."""
    element = at.M66(name, np.asfortranarray(transfer), Length=length)
    if kick is not None and kick.any():
        element.T2 = kick
    return element


def thin_edge(name: str, curvature: float, angle: float, extent: float) -> at.Element:
    """The linear focusing of a pole face. `extent` is the full gap times the fringe integral, in m."""
    fringe = curvature * extent * (1 + sin(angle) ** 2) / cos(angle)
    return _thin_lens(name, curvature * tan(angle), -curvature * tan(angle - fringe))


def thin_bend(name: str, angle: float, dipole: float, length: float, notices: Notices) -> at.Element:
    """The dispersion of an integrated `dipole` term that turns the orbit by `angle`, and its focusing over `length`."""
    if abs(angle) > _TOKEN_ANGLE:
        notices.add("Thin bends do not radiate, so the emittance and the lifetime count only thick ones", name)
    lens = _thin_lens(f"{name}.bend", -angle * dipole / length if length > 0 else 0.0, 0.0)
    lens.M66[1, 4] = lens.M66[5, 0] = dipole
    lens.BendingAngle = angle
    return lens


def rotation(name: str, angle: float) -> at.Element:
    """The axes rolled by `angle` for good."""
    return matrix(name, 0.0, rolls.rotation(angle)) if angle else at.Marker(name)


def mean_wiggler(name: str, length: float, field: wigglers.Sinusoid, energy: float, notices: Notices) -> at.Element:
    """The mean linear focusing of the field at `energy` in eV, and its radiation. By focuses in y, and Bx in x."""
    if not (field.by or field.bx) or not length:
        return drift(name, length)
    notices.add("Wigglers give only their radiation and their mean linear focusing", name)
    peak = hypot(field.by, field.bx)
    ratio = (field.bx / max(abs(field.by), _LEAST_SHARE * peak)) ** 2
    focusing = {"InvRho": peak * at.constants.clight / energy, "KxKz": ratio, "PassMethod": "WiggLinearPass"}
    # This pass method crashes if a later misalignment gives it only one of R2 and T2.
    return wigglers.state(at.Element(name, Length=length, R2=np.eye(6), T2=np.zeros(6), **focusing), field)


def _thin_lens(name: str, horizontal: float, vertical: float) -> at.Element:
    """Kicks of `horizontal` times x and `vertical` times y."""
    transfer = np.eye(6)
    transfer[1, 0], transfer[3, 2] = horizontal, vertical
    return matrix(name, 0.0, transfer)


def _polynomials(normal: Terms, skew: Terms) -> tuple[list[float], list[float]]:
    orders = range(max([0, *normal, *skew]) + 1)
    return [skew.get(n, 0.0) for n in orders], [normal.get(n, 0.0) for n in orders]
