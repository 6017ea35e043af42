"""The folded maps of the 4D tracker, and the path lengths they imply, as polynomials in u = δ/(1 + δ)."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from variator.tracking.six.packs import Array
from variator.tracking.tracker import Tracker

_SAMPLES = 12
_TOLERANCE = 3e-7
"""For each term of a map, in SI units, for each metre from one map to the next. The errors add up coherently, and act
as false bends and a false damping."""
_J = np.kron(np.eye(2), [[0.0, 1.0], [-1.0, 0.0]])
# The terms of the path in the kernel's order, as pairs of factors among x, px, y, py, 1.
_PAIRS = np.array([(0, 0), (0, 1), (1, 1), (2, 2), (2, 3), (3, 3), (0, 4), (1, 4),
                   (2, 4), (3, 4), (0, 2), (0, 3), (1, 2), (1, 3)]).T  # fmt: skip


class Polynomials(NamedTuple):
    maps: list[Array]
    """For each stretch, (powers, 4, 5) with the highest power first."""
    paths: Array
    """(stretches, 14, 3): parabolas, lowest power first."""
    watches: Array
    """(watches, 2, 5, 3): parabolas for x and y over the chamber's half-widths."""
    drifts: Array
    """The length of each stretch that is a plain drift, else NaN."""


def fit_maps(tracker: Tracker, largest: float, length: float) -> Polynomials:
    """Of a period of this `length` in m, for δ within ±`largest`."""
    low, high = -largest / (1 - largest), largest / (1 + largest)
    u = (low + high + (high - low) * chebyshev.chebpts1(_SAMPLES)) / 2
    maps, watches = map(np.array, zip(*(tracker.folded(delta) for delta in u / (1 - u)), strict=True))

    centre, half_width = tracker.atoms.watch_chamber[:, :2], tracker.atoms.watch_chamber[:, 2:]
    watches[..., 4] -= centre
    watches /= half_width[..., None]

    lengths = maps[0, :, 0, 1] / (1 - u[0])
    drift = np.tile(np.eye(4, 5), (*maps.shape[:2], 1, 1))
    drift[..., 0, 1] = drift[..., 2, 3] = np.outer(1 - u, lengths)
    drifts = np.where(np.abs(maps - drift).max(axis=(0, 2, 3)) < 1e-13, lengths, np.nan)
    paths, rows = (np.moveaxis(_fit(u, values, 2), 0, -1) for values in (_paths(u, maps), watches))
    tolerance = _TOLERANCE * length / max(np.isnan(drifts).sum(), 1)
    return Polynomials(_lowest_degrees(u, maps, tolerance), paths, rows, drifts)


def _fit(u: Array, values: Array, degree: int) -> Array:
    """Least-squares coefficients along the first axis, lowest power first."""
    return np.tensordot(polynomial.polyfit(u, np.eye(len(u)), degree), values, 1)


def _lowest_degrees(u: Array, maps: Array, tolerance: float) -> list[Array]:
    found, left = [np.empty(0)] * maps.shape[1], np.arange(maps.shape[1])
    for degree in range(1, _SAMPLES - 2):
        terms = _fit(u, maps[:, left], degree)
        fitted = np.tensordot(polynomial.polyvander(u, degree), terms, 1)
        good = np.abs(fitted - maps[:, left]).max(axis=(0, 2, 3)) < tolerance
        for k, stretch in enumerate(left):
            found[stretch] = terms[::-1, k]
        left = left[~good]
    return found


def _paths(u: Array, maps: Array) -> Array:
    """Symplecticity fixes the path through z → M z + d as zᵀ Mᵀ J (½ ∂M/∂δ z + ∂d/∂δ), plus a function of δ alone."""
    derivative = polynomial.polyval(u, polynomial.polyder(polynomial.polyfit(u, np.eye(len(u)), len(u) - 3))).T
    slopes = np.tensordot(derivative * (1 - u[:, None]) ** 2, maps, 1)
    form = maps[..., :4].swapaxes(-1, -2) @ _J @ slopes
    return np.asarray(form[..., _PAIRS[0], _PAIRS[1]] * np.where(_PAIRS[0] == _PAIRS[1], 0.5, 1.0))
