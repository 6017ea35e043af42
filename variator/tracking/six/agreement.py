"""Whether a fast model of 6D tracking is close enough to the exact one."""

from math import ceil, inf, tau

import numpy as np

from variator.arrays import Array
from variator.tracking.kernels.coordinates import DELTA
from variator.tracking.six.exact import ExactTracker
from variator.tracking.six.fast import FastTracker

_TURNS = 24
"""Enough to show an error in the tunes, and too few for chaos to part the two models."""
_PARTICLES = 11
"""Beside the one on the closed orbit. An odd number, so that none of them has δ = 0."""
_LARGEST_APERTURE = 0.05
"""A larger momentum aperture counts as this one: hardly any particle is scattered farther."""
_KICK_SHARE = 0.7
"""The particles are kicked by up to this share of the momentum aperture, where their motion is still regular."""
_SURVIVORS = 0.75
"""The kicks are halved until this share of the particles survives, so that a median means something."""
_SMALLEST_KICK = 1e-4
"""The halving ends here, in a ring that keeps nothing."""
_LEAST_EXCITATION = 1e-3
"""In √m. It gives betatron motion to a ring without dispersion."""
_MODES = (0.65, 0, 0.35, 0)
"""Of the amplitude that a kick excites. A smaller vertical one would be swamped near a coupling resonance."""
_TUNE_TOLERANCE = 5e-4
"""For the error in a particle's tunes, less the error that all share. It would move the resonances."""
_LONGITUDINAL_TOLERANCE = 1e-2
"""For the relative error in δ and ct, which decide whether a particle stays in the bucket."""
_NEAREST = 4
"""So many particles, those nearest the closed orbit, give the tune error that all share."""
_COMMON_TOLERANCE = 3e-3
"""For the tune error that all share: radiation, where it happens, moves the tunes by some 5e-4."""


class ExactTracks:
    """The closed `orbit` and particles like those of a momentum aperture, and where the `exact` model takes them.

    `rays` (6, 5) are the modes and the dispersion at the start, `excitation` is the ring's largest √H, and `height`
    about its momentum aperture. A ring of a larger `ring_size` gets fewer turns, and tolerances that are as much wider.
    """

    def __init__(
        self, exact: ExactTracker, orbit: Array, rays: Array, excitation: float, height: float, ring_size: float = 1.0
    ) -> None:
        self._turns, self._ring_size = ceil(_TURNS / ring_size), ring_size
        size = _KICK_SHARE * min(height, _LARGEST_APERTURE)
        while True:
            delta = size * np.append(0, np.linspace(-1, 1, _PARTICLES + 1)[:-1])
            normal = np.outer(np.abs(delta) * max(excitation, _LEAST_EXCITATION), _MODES)
            start = orbit + np.column_stack([normal, delta]) @ rays.T
            end = exact.track(start, turns=self._turns)
            alive = np.isfinite(end[:, 0])
            if alive.mean() >= _SURVIVORS or size < _SMALLEST_KICK:
                break
            size /= 2
        self._start, self._end, self._rays = start[alive], end[alive], rays

    def agrees(self, fast: FastTracker, *, longitudinally: bool) -> bool:
        """Judged by the median, since single particles may be near chaos."""
        if len(self._start) < 2:
            return False
        # Radiation moves the closed orbit a little, and differently where it is lumped.
        ends = fast.track(self._start, turns=self._turns)
        found, wanted = ends[1:] - ends[0], self._end[1:] - self._end[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            # By plane and particle. The imaginary part is the error in tune, and the real part that in growth rate.
            tunes = np.log(self._amplitudes(found) / self._amplitudes(wanted)) / (tau * self._turns * self._ring_size)
            longitudinal = np.abs(found / wanted - 1)[:, DELTA:].T
        common = tunes[:, np.argsort(np.abs(wanted[:, DELTA]))[:_NEAREST]].mean(axis=1, keepdims=True)
        errors = [*np.abs(tunes - common) / _TUNE_TOLERANCE, *np.abs(common) / _COMMON_TOLERANCE]
        if longitudinally:
            errors += [*longitudinal / _LONGITUDINAL_TOLERANCE]
        return all(np.median(np.nan_to_num(error, nan=inf)) < 1 for error in errors)

    def _amplitudes(self, particles: Array) -> Array:
        """(2, particles): the complex amplitude of each mode."""
        normal = np.linalg.solve(self._rays[:5], particles[:, :5].T)
        return np.asarray(normal[0:4:2] + 1j * normal[1:4:2])
