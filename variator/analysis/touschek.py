"""The Touschek lifetime for a given momentum acceptance, after Piwinski, DESY 98-179 (1998)."""

from functools import cache
from math import ceil, inf, pi

import at
import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import c as LIGHT
from scipy.constants import e as CHARGE
from scipy.special import i0e

from lattices.optics.period import one_period
from variator.analysis.beam import Beam
from variator.arrays import Array, Indices
from variator.tracking.constants import ELECTRON_ENERGY, ELECTRON_RADIUS
from variator.tracking.six.exact import ExactTracker
from variator.tracking.six.linear import DISPERSION, LinearMotion, linear_motion
from variator.tracking.tracker import Tracker

SPACING = 0.04
"""Between the places where the rate is taken, in m."""
_FEWEST_PLACES = 256
_NODES = 32
"""Of Gauss's rule in Piwinski's integral."""


def touschek_lifetime(lattice: at.Lattice, beam: Beam, acceptance: ArrayLike, *, s: ArrayLike | None = None) -> float:
    """The lifetime in hours in a 4D `lattice`.

    `acceptance` is one number, a pair (negative, positive), or a pair for each of the places `s` (m). Those lie in
    one true period, as those of a `MomentumAperture` do, or anywhere along the lattice.
    """
    pairs = np.asarray(acceptance, dtype=float)
    places = np.zeros(1) if s is None else np.asarray(s, dtype=float)
    if pairs.shape not in ((), (2,), (len(places), 2)) or not np.isfinite(pairs).all():
        raise ValueError("acceptance must be a finite number, a pair, or a pair for each place in s")
    period, _ = one_period(lattice)
    if places.max() >= period.cell_length:
        period = lattice
    scattering = Scattering(period, linear_motion(Tracker(period), ExactTracker(period)), beam)
    return scattering.lifetime(places, np.broadcast_to(pairs, (len(places), 2)))


class Scattering:
    """The optics' share in the scattering rate, at evenly spaced places along a `period`."""

    def __init__(self, period: at.Lattice, motion: LinearMotion, beam: Beam, *, spacing: float = SPACING) -> None:
        self._length = float(motion.s[-1])
        count = max(ceil(self._length / spacing), _FEWEST_PLACES)
        self.s = (np.arange(count) + 0.5) * self._length / count
        position, slope = _between_steps(motion, self.s)
        own = np.array([[1.0, 1, 0, 0, 0], [0, 0, 1, 1, 0]])
        beta, alpha = (own * position**2).sum(-1), -(own * position * slope).sum(-1)

        gamma, emittance = period.energy / ELECTRON_ENERGY, np.array([beam.emittance_x, beam.emittance_y])
        self._speed2 = 1 - gamma**-2
        dispersion, dispersion_slope = position[..., DISPERSION], slope[..., DISPERSION]
        terms = piwinski_terms(beta, alpha, dispersion, dispersion_slope, emittance, beam.energy_spread, gamma)
        self._b1, self._b2, area = terms
        particles = beam.current * period.circumference / (LIGHT * CHARGE)
        scale = ELECTRON_RADIUS**2 * LIGHT * particles / (8 * pi * gamma**2 * beam.bunch_length * area)
        self._scale = scale * np.sqrt(pi * (self._b1**2 - self._b2**2))

    def rates(self, acceptance: Array, places: Indices | slice = slice(None)) -> Array:
        """In 1/s: the rate of a ring that is everywhere as at each of the `places`, with this acceptance in |δ|."""
        return self._scale[places] * piwinski_integral(self._speed2 * acceptance**2, self._b1[places], self._b2[places])

    def lifetime(self, s: Array, acceptance: Array) -> float:
        """In hours, for a pair (negative, positive) at each of the places `s`, joined by straight lines."""
        limits = np.array([np.interp(self.s, s, side, period=self._length) for side in np.abs(acceptance).T])
        if not limits.min() > 1e-12:
            return 0.0
        # A collision loses two particles, one on each side.
        return hours(float(np.mean(self.rates(limits))))


def hours(rate: float) -> float:
    """The lifetime for a loss rate in 1/s."""
    return 1 / (3600 * rate) if rate > 0 else inf


def piwinski_terms(
    beta: Array, alpha: Array, dispersion: Array, slope: Array, emittance: Array, spread: float, gamma: float
) -> tuple[Array, Array, Array]:
    """B1, B2 and the beam's cross-section √(σx²σy² − σp⁴Dx²Dy²) in m². The last axis of the optics is x, y."""
    size2, tilde = beta * emittance, alpha * dispersion + beta * slope
    sigma_h2 = 1 / (spread**-2 + ((dispersion**2 + tilde**2) / size2).sum(-1, keepdims=True))
    own, cross = beta**2 / size2 * (1 - sigma_h2 * tilde**2 / size2), sigma_h2[..., 0] * (beta * tilde / size2).prod(-1)
    b1, b2 = own.sum(-1), np.hypot(own[..., 0] - own[..., 1], 2 * cross)
    area2 = size2.prod(-1) + spread**2 * (size2 * dispersion[..., ::-1] ** 2).sum(-1)
    return b1 / (2 * (gamma**2 - 1)), b2 / (2 * (gamma**2 - 1)), np.sqrt(area2)


def piwinski_integral(lowest: Array, b1: Array, b2: Array, *, nodes: int = _NODES) -> Array:
    """The integral in Piwinski's F(τm, B1, B2) from τm = `lowest`, by Gauss's rule in log τ, where it is smooth."""
    lowest, b1, b2 = lowest[..., None], b1[..., None], b2[..., None]
    places, weights = _gauss_rule(nodes)
    span = np.log1p(25 / ((b1 - b2) * lowest))  # the integrand falls as exp(−(B1 − B2) τ)
    t = lowest * np.exp(span * (places + 1) / 2)
    ratio = t / lowest / (1 + t)
    bracket = (2 + 1 / t) ** 2 * (ratio - 1) + 1 - ratio**-0.5 - (4 + 1 / t) * np.log(ratio) / (2 * t)
    values = bracket * np.exp((b2 - b1) * t) * i0e(b2 * t) * np.sqrt(t / (1 + t))
    return np.asarray((values * t * span / 2) @ weights)


@cache
def _gauss_rule(nodes: int) -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(nodes)


def _between_steps(motion: LinearMotion, s: Array) -> tuple[Array, Array]:
    """Positions and slopes of the rays, (places, 2, 5), by cubics between the tracker's steps: exact in drifts."""
    # A drift of negative length goes over ground already covered.
    k = np.searchsorted(np.maximum.accumulate(motion.s), s) - 1
    length = (motion.s[k + 1] - motion.s[k])[:, None, None]
    t = (s - motion.s[k])[:, None, None] / length
    start, end = motion.rays[k, :4], motion.rays[k + 1, :4]
    chord, first, last = (end - start)[:, ::2] / length, start[:, 1::2], end[:, 1::2]
    second, third = 3 * chord - 2 * first - last, first + last - 2 * chord
    return start[:, ::2] + length * t * (first + t * (second + t * third)), first + t * (2 * second + 3 * t * third)
