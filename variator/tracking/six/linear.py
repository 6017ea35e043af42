"""Linear motion along one period: the closed orbit, the dispersion and the modes, and the room the chamber leaves."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from variator.arrays import Array, Indices, Mask
from variator.tracking.kernels import tables
from variator.tracking.kernels.coordinates import DELTA, PATH
from variator.tracking.six.exact import ExactTracker
from variator.tracking.tracker import EXACT_ORBIT, Optics, Tracker

_STEP = 1e-6
"""Of central differences, in δ and in the amplitude of a mode: far above rounding, and far below nonlinearity."""
DISPERSION = 4
"""The last column of `LinearMotion.rays`."""
_MARGIN = 1.35
"""A wall that is farther than the tightest by this factor is not where losses happen."""


class Twiss(NamedTuple):
    """Each is (places, 2), for x and y."""

    beta: Array
    alpha: Array
    dispersion: Array
    dispersion_slope: Array


@dataclass(frozen=True)
class LinearMotion:
    """On momentum, before every step of an `ExactTracker` and after the last."""

    s: Array
    orbit: Array
    """(steps, 6)."""
    rays: Array
    """(steps, 6, 5): two columns for each mode, which span a unit symplectic area, and then the dispersion."""
    chamber: Array
    """(walls, 2, 4): over the half-width in x and y, the orbit off centre, the dispersion, each mode's envelope."""
    elliptic: Mask
    """For each wall. The others are rectangles."""
    wall_position: Indices
    """The element of each wall, which is an observation point that has a chamber."""

    def excitation(self, steps: Indices) -> Array:
        """(steps, 2): the amplitude of each mode for a unit momentum kick, √H."""
        normal = self.oscillation(steps)
        return np.hypot(normal[:, ::2], normal[:, 1::2])

    def oscillation(self, steps: Indices) -> Array:
        """(steps, 4): the dispersion as a sum of the modes' rays. A unit momentum kick starts the opposite motion."""
        return np.asarray(np.linalg.solve(self.rays[steps, :4, :4], self.rays[steps, :4, DISPERSION:])[..., 0], float)

    def twiss_at(self, s: Array) -> Twiss:
        """At any places `s`."""
        position, slope = self._rays_at(s)
        own_mode = np.array([[1.0, 1, 0, 0, 0], [0, 0, 1, 1, 0]])
        beta, alpha = (own_mode * position**2).sum(-1), -(own_mode * position * slope).sum(-1)
        return Twiss(beta, alpha, position[..., DISPERSION], slope[..., DISPERSION])

    def evenly(self, count: int) -> Twiss:
        """At so many evenly spaced places."""
        return self.twiss_at((np.arange(count) + 0.5) * self.s[-1] / count)

    @property
    def compaction(self) -> float:
        """The momentum compaction, to first order."""
        return float(self.rays[-1, PATH, DISPERSION] / self.s[-1])

    def reach(self, deltas: Array, amplitudes: Array) -> Array:
        """(launches, walls): how many times each launch, a δ with two mode amplitudes, fits in the chamber.

        In half-widths, t times the launch swings out to u + t du, where u is the orbit and du the dispersive orbit plus
        the betatron envelope. A rectangle is met when x or y is 1, and an ellipse when |u + t du|² = 1.
        """
        offset, dispersion, modes = self.chamber[..., 0], self.chamber[..., 1], self.chamber[..., 2:]
        envelope = np.einsum("lm,wpm->lwp", amplitudes, modes)  # launch, mode, wall, plane
        longest = np.full((len(deltas), len(self.chamber)), np.inf)
        for corner in product((-1.0, 1.0), repeat=2):  # of the envelope, mirrored into x, y > 0
            u, du = offset * corner, deltas[:, None, None] * dispersion * corner + envelope
            room, u_du = np.maximum(1 - (u * u).sum(-1), 0), (u * du).sum(-1)
            with np.errstate(divide="ignore", invalid="ignore"):
                ellipse = room / (u_du + np.sqrt(u_du**2 + room * (du * du).sum(-1)))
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

    def _rays_at(self, s: Array) -> tuple[Array, Array]:
        """Positions and slopes of the rays, (places, 2, 5), by Hermite's cubics between the steps: exact in drifts."""
        # A drift of negative length goes over ground already covered.
        k = np.searchsorted(np.maximum.accumulate(self.s), s) - 1
        length = (self.s[k + 1] - self.s[k])[:, None, None]
        t = (s - self.s[k])[:, None, None] / length
        start, end = self.rays[k, :4], self.rays[k + 1, :4]
        chord, first_slope, last_slope = (end - start)[:, ::2] / length, start[:, 1::2], end[:, 1::2]
        square = 3 * chord - 2 * first_slope - last_slope
        cube = first_slope + last_slope - 2 * chord
        position = start[:, ::2] + length * t * (first_slope + t * (square + t * cube))
        return position, first_slope + t * (2 * square + 3 * t * cube)


def probes(orbit: Array, rays: Array) -> Array:
    """The particle on the `orbit`, then one a little along each of the `rays` (6, 5), then one against each."""
    return np.asarray(orbit + _STEP * np.vstack([np.zeros(6), rays.T, -rays.T]))


def tracked_rays(particles: Array) -> Array:
    """The rays (…, 6, 5) that the tracked `probes` (…, 11, 6) have become, by central differences."""
    return np.asarray((particles[..., 1:6, :] - particles[..., 6:11, :]).swapaxes(-1, -2) / (2 * _STEP))


def dispersion(tracker: Tracker, optics: Optics) -> Array:
    """The dispersion of x, px, y and py at the start, given the on-momentum `optics`."""
    beside = tracker.scan([_STEP], guess=optics.orbit, tolerance=EXACT_ORBIT).orbits[0]
    return np.asarray((beside - optics.orbit) / _STEP)


def _by_delta(below: Array, above: Array) -> Array:
    """The derivative by δ, from values a step below and a step above."""
    return (above - below) / (2 * _STEP)


def linear_motion(tracker: Tracker, exact: ExactTracker) -> LinearMotion:
    """From both trackers of one lattice. Raises `OpticsError` if it has no stable closed orbit."""
    centre = tracker.optics()
    below, above = (tracker.optics(delta, guess=centre.orbit) for delta in (-_STEP, _STEP))
    rays = np.zeros((6, 5))
    rays[:4, :4] = centre.modes
    rays[:4, DISPERSION], rays[DELTA, DISPERSION] = _by_delta(below.orbit, above.orbit), 1.0
    # The 4D tracker gives the rays at the start. The exact one carries them through every step, with their path.
    seen = exact.follow(probes(np.append(centre.orbit, (0, 0)), rays), np.arange(len(exact.step_s)), radiation=False)
    rays = exact.in_ring_frame(tracked_rays(seen))

    walls = tracker.atoms.chamber_shape != tables.OPEN
    middle, half_width = np.hsplit(tracker.atoms.chamber[walls], 2)
    along, shift = centre.along[walls], _by_delta(below.orbit_along, above.orbit_along)[walls]
    off_centre, envelopes = along[..., tables.ORBIT] - middle, along[..., tables.FIRST_MODE :]
    chamber = np.dstack([off_centre, shift, envelopes]) / half_width[..., None]
    elliptic = tracker.atoms.chamber_shape[walls] == tables.ELLIPSE
    return LinearMotion(exact.step_s, seen[:, 0], rays, chamber, elliptic, tracker.observation_position[walls])
