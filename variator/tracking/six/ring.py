"""A ring with its RF and radiation.

Each period ends with its share of the ring's voltage, wherever the lattice keeps its cavities. The synchrotron tune is
so small that their place does not matter, and the ring keeps its periodicity.
"""

from functools import cached_property
from math import inf, pi, tau

import at
import numpy as np
from numpy.typing import ArrayLike

from variator.arrays import AnyArray, Array, Indices
from variator.tracking.constants import LAUNCH_OFFSET
from variator.tracking.fields import Knobs
from variator.tracking.kernels.coordinates import DELTA, PATH, Y
from variator.tracking.kernels.six.common import RF_SIZE
from variator.tracking.schemes import EXACT, FAST_SCHEMES, Scheme, ring_size
from variator.tracking.six import linear
from variator.tracking.six.agreement import ExactTracks
from variator.tracking.six.exact import ExactTracker
from variator.tracking.six.fast import FastTracker, PeriodEnd
from variator.tracking.six.packs import pack, unpack
from variator.tracking.six.rf import Rf
from variator.tracking.tracker import Tracker

_LEAST_DELTA_LIMIT = 0.01
"""A tight chamber takes `SixRing.delta_limit` no lower, since linear optics only estimate what it allows."""
_MOST_DELTA_LIMIT = 0.3
"""No ring keeps more, and the fast model's polynomials lose accuracy as their range grows."""
_DELTA_LIMIT_WITHOUT_RF = 0.2
"""It stands for twice the bucket's height where there is no bucket."""
_MAX_KICK_SHARE = 0.9
"""Of `SixRing.delta_limit`. The rest is room for the swing in momentum that follows a kick."""
_LOSS_STEP = 0.01
"""In δ: between the three momenta through whose radiation losses a parabola is laid."""
NOTICEABLE_LOSS = 0.01
"""If the magnets radiate less than the energy loss by more than this share, devices radiate the rest."""
_ELEMENTS_A_WALL = 192
"""The chamber is checked at the tightest places of each part of the period that is about so long."""
_SLOTS = 2
"""The 4D tracker keeps the maps of so few momenta: with a mark at each element they take megabytes each."""
_FEWEST_TURNS = 4
"""Between two looks at the losses, each of which costs as much as a turn or two."""


class SixRing:
    """Tracks one `period` of a 4D lattice in 6D. Without `rf` nothing radiates, and particles keep their momentum.

    The `scheme` `EXACT` gives the exact model, and any other a fast one. With none, the cheapest fast model that agrees
    with the exact one is taken. Raises `OpticsError` if there is no stable closed orbit.

    A ring `for_search` takes two shortcuts. Its fast model may have one slice a magnet, with which apertures come out
    too wide. And when its knobs change, it keeps the path that its bends add off momentum, which saves an exact pass.
    """

    def __init__(
        self,
        period: at.Lattice,
        rf: Rf | None,
        *,
        knobs: Knobs | None = None,
        scheme: Scheme | None = None,
        for_search: bool = False,
    ) -> None:
        self.period, self.rf = period, rf
        self._knobs, self._for_search, self._chose_scheme = knobs, for_search, scheme is None
        self.exact = ExactTracker(period, knobs=knobs, radiate=rf is not None)
        self.element_s: Array = self.exact.step_s[self.exact.first_step]
        """In m: the entrance of each element, then the period's end."""
        if scheme is None:
            self._build_cheapest()
        else:
            self._build(scheme)

    @property
    def notices(self) -> tuple[str, ...]:
        notices = (self._tracker if self.fast else self.exact).notices
        if self._chose_scheme and not self.fast:
            notices += ("No fast model of 6D tracking agrees with the exact one here, so the exact one runs.",)
        return notices

    @cached_property
    def motion(self) -> linear.LinearMotion:
        return linear.linear_motion(self._tracker, self.exact)

    def set_knobs(self, values: ArrayLike) -> None:
        """Give the knobs new values, in the order in which they were listed. Earlier values leave no trace.

        The radiation, the places where the chamber is checked and `excitation` stay those of the `period` as given.
        Raises `OpticsError` if the new values leave no stable closed orbit.
        """
        self._tracker.set_knobs(values)
        self.exact.set_knobs(values)
        vars(self).pop("motion", None)
        self._update()

    def closed_orbit(self, delta: float = 0.0) -> Array:
        """The orbit at the start for this momentum, at the synchronous phase. Raises `OpticsError` if none closes."""
        orbit = self._tracker.optics(delta).orbit if delta else self._end.orbit
        # A period starts above its mean momentum by half of what it loses.
        return np.append(orbit, (delta + self._end.central_loss / 2, 0.0))

    def launch(self, positions: Indices, deltas: Array) -> Array:
        """Particles on the closed orbit, kicked at the entrances of these elements, as they reach the period's end."""
        if self.fast:
            remaining = 1 - self.element_s[positions] / self.element_s[-1]
            particles = self.fast.launch(positions, deltas, LAUNCH_OFFSET, remaining)
        else:
            particles = self.exact.to_end(self.kicked(positions, deltas), positions)
        particles[:, DELTA] += self._end.central_loss / 2
        return particles

    def kicked(self, positions: Indices, deltas: Array) -> Array:
        """The particles of `launch`, still at their elements."""
        particles = self.motion.orbit[self.exact.first_step[positions]]
        particles[:, Y] += LAUNCH_OFFSET
        particles[:, DELTA], particles[:, PATH] = deltas, 0.0
        return particles

    def track(self, particles: Array, turns: int) -> Array:
        """The particles after whole turns: NaN if they hit the chamber or have left the bucket."""
        particles = (self.fast or self.exact).track(particles, turns=turns)
        particles[(np.abs(particles[:, DELTA:]) > self._end.limits).any(axis=1)] = np.nan
        return particles

    def new_pack(self) -> AnyArray:
        """One pack for `advance`, with all its particles on the axis."""
        return pack(np.zeros((1, 6)), np.float32 if self.fast else float)

    def advance(self, packs: AnyArray, most: int, occupied: Indices) -> int:
        """Take one pack through `most` turns, or fewer if an `occupied` lane is lost or Ctrl-C would wait."""
        if self.fast:
            return self.fast.advance(packs, _FEWEST_TURNS, most, occupied)
        turns = min(most, _FEWEST_TURNS)
        packs[:] = pack(self.track(unpack(packs, packs.shape[2]), turns), float)
        return turns

    def _build_cheapest(self) -> None:
        exact_tracks = None
        for scheme in FAST_SCHEMES:
            if scheme.slices == 1 and not self._for_search:
                continue
            self._build(scheme)
            if exact_tracks is None:
                orbit, rays, excitation = self.motion.orbit[0], self.motion.rays[0], self.excitation[:, 0].max()
                size = ring_size(self.period.periodicity, self._tracker.optics().tunes)
                exact_tracks = ExactTracks(self.exact, orbit, rays, excitation, self.delta_limit / 2, size)
            if self.fast and exact_tracks.agrees(self.fast, longitudinally=self.rf is not None):
                return
        self._build(EXACT)

    def _build(self, scheme: Scheme) -> None:
        self.scheme = scheme
        marks = () if scheme == EXACT else range(len(self.period))  # a kick may be given at any element
        self._tracker = Tracker(self.period, knobs=self._knobs, scheme=scheme, marks=marks, slots=_SLOTS)
        self.motion = motion = linear.linear_motion(self._tracker, self.exact)
        self.excitation = motion.excitation(self.exact.first_step)
        """At `element_s`, √H of each mode: its amplitude after a unit momentum kick."""

        bucket = min(2 * self.rf.rf_acceptance, _MOST_DELTA_LIMIT) if self.rf else _DELTA_LIMIT_WITHOUT_RF
        chamber = motion.reach(np.array([-1.0, 1.0]), np.zeros((2, 2))).min(axis=1, initial=inf).max()
        self.delta_limit = float(min(bucket, max(2 * chamber, _LEAST_DELTA_LIMIT)))
        """Twice what the linear bucket or the chamber allows: no particle that survives reaches this |δ|."""
        self.max_kick = _MAX_KICK_SHARE * self.delta_limit
        """The largest kick worth trying."""

        self.fast: FastTracker | None = None
        if scheme != EXACT:
            walls = motion.tightest(self.excitation[:, 0].max(), groups=max(3, len(self.period) // _ELEMENTS_A_WALL))
            self.fast = FastTracker(self._tracker, elements=len(self.period), delta_limit=self.delta_limit, walls=walls)
        self._end = self._period_end(motion.orbit[0], motion.rays[0])
        self._update()

    def _period_end(self, orbit: Array, rays: Array) -> PeriodEnd:
        """The RF and radiation of one period. What its elements do not radiate of the loss is lost at its end."""
        rf, dispersion = self.rf, rays[:4, linear.DISPERSION]
        self._unaccounted = self._of_devices = 0.0
        if not rf:
            no_waves = np.zeros((0, RF_SIZE))
            return PeriodEnd(np.zeros(3), np.zeros(2), orbit[:4], dispersion, (self.delta_limit, inf), no_waves)
        loss, damping = self._radiation(orbit, rays)
        to_delta = 1 / (self.period.periodicity * self.period.energy)  # from eV a turn to δ a period
        self._unaccounted = rf.energy_loss * to_delta - loss[-1]
        loss[-1] = rf.energy_loss * to_delta
        if self._unaccounted > NOTICEABLE_LOSS * loss[-1]:
            self._of_devices = self._unaccounted
            loss[-2] += 2 * self._of_devices
            damping += self._of_devices / 2
        wavelength = self.period.circumference / rf.harmonic_number
        waves = [(w.voltage * to_delta, w.harmonic / wavelength, rf.pyat_phase(w) / tau) for w in rf.well.waves]
        slip = wavelength * max(pi, *map(abs, rf.well.ends)) / tau
        return PeriodEnd(loss, damping, orbit[:4], dispersion, (self.delta_limit, slip), np.array(waves))

    def _radiation(self, orbit: Array, rays: Array) -> tuple[Array, Array]:
        """`PeriodEnd.loss` and `PeriodEnd.damping`, as one pass through the exact model shows them."""
        deltas = np.array([0.0, -_LOSS_STEP, _LOSS_STEP])
        off_momentum = orbit + np.outer(deltas, rays[:, linear.DISPERSION])
        end = self._exact_pass(np.vstack([linear.probes(orbit, rays), off_momentum]), radiation=True)
        loss = np.polyfit(deltas, deltas - end[-3:, DELTA], 2)
        after = linear.tracked_rays(end)
        betatron = after[:4, :4] - np.outer(rays[:4, linear.DISPERSION], after[DELTA, :4])
        normal = np.linalg.solve(rays[:4, :4], betatron)
        # The determinant of each mode's matrix is the square of what is left of its amplitude.
        return loss, 1 - np.sqrt([np.linalg.det(normal[:2, :2]), np.linalg.det(normal[2:, 2:])])

    def _update(self) -> None:
        """Bring the closed orbit, the RF frequency and the fast model up to the present strengths."""
        optics = self._tracker.optics()
        self.modes, self.dispersion = optics.modes, linear.dispersion(self._tracker, optics)
        self._end = end = self._end._replace(orbit=optics.orbit, dispersion=self.dispersion)
        if self.fast and self.fast.path is not None and self._for_search:
            self.fast.update(optics, end, None)
            return
        probes = self.fast.probes(end) if self.fast else np.append(optics.orbit, (0.0, 0.0))[None]
        probes = self._exact_pass(probes, radiation=False)
        # The RF frequency follows the length of the closed orbit.
        path = probes[len(probes) // 2, PATH]
        self.exact.set_cavities(end.waves, loss=self._unaccounted, damping=self._of_devices, path=path)
        if self.fast:
            self.fast.update(optics, end, probes)

    def _exact_pass(self, particles: Array, *, radiation: bool) -> Array:
        return np.asarray(self.exact.follow(particles, self.exact.first_step[-1:], radiation=radiation)[0])
