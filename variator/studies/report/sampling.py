"""How finely the report's studies sample, and over what range."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from variator.analysis.apertures import Aperture, Fan
from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.tracking.six.ring import SixRing

_MARGIN = 1.12
_BUCKET_HEIGHTS = (0.65, 0.82, 1.15, 1.35, 1.7)
_FEW_BUCKET_HEIGHTS = (0.8, 1.15, 1.5)
_PLACES = 240
"""Enough for the dips of a ring without symmetry that has a hundred bends."""
_FEW_PLACES = 48
"""For a quick report, and where no fast model tracks in 6D."""
_PLACES_IN_A_RING = 1000
"""A period gets its share of these, so that a short one does not spend them on the slices of its bends."""
_MOMENTUM_SEEDS = 2


@dataclass(frozen=True)
class Sampling:
    """Heavier rings get fewer particles, never fewer turns. Kicks are counted, not timed, so that a report repeats."""

    momenta: tuple[float, ...]
    """The problem's offsets and 0, ascending."""
    momentum_range: tuple[float, float]
    fan: Fan
    ray_turns: int
    survival_turns: int
    density: float
    """Of the rasters along each axis, relative to the usual."""
    frequency_turns: int = 512
    footprint_turns: int = 256
    bucket_heights: tuple[float, ...] = _BUCKET_HEIGHTS
    """At which the lifetime is tracked too, over the problem's own."""
    momentum_places: int = _PLACES
    """The most at which the momentum aperture is tracked."""
    momentum_seeds: int = _MOMENTUM_SEEDS
    """So many of the confirming seeds show what errors take from it."""

    @classmethod
    def of(cls, evaluator: Evaluator, *, quick: bool = False) -> "Sampling":
        """A `quick` report has as few particles as that of the heaviest ring."""
        settings = evaluator.problem.settings
        aperture = settings.aperture
        momenta = tuple(sorted({0.0, *aperture.momentum_offsets}))
        ends = (*momenta, *settings.constraints.momentum_range)
        ray_turns = max(1000, 2 * aperture.turns)
        # The counts below are chosen for sls12, with three momenta and 1000 turns.
        effort = 0.0 if quick else 1 / evaluator.main.exact_cost * 3 / max(len(momenta), 3) * 1000 / ray_turns
        return cls(
            momenta=momenta,
            momentum_range=(min(ends), max(ends)) if any(ends) else (-0.03, 0.03),
            fan=evaluator.start.fan(max(2 * round(np.clip(20 * effort, 5, 20)) + 1, aperture.rays)),
            ray_turns=ray_turns,
            survival_turns=max(200, aperture.turns),
            density=float(np.clip(math.sqrt(effort), 0.25, 1.4)),
            bucket_heights=_FEW_BUCKET_HEIGHTS if quick else _BUCKET_HEIGHTS,
            momentum_places=_FEW_PLACES if quick else _PLACES,
            momentum_seeds=(1 if quick else _MOMENTUM_SEEDS) if settings.with_errors and settings.beam else 0,
        )

    def places_in(self, ring: SixRing) -> int:
        """Of the `momentum_places`, those that one period of this ring is worth."""
        worth = _PLACES_IN_A_RING // int(ring.period.periodicity) if ring.fast else 0
        return min(self.momentum_places, max(worth, _FEW_PLACES))

    def count(self, usual: int) -> int:
        """An even number, so that a raster about the axis has no point on it."""
        return 2 * max(round(usual * self.density / 2), 1)


@dataclass(frozen=True)
class Grids:
    """The launch offsets in m and the momenta, the same before and after."""

    x: Array
    y: Array
    fine_x: Array
    fine_y: Array
    amplitudes: dict[str, Array]
    portraits: dict[str, Array]
    deltas: Array
    chromatic: Array

    @classmethod
    def around(cls, apertures: Sequence[Aperture], sampling: Sampling) -> "Grids":
        """The linear apertures set the range, unless the chamber lies far beyond the dynamic ones."""
        linear, dynamic = (
            np.max([np.abs(a.directions * getattr(a, kind)[:, None]).max(axis=0) for a in apertures], axis=0)
            for kind in ("linear", "dynamic")
        )
        x, y = np.maximum(_MARGIN * np.maximum(np.minimum(linear, 1.5 * dynamic), dynamic), 1e-4)
        low, high = sampling.momentum_range
        spare, count = 0.1 * (high - low), sampling.count
        per_mille = np.arange(math.ceil(1000 * low - 1e-9), math.floor(1000 * high + 1e-9) + 1)
        return cls(
            x=_cells(-x, x, count(80)),
            y=_cells(0, y, count(40)),
            fine_x=_cells(-x, x, count(104)),
            fine_y=_cells(0, y, count(52)),
            amplitudes={"x": np.linspace(-x, x, 2 * count(48) + 1), "y": np.linspace(0, y, count(48))},
            portraits={"x": np.linspace(0, x, 17)[1:], "y": np.linspace(0, y, 17)[1:]},
            deltas=np.linspace(low - spare, high + spare, count(60) + 1),
            chromatic=per_mille / 1000,
        )


def _cells(low: float, high: float, count: int) -> Array:
    return low + (np.arange(count) + 0.5) * (high - low) / count
