"""The rate of losses by Touschek scattering and by bremsstrahlung on the gas, from tracked momentum kicks.

Piwinski's R(s, δ) is the rate at which particles at s are kicked beyond ±δ (`beam.touschek`). The paper puts the
momentum aperture in for δ. But near that edge, some kicks are lost while larger ones survive. So each kick counts for
itself, by how often it occurs:

    rate = ½ Σ± ⟨ ∫ −∂R/∂δ × lost(s, ±δ) dδ ⟩,     with lost 0 or 1, and the mean taken over s.

Tracking a raster in s and δ would take too long. A kick δ starts a betatron oscillation of δ √H, H being the dispersion
invariant, and its fate follows √H far more closely than s. So the places are sorted by √H and cut into *classes*. Each
class has a *ladder* of kicks for either sign, whose *rungs* run inward from the largest kick, evenly in ln δ. Every
rung is given at another of the class's places. Rungs are tracked far apart at first, then closer where fates differ.

Bremsstrahlung gives only negative kicks, at the same rate everywhere. The same fates serve, weighted by that rate.
"""

from dataclasses import dataclass
from math import ceil, log
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from variator.analysis.points import GOLDEN
from variator.arrays import Array, Indices, Mask
from variator.beam.gas import Gas
from variator.beam.touschek import SPACING, Scattering, hours
from variator.tracking.six.first_loss import Progress, survives
from variator.tracking.six.ring import SixRing

_SILVER = 2**0.5 - 1
"""Its multiples, modulo 1, spread evenly even if only every 2nd, 4th or 8th is taken."""
_COARSE_GAP = log(1.25)
"""In ln δ, between the rungs that are tracked first."""
_FIRST_RUNGS = 5
"""So many coarse rungs are tracked at once. They reach down to about a third of the largest kick."""
_COARSE_RUNGS = 32
"""Of a whole ladder, which then reaches down to a thousandth of the largest kick."""
_COARSE_MARGIN = 2
"""So many rungs are tracked on each side of the mixed fates, until the closest spacing is reached."""
_TAIL = 2.0
"""A wide band of mixed fates has a long tail of rare losses, which weigh most. It is followed for so many widths."""
_TYPICAL_EDGE = 0.4
"""The share of the bucket's height at whose rates the places are weighted against each other."""
_STEEPNESS = 2.0
"""The aperture is smaller where √H is large. Those places weigh up to 1 + this times more when classes are cut."""
_TABLE_STEP = 0.5
"""In ln δ, of the table from which the rate is interpolated. ln R is nearly straight, so it may be coarse."""
_TINY = 1e-300
"""In place of a rate that has underflowed."""
_UNTRACKED, _SURVIVED, _LOST = range(3)


@dataclass(frozen=True)
class KickSampling:
    """How many kicks a lifetime takes."""

    classes: int
    halvings: int
    """How often the gaps between rungs are halved where fates are mixed."""
    margin: int
    """So many of the closest rungs must survive inside the innermost loss. Rare losses farther in are missed."""
    spacing: float = SPACING
    """In m, between the places where the rate is taken."""


class LossRates(NamedTuple):
    """In 1/s."""

    touschek: float
    inelastic: float
    elastic: float = 0.0
    """It takes the dynamic aperture, so momentum kicks leave it out."""

    @property
    def hours(self) -> float:
        """The lifetime, of all together."""
        return hours(sum(self))


class KickClasses:
    """The places of a `Scattering`, sorted by √H and cut into `count` classes that lose about equally.

    The sorted places are laid along a line, each as long as its typical rate. A class is an interval of that line.
    """

    def __init__(self, ring: SixRing, scattering: Scattering, count: int) -> None:
        self._scattering = scattering
        # Kicks are given between elements: for each place, at the nearer end of the element that holds it.
        ends = np.maximum.accumulate(ring.element_s)
        element = np.searchsorted(ends, scattering.s) - 1
        nearest = (element + (scattering.s > (ends[element] + ends[element + 1]) / 2)) % (len(ends) - 1)
        sqrt_h = np.hypot(*ring.excitation.T)[nearest]

        self._places = np.argsort(sqrt_h, kind="stable")
        self._positions, sqrt_h = nearest[self._places], sqrt_h[self._places]
        rates = scattering.rates(np.array(_TYPICAL_EDGE * ring.delta_limit / 2), self._places)
        self._line = _running_sum(rates)
        losses = _running_sum(rates * (1 + _STEEPNESS * sqrt_h / max(sqrt_h[-1], 1e-12)))
        self._borders = np.interp(np.linspace(0, losses[-1], count + 1), losses, self._line)

    def positions(self, classes: Indices, within: Array) -> Indices:
        """The elements at which to kick: those that lie the share `within` of the way through these `classes`."""
        low, high = self._borders[classes], self._borders[classes + 1]
        ranks = np.searchsorted(self._line, low + within * (high - low), side="right") - 1
        return self._positions[np.minimum(ranks, len(self._places) - 1)]

    def rates_beyond(self, logs: Array, gas: Gas | None) -> Array:
        """(2, ladders, kicks): the Touschek and inelastic rates of a ladder's kicks beyond its row of `logs`, in ln δ.

        Ladder 2n holds the negative kicks of class n, 2n + 1 the positive.
        """
        spline, rates = self._log_rates(np.exp(logs.min()), np.exp(logs.max())), np.zeros((2, *logs.shape))
        for ladder, row in enumerate(logs):
            rates[0, ladder] = np.exp(spline(row)[:, ladder // 2]) / 2  # R counts the kicks of both signs
        if gas:
            lengths = np.diff(np.interp(self._borders, self._line, np.linspace(0, 1, len(self._line))))
            rates[1, ::2] = lengths[:, None] * gas.inelastic_rate(np.exp(logs[::2]))
        return rates

    def share_out(self, number: int, weights: Array) -> Array:
        """For each place of the `Scattering`, its share in the class of this `number`, by the places' `weights`."""
        inside = np.diff(np.clip(self._line, *self._borders[number : number + 2]))
        shares = np.zeros(len(weights))
        shares[self._places] = inside / np.maximum(np.diff(self._line), _TINY) * weights[self._places]
        return np.asarray(shares / max(shares.sum(), _TINY))

    def _log_rates(self, smallest: float, largest: float) -> CubicSpline:
        """Against ln δ between these kicks, a column a class: the logarithm of its part of ⟨R(s, δ)⟩, in 1/s."""
        logs = np.linspace(log(smallest), log(largest), ceil(log(largest / smallest) / _TABLE_STEP) + 2)
        parts = []
        for acceptance in np.exp(logs):
            rates = self._scattering.rates(acceptance, self._places) / len(self._places)
            parts.append(np.diff(np.interp(self._borders, self._line, _running_sum(rates))))
        return CubicSpline(logs, np.log(np.maximum(parts, _TINY)))


@dataclass(frozen=True)
class Ladders:
    """The tracked kicks. Arrays are (ladders, rungs), and the ladders are numbered as in `KickClasses.rates_beyond`."""

    classes: KickClasses
    positions: Indices
    kicks: Array
    fates: Indices
    max_kick: float
    """All kicks beyond it count as lost."""
    lose_all: bool
    """Whether even the smallest kicks are lost, so that the rates are infinite."""

    def rates(self, gas: Gas | None) -> LossRates:
        """The integral at the top of this module."""
        if self.lose_all:
            return LossRates(np.inf, np.inf if gas else 0.0)
        borders, lost = self._intervals()
        beyond = self.classes.rates_beyond(borders, gas)
        return LossRates(*(beyond[..., 0].sum(axis=1) + (np.diff(beyond) * lost).sum(axis=(1, 2))).tolist())

    def rates_by_place(self, weights: Array) -> Array:
        """In 1/s, each place's part of the Touschek rate. A class shares out its rate by the `weights` (2, places).

        Its places have the same √H, but not the same phase, and so their apertures may differ.
        """
        borders, lost = self._intervals()
        beyond = self.classes.rates_beyond(borders, None)[0]
        rates = beyond[:, 0] + (np.diff(beyond) * lost).sum(axis=1)
        parts = [rate * self.classes.share_out(ladder // 2, weights[ladder % 2]) for ladder, rate in enumerate(rates)]
        return np.asarray(np.sum(parts, axis=0))

    def lost_kicks(self) -> tuple[Indices, Array, Array]:
        """The element, the size and the Touschek rate of each. One of `max_kick` stands for all larger ones."""
        beyond = self.classes.rates_beyond(self._intervals()[0], None)[0]
        parts = []
        for positions, kicks, fates, rates in zip(self.positions, self.kicks, self.fates, beyond, strict=True):
            lost = fates == _LOST
            parts.append((positions[:1], np.sign(kicks[:1]) * self.max_kick, rates[:1]))
            parts.append((positions[lost], kicks[lost], np.diff(rates)[np.flatnonzero(lost[fates != _UNTRACKED])]))
        positions, kicks, rates = map(np.concatenate, zip(*parts, strict=True))
        return positions, kicks, rates

    def _intervals(self) -> tuple[Array, Mask]:
        """The borders in ln δ, going inward, of the kicks that each tracked rung stands for; and whether it is lost.

        A rung stands for the kicks half-way to its tracked neighbours.
        """
        sizes, fates = np.abs(self.kicks), self.fates
        smallest = log(sizes[fates == _LOST].min(initial=self.max_kick)) - _COARSE_GAP
        most = (fates != _UNTRACKED).sum(axis=1).max()
        borders, lost = np.full((len(fates), most + 2), smallest), np.zeros((len(fates), most + 1), bool)
        for ladder, fate in enumerate(fates):
            tracked = fate != _UNTRACKED
            logs = np.log(sizes[ladder, tracked])
            between = (logs[1:] + logs[:-1]) / 2
            borders[ladder, : len(logs) + 1] = np.concatenate([[log(self.max_kick)], between, logs[-1:]])
            lost[ladder, : len(logs)] = fate[tracked] == _LOST
        return np.maximum(borders, smallest), lost


def track_ladders(
    ring: SixRing, scattering: Scattering, sampling: KickSampling, turns: int, progress: Progress | None = None
) -> Ladders:
    """Find which kicks are lost within `turns`."""
    classes = KickClasses(ring, scattering, sampling.classes)
    # Arrays are (ladders, rungs).
    ladders = np.arange(2 * sampling.classes)[:, None]
    coarse_stride = 2**sampling.halvings
    rungs = np.arange(_COARSE_RUNGS * coarse_stride)
    stagger = (ladders * GOLDEN) % 1  # so that the ladders' rounding errors cancel
    sizes = ring.max_kick * np.exp(-(rungs + stagger) * _COARSE_GAP / coarse_stride)
    kicks = np.where(ladders % 2, sizes, -sizes)
    positions = classes.positions(ladders // 2, (rungs * _SILVER + stagger) % 1)

    fates = np.full(kicks.shape, _UNTRACKED)
    for halving in range(sampling.halvings + 1):
        stride = coarse_stride >> halving
        margin = stride * _COARSE_MARGIN if stride > 1 else sampling.margin
        while (wanted := _doubtful(fates, stride, margin)).any():
            particles = ring.launch(positions[wanted], kicks[wanted])
            fates[wanted] = np.where(survives(ring, particles, turns), _SURVIVED, _LOST)
            if 1 < stride < coarse_stride:  # the next spacing looks at the new margins anyway
                break
        if progress:
            progress(halving + 1, sampling.halvings + 1)
    lose_all = bool((fates[:, -coarse_stride:] == _LOST).any())
    return Ladders(classes, positions, kicks, fates, ring.max_kick, lose_all)


def _doubtful(fates: Indices, stride: int, margin: int) -> Mask:
    """The rungs to track next: every `stride`-th in each ladder's band of mixed fates, and `margin` rungs around it."""
    rungs = np.arange(fates.shape[1])
    on_stride = rungs % stride == 0
    if (fates == _UNTRACKED).all():
        return np.broadcast_to(on_stride & (rungs < _FIRST_RUNGS * stride), fates.shape)
    innermost_loss = np.where(fates == _LOST, rungs, -1).max(axis=1, keepdims=True)
    outermost_survivor = np.where(fates == _SURVIVED, rungs, innermost_loss).min(axis=1, keepdims=True)
    inner_margin = np.maximum(margin, np.mean(innermost_loss - outermost_survivor) * _TAIL)
    near = (rungs >= outermost_survivor - margin) & (rungs <= innermost_loss + inner_margin)
    return np.asarray(near & on_stride & (fates == _UNTRACKED))


def _running_sum(values: Array) -> Array:
    return np.append(0, np.cumsum(values))
