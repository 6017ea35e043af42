"""The Touschek lifetime from a few dozen kicks, drawn where the rate is high and the fate is in doubt.

Kicks are sorted into cells by class of √H (see `losses`), sign and log δ. A ladder is one class and sign. An `Edge`
says where each ladder is expected to begin losing particles, which gives a chance of loss p for each cell. With kicks
drawn with the chance q of their cell, whose Touschek rate is r,

    rate = Σ_cells r p + mean over the kicks of (r / q) (lost − p).

That has no bias if the edge is misplaced; the nearer it is to the truth, the less it scatters.
"""

from math import log
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from variator.analysis.beam import Beam
from variator.analysis.lifetimes import FEWER_KICKS
from variator.analysis.losses import KickClasses
from variator.analysis.touschek import Scattering, hours
from variator.arrays import Array, Indices
from variator.tracking.six.first_loss import survives
from variator.tracking.six.ring import SixRing

_CLASSES = 8
_CELLS = 160
"""Of a ladder."""
_DEPTH = 24.0
"""A ladder reaches down to the largest kick over this."""
_NARROWEST, _WIDEST = 0.012, 0.14
"""Of an edge, in log δ."""
_TAIL_HEIGHT, _TAIL_LENGTH = 0.05, 0.2
"""Kicks are drawn as √(p (1 − p)), and with this low and wide tail, which finds bands of loss far inside the edge."""
_FARTHEST_PULL = 4.0
"""In widths. A loss in such a band says little about the edge."""
_LUCKIEST = 3.0
"""A few survivors far outside could make the estimate negative, so it is at least the expected rate over this."""


class Edge(NamedTuple):
    """Where the losses of each ladder begin."""

    place: Array
    """In log δ."""
    width: Array
    """In log δ, for negative and for positive kicks: p = 1 / (1 + exp(−distance / width))."""

    @classmethod
    def of(cls, row: Array) -> "Edge":
        """The reverse of `np.concatenate(edge)`."""
        return cls(row[:-2], row[-2:])


class KickCells:
    """The cells of the ideal ring. They serve every ring that has nearly its optics."""

    def __init__(self, ring: SixRing, beam: Beam) -> None:
        scattering = Scattering(ring.period, ring.motion, beam, spacing=FEWER_KICKS.spacing)
        self._classes = KickClasses(ring, scattering, _CLASSES)
        self._element_s, self._periods = ring.element_s, int(ring.period.periodicity)
        borders = np.linspace(log(ring.farthest / _DEPTH), log(ring.farthest), _CELLS + 1)
        self._middles, self._step = (borders[1:] + borders[:-1]) / 2, borders[1] - borders[0]
        # A collision loses two particles, one on each side.
        beyond = np.exp(self._classes.log_rates(ring.farthest / _DEPTH, ring.farthest)(borders)).T.repeat(2, axis=0) / 2
        self._always_lost, self._rates = beyond[:, -1].sum(), -np.diff(beyond)
        self.unknown = Edge(np.full(2 * _CLASSES, log(ring.farthest / 2.5)), np.full(2, _WIDEST))
        """An edge to begin with."""

    def estimate(self, ring: SixRing, edge: Edge, rng: Generator, *, kicks: int, turns: int) -> tuple[float, Edge]:
        """The lifetime in hours, and the edge as these kicks show it. A mean of many such edges is a good one."""
        distance = self._middles - edge.place[:, None]
        width = np.tile(edge.width, _CLASSES)[:, None]
        expected = expit(distance / width)
        doubt = 2 * np.sqrt(expected * (1 - expected)) + _TAIL_HEIGHT * np.exp(-np.abs(distance) / _TAIL_LENGTH)
        chance = self._rates * doubt / (self._rates * doubt).sum()

        # One kick in each of so many equal parts of the chance. Those that will fly longest take the lanes first.
        drawn = np.searchsorted(np.cumsum(chance), (np.arange(kicks) + rng.random(kicks)) / kicks)
        drawn = np.minimum(drawn, chance.size - 1)
        cells = ladders, steps = np.divmod(drawn[np.argsort(distance.ravel()[drawn], kind="stable")], _CELLS)
        deltas = np.exp(self._middles[steps] + self._step * rng.uniform(-0.5, 0.5, kicks))
        particles = ring.launch(self._positions(ring, ladders // 2, rng), np.where(ladders % 2, deltas, -deltas))
        lost = ~survives(ring, particles, turns)

        surprise = lost - expected[cells]
        expected_rate = self._always_lost + (self._rates * expected).sum()
        rate = expected_rate + np.mean(self._rates[cells] / chance[cells] * surprise)

        # One step of Fisher's scoring for the logistic curves. It is linear in the fates, so its mean is sound.
        z = np.clip(distance / width, -_FARTHEST_PULL, _FARTHEST_PULL)
        information = kicks * chance * expected * (1 - expected)
        move = np.bincount(ladders, surprise, len(width)) / (information.sum(axis=1) + 0.5)
        by_sign = (information * z**2).sum(axis=1).reshape(-1, 2).sum(axis=0)
        sharper = np.bincount(ladders % 2, surprise * z[cells], 2) / (by_sign + 1)
        place = np.clip(edge.place - width[:, 0] * move, self._middles[0], self._middles[-1])
        seen = Edge(place, np.clip(edge.width * np.maximum(1 - sharper, 0.1), _NARROWEST, _WIDEST))
        return hours(float(max(rate, expected_rate / _LUCKIEST))), seen

    def _positions(self, ring: SixRing, classes: Indices, rng: Generator) -> Indices:
        """An element of `ring` for each of these classes, in any of the ideal ring's periods."""
        s = self._element_s[self._classes.positions(classes, rng.random(len(classes)))]
        s = (s + self._element_s[-1] * rng.integers(self._periods, size=len(classes))) % ring.element_s[-1]
        return np.searchsorted(np.maximum.accumulate(ring.element_s), s - 1e-6) % len(ring.period)
