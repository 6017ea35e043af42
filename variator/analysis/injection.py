"""The share of an injected bunch that the ring keeps."""

from dataclasses import dataclass

import numpy as np

from variator.arrays import Array, Mask
from variator.shown import Shown
from variator.tracking.kernels.coordinates import DELTA, PATH
from variator.tracking.six.first_loss import survives
from variator.tracking.six.ring import SixRing

Pair = tuple[float, float]


@dataclass(frozen=True)
class Bunch:
    """A Gaussian bunch at the start of the lattice, in SI units. Sizes are rms, and pairs are for x and y."""

    offset: tuple[float, float, float, float, float, float]
    """Of its centre from the closed orbit: x, px, y, py, δ, ct."""
    emittance: Pair
    length: float
    energy_spread: float
    beta: Pair | None = None
    """The ring's own if not given, as is `alpha`. The dispersion is always the ring's."""
    alpha: Pair | None = None
    particles: int = 1000
    seed: int = 0
    """A larger bunch of the same seed begins with the particles of a smaller one."""


@dataclass(frozen=True, repr=False)
class Injection(Shown):
    """What became of an injected bunch."""

    particles: Array
    """(n, 6): as they were injected, from the closed orbit."""
    survived: Mask
    """For each particle."""

    _in_repr = ("particles", "efficiency")

    @property
    def efficiency(self) -> float:
        """The share that survived."""
        return float(self.survived.mean())


def inject(ring: SixRing, bunch: Bunch, *, turns: int) -> Injection:
    """Track the `bunch` for so many turns."""
    particles = bunch_particles(bunch, ring.modes, ring.dispersion)
    return Injection(particles, survives(ring, ring.closed_orbit() + particles, turns))


def bunch_particles(bunch: Bunch, modes: Array, dispersion: Array) -> Array:
    """(n, 6), for a ring with these normal `modes` (4×4) and this `dispersion` (4) at its start."""
    draws = np.random.default_rng(bunch.seed).standard_normal((bunch.particles, 6))
    if bunch.beta is not None or bunch.alpha is not None:
        modes = _uncoupled_modes(bunch, modes)
    particles = np.empty_like(draws)
    particles[:, DELTA], particles[:, PATH] = bunch.energy_spread * draws[:, DELTA], bunch.length * draws[:, PATH]
    betatron = (draws[:, :4] * np.sqrt(np.repeat(bunch.emittance, 2))) @ modes.T
    particles[:, :4] = betatron + np.outer(particles[:, DELTA], dispersion)
    return np.asarray(particles + bunch.offset)


def _uncoupled_modes(bunch: Bunch, ring_modes: Array) -> Array:
    modes = np.zeros((4, 4))
    for plane in range(2):
        block = slice(2 * plane, 2 * plane + 2)
        position, slope = ring_modes[block, block]
        beta = position @ position if bunch.beta is None else bunch.beta[plane]
        alpha = -position @ slope if bunch.alpha is None else bunch.alpha[plane]
        modes[block, block] = np.array([[beta, 0], [-alpha, 1]]) / np.sqrt(beta)
    return modes
