"""The RF waves of a ring, and the well that they make.

A particle that comes later than the synchronous one by the phase θ of the main wave gains, in a turn,

    Σ V sin(ψ + n θ) − U0,

where a wave has the voltage V, the phase ψ and n times the main frequency, and U0 is the radiation loss. So the main
wave has ψ near π, as in MAD-X and elegant, and a wave with ψ near 0 lengthens the bunch. With a negative momentum
compaction α all is the same, but θ counts how early a particle comes. The potential is minus the integral of that gain,

    U(θ) = Σ (V / n) (cos(ψ + n θ) − cos ψ) + U0 θ,     and     π h |α| E δ² + U(θ)

is constant along a particle's path, h being the harmonic number and E the energy.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from math import asin, pi, remainder, sin, sqrt, tau

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from variator.arrays import Array

_REACH = 1.5 * pi
"""The barriers lie within this θ of the bottom: half a wave, and more where the bottom is off the well's centre."""
_POINTS = 1024
"""On each side of the bottom, at which the well is sampled."""
_TYPICAL_KICK = 0.5
"""The share of the bucket's height at which a scattered particle's period is taken."""


@dataclass(frozen=True)
class Wave:
    """The cavities of one frequency, added as phasors."""

    harmonic: float
    """n: the frequency over that of the main wave."""
    voltage: float
    """In V, of the whole ring."""
    phase: float
    """ψ, in rad."""


@dataclass(frozen=True)
class Well:
    """In eV, against θ."""

    waves: tuple[Wave, ...]
    energy_loss: float

    def potential(self, theta: ArrayLike) -> Array:
        theta = np.asarray(theta, dtype=float)
        potential = self.energy_loss * theta
        for wave in self.waves:
            # The difference of the cosines as a product, which keeps its digits near θ = 0.
            half = wave.harmonic * theta / 2
            potential = potential - 2 * wave.voltage / wave.harmonic * np.sin(wave.phase + half) * np.sin(half)
        return potential

    @property
    def focusing(self) -> float:
        """U'' at θ = 0, in V."""
        return -sum(wave.harmonic * wave.voltage * np.cos(wave.phase).item() for wave in self.waves)

    @cached_property
    def depth(self) -> float:
        """Of θ = 0 below the lower of its two barriers."""
        return max(float(self.potential(self._barriers).min()), 0.0)

    @cached_property
    def _barriers(self) -> list[float]:
        sides = (np.linspace(0, end, _POINTS) for end in (-_REACH, _REACH))
        return [self._polished(theta, int(np.argmax(self.potential(theta))), -1) for theta in sides]

    def _polished(self, theta: Array, index: int, sign: int) -> float:
        """The θ beside `theta[index]` at which `sign` × the potential is least."""
        around = sorted(theta[[max(index - 1, 0), min(index + 1, len(theta) - 1)]])
        return float(minimize_scalar(lambda t: sign * self.potential(t), bounds=around, options={"xatol": 1e-10}).x)

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest θ of the bucket."""
        return self._swing(self.depth)

    def bottoms(self, first: float, last: float) -> list[float]:
        """Each θ in this range at which the potential has a minimum."""
        theta = np.linspace(first, last, _POINTS)
        falls = np.diff(self.potential(theta)) < 0
        return [self._polished(theta, index + 1, 1) for index in np.flatnonzero(falls[:-1] & ~falls[1:]).tolist()]

    def about(self, theta: float) -> "Well":
        """The same well, with θ counted from there."""
        waves = (replace(wave, phase=remainder(wave.phase + wave.harmonic * theta, tau)) for wave in self.waves)
        return Well(tuple(waves), self.energy_loss)

    def period(self, energy: float) -> float:
        """∮ dθ / √(energy − U), of a particle that has this `energy` above θ = 0."""
        low, high = self._swing(energy)
        # With θ as a cosine of even steps, the integrand stays finite at the turning points.
        angles = (np.arange(64) + 0.5) * pi / 64
        theta = (high + low) / 2 + (high - low) / 2 * np.cos(angles)
        return float(pi * (high - low) * np.mean(np.sin(angles) / np.sqrt(energy - self.potential(theta))))

    def _swing(self, energy: float) -> tuple[float, float]:
        """The turning points, from inside, of a particle with an `energy` up to the `depth`."""
        turning = []
        for barrier in self._barriers:
            theta = np.linspace(0, barrier, _POINTS)
            beyond = np.flatnonzero(self.potential(theta[1:]) >= energy)
            turning.append(float(theta[beyond[0] if len(beyond) else -1]))
        return turning[0], turning[1]


@dataclass(frozen=True)
class Rf:
    """The RF system, and the energy loss that it makes up for. In SI units and eV, for the whole ring."""

    harmonic_number: int
    """Of the main wave."""
    rf_voltage: float
    """Of the main wave."""
    rf_acceptance: float
    """The half-height of the linear bucket."""
    synchrotron_tune: float
    """At small amplitudes: 0 in a flat potential."""
    energy_loss: float
    """In a turn."""
    momentum_compaction: float
    harmonic_cavities: tuple[Wave, ...] = field(default=(), kw_only=True)
    """The waves of other frequencies."""

    @property
    def well(self) -> Well:
        return balanced_well(self.rf_voltage, self.harmonic_cavities, self.energy_loss)

    @property
    def synchronous_phase(self) -> float:
        """In waves, from the main wave's zero crossing: where the voltage makes up for the energy loss."""
        return self.pyat_phase(self.well.waves[0]) / tau

    def pyat_phase(self, wave: Wave) -> float:
        """In rad: the `PhaseLag` of a cavity that makes this wave, with the synchronous particle at ct = 0."""
        return pi - wave.phase if self.momentum_compaction > 0 else wave.phase

    @property
    def scattered_tune(self) -> float:
        """The synchrotron tune of a scattered particle. In one wave that of small amplitudes is near enough."""
        if not self.harmonic_cavities:
            return self.synchrotron_tune
        # In a turn θ moves by 2π h |α| δ, and δ is the bucket's height times √((energy − U) / depth).
        speed = tau * self.harmonic_number * abs(self.momentum_compaction) * self.rf_acceptance / sqrt(self.well.depth)
        return speed / self.well.period(_TYPICAL_KICK**2 * self.well.depth)


@lru_cache(maxsize=64)  # the beams of all individuals share their well
def balanced_well(voltage: float, others: tuple[Wave, ...], energy_loss: float) -> Well:
    """With the main wave at the phase in which all together make up for the loss at θ = 0. It must be able to."""
    needed = energy_loss - sum(wave.voltage * sin(wave.phase) for wave in others)
    return Well((Wave(1, voltage, pi - asin(needed / voltage)), *others), energy_loss)
