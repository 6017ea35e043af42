"""A ring with its RF and radiation: particles kicked in momentum, and whether they survive.

Each period ends with its share of the ring's voltage, wherever the lattice keeps its cavities. The synchrotron tune is
so small that their place does not matter, and the ring keeps its periodicity.
"""

from dataclasses import dataclass
from math import asin, inf, tau

import at
import numpy as np
from numpy.typing import ArrayLike, NDArray

from variator.tracking.atoms import Knobs
from variator.tracking.kernels.six.common import DELTA, PATH
from variator.tracking.schemes import EXACT, LADDER, Scheme
from variator.tracking.six import linear
from variator.tracking.six.exact import ExactTracker
from variator.tracking.six.packs import Array
from variator.tracking.six.quick import Lumps, QuickTracker
from variator.tracking.tracker import Tracker

_SMALLEST, _LARGEST, _LARGEST_WITHOUT_RF = 0.01, 0.3, 0.2
SEED = 1e-6
"""The vertical offset of every launch, in m. Without one, a flat ring would hide its vertical instabilities."""

_LOSS_STEP = 0.01
_CHECK_TURNS = 24
_TUNE_TOLERANCE, _LONGITUDINAL_TOLERANCE = 5e-4, 1e-2
_COMMON_TOLERANCE = 3e-3
"""For the tune error that all particles share: radiation, where it happens, moves the tunes by some 5e-4."""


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
        self.period, self.rf, self.scheme = period, rf, EXACT
        self.exact = ExactTracker(period, knobs=knobs, radiate=rf is not None)
        self._wavelength = period.circumference / rf.harmonic_number if rf else inf
        self._tracker = Tracker(period, knobs=knobs)
        self._quick: QuickTracker | None = None
        self._checked = scheme is None
        self._update()
        bucket = min(2 * rf.rf_acceptance, _LARGEST) if rf else _LARGEST_WITHOUT_RF
        chamber = self.motion.reach(np.array([-1.0, 1.0]), np.zeros((2, 2))).min(axis=1, initial=inf).max()
        self.largest = float(min(bucket, max(2 * chamber, _SMALLEST)))
        """Twice what the linear bucket or the chamber allows: no particle that survives reaches this |δ|."""

        excitation = self.motion.excitation(self.exact.first_step)[:, 0].max()
        walls = self.motion.tightest(excitation, groups=max(2, len(period) // 96))
        check = self._reference(excitation) if scheme is None else None
        ladder = [step for step in LADDER if rough or step.slices != 1]
        for candidate in ladder if scheme is None else {scheme} - {EXACT}:
            quick = QuickTracker(period, candidate, largest=self.largest, walls=walls, knobs=knobs)
            self._close(quick)
            if check is None or self._agrees(quick.track(check[0], turns=_CHECK_TURNS), check[1]):
                self.scheme, self._quick = candidate, quick
                break

    @property
    def notices(self) -> tuple[str, ...]:
        notices = (self._tracker if self._quick else self.exact).notices
        if self._checked and not self._quick:
            notices += ("No quick form of 6D tracking agrees with the exact one here, so the exact one runs.",)
        if self.rf and self._unaccounted > 0.05 * self._lumps.loss[0]:
            notices += ("Some magnets have no radiating pass method: they lose energy, but damp nothing.",)
        return notices

    def set_knobs(self, values: ArrayLike) -> None:
        """As `Tracker.set_knobs`. Nothing that is tracked afterwards depends on earlier values."""
        self._tracker.set_knobs(values)
        self.exact.set_knobs(values)
        self._update()
        if self._quick:
            self._quick.set_knobs(values)
            self._close(self._quick)

    def launch(self, positions: NDArray[np.int64], deltas: Array) -> Array:
        """Particles on the closed orbit, kicked at the entrances of these elements, as they reach the period's end."""
        particles = self.motion.orbit[self.exact.first_step[positions]]
        particles[:, 2] += SEED
        particles[:, DELTA] = deltas
        particles = self.exact.to_end(particles, positions)
        # A period starts above its mean momentum by half of what it loses.
        particles[:, DELTA] += self._lumps.loss[0] / 2
        particles[:, PATH] -= self._lumps.path
        return particles

    def track(self, particles: Array, turns: int) -> Array:
        """The particles after whole turns: NaN if they hit the chamber or have left the bucket."""
        particles = (self._quick or self.exact).track(particles, turns=turns)
        outside = (np.abs(particles[:, DELTA:]) > (self.largest, self._wavelength / 2)).any(axis=1)
        particles[outside] = np.nan
        return particles

    def _update(self) -> None:
        self.motion = motion = linear.linear_motion(self._tracker, self.exact)
        orbit, rays, rf = motion.orbit[0], motion.rays[0], self.rf
        wave, loss, damping, self._unaccounted = (0.0, 0.0, 0.0), np.zeros(3), np.zeros(2), 0.0
        if rf:
            offsets = np.array([0.0, -_LOSS_STEP, _LOSS_STEP])
            start = np.vstack([linear.probes(orbit, rays), orbit + np.outer(offsets, rays[:, 4])])
            end = self.exact.follow(start, [len(motion.s) - 1], radiation=True)[0]
            loss = np.polyfit(offsets, offsets - end[-3:, DELTA], 2)[::-1]
            after = linear.tracked_rays(end)
            normal = np.linalg.solve(rays[:4, :4], after[:4, :4] - np.outer(rays[:4, 4], after[DELTA, :4]))
            damping = 1 - np.sqrt([np.linalg.det(normal[:2, :2]), np.linalg.det(normal[2:, 2:])])

            share = 1 / (self.period.periodicity * self.period.energy)
            self._unaccounted, loss[0] = rf.energy_loss * share - loss[0], rf.energy_loss * share
            phase = asin(rf.energy_loss / rf.rf_voltage) / tau
            wave = rf.rf_voltage * share, 1 / self._wavelength, phase if rf.momentum_compaction > 0 else 0.5 - phase
        self._lumps = Lumps(wave, loss, damping, orbit[:4], rays[:4, 4], motion.orbit[-1, PATH])
        self.exact.set_cavity(wave, loss=self._unaccounted, path=self._lumps.path)

    def _close(self, quick: QuickTracker) -> None:
        probes = quick.probes(self._lumps.orbit, self._lumps.dispersion)
        end = self.exact.follow(probes, [len(self.motion.s) - 1], radiation=False)
        quick.close(self._lumps, end[0])

    def _reference(self, excitation: float) -> tuple[Array, Array]:
        """The closed orbit, then particles like those of a momentum aperture; and where the exact form takes them."""
        size = 0.7 * min(self.largest / 2, 0.05)
        while True:
            delta = size * np.append(0, np.linspace(-1, 1, 14))
            normal = np.outer(np.abs(delta) * max(excitation, 1e-3), (0.7, 0, 0.1, 0))
            start = self.motion.orbit[0] + np.column_stack([normal, delta]) @ self.motion.rays[0].T
            end = self.exact.track(start, turns=_CHECK_TURNS)
            alive = np.isfinite(end[:, 0])
            if alive.mean() >= 0.75 or size < 1e-4:
                return start[alive], end[alive]
            size /= 2

    def _agrees(self, found: Array, wanted: Array) -> bool:
        """Judged by the median, since single particles may be near chaos."""
        if len(wanted) < 2:
            return False
        # Radiation moves the closed orbit a little, and differently where it is lumped.
        found, wanted, rays = found[1:] - found[0], wanted[1:] - wanted[0], self.motion.rays[0]
        one, other = (np.linalg.solve(rays[:5], particles[:, :5].T) for particles in (found, wanted))
        with np.errstate(divide="ignore", invalid="ignore"):
            # The errors in tune, and in growth rate on the same scale, by plane and particle.
            tunes = np.log((one[0:4:2] + 1j * one[1:4:2]) / (other[0:4:2] + 1j * other[1:4:2])) / (tau * _CHECK_TURNS)
            longitudinal = np.abs(found / wanted - 1)[:, DELTA:].T
        common = tunes[:, np.argsort(np.abs(wanted[:, DELTA]))[:4]].mean(axis=1, keepdims=True)
        errors = [*np.abs(tunes - common) / _TUNE_TOLERANCE, *np.abs(common) / _COMMON_TOLERANCE]
        errors += [*longitudinal / _LONGITUDINAL_TOLERANCE] if self.rf else []
        return all(np.median(np.nan_to_num(error, nan=inf)) < 1 for error in errors)
