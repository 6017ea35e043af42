"""A ring with its RF and radiation.

Each period ends with its share of the ring's voltage, wherever the lattice keeps its cavities. The synchrotron tune is
so small that their place does not matter, and the ring keeps its periodicity.
"""

from dataclasses import dataclass
from functools import cached_property
from math import asin, inf, tau

import at
import numpy as np
from numpy.typing import ArrayLike

from variator.arrays import AnyArray, Array, Indices
from variator.tracking.constants import LAUNCH_OFFSET
from variator.tracking.fields import Knobs
from variator.tracking.kernels.coordinates import DELTA, PATH, Y
from variator.tracking.schemes import EXACT, FAST_SCHEMES, Scheme
from variator.tracking.six import linear
from variator.tracking.six.agreement import ExactTracks
from variator.tracking.six.exact import ExactTracker
from variator.tracking.six.packs import pack, unpack
from variator.tracking.six.quick import PeriodEnd, QuickTracker
from variator.tracking.tracker import Tracker

_SMALLEST, _LARGEST, _LARGEST_WITHOUT_RF = 0.01, 0.3, 0.2
"""The limits of `SixRing.largest`."""
_FARTHEST = 0.9
"""`SixRing.farthest`, as a share of that."""
_LOSS_STEP = 0.01
"""In δ: between the three momenta through whose radiation losses a parabola is laid."""
_NOTICEABLE_LOSS = 0.05
"""A larger share of the energy loss, if it is in magnets that cannot radiate, gets a notice."""
_ELEMENTS_A_WALL = 192
"""The chamber is checked at the tightest places of each part of the period that is about so long."""
_SLOTS = 2
"""The 4D tracker keeps the maps of so few momenta: with a mark at each element they take megabytes each."""
_FEWEST_TURNS = 4
"""Between two looks at the losses, each of which costs as much as a turn or two."""


@dataclass(frozen=True)
class Rf:
    """In SI units and eV, for the whole ring."""

    harmonic_number: int
    rf_voltage: float
    rf_acceptance: float
    """The half-height of the linear bucket."""
    synchrotron_tune: float
    energy_loss: float
    """In a turn."""
    momentum_compaction: float


class SixRing:
    """One `period` of a 4D lattice. Without `rf` nothing radiates, and particles keep their momentum.

    With no `scheme`, the cheapest quick form that agrees with the exact one is taken; `EXACT` is the exact form.
    Unless it may be `rough`, that form has two slices a magnet or more: with one, the apertures come out too wide.
    A rough ring also keeps the path that its bends add off momentum when its knobs change, which saves an exact pass.
    Raises `OpticsError` if there is no stable closed orbit.
    """

    def __init__(
        self,
        period: at.Lattice,
        rf: Rf | None,
        *,
        knobs: Knobs | None = None,
        scheme: Scheme | None = None,
        rough: bool = False,
    ) -> None:
        self.period, self.rf, self._checked, self._rough = period, rf, scheme is None, rough
        self.exact = ExactTracker(period, knobs=knobs, radiate=rf is not None)
        self.element_s: Array = self.exact.step_s[self.exact.first_step]
        """In m: the entrance of each element, then the period's end."""
        if scheme is not None:
            self._build(scheme, knobs)
            return
        exact_tracks = None
        for candidate in FAST_SCHEMES:
            if candidate.slices == 1 and not rough:
                continue
            self._build(candidate, knobs)
            if exact_tracks is None:
                orbit, rays = self.motion.orbit[0], self.motion.rays[0]
                exact_tracks = ExactTracks(self.exact, orbit, rays, self.excitation[:, 0].max(), self.largest / 2)
            if self.quick and exact_tracks.agrees(self.quick, longitudinally=rf is not None):
                return
        self._build(EXACT, knobs)

    @property
    def notices(self) -> tuple[str, ...]:
        notices = (self._tracker if self.quick else self.exact).notices
        if self._checked and not self.quick:
            notices += ("No quick form of 6D tracking agrees with the exact one here, so the exact one runs.",)
        if self.rf and self._unaccounted > _NOTICEABLE_LOSS * self._end.central_loss:
            notices += ("Some magnets have no radiating pass method: they lose energy, but damp nothing.",)
        return notices

    @cached_property
    def motion(self) -> linear.LinearMotion:
        return linear.linear_motion(self._tracker, self.exact)

    def set_knobs(self, values: ArrayLike) -> None:
        """As `Tracker.set_knobs`; else `OpticsError`. Nothing that is tracked afterwards depends on earlier values.

        The radiation, the places where the chamber is checked and `excitation` stay those of the `period` as given.
        """
        self._tracker.set_knobs(values)
        self.exact.set_knobs(values)
        vars(self).pop("motion", None)
        self._update()

    def closed_orbit(self, delta: float = 0.0) -> Array:
        """At the start and the synchronous phase: the orbit that closes at this momentum; else `OpticsError`."""
        orbit = self._tracker.optics(delta).orbit if delta else self._end.orbit
        # A period starts above its mean momentum by half of what it loses.
        return np.append(orbit, (delta + self._end.central_loss / 2, 0.0))

    def launch(self, positions: Indices, deltas: Array) -> Array:
        """Particles on the closed orbit, kicked at the entrances of these elements, as they reach the period's end."""
        if self.quick:
            remaining = 1 - self.element_s[positions] / self.element_s[-1]
            particles = self.quick.launch(positions, deltas, LAUNCH_OFFSET, remaining)
        else:
            particles = self.motion.orbit[self.exact.first_step[positions]]
            particles[:, Y] += LAUNCH_OFFSET
            particles[:, DELTA], particles[:, PATH] = deltas, 0.0
            particles = self.exact.to_end(particles, positions)
        particles[:, DELTA] += self._end.central_loss / 2
        return particles

    def track(self, particles: Array, turns: int) -> Array:
        """The particles after whole turns: NaN if they hit the chamber or have left the bucket."""
        particles = (self.quick or self.exact).track(particles, turns=turns)
        particles[(np.abs(particles[:, DELTA:]) > self._end.limits).any(axis=1)] = np.nan
        return particles

    def new_pack(self) -> AnyArray:
        return pack(np.zeros((1, 6)), np.float32 if self.quick else float)

    def advance(self, packs: AnyArray, most: int, occupied: Indices) -> int:
        """Take one pack through `most` turns, or fewer if an `occupied` lane is lost or Ctrl-C would wait."""
        if self.quick:
            return self.quick.advance(packs, _FEWEST_TURNS, most, occupied)
        turns = min(most, _FEWEST_TURNS)
        packs[:] = pack(self.track(unpack(packs, packs.shape[2]), turns), float)
        return turns

    def _build(self, scheme: Scheme, knobs: Knobs | None) -> None:
        self.scheme = scheme
        marks = () if scheme == EXACT else range(len(self.period))  # a kick may be given at any element
        self._tracker = Tracker(self.period, knobs=knobs, scheme=scheme, marks=marks, slots=_SLOTS)
        self.motion = motion = linear.linear_motion(self._tracker, self.exact)
        self.excitation = motion.excitation(self.exact.first_step)
        """At `element_s`, √H of each mode: its amplitude after a unit momentum kick."""

        bucket = min(2 * self.rf.rf_acceptance, _LARGEST) if self.rf else _LARGEST_WITHOUT_RF
        chamber = motion.reach(np.array([-1.0, 1.0]), np.zeros((2, 2))).min(axis=1, initial=inf).max()
        self.largest = float(min(bucket, max(2 * chamber, _SMALLEST)))
        """Twice what the linear bucket or the chamber allows: no particle that survives reaches this |δ|."""
        self.farthest = _FARTHEST * self.largest
        """The largest kick worth trying, which leaves room for the swing that follows it."""

        self.quick: QuickTracker | None = None
        if scheme != EXACT:
            walls = motion.tightest(self.excitation[:, 0].max(), groups=max(3, len(self.period) // _ELEMENTS_A_WALL))
            self.quick = QuickTracker(self.period, self._tracker, largest=self.largest, walls=walls)
        self._end, self._unaccounted = self._period_end(motion.orbit[0], motion.rays[0])
        self._update()

    def _period_end(self, orbit: Array, rays: Array) -> tuple[PeriodEnd, float]:
        """From the exact form's radiation; and the loss in δ that its magnets fall short of."""
        rf, dispersion = self.rf, rays[:4, linear.DISPERSION]
        if not rf:
            return PeriodEnd((0.0, 0.0, 0.0), np.zeros(3), np.zeros(2), orbit[:4], dispersion, (self.largest, inf)), 0.0
        offsets = np.array([0.0, -_LOSS_STEP, _LOSS_STEP])
        start = np.vstack([linear.probes(orbit, rays), orbit + np.outer(offsets, rays[:, linear.DISPERSION])])
        end = self._exact_pass(start, radiation=True)
        loss = np.polyfit(offsets, offsets - end[-3:, DELTA], 2)
        # The determinant of each mode's matrix is the square of what is left of its amplitude.
        after = linear.tracked_rays(end)
        normal = np.linalg.solve(rays[:4, :4], after[:4, :4] - np.outer(dispersion, after[DELTA, :4]))
        damping = 1 - np.sqrt([np.linalg.det(normal[:2, :2]), np.linalg.det(normal[2:, 2:])])

        share = 1 / (self.period.periodicity * self.period.energy)
        unaccounted = rf.energy_loss * share - loss[-1]
        loss[-1] = rf.energy_loss * share
        wavelength = self.period.circumference / rf.harmonic_number
        synchronous = asin(rf.energy_loss / rf.rf_voltage) / tau
        wave = rf.rf_voltage * share, 1 / wavelength, synchronous if rf.momentum_compaction > 0 else 0.5 - synchronous
        return PeriodEnd(wave, loss, damping, orbit[:4], dispersion, (self.largest, wavelength / 2)), unaccounted

    def _update(self) -> None:
        optics = self._tracker.optics()
        self.modes, self.dispersion = optics.modes, linear.dispersion(self._tracker, optics)
        self._end = end = self._end._replace(orbit=optics.orbit, dispersion=self.dispersion)
        if self.quick and self.quick.has_path and self._rough:
            self.quick.update(optics, end, None)
            return
        probes = self.quick.probes(end) if self.quick else np.append(optics.orbit, (0.0, 0.0))[None]
        probes = self._exact_pass(probes, radiation=False)
        # The RF frequency follows the length of the closed orbit.
        self.exact.set_cavity(end.rf, loss=self._unaccounted, path=probes[len(probes) // 2, PATH])
        if self.quick:
            self.quick.update(optics, end, probes)

    def _exact_pass(self, particles: Array, *, radiation: bool) -> Array:
        return np.asarray(self.exact.follow(particles, self.exact.first_step[-1:], radiation=radiation)[0])
