"""Linear motion along one period: the closed orbit, the dispersion and the modes, and the room the chamber leaves."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from variator.arrays import Array, Indices, Mask
from variator.tracking.kernels import tables
from variator.tracking.kernels.coordinates import DELTA
from variator.tracking.six.exact import ExactTracker
from variator.tracking.tracker import EXACT_ORBIT, Optics, Tracker

_STEP = 1e-6
"""Of central differences: in δ, and in the amplitude of a mode."""
DISPERSION = 4
"""The last column of `LinearMotion.rays`."""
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
    """(walls, 2, 4): over the half-width in x and y, the orbit off centre, the dispersion, each mode's envelope."""
    elliptic: Mask
    wall_position: Indices
    """The element of each wall, which is an observation point that has a chamber."""

    def excitation(self, steps: Indices) -> Array:
        """(steps, 2): the amplitude of each mode for a unit momentum kick, √H."""
        normal = np.linalg.solve(self.rays[steps, :4, :4], self.rays[steps, :4, DISPERSION:])[..., 0]
        return np.hypot(normal[:, ::2], normal[:, 1::2])

    def reach(self, deltas: Array, amplitudes: Array) -> Array:
        """(launches, walls): how many times each launch, a δ with two mode amplitudes, fits in the chamber."""
        offset, dispersion, modes = self.chamber[..., 0], self.chamber[..., 1], self.chamber[..., 2:]
        envelope = np.einsum("lm,wpm->lwp", amplitudes, modes)
        longest = np.full((len(deltas), len(self.chamber)), np.inf)
        for corner in product((-1.0, 1.0), repeat=2):
            u, du = offset * corner, deltas[:, None, None] * dispersion * corner + envelope
            room, cross = np.maximum(1 - (u * u).sum(-1), 0), (u * du).sum(-1)
            with np.errstate(divide="ignore", invalid="ignore"):
                ellipse = room / (cross + np.sqrt(cross**2 + room * (du * du).sum(-1)))
                rectangle = np.where(du > 0, np.maximum(1 - u, 0) / du, np.inf).min(-1)
            longest = np.fmin(longest, np.where(self.elliptic, ellipse, rectangle))
        return longest

    def tightest(self, largest_excitation: float, groups: int) -> Indices:
        """The elements where losses happen: in each of `groups` parts of the period, for each kind of motion."""
        h, found = largest_excitation, set()
        if not len(self.chamber):
            return np.zeros(0, np.int64)
        # δ and the two amplitudes: dispersive orbits, kicks where they excite most, and each mode alone.
        launches = np.array([(-1, 0, 0), (1, 0, 0), (-1, h, 0), (1, h, 0), (0, 1, 0), (0, 0, 1)], dtype=float)
        for row in self.reach(launches[:, 0], launches[:, 1:]):
            for group in np.array_split(np.arange(len(row)), min(groups, len(row))):
                # Mirror-image places tie to rounding; the first stands for both.
                best = group[np.argmax(row[group] <= row[group].min() * (1 + 1e-6))]
                if row[best] <= _MARGIN * row.min() < np.inf:
                    found.add(self.wall_position[best])
        return np.array(sorted(found), np.int64)


def probes(orbit: Array, rays: Array) -> Array:
    """The particle on the `orbit`, then one a little along each of the `rays` (6, 5), then one against each."""
    return np.asarray(orbit + _STEP * np.vstack([np.zeros(6), rays.T, -rays.T]))


def tracked_rays(particles: Array) -> Array:
    """The reverse of `probes`, along the last two axes."""
    return np.asarray((particles[..., 1:6, :] - particles[..., 6:11, :]).swapaxes(-1, -2) / (2 * _STEP))


def dispersion(tracker: Tracker, optics: Optics) -> Array:
    """At the start, from the on-momentum `optics`."""
    beside = tracker.scan([_STEP], guess=optics.orbit, tolerance=EXACT_ORBIT).orbits[0]
    return np.asarray((beside - optics.orbit) / _STEP)


def slope(below: Array, above: Array) -> Array:
    """The derivative by δ, from values a step below and a step above."""
    return (above - below) / (2 * _STEP)


def linear_motion(tracker: Tracker, exact: ExactTracker) -> LinearMotion:
    """From both trackers of one lattice. Raises `OpticsError` if it has no stable closed orbit."""
    centre = tracker.optics()
    below, above = (tracker.optics(delta, guess=centre.orbit) for delta in (-_STEP, _STEP))
    rays = np.zeros((6, 5))
    rays[:4, :4] = centre.modes
    rays[:4, DISPERSION], rays[DELTA, DISPERSION] = slope(below.orbit, above.orbit), 1.0
    seen = exact.follow(probes(np.append(centre.orbit, (0, 0)), rays), np.arange(len(exact.step_s)), radiation=False)
    rays = exact.in_ring_frame(tracked_rays(seen))

    walls = tracker.atoms.chamber_shape != tables.OPEN
    middle, half_width = np.hsplit(tracker.atoms.chamber[walls], 2)
    along, shift = centre.along[walls], slope(below.orbit_along, above.orbit_along)[walls]
    off_centre, envelopes = along[..., tables.ORBIT] - middle, along[..., tables.FIRST_MODE :]
    chamber = np.dstack([off_centre, shift, envelopes]) / half_width[..., None]
    elliptic = tracker.atoms.chamber_shape[walls] == tables.ELLIPSE
    return LinearMotion(exact.step_s, seen[:, 0], rays, chamber, elliptic, tracker.observation_position[walls])
