"""Where the particles that Touschek scattering takes are born, and where they are lost.

Both come from the tracked kicks that give the lifetime (`losses`). What a class loses is shared among its places by
Piwinski's rate at each one's own aperture. Lost kicks are then drawn by their rates and followed in the exact model,
which has every wall.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from variator.analysis.losses import Ladders
from variator.arrays import Array, Indices
from variator.beam.touschek import Scattering
from variator.tracking.kernels.coordinates import X
from variator.tracking.six.exact import Hits
from variator.tracking.six.ring import SixRing

_LEAST_APERTURE = 1e-4
"""In δ. Piwinski's rate diverges where the first kick that is tried is lost."""


class Exit(IntEnum):
    """How a particle leaves the ring."""

    MINUS_X = 0
    PLUS_X = 1
    Y = 2
    BUCKET = 3
    """It has left the RF bucket before it met a wall."""
    NONE = 4
    """It survives."""


@dataclass(frozen=True)
class Fates:
    """Of kicked particles, an entry each."""

    exits: Indices
    """Each an `Exit`."""
    positions: Indices
    """The element at whose wall it is lost; −1 if at none."""
    s: Array
    """In m along the period; NaN if at no wall."""
    turns: Indices
    """The whole turns that it survived, counted from the first end of a period."""


def birth_rates(ladders: Ladders, scattering: Scattering, s: Array, aperture: Array, period: float) -> Array:
    """In 1/s, for each place of the `scattering`: its part of the rate. The `aperture` has a pair for each of `s`."""
    limits = [np.interp(scattering.s, s, side, period=period) for side in np.abs(aperture).T]
    return ladders.rates_by_place(scattering.rates(np.maximum(limits, _LEAST_APERTURE)))


def draw_lost_kicks(ladders: Ladders, count: int) -> tuple[Indices, Array, Array]:
    """The elements, the sizes and the shares of the rate of at most `count` kicks that stand for all that are lost."""
    positions, kicks, rates = ladders.lost_kicks()
    # Even steps through the summed rates scatter less than random draws, and repeat.
    marks = (np.arange(count) + 0.5) * rates.sum() / count
    drawn, times = np.unique(np.searchsorted(np.cumsum(rates), marks), return_counts=True)
    return positions[drawn], kicks[drawn], times / count


def follow_kicks(ring: SixRing, positions: Indices, kicks: Array, turns: int) -> Fates:
    """What becomes within `turns` of particles that are kicked at these elements of a `ring` with the exact model."""
    count = len(kicks)
    fates = Fates(np.full(count, Exit.NONE.value), np.full(count, -1), np.full(count, np.nan), np.full(count, turns))
    particles = ring.launch(positions, kicks)
    at_once = np.isnan(particles[:, X])
    for position in np.unique(positions[at_once]):
        rows = np.flatnonzero(at_once & (positions == position))
        _enter(fates, rows, ring.exact.hits_to_end(ring.kicked(positions[rows], kicks[rows]), position), 0)

    alive = np.flatnonzero(~at_once)
    particles = particles[alive]
    for turn in range(turns):
        if not len(alive):
            break
        after = ring.track(particles, 1)
        lost = np.isnan(after[:, X])
        if lost.any():
            _enter(fates, alive[lost], ring.exact.hits_in_a_turn(particles[lost]), turn)
        alive, particles = alive[~lost], after[~lost]
    return fates


def _enter(fates: Fates, rows: Indices, hits: Hits, turn: int) -> None:
    """Those of the lost particles that have hit nothing have left the bucket."""
    x, y = hits.offsets.T
    side = np.where(np.abs(y) > np.abs(x), Exit.Y, np.where(x < 0, Exit.MINUS_X, Exit.PLUS_X))
    fates.exits[rows] = np.where(hits.positions < 0, Exit.BUCKET, side)
    fates.positions[rows], fates.s[rows], fates.turns[rows] = hits.positions, hits.s, turn
