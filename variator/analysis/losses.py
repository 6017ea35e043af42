"""The rate of Touschek losses: tracked kicks (s, δ), each counted by how often scattering gives it.

Near the edge of the momentum aperture survival is speckled, so no single acceptance describes a place. The aperture
follows √H, the betatron amplitude that a kick excites, much more closely than it follows s. So the places are sorted by
√H and cut into classes. A class has a ladder of kicks for each sign, and every rung starts at another of its places.
"""

from dataclasses import dataclass
from math import ceil, log

import numpy as np
from scipy.interpolate import CubicSpline

from variator.analysis.points import GOLDEN
from variator.analysis.touschek import SPACING, Scattering
from variator.arrays import Array, Indices, Mask
from variator.tracking.six.first_loss import Progress, survives
from variator.tracking.six.ring import SixRing

_SILVER = 2**0.5 - 1
"""Its multiples, modulo 1, spread evenly even if only every 2nd, 4th or 8th is taken."""
_COARSEST = log(1.25)
"""The first rungs' distance in log δ."""
_FIRST_RUNGS, _MOST_RUNGS = 5, 32
"""Of those coarsest rungs: tracked at once, and in all, which reaches down to a thousandth of the largest kick."""
_COARSE_MARGIN = 2
"""As `KickSampling.margin`, for the wider spacings."""
_TAIL = 2.0
"""The margin inside is at least so many times the mean width of the speckled bands."""
_TYPICAL_EDGE = 0.4
"""Of the bucket's height: the acceptance at which the places of one class are weighted against each other."""
_STEEPNESS = 2.0
"""The aperture is smaller where √H is large. Those places weigh up to 1 + this times more when classes are cut."""
_TABLE_STEP = 0.5
"""In log δ, of the table from which the rate is interpolated."""
_UNTRACKED, _SURVIVED, _LOST = 0, 1, 2


@dataclass(frozen=True)
class KickSampling:
    classes: int
    halvings: int
    """How often the rungs are halved between a ladder's first loss and its last survivor."""
    margin: int
    """The closest rungs that must survive inside the first loss. Rare losses farther in are missed."""
    spacing: float = SPACING
    """Between the places where the rate is taken, in m."""


def loss_rate(
    ring: SixRing, scattering: Scattering, sampling: KickSampling, turns: int, progress: Progress | None = None
) -> float:
    """In 1/s, of the particles that are lost within `turns` of their scattering."""
    fine = 2**sampling.halvings
    ladders = 2 * sampling.classes
    rungs = np.arange(_MOST_RUNGS * fine)
    # Ladders run inward from the largest kick. They are staggered, so that their rounding errors cancel.
    stagger = (np.arange(ladders)[:, None] * GOLDEN) % 1
    kicks = ring.farthest * np.exp(-(rungs + stagger) * _COARSEST / fine)
    signs = np.tile([-1.0, 1.0], sampling.classes)

    classes = KickClasses(ring, scattering, sampling.classes)
    within = (rungs * _SILVER + stagger) % 1
    positions = classes.positions(np.arange(ladders)[:, None] // 2, within)

    fate = np.full(kicks.shape, _UNTRACKED)
    for halving in range(sampling.halvings + 1):
        stride = fine >> halving
        margin = stride * _COARSE_MARGIN if stride > 1 else sampling.margin
        while (wanted := _doubtful(fate, stride, margin)).any():
            particles = ring.launch(positions[wanted], (signs[:, None] * kicks)[wanted])
            fate[wanted] = np.where(survives(ring, particles, turns), _SURVIVED, _LOST)
            if 1 < stride < fine:  # the next spacing looks at the new margins anyway
                break
        if progress:
            progress(halving + 1, sampling.halvings + 1)

    if (fate[:, -fine:] == _LOST).any():
        return np.inf
    # A rung stands for the kicks half-way to its tracked neighbours, and all beyond the largest count as lost.
    smallest = kicks[fate == _LOST].min(initial=ring.farthest) * np.exp(-_COARSEST)
    log_rates, rate = classes.log_rates(smallest, ring.farthest), 0.0
    for ladder in range(ladders):
        tracked = fate[ladder] != _UNTRACKED
        logs = np.log(kicks[ladder, tracked])
        borders = np.concatenate([[log(ring.farthest)], (logs[1:] + logs[:-1]) / 2, logs[-1:]])
        beyond = np.exp(log_rates(np.maximum(borders, log(smallest)))[:, ladder // 2])
        rate += beyond[0] + np.diff(beyond) @ (fate[ladder, tracked] == _LOST)
    return float(rate / 2)  # a collision loses two particles, one on each side


def _doubtful(fate: Indices, stride: int, margin: int) -> Mask:
    """The untracked rungs at this `stride`, between each ladder's last survivor and first loss, and a `margin` more."""
    rungs = np.arange(fate.shape[1])
    if not fate.any():
        return np.broadcast_to((rungs % stride == 0) & (rungs < _FIRST_RUNGS * stride), fate.shape)
    first_loss = np.where(fate == _LOST, rungs, -1).max(axis=1, keepdims=True)
    last_survivor = np.where(fate == _SURVIVED, rungs, first_loss).min(axis=1, keepdims=True)
    # A wide band of speckle has a long tail of rare losses, and those weigh most.
    inward = np.maximum(margin, np.mean(first_loss - last_survivor) * _TAIL)
    near = (rungs >= last_survivor - margin) & (rungs <= first_loss + inward)
    return np.asarray(near & (rungs % stride == 0) & (fate == _UNTRACKED))


class KickClasses:
    """The places of a `Scattering`, sorted by √H and cut into `count` classes that lose about equally."""

    def __init__(self, ring: SixRing, scattering: Scattering, count: int) -> None:
        self._scattering = scattering
        # Kicks are given between elements: for each place, at the nearer end of its own.
        ends = np.maximum.accumulate(ring.element_s)
        element = np.searchsorted(ends, scattering.s) - 1
        nearest = (element + (scattering.s > (ends[element] + ends[element + 1]) / 2)) % (len(ends) - 1)
        excitation = np.hypot(*ring.excitation.T)[nearest]

        self._places = np.argsort(excitation, kind="stable")
        self._positions, excitation = nearest[self._places], excitation[self._places]
        weights = scattering.rates(np.array(_TYPICAL_EDGE * ring.largest / 2), self._places)
        self._cumulative = np.append(0, np.cumsum(weights))
        losses = np.append(0, np.cumsum(weights * (1 + _STEEPNESS * excitation / max(excitation[-1], 1e-12))))
        self._borders = np.interp(np.linspace(0, losses[-1], count + 1), losses, self._cumulative)

    def positions(self, classes: Indices, within: Array) -> Indices:
        """The elements at which to kick, for fractions `within` the rate of these classes."""
        low, high = self._borders[classes], self._borders[classes + 1]
        ranks = np.searchsorted(self._cumulative, low + within * (high - low), side="right") - 1
        return self._positions[np.minimum(ranks, len(self._places) - 1)]

    def log_rates(self, smallest: float, largest: float) -> CubicSpline:
        """The logarithm of each class's share in the ring's rate, against that of the acceptance."""
        logs = np.linspace(log(smallest), log(largest), ceil(log(largest / smallest) / _TABLE_STEP) + 2)
        shares = []
        for acceptance in np.exp(logs):
            rates = self._scattering.rates(acceptance, self._places) / len(self._places)
            shares.append(np.diff(np.interp(self._borders, self._cumulative, np.append(0, np.cumsum(rates)))))
        return CubicSpline(logs, np.log(np.maximum(shares, 1e-300)))
