"""The loss rates from a few dozen kicks, drawn where the Touschek rate is high and the fate is in doubt.

The classes and ladders are those of `losses`, and each ladder is cut into *cells* in ln δ. An `Edge` says where each
ladder is expected to begin losing particles. It gives each cell, whose rate is r, the chance of loss

    p = 1 / (1 + exp(−z)),     z = (ln δ − place) / width.

Kicks are drawn from the cells with the chance q and tracked, and only their departure from p is left to chance:

    rate = Σ_cells r p + mean over the kicks of (r / q) (lost − p).

That has no bias if the edge is misplaced. The nearer the edge is to the truth, the less the rate scatters.
"""

from math import log
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from variator.analysis.lifetimes import FEWER_KICKS
from variator.analysis.losses import KickClasses, LossRates
from variator.arrays import Array, Indices
from variator.beam.bunch import Beam
from variator.beam.touschek import Scattering
from variator.tracking.six.first_loss import survives
from variator.tracking.six.ring import SixRing

_CLASSES = 8
"""So few that every ladder gets some of the few dozen kicks."""
_DEPTH = 24.0
"""A ladder reaches down to the largest kick over this, which is below any aperture worth having."""
_CELLS = 160
"""Of a ladder. Each is then 2 % wide, about as wide as the sharpest edge."""
_NARROWEST = 0.012
"""The least width of an edge, in ln δ. A sharper one would fall between two cells."""
_WIDEST = 0.14
"""The largest width of an edge, in ln δ, and that of one of which nothing is known."""
_FIRST_GUESS = 2.5
"""An unknown edge is put at the largest kick over this, which is about 0.7 of the bucket's height."""
_TAIL_HEIGHT = 0.05
"""The doubt about a fate has a tail of this height, which finds bands of loss far inside the edge."""
_TAIL_LENGTH = 0.2
"""In ln δ, over which that tail falls by a factor of e."""
_FARTHEST_PULL = 4.0
"""The largest |z| with which a kick counts for the width. A loss in a distant band says little about the edge."""
_LUCKIEST = 3.0
"""A few survivors far outside could make the rate negative, so it is at least the expected rate over this."""


class Edge(NamedTuple):
    """Where the losses begin, in ln δ."""

    place: Array
    """For each ladder."""
    width: Array
    """For negative and for positive kicks."""

    @classmethod
    def of(cls, row: Array) -> "Edge":
        """The reverse of `np.concatenate(edge)`."""
        return cls(row[:-2], row[-2:])


class KickCells:
    """The cells of the ideal ring, which serve every ring that has nearly its optics. Arrays are (ladders, cells)."""

    def __init__(self, ring: SixRing, beam: Beam) -> None:
        scattering = Scattering(ring.period, ring.motion, beam, spacing=FEWER_KICKS.spacing)
        self._classes = KickClasses(ring, scattering, _CLASSES)
        self._element_s, self._periods = ring.element_s, int(ring.period.periodicity)
        smallest, largest = ring.max_kick / _DEPTH, ring.max_kick
        borders = np.linspace(log(smallest), log(largest), _CELLS + 1)
        self._middles, self._step = (borders[1:] + borders[:-1]) / 2, borders[1] - borders[0]
        beyond = self._classes.rates_beyond(np.tile(borders, (2 * _CLASSES, 1)), beam.gas)
        self._always_lost, self._rates = beyond[..., -1].sum(axis=1), -np.diff(beyond)
        """Of Touschek scattering, and of bremsstrahlung."""
        self.unknown = Edge(np.full(2 * _CLASSES, log(largest / _FIRST_GUESS)), np.full(2, _WIDEST))
        """An edge to begin with."""

    def estimate(self, ring: SixRing, edge: Edge, rng: Generator, *, kicks: int, turns: int) -> tuple[LossRates, Edge]:
        """The rates, and the edge as these kicks show it. A mean of many such edges is a good one."""
        distance = self._middles - edge.place[:, None]
        z = distance / np.tile(edge.width, _CLASSES)[:, None]
        p = expit(z)
        # The rate scatters least if q goes as r times the standard deviation of the fate, √(p (1 − p)).
        doubt = 2 * np.sqrt(p * (1 - p)) + _TAIL_HEIGHT * np.exp(-np.abs(distance) / _TAIL_LENGTH)
        q = self._rates.sum(axis=0) * doubt
        q /= q.sum()

        drawn = ladders, cells = _draw(q, distance, kicks, rng)
        sizes = np.exp(self._middles[cells] + self._step * rng.uniform(-0.5, 0.5, kicks))
        particles = ring.launch(self._positions(ring, ladders // 2, rng), np.where(ladders % 2, sizes, -sizes))
        lost = ~survives(ring, particles, turns)

        surprise = lost - p[drawn]
        expected = self._always_lost + (self._rates * p).sum(axis=(1, 2))
        rates = expected + np.mean(self._rates[:, ladders, cells] / q[drawn] * surprise, axis=1)
        seen = self._refitted(edge, z, kicks * q * p * (1 - p), drawn, surprise)
        return LossRates(*np.maximum(rates, expected / _LUCKIEST).tolist()), seen

    def _refitted(
        self, edge: Edge, z: Array, information: Array, drawn: tuple[Indices, Indices], surprise: Array
    ) -> Edge:
        """One step of Fisher's scoring. It is linear in the fates, so the mean of many steps is sound.

        With the `surprise` lost − p of each kick, and the `information` I = kicks × q p (1 − p) of each cell,

            Δplace / width = −Σ surprise / (Σ I + ½),     Δwidth / width = −Σ surprise z / (Σ I z² + 1).

        The first sums are over a ladder, the second over a sign. The ½ and the 1 hold back a step on few kicks.
        """
        ladders, z = drawn[0], np.clip(z, -_FARTHEST_PULL, _FARTHEST_PULL)
        inward = np.bincount(ladders, surprise, 2 * _CLASSES) / (information.sum(axis=1) + 0.5)
        on_width = (information * z**2).sum(axis=1).reshape(_CLASSES, 2).sum(axis=0)
        sharper = np.bincount(ladders % 2, surprise * z[drawn], 2) / (on_width + 1)
        place = edge.place - np.tile(edge.width, _CLASSES) * inward
        width = edge.width * np.maximum(1 - sharper, 0.1)
        return Edge(np.clip(place, self._middles[0], self._middles[-1]), np.clip(width, _NARROWEST, _WIDEST))

    def _positions(self, ring: SixRing, classes: Indices, rng: Generator) -> Indices:
        """An element of `ring` for each of these classes, in any of the ideal ring's periods."""
        s = self._element_s[self._classes.positions(classes, rng.random(len(classes)))]
        s = (s + self._element_s[-1] * rng.integers(self._periods, size=len(classes))) % ring.element_s[-1]
        return np.searchsorted(np.maximum.accumulate(ring.element_s), s - 1e-6) % len(ring.period)


def _draw(q: Array, distance: Array, kicks: int, rng: Generator) -> tuple[Indices, Indices]:
    """The ladder and the cell of each kick: one from each of so many equal parts of the chance `q`."""
    drawn = np.searchsorted(np.cumsum(q), (np.arange(kicks) + rng.random(kicks)) / kicks)
    drawn = np.minimum(drawn, q.size - 1)
    # Those farthest inside the edge will fly longest, so they take the lanes first.
    return np.divmod(drawn[np.argsort(distance.ravel()[drawn], kind="stable")], _CELLS)
