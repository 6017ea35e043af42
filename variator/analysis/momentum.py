"""The momentum aperture along the ring: the largest momentum kick that a particle on the closed orbit survives."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil

import at
import numpy as np
from numpy.typing import NDArray

from lattices.period import one_period
from variator.analysis.beam import Beam, own_rf
from variator.tracking.schemes import EXACT
from variator.tracking.six.ring import Rf, SixRing

Array = NDArray[np.float64]
Progress = Callable[[int, int], None]
"""Called with the work done and the work in all."""

SYNCHROTRON_PERIODS = 2.5
TURNS_WITHOUT_RF, MOST_TURNS, MOST_POINTS = 1000, 20_000, 10_000

_CHUNK = 32
"""Turns from one clearing out of lost particles to the next."""
_TYPICAL = 0.05
"""Rungs are never farther apart than for a bucket of this height."""
_FARTHEST = 0.9
"""Of the range in δ that the ring can track, which leaves room for the swing that follows a kick."""
_HIGHEST = 0.3
"""The linear aperture where neither a bucket nor a chamber sets one."""
_PARTS = 1000
_SIDES = np.array([-1.0, 1.0])


@dataclass(frozen=True)
class Ladder:
    """How a ray is searched: `rungs` to the linear bucket's height, then the last gap cut into each of `sections`."""

    rungs: int = 16
    sections: tuple[int, ...] = (2, 2, 2, 2)
    centred: bool = False
    """Whether the answer is the middle of the final gap, so that a coarse search has no bias."""


@dataclass(frozen=True)
class MomentumAperture:
    """At points along one true period. Columns of two are the negative side (below 0), then the positive."""

    s: Array
    """In m."""
    positions: NDArray[np.int64]
    """The elements at whose entrances the points lie."""
    tracked: Array
    """(points, 2): the last surviving kick before the first loss going outward."""
    linear: Array
    """(points, 2): what the chamber and the linear bucket allow with linear optics."""
    period: float
    """The length of the period, in m."""
    turns: int
    rf_acceptance: float | None
    """None if there was no RF, so that particles kept their momentum."""
    notices: tuple[str, ...] = ()


def momentum_aperture(
    lattice: at.Lattice,
    beam: Beam | None = None,
    *,
    points: int | None = None,
    exact: bool = False,
    progress: Progress | None = None,
) -> MomentumAperture:
    """Of a 4D `lattice` with its chamber on it, at about so many `points`, by the `exact` 6D form or the quick one.

    Without a `beam`, the lattice's own cavities serve; if it has none, particles keep their momentum.
    Raises `OpticsError` if there is no stable closed orbit.
    """
    rf, notices = (beam, ()) if beam else own_rf(lattice)
    ring = SixRing(one_period(lattice)[0], rf, scheme=EXACT if exact else None)
    return measure(ring, choose_points(ring, points), notices=notices, progress=progress)


def measure(
    ring: SixRing, positions: NDArray[np.int64], *, notices: tuple[str, ...] = (), progress: Progress | None = None
) -> MomentumAperture:
    """The aperture at the entrances of the elements at `positions`."""
    steps, turns = ring.exact.first_step[positions], _turns(ring.rf)
    height = ring.rf.rf_acceptance if ring.rf else None
    tracked = first_loss(ring, positions, Ladder(), progress=progress)
    amplitudes = ring.motion.excitation(steps)
    reach = [ring.motion.reach(np.full(len(steps), side), amplitudes) for side in _SIDES]
    linear = _SIDES * np.min(reach, axis=2, initial=height or _HIGHEST).T

    notices += ring.notices
    if turns == MOST_TURNS:
        notices += (f"The synchrotron tune is so low that {MOST_TURNS} turns cover less than 2.5 of its periods.",)
    if (np.abs(tracked) > 0.999 * ring.largest * _FARTHEST).any():
        notices += (f"Kicks beyond {ring.largest * _FARTHEST:.1%} are not tried, and some as large survive.",)
    s = ring.motion.s
    return MomentumAperture(s[steps], positions, tracked, linear, float(s[-1]), turns, height, notices)


def _turns(rf: Rf | None) -> int:
    return min(ceil(SYNCHROTRON_PERIODS / rf.synchrotron_tune), MOST_TURNS) if rf else TURNS_WITHOUT_RF


def choose_points(ring: SixRing, points: int | None) -> NDArray[np.int64]:
    """Elements spread along the period, closer where √H changes: the aperture changes with it, and only there."""
    s = ring.motion.s[ring.exact.first_step]
    # A prime, so that the points of a whole ring fall differently in each of its cells.
    points = int(np.clip(2 * s[-1], 48, 151)) if points is None else points
    if not 1 <= points <= MOST_POINTS:
        raise ValueError(f"points must be between 1 and {MOST_POINTS}, not {points}")
    starts = np.flatnonzero(np.diff(s) > 0)
    change = np.abs(np.diff(ring.motion.excitation(ring.exact.first_step)[:, 0]))[starts]
    weight = np.diff(s)[starts] / s[-1] + 0.5 * change / max(change.sum(), 1e-9)
    if points >= len(starts):
        return starts
    # A long element can take only one point, and leaves the rest of its share to the others.
    while weight.max() > 1.001 * weight.sum() / points:
        weight = np.minimum(weight, weight.sum() / points)
    ends = np.cumsum(weight)
    return np.unique(starts[np.searchsorted(ends, (np.arange(points) + 0.5) * ends[-1] / points)])


def first_loss(
    ring: SixRing, positions: NDArray[np.int64], ladder: Ladder, *, progress: Progress | None = None
) -> Array:
    """(points, 2): the last surviving kick before the first loss going outward, on the negative and positive side."""
    origins, sides, turns = positions.repeat(2), np.tile(_SIDES, len(positions)), _turns(ring.rf)
    gap = min(ring.largest / 2, _TYPICAL) / ladder.rungs
    farthest = ring.largest * _FARTHEST
    rungs = ceil(farthest / gap)
    gap, low = farthest / rungs, np.zeros(len(origins))

    # Progress counts turns, weighted by the particles that are likely to survive them.
    costs = np.array([ladder.rungs, *(sections / 2 for sections in ladder.sections)]) / ladder.rungs

    def climb(rays: NDArray[np.int64], count: int, stage: int) -> NDArray[np.int64]:
        """How many of the next `count` kicks survive on each of the `rays`, before one is lost."""
        ray, rung = np.divmod(np.arange(len(rays) * count), count)
        particles = ring.launch(origins[rays][ray], sides[rays][ray] * (low[rays][ray] + gap * (rung + 1)))
        survivors, done = np.full(len(rays), count), 0
        while len(ray) and done < turns:
            # Most losses come at once, so the first chunks are short.
            chunk = min(_CHUNK, turns - done, 3 * done + 2)
            particles, done = ring.track(particles, chunk), done + chunk
            lost = np.isnan(particles[:, 0])
            np.minimum.at(survivors, ray[lost], rung[lost])
            matters = rung < survivors[ray]
            particles, ray, rung = particles[matters], ray[matters], rung[matters]
            if progress:
                progress(int(_PARTS * (costs[:stage].sum() + costs[stage] * done / turns) / costs.sum()), _PARTS)
        return survivors

    survivors = climb(np.arange(len(origins)), rungs, 0)
    low += gap * survivors
    bounded = np.flatnonzero(survivors < rungs)
    for stage, sections in enumerate(ladder.sections, start=1):
        gap /= sections
        low[bounded] += gap * climb(bounded, sections - 1, stage)
    low[bounded] += ladder.centred * gap / 2
    if progress:
        progress(_PARTS, _PARTS)
    return np.asarray((sides * low).reshape(-1, 2))
