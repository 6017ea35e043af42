"""The bunch's profile along the ring, from Haïssinski's equation (Nuovo Cimento 18B, 72, 1973).

With the potential U and the phase θ of `tracking.six.rf`, and an inductive impedance Z/n, the density λ(θ) obeys

    λ = A exp(−U / T − Λ λ),     T = 2π h α E σδ²,     Λ = 2π h² I (Z/n) / T,

where I is the bunch's current, and A makes ∫ λ dθ = 1. U / T takes |α|, but Λ has the sign of α. Lambert's function
solves it at each θ: Λ λ = W(Λ A exp(−U / T)).
"""

from dataclasses import dataclass
from math import copysign, inf, log, pi, sqrt, tau
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import lambertw, wrightomega

from variator.arrays import Array
from variator.tracking.six.rf import Rf, Well

_POINTS = 128
"""Along the bunch. They give its length to 1e-4 or better."""
_TAIL = 20.0
"""The profile is followed until it has fallen by e to this power."""
_OUTWARD = np.geomspace(1e-6, 1, 128)
"""Shares of the way to the bucket's end, among which the bunch's end is sought."""


class CollapseError(ArithmeticError):
    """With a negative momentum compaction an inductance shortens the bunch, and at this current without end."""

    def __init__(self, share: float) -> None:
        self.share = share
        """Of the inductance, up to which there is a solution."""


class Profile(NamedTuple):
    places: Array
    """Evenly spaced."""
    density: Array

    @property
    def rms(self) -> float:
        mean = np.average(self.places, weights=self.density)
        return sqrt(np.average((self.places - mean) ** 2, weights=self.density))

    @property
    def form_factor(self) -> float:
        """The integral of λ² over that of a Gaussian of the same rms, which is 1 / (2 √π σ). Collisions go with it."""
        square = np.average(self.density, weights=self.density)
        return float(2 * sqrt(pi) * self.rms * square)


@dataclass(frozen=True)
class Lengthwise:
    """What fixes the bunch's profile besides the RF and the energy spread. In SI units and eV."""

    energy: float
    circumference: float
    current: float
    impedance: float = 0.0
    stretch: float = 1.0
    """By which the well is widened, so that a weak bunch has a length that is given."""

    def length(self, rf: Rf, spread: float) -> tuple[float, float]:
        """The rms length, and the `Profile.form_factor`. Raises `CollapseError`."""
        if self.impedance or rf.harmonic_cavities:
            profile = self.profile(rf, spread)
            return profile.rms, profile.form_factor
        # A Gaussian in the parabolic bottom of the bucket: σs = |α| C σδ / (2π Qs).
        natural = abs(rf.momentum_compaction) * self.circumference * spread / (tau * rf.synchrotron_tune)
        return float(self.stretch * natural), 1.0

    def profile(self, rf: Rf, spread: float) -> Profile:
        """Against the distance in m behind the synchronous particle."""
        h = rf.harmonic_number
        temperature = tau * h * rf.momentum_compaction * self.energy * spread**2
        inductance = tau * h**2 * self.current * self.impedance / (temperature * self.stretch)
        theta, density = _haissinski(rf.well, abs(temperature), inductance)
        metres = self.stretch * self.circumference / (tau * h)
        return Profile(copysign(metres, rf.momentum_compaction) * theta, density / metres)


def _haissinski(well: Well, temperature: float, inductance: float) -> Profile:
    """Against θ, for T = `temperature` in eV and Λ = `inductance`."""
    theta, exponent = _exponent(well, temperature, _TAIL)
    alone = np.exp(-exponent) / (np.exp(-exponent).sum() * (theta[1] - theta[0]))
    if not inductance:
        return Profile(theta, alone)
    # The bunch's own potential, Λ λ, is at most this high, and lets it reach so much farther.
    theta, exponent = _exponent(well, temperature, _TAIL + max(inductance, 0.0) * alone.max())
    step = theta[1] - theta[0]

    def density(peak: float) -> Array:
        """That in which |Λ| λ has this `peak`."""
        if inductance > 0:  # Wright's ω(x) is W(exp x), which cannot overflow
            return np.asarray(wrightomega(log(peak) + peak - exponent) / inductance)
        return np.asarray(lambertw(-peak * np.exp(-peak - exponent)).real / inductance)

    unchanged = abs(inductance) * alone.max()
    highest = 2 * unchanged if inductance > 0 else 1 - 1e-6
    if (charge := density(highest).sum() * step) < 1:
        raise CollapseError(charge)
    peak = brentq(
        lambda peak: density(peak).sum() * step - 1, min(unchanged, 1.0) * 1e-3, highest, rtol=1e-9, xtol=1e-99
    )
    return Profile(theta, density(peak))


def _exponent(well: Well, temperature: float, highest: float) -> tuple[Array, Array]:
    """Phases in the bucket that span all where U / T is within `highest` of its least, and U / T less that least."""
    sides = np.outer(well.ends, _OUTWARD)
    potential = well.potential(sides) / temperature
    inside = np.where(potential < min(potential.min(), 0.0) + highest, np.arange(len(_OUTWARD)), -inf)
    first_outside = np.clip(inside.max(axis=1) + 1, 0, len(_OUTWARD) - 1).astype(int)
    theta = np.linspace(sides[0, first_outside[0]], sides[1, first_outside[1]], _POINTS)
    exponent = well.potential(theta) / temperature
    return theta, exponent - exponent.min()
