"""Intrabeam scattering, by J. D. Bjorken and S. K. Mtingwa, Part. Accel. 13, 115 (1983).

In a bunch of N particles the horizontal emittance, or the square of the momentum spread σp, grows at the rate

    r² c N / (8π β³ γ⁴ εx εy σs σp) × ⟨ (log) ∫ √λ dλ / √det(L + λ) × [Tr Li Tr (L + λ)⁻¹ − 3 Tr Li (L + λ)⁻¹] ⟩.

L = Lx + Lp + Ly is a matrix in x, momentum and y. With φ = D' + α D / β and H = D² / β + β φ² in each plane,

    Lx = (βx / εx) [[1, −γ φx], [−γ φx, γ² Hx / βx]] in x and momentum,     Ly likewise,     Lp = γ² / σp².

The Coulomb logarithm is that of ZAP (LBL-21270), which MAD-X and elegant use too. It has no tail cut.
"""

from collections.abc import Callable
from math import log, pi, sqrt
from typing import NamedTuple

import numpy as np
from scipy.constants import c as LIGHT
from scipy.constants import fine_structure

from variator.arrays import Array
from variator.beam.profile import CollapseError
from variator.tracking.constants import ELECTRON_RADIUS
from variator.tracking.six.linear import LinearMotion, Twiss

_STEP = 1.25
"""In ln λ. The integrand is so smooth in it that the trapezoid rule is right to 1e-4."""
_MARGIN = 6.0
"""In ln λ, by which the integral goes beyond the terms of L on either side."""
_PLACES = 2039
"""In a period, at which the optics are taken. A prime, so that they fall differently in each of its cells."""
_THINNING = 8
"""One place in so many is kept. Since the rates follow H, little is lost if the places are first sorted by it."""
_USUAL_POWERS = (0.75, 0.5)
"""What scattering adds to the emittance or to σp² falls with about these powers of the two."""
_SETTLED = 5e-4
"""A relative step after which the equilibrium is right to about 1e-4."""
_MOST_STEPS = 200
"""A light source takes about four."""
_LEAST_GROWTH = 0.1
"""Scattering cools a plane that is hotter than the others, which must not overshoot."""
_FIRMER = 1.02
"""Over the σp² at which a bunch just does not collapse. The impedance that it bears goes as σp³ or less."""


class Bunch(NamedTuple):
    """Rms sizes, in SI units."""

    particles: float
    emittance_x: float
    emittance_y: float
    energy_spread: float
    length: float
    """That of the Gaussian which has the same ∫ λ² dz."""


def typical_optics(motion: LinearMotion) -> Twiss:
    """At places that each stand for an equal length of the ring."""
    beta, alpha, D, D_prime = twiss = motion.evenly(_PLACES)
    curly_h = ((D**2 + (alpha * D + beta * D_prime) ** 2) / beta)[:, 0]
    kept = np.argsort(curly_h, kind="stable")[_THINNING // 2 - 1 :: _THINNING]
    return Twiss(*(values[kept] for values in twiss))


def equilibrium(
    twiss: Twiss, weak: Bunch, gamma: float, damping: Array, length_at: Callable[[float], float]
) -> Bunch | None:
    """Where ε = ε0 + ε × rate / damping, and so for σp². None if that is not found; raises `CollapseError`.

    The `weak` bunch has the sizes without scattering. `damping` is 2 / τ, horizontally and longitudinally, and
    `length_at` gives the bunch's length for a spread. The vertical emittance is held.
    """
    growth, collapse, settled = np.ones(2), None, False
    for _ in range(_MOST_STEPS):
        emittance, spread = float(weak.emittance_x * growth[0]), weak.energy_spread * sqrt(growth[1])
        bunch = weak._replace(emittance_x=emittance, energy_spread=spread)
        try:
            bunch = bunch._replace(length=length_at(spread))
        except CollapseError as error:  # scattering may yet give the spread that holds the bunch up
            collapse, settled = collapse or error, False
            growth[1] *= _FIRMER * error.share ** (-2 / 3)
            continue
        if settled:
            return bunch
        balanced = np.maximum(1 + growth * growth_rates(twiss, bunch, gamma) / damping, _LEAST_GROWTH)
        # Newton's method in the logarithms, with the usual slopes in place of the true ones.
        slopes = np.eye(2) + np.outer(np.maximum(1 - 1 / balanced, 0), _USUAL_POWERS)
        step = np.linalg.solve(slopes, np.log(balanced / growth))
        growth, settled = growth * np.exp(step), bool(np.abs(step).max() < _SETTLED)
    if collapse:
        raise collapse
    return None


def growth_rates(twiss: Twiss, bunch: Bunch, gamma: float) -> Array:
    """In 1/s, of the horizontal emittance and of the squared spread. `twiss` are the `typical_optics`."""
    beta, alpha, D, D_prime = twiss.beta, twiss.alpha, twiss.dispersion, twiss.dispersion_slope
    emittance = np.array([bunch.emittance_x, bunch.emittance_y])
    phi = D_prime + alpha * D / beta
    # The three terms of Lx and of Ly: transverse, mixed, and in momentum.
    xx, yy = (beta / emittance).T
    xp, yp = (-gamma * phi * beta / emittance).T
    x_pp, y_pp = (gamma**2 * (D**2 / beta + beta * phi**2) / emittance).T
    Lp = (gamma / bunch.energy_spread) ** 2
    pp = x_pp + y_pp + Lp

    least, most = min(xx.min(), yy.min(), Lp), max(xx.max(), yy.max(), pp.max())
    lam = np.exp(np.arange(log(least) - _MARGIN, log(most) + _MARGIN, _STEP))[:, None]
    a, b, c = xx + lam, pp + lam, yy + lam  # the diagonal of L + λ
    determinant = a * b * c - xp**2 * c - yp**2 * a
    # The terms of the inverse, times the determinant.
    inverse_xx, inverse_pp, inverse_yy, inverse_xp = b * c - yp**2, a * c, a * b - xp**2, -xp * c
    trace = inverse_xx + inverse_pp + inverse_yy
    horizontal = (xx + x_pp) * trace - 3 * (xx * inverse_xx + 2 * xp * inverse_xp + x_pp * inverse_pp)
    longitudinal = Lp * (trace - 3 * inverse_pp)
    ratio = lam / determinant
    weight = _STEP * ratio * np.sqrt(ratio)

    integrals = np.array([(weight * horizontal).sum(axis=0), (weight * longitudinal).sum(axis=0)])
    volume = 8 * pi * (gamma**2 - 1) ** 1.5 * gamma * emittance.prod() * bunch.length * bunch.energy_spread
    mean = (integrals * _coulomb_logarithm(beta, bunch, gamma)).mean(axis=1)
    return np.asarray(ELECTRON_RADIUS**2 * LIGHT * bunch.particles / volume * mean)


def _coulomb_logarithm(beta: Array, bunch: Bunch, gamma: float) -> Array:
    """ln of the largest over the least impact parameter, at each place."""
    width, height = np.sqrt(beta * [bunch.emittance_x, bunch.emittance_y]).T
    temperature = (gamma**2 - 1) * bunch.emittance_x / beta[:, 0]  # over the electron's rest energy
    density = bunch.particles / (8 * pi**1.5 * width * height * bunch.length)
    debye_length = np.sqrt(temperature / (4 * pi * ELECTRON_RADIUS * density))
    classical, quantum = ELECTRON_RADIUS / temperature, ELECTRON_RADIUS / (2 * fine_structure * np.sqrt(temperature))
    # A beam so dense and cold that the logarithm is below 1 scatters at once, and must not pass for an equilibrium.
    return np.maximum(np.log(np.minimum(width, debye_length) / np.maximum(classical, quantum)), 1.0)
