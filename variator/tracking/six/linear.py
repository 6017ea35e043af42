"""Linear motion along one period: the closed orbit, the dispersion and the modes, and the room the chamber leaves."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from variator.tracking.kernels import tables
from variator.tracking.six.exact import ExactTracker
from variator.tracking.six.packs import Array
from variator.tracking.tracker import Tracker

_STEP = 1e-6
_MARGIN = 1.35
"""A wall that is farther than the tightest by this factor is not where losses happen."""


@dataclass(frozen=True)
class LinearMotion:
    """On momentum, at every step of an `ExactTracker`. The last axis of `rays` holds four modes, then dispersion."""

    s: Array
    orbit: Array
    """(steps, 6)."""
    rays: Array
    """(steps, 6, 5). Each pair of mode columns has unit symplectic area."""
    chamber: Array
    """(watches, 2, 4): over the half-width in x and y, the orbit off centre, the dispersion, each mode's envelope."""
    elliptic: NDArray[np.bool_]
    watch_position: NDArray[np.int64]

    def excitation(self, steps: NDArray[np.int64]) -> Array:
        """(steps, 2): the amplitude of each mode for a unit momentum kick, √H."""
        normal = np.linalg.solve(self.rays[steps, :4, :4], self.rays[steps, :4, 4:])[..., 0]
        return np.hypot(normal[:, ::2], normal[:, 1::2])

    def reach(self, deltas: Array, amplitudes: Array) -> Array:
        """(launches, watches): how many times each launch, a δ with two mode amplitudes, fits in the chamber."""
        offset, longest = self.chamber[..., 0], np.full((len(deltas), len(self.chamber)), np.inf)
        envelope = np.einsum("lm,wpm->lwp", amplitudes, self.chamber[..., 2:])
        for corner in product((-1.0, 1.0), repeat=2):
            u, du = offset * corner, deltas[:, None, None] * self.chamber[..., 1] * corner + envelope
            room, cross = np.maximum(1 - (u * u).sum(-1), 0), (u * du).sum(-1)
            with np.errstate(divide="ignore", invalid="ignore"):
                ellipse = room / (cross + np.sqrt(cross**2 + room * (du * du).sum(-1)))
                rectangle = np.where(du > 0, np.maximum(1 - u, 0) / du, np.inf).min(-1)
            longest = np.fmin(longest, np.where(self.elliptic, ellipse, rectangle))
        return longest

    def tightest(self, largest_excitation: float, groups: int) -> NDArray[np.int64]:
        """The elements where losses happen: in each of `groups` parts of the period, for each kind of motion."""
        h, found = largest_excitation, set()
        amplitudes = np.array([(0, 0), (0, 0), (h, 0), (h, 0), (1, 0), (0, 1)], dtype=float)
        for row in self.reach(np.array([-1.0, 1, -1, 1, 0, 0]), amplitudes):
            for group in np.array_split(np.arange(len(row)), min(groups, len(row))) if len(row) else ():
                # Mirror-image places tie to rounding; the first stands for both.
                best = group[np.argmax(row[group] <= row[group].min() * (1 + 1e-6))]
                if row[best] <= _MARGIN * row.min() < np.inf:
                    found.add(self.watch_position[best])
        return np.array(sorted(found), np.int64)


def probes(orbit: Array, rays: Array) -> Array:
    """The particle on the `orbit`, then one a little along each of the `rays` (6, 5), then one against each."""
    return np.asarray(orbit + _STEP * np.vstack([np.zeros(6), rays.T, -rays.T]))


def tracked_rays(particles: Array) -> Array:
    """The reverse of `probes`, along the last two axes."""
    return np.asarray((particles[..., 1:6, :] - particles[..., 6:11, :]).swapaxes(-1, -2) / (2 * _STEP))


def linear_motion(tracker: Tracker, exact: ExactTracker) -> LinearMotion:
    """From both trackers of one lattice. Raises `OpticsError` if it has no stable closed orbit."""
    centre = tracker.optics()
    below, above = (tracker.optics(sign * _STEP, guess=centre.orbit) for sign in (-1, 1))
    rays = np.zeros((6, 5))
    rays[:4, :4], rays[:4, 4], rays[4, 4] = centre.modes, (above.orbit - below.orbit) / (2 * _STEP), 1.0
    seen = exact.follow(probes(np.append(centre.orbit, (0, 0)), rays), np.arange(len(exact.step_s)), radiation=False)
    rays = exact.in_ring_frame(tracked_rays(seen))

    walls = tracker.atoms.watch_shape != tables.OPEN
    middle, half_width = np.hsplit(tracker.atoms.watch_chamber[walls], 2)
    along, dispersion = centre.along[walls], (above.along - below.along)[walls, :, 0] / (2 * _STEP)
    chamber = np.dstack([along[..., 0] - middle, dispersion, along[..., 1:]]) / half_width[..., None]
    elliptic = tracker.atoms.watch_shape[walls] == tables.ELLIPSE
    return LinearMotion(exact.step_s, seen[:, 0], rays, chamber, elliptic, tracker.watch_position[walls])
