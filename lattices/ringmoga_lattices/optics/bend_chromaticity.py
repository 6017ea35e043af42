"""How far the chromaticity of elegant's tracking lies from that of pyAT's two bends.

With first-order edges, elegant's bend has the curvature terms in its body and none at its faces. The standard bend
lacks those in the body: h x (px² + py²)/2 + h k1 (x³/3 − x y²/2) of the Hamiltonian, h being the curvature.
With second-order edges it is the curved bend, except that the correction for the gap changes with the momentum. It
falls in elegant's matrices, and so in `twiss_output`, but rises where a CSBEND tracks Brown's edges.
"""

from collections.abc import Mapping
from typing import NamedTuple

import at
import numpy as np

from ringmoga_lattices.elements import rolls
from ringmoga_lattices.elements.bends import CURVED, STANDARD
from ringmoga_lattices.optics.linear import Array, principal_rays

NOTICEABLE = 0.03
"""The difference between two codes' chromaticities above which the user is told."""
_FLAT = 0.05
"""The roll of a bend, in rad, up to which the ring counts as flat."""
_NODES = 5
"""Of Gauss's rule along a bend, in which the optics change smoothly."""


class Excess(NamedTuple):
    """elegant's chromaticity less ours for the whole ring, to first order in the missing terms."""

    as_written: Array
    all_curved: Array


class Departures(NamedTuple):
    """How the tracking of one of elegant's bends differs from its usual matrix."""

    no_entrance: bool = False
    """It lacks the terms of a square face there."""
    no_exit: bool = False
    no_kinetic: bool = False
    """It lacks h x (px² + py²)/2."""
    rising_gap: bool = False

    @property
    def omits_terms(self) -> bool:
        return self.no_entrance or self.no_exit or self.no_kinetic


def chromaticity_excess(lattice: at.Lattice, departures: Mapping[int, Departures] = {}) -> Excess | None:
    """None unless the lattice is a flat, stable ring or period. `departures` are by position."""
    places = np.flatnonzero([e.PassMethod in (STANDARD, CURVED) and bool(e.BendingAngle) for e in lattice])
    bends = [lattice[int(place)] for place in places]
    if not bends or any(abs(np.sin(rolls.roll(bend))) > _FLAT for bend in bends):
        return None
    try:
        with np.errstate(all="ignore"):
            optics = at.linopt2(lattice, refpts=at.All)[2]
            kinetic, gradient = _body_terms(bends, optics[places])
            at_entrance, at_exit = (_square_face_terms(bends, optics[places + side]) for side in (0, 1))
            gap = _gap_terms(bends, optics.beta[places, 1], optics.beta[places + 1, 1])
    except (at.AtError, ValueError, np.linalg.LinAlgError):
        return None
    periods = periods_in_ring(lattice)
    is_standard = [bend.PassMethod == STANDARD for bend in bends]
    flags = np.array([departures.get(int(place), Departures()) for place in places])
    no_entrance, no_exit, no_kinetic, rising_gap = flags.T
    standard = gradient + kinetic * ~no_kinetic
    curved = np.where(rising_gap, -gap, gap) - kinetic * no_kinetic - at_entrance * no_entrance + at_exit * no_exit
    excess = Excess(periods * np.where(is_standard, standard, curved).sum(axis=1), periods * curved.sum(axis=1))
    return excess if np.isfinite(excess).all() else None


def periods_in_ring(lattice: at.Lattice) -> int:
    """From the bend angle alone: a reader's lattice has no periodicity yet."""
    turns = abs(rolls.horizontal_angle(lattice)) / (2 * np.pi)
    return max(round(1 / turns), 1) if turns > 1e-5 else 1


def _gap_terms(bends: list[at.Element], *betas: Array) -> Array:
    """A row a plane and a column a bend. A face focuses vertically by h tan(e − ψ/(1 + δ))."""

    def each(key: str) -> Array:
        return np.array([getattr(bend, key, 0.0) for bend in bends])

    h, terms = each("BendingAngle") / each("Length"), np.zeros((2, len(bends)))
    for beta, face, integral in zip(betas, ("EntranceAngle", "ExitAngle"), ("FringeInt1", "FringeInt2"), strict=True):
        angle = each(face)
        psi = h * each("FullGap") * each(integral) * (1 + np.sin(angle) ** 2) / np.cos(angle)
        terms[1] += beta * h * psi / np.cos(angle - psi) ** 2 / (4 * np.pi)
    return terms


def _square_face_terms(bends: list[at.Element], optics: np.recarray) -> Array:
    """A row a plane and a column a bend. An entrance focuses vertically by h x', and an exit by the opposite."""
    curvature = np.array([bend.BendingAngle / bend.Length * np.cos(rolls.roll(bend)) for bend in bends])
    return np.outer([0, 1], optics.beta[:, 1] * curvature * optics.dispersion[:, 1] / (4 * np.pi))


def _body_terms(bends: list[at.Element], optics: np.recarray) -> Array:
    """The kinetic terms and those of the gradient, each with a row a plane and a column a bend.

    By Gauss's rule along each bend, from the `optics` at its entrance.
    """
    length, angle, k1, face = np.array([[b.Length, b.BendingAngle, b.K, b.EntranceAngle] for b in bends]).T[..., None]
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    h = angle / length
    edge, s = h * np.tan(face), length * (nodes + 1) / 2
    beta_x, alpha_x, gamma_x = _twiss(optics.beta[:, :1], optics.alpha[:, :1], edge, k1 + h * h, s)
    beta_y, _, gamma_y = _twiss(optics.beta[:, 1:], optics.alpha[:, 1:], -edge, -k1, s)

    # A bend that is upside down has its own x the other way.
    own_dispersion = optics.dispersion * np.cos([[rolls.roll(bend)] for bend in bends])
    start = own_dispersion[:, :1]
    start_slope = own_dispersion[:, 1:2] + edge * start
    cos, sin = principal_rays(k1 + h * h, s)
    dispersion = cos * start + sin * start_slope + 2 * h * principal_rays(k1 + h * h, s / 2)[1] ** 2
    slope = -(k1 + h * h) * sin * start + cos * start_slope + h * sin

    kinetic = [dispersion * gamma_x - 2 * slope * alpha_x, dispersion * gamma_y]
    gradient = [2 * dispersion * k1 * beta_x, -dispersion * k1 * beta_y]
    return np.sum(angle * weights / 2 * np.array([kinetic, gradient]), axis=-1) / (4 * np.pi)


def _twiss(beta: Array, alpha: Array, edge: Array, focusing: Array, s: Array) -> tuple[Array, ...]:
    """β, α and γ at `s` behind an edge that kicks by `edge` times the offset."""
    alpha = alpha - edge * beta
    gamma = (1 + alpha**2) / beta
    cos, sin = principal_rays(focusing, s)
    beta_s = cos**2 * beta - 2 * cos * sin * alpha + sin**2 * gamma
    alpha_s = cos * sin * (focusing * beta - gamma) + (cos**2 - focusing * sin**2) * alpha
    return beta_s, alpha_s, (1 + alpha_s**2) / beta_s
