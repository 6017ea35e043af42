"""The Touschek lifetime for a given momentum acceptance.

The source is A. Piwinski, "The Touschek effect in strong focusing storage rings", DESY 98-179 (1998). The names are
his, and so are the equation numbers, as Bmad's `touschek_mod` quotes them. A bunch of N particles, with the acceptance
δm on both sides, loses them at the rate (his Eq. 31, in the form of pyAT's `touschek.py`)

    1/T = ⟨ r² c N √(π (B1² − B2²)) / (8π γ² σs √(σx² σy² − σp⁴ Dx² Dy²)) × J(τm, B1, B2) ⟩,     τm = β² δm².

The mean is over the ring. r is the classical electron radius, and σp the momentum spread. For a profile λ(z)
of any shape, 1/σs is 2 √π ∫ λ² dz. `piwinski_terms` gives B1 and B2, and `piwinski_integral` gives J.
"""

from math import ceil, inf, pi

import at
import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import c as LIGHT
from scipy.constants import e as CHARGE
from scipy.special import i0e

from ringmoga_lattices.optics.period import one_period
from variator.arrays import Array, Indices
from variator.beam.bunch import Beam
from variator.tracking.constants import ELECTRON_ENERGY, ELECTRON_RADIUS
from variator.tracking.six.exact import ExactTracker
from variator.tracking.six.linear import LinearMotion, linear_motion
from variator.tracking.tracker import Tracker

SPACING = 0.04
"""In m, between the places where the rate is taken: close enough to follow the optics inside a short magnet."""
_FEWEST_PLACES = 256
"""In a period, so that a short one is resolved too."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
"""Of Gauss's rule in Piwinski's integral. They agree with adaptive integration to 5e-4 or better."""
_TAIL = 25
"""The integrand falls as exp(−(B1 − B2) τ). The integral ends where that exponent has grown by so much."""
_NO_ACCEPTANCE = 1e-12
"""An acceptance below this is none, and the integral diverges."""


def touschek_lifetime(lattice: at.Lattice, beam: Beam, acceptance: ArrayLike, *, s: ArrayLike | None = None) -> float:
    """The lifetime in hours in a 4D `lattice`.

    `acceptance` is one number, a pair (negative, positive), or a pair for each of the places `s` (m). Those lie in
    one true period, as those of a `MomentumAperture` do, or anywhere along the lattice.
    """
    pairs = np.asarray(acceptance, dtype=float)
    places = np.zeros(1) if s is None else np.asarray(s, dtype=float)
    if pairs.shape not in ((), (2,), (len(places), 2)) or not np.isfinite(pairs).all():
        raise ValueError("acceptance must be a finite number, a pair, or a pair for each place in s")
    period = one_period(lattice)
    if places.max() >= period.cell_length:
        period = lattice
    scattering = Scattering(period, linear_motion(Tracker(period), ExactTracker(period)), beam)
    return scattering.lifetime(places, np.broadcast_to(pairs, (len(places), 2)))


class Scattering:
    """All of the rate that does not depend on the acceptance, at evenly spaced places `s` along a `period`."""

    def __init__(self, period: at.Lattice, motion: LinearMotion, beam: Beam, *, spacing: float = SPACING) -> None:
        self._length = float(motion.s[-1])
        count = max(ceil(self._length / spacing), _FEWEST_PLACES)
        self.s = (np.arange(count) + 0.5) * self._length / count

        gamma, emittance = period.energy / ELECTRON_ENERGY, np.array([beam.emittance_x, beam.emittance_y])
        self._speed2 = 1 - gamma**-2
        """The relativistic β²."""
        self._B1, self._B2, area = piwinski_terms(*motion.twiss_at(self.s), emittance, beam.energy_spread, gamma)
        particles = beam.current * self._length * period.periodicity / (LIGHT * CHARGE)
        length = beam.bunch_length / beam.form_factor
        density = ELECTRON_RADIUS**2 * LIGHT * particles / (8 * pi * gamma**2 * length * area)
        self._factor = density * np.sqrt(pi * (self._B1**2 - self._B2**2))
        """What stands before J."""

    def rates(self, acceptance: Array, places: Indices | slice = slice(None)) -> Array:
        """In 1/s: the rate of a ring that is everywhere as at each of the `places`, with this acceptance in |δ|."""
        tau_m = self._speed2 * acceptance**2
        return self._factor[places] * piwinski_integral(tau_m, self._B1[places], self._B2[places])

    def lifetime(self, s: Array, acceptance: Array) -> float:
        """In hours, for a pair (negative, positive) at each of the places `s`, joined by straight lines."""
        limits = np.array([np.interp(self.s, s, side, period=self._length) for side in np.abs(acceptance).T])
        if not limits.min() > _NO_ACCEPTANCE:
            return 0.0
        # Piwinski counts both particles of a collision. One goes to each side, so each side has half its rate.
        return hours(float(np.mean(self.rates(limits))))


def hours(rate: float) -> float:
    """The lifetime for a loss rate in 1/s."""
    return 1 / (3600 * rate) if rate > 0 else inf


def piwinski_terms(
    beta: Array, alpha: Array, D: Array, D_prime: Array, emittance: Array, sigma_p: float, gamma: float
) -> tuple[Array, Array, Array]:
    """B1, B2 and the beam's cross-section √(σx² σy² − σp⁴ Dx² Dy²) in m². The last axis of the optics is x, y.

    In each plane u, with the dispersion D and the Twiss functions αu and βu,

        σβu² = βu εu,     D̃u = αu Du + βu Du',     1/σh² = 1/σp² + Σ (Du² + D̃u²) / σβu²,
        bu = βu² / σβu² × (1 − σh² D̃u² / σβu²),     bxy = σh² βx βy D̃x D̃y / (σβx² σβy²),

        B1 = (bx + by) / (2 β² γ²)                     (Eq. 33)
        B2 = √((bx − by)² + 4 bxy²) / (2 β² γ²)        (Eq. 34)

    bu and bxy are our abbreviations, and the β of β² γ² is the relativistic one.
    """
    sigma_beta2 = beta * emittance
    D_tilde = alpha * D + beta * D_prime
    sigma_h2 = 1 / (sigma_p**-2 + ((D**2 + D_tilde**2) / sigma_beta2).sum(-1, keepdims=True))
    b = beta**2 / sigma_beta2 * (1 - sigma_h2 * D_tilde**2 / sigma_beta2)
    b_x, b_y = b[..., 0], b[..., 1]
    b_xy = sigma_h2[..., 0] * (beta * D_tilde / sigma_beta2).prod(-1)
    beta2_gamma2 = gamma**2 - 1
    B1 = (b_x + b_y) / (2 * beta2_gamma2)
    B2 = np.hypot(b_x - b_y, 2 * b_xy) / (2 * beta2_gamma2)
    # With σu² = σβu² + σp² Du², the term in σp⁴ cancels: σβx² σβy² + σp² (σβx² Dy² + σβy² Dx²) is left.
    area2 = sigma_beta2.prod(-1) + sigma_p**2 * (sigma_beta2 * D[..., ::-1] ** 2).sum(-1)
    return B1, B2, np.sqrt(area2)


def piwinski_integral(tau_m: Array, B1: Array, B2: Array) -> Array:
    """J, the integral of his Eq. 42. With q = (τ / τm) / (1 + τ) and the Bessel function I0, it runs from τm to ∞:

        J = ∫ [(2 + 1/τ)² (q − 1) + 1 − 1/√q − (4 + 1/τ) ln(q) / 2τ] exp(−B1 τ) I0(B2 τ) √(τ / (1 + τ)) dτ.

    It is taken by Gauss's rule in ln τ, in which the integrand is smooth.
    """
    tau_m, B1, B2 = tau_m[..., None], B1[..., None], B2[..., None]
    span = np.log1p(_TAIL / ((B1 - B2) * tau_m))
    tau = tau_m * np.exp(span * (_NODES + 1) / 2)
    q = tau / tau_m / (1 + tau)
    bracket = (2 + 1 / tau) ** 2 * (q - 1) + 1 - q**-0.5 - (4 + 1 / tau) * np.log(q) / (2 * tau)
    # I0 alone would overflow: i0e(x) is exp(−x) I0(x).
    integrand = bracket * np.exp((B2 - B1) * tau) * i0e(B2 * tau) * np.sqrt(tau / (1 + tau))
    return np.asarray((integrand * tau * span / 2) @ _WEIGHTS)
