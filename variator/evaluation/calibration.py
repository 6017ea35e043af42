"""Choosing the fast model of a lattice: the cheapest scheme that shows the same tunes as the exact one."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from variator.analysis.apertures import measure_aperture
from variator.arrays import Array
from variator.evaluation.model import Model
from variator.problem import Problem
from variator.tracking.schemes import EXACT, FAST_SCHEMES, Scheme, ring_size
from variator.tracking.tracker import OpticsError

TUNE_TOLERANCE = 5e-4
"""For the median error, over particles and over momenta. Single particles are too near chaos to judge by.

This, the turns and the margin hold for a `ring_size` of 1.
"""

_TURNS = 32
"""Of a probe. That gives its mean tune, before chaos parts the two models."""
_RAYS = 4
"""One probe is on each: two mostly horizontal, and two mostly vertical."""
_AMPLITUDE = 0.6
"""Of a probe, as a share of the dynamic aperture: its motion is nonlinear, but still regular."""
_MOMENTA = 6
"""The chromatic tunes are compared at so many momenta towards each end of the range."""
_MARGIN_QUANTILE = 0.9
"""The fast model's tune box is narrowed by what covers this share of its errors, so that what it passes holds."""
_LARGEST_MARGIN = 2e-3
"""In tune. A few large errors near a stop band should not narrow the box further."""


class _Tunes(NamedTuple):
    chromatic: Array
    """About the closed orbits off momentum."""
    tracked: Array
    """Of the probes."""


def choose_scheme(problem: Problem, exact: Model, strengths: Array, *, for_search: bool = True) -> tuple[Scheme, float]:
    """The scheme, and the margin that covers its errors in the chromatic tunes, judged at these strengths.

    Unless it is `for_search`, it has two slices a magnet or more: with one, the apertures come out too wide.
    """
    size = ring_size(exact.period.periodicity, exact.tunes(strengths))
    tolerance, turns = size * TUNE_TOLERANCE, math.ceil(_TURNS / size)
    probes = _probes(problem, exact, turns)
    wanted = _tunes(exact, probes, turns)
    exact.tracker.drop_maps()
    for scheme in FAST_SCHEMES:
        if scheme.slices == 1 and not for_search:
            continue
        model = Model(problem, scheme)
        model.set(strengths)
        found = _tunes(model, probes, turns)
        chromatic, tracked = _errors(found.chromatic, wanted.chromatic), _errors(found.tracked, wanted.tracked)
        if chromatic.size and all(np.median(errors) < tolerance for errors in (chromatic, tracked) if errors.size):
            return scheme, min(float(np.quantile(chromatic, _MARGIN_QUANTILE)), size * _LARGEST_MARGIN)
    return EXACT, 0.0


def slowness(scheme_4d: Scheme, scheme_6d: Scheme | None) -> tuple[str, ...]:
    """A notice for each kind of tracking in which a search is left with pyAT's own steps."""
    return tuple(
        f"No fast model of {kind} tracking agrees with the exact one on this ring, so the search takes the exact "
        f"model's steps, in {'single' if scheme.single_precision else 'double'} precision. It is many times slower."
        for kind, scheme in (("4D", scheme_4d), ("6D", scheme_6d))
        if scheme and not scheme.is_fast
    )


def _probes(problem: Problem, exact: Model, turns: int) -> dict[float, Array]:
    """For each momentum offset that has optics: particles well inside the dynamic aperture, one on each ray."""
    probes = {}
    for delta in problem.settings.aperture.momentum_offsets:
        with suppress(OpticsError):
            aperture = measure_aperture(exact.tracker, exact.tracker.optics(delta), rays=_RAYS, turns=turns)
            offsets = np.zeros((_RAYS, 4))
            offsets[:, ::2] = _AMPLITUDE * aperture.directions * aperture.dynamic[:, None]
            probes[delta] = aperture.orbit + offsets
    return probes


def _tunes(model: Model, probes: dict[float, Array], turns: int) -> _Tunes:
    tracker, ends = model.tracker, model.problem.settings.constraints.momentum_range
    chromatic = [tracker.scan(np.linspace(0, end, _MOMENTA)).tunes for end in ends]
    tracked = [tracker.track(start, delta=delta, turns=turns).tunes for delta, start in probes.items()]
    return _Tunes(np.concatenate(chromatic), np.concatenate(tracked) if tracked else np.empty((0, 2)))


def _errors(found: Array, wanted: Array) -> Array:
    """Where the exact model has a tune. One that the fast model lacks is off by 1."""
    return np.asarray(np.nan_to_num(np.abs(found - wanted), nan=1.0)[np.isfinite(wanted)])
