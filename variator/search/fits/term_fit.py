"""Least squares on the driving terms and on the tunes against amplitude and momentum, within the constraints."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from variator.analysis.hamiltonians import Magnets
from variator.analysis.term_forms import TermForms, linear_multipoles, scheme_for_terms, sextupole_exits
from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.evaluation.constraints import tune_box
from variator.evaluation.model import Model
from variator.search.fits import residuals
from variator.search.fits.residuals import ChromaticShifts, FourthOrder, Limited, Linear, Part, compressed
from variator.tracking.tracker import Tracker

_STEPS = 12
_RETRIES = 6
_SMALL_GAIN = 0.005
_TUNE_WALLS = (3.0, 30.0)
"""A stiff wall from the first would stop a fit wherever it met it."""
_WALL = 30.0
_TUNE_MARGIN, _BOUND_SHARE, _ORBIT_SHARE = 0.02, 0.98, 0.85
_DELTA_STEP = 1e-4
_LEAST_CURVATURE = 1.0
"""Tracking feels what the terms do not, so no direction is taken for flatter than this."""


class Weights(NamedTuple):
    """Against the fluctuation of the fourth-order terms along the ring."""

    third: float
    """The fluctuation of the third-order terms."""
    third_at_launch: float
    fourth_at_launch: float
    detuning: float
    clipping: float
    """Tunes that leave the box with amplitude."""
    footprint: float
    """The change of the tunes with momentum."""
    beating: float
    """That of β."""
    orbit: float
    """The nonlinear part of the off-momentum orbit, over the chamber."""
    reach: float
    """The amplitude at which all is weighed, over the linear aperture."""
    tallness: float
    """A further factor on the vertical amplitude."""


@dataclass(frozen=True)
class Guess:
    variables: Array
    weights: Weights
    curvature: Array
    """JᵀJ of the fit, with the box of the first population as the unit. Its flat directions are the valley's."""

    @property
    def shape(self) -> Array:
        """A covariance along the valley, for sampling about this guess. Its mean variance is 1."""
        size = len(self.curvature)
        covariance = np.linalg.inv(self.curvature + _LEAST_CURVATURE * np.eye(size))
        return np.asarray(covariance * size / np.trace(covariance))


class TermFit:
    """The least squares at the tunes, the chromaticity and the gradients that the variables `base` stand for."""

    def __init__(self, evaluator: Evaluator, base: Array) -> None:
        problem, space = evaluator.problem, evaluator.space
        self._model, self._base, self._range = evaluator.model, base, space.high - space.low
        if (scheme := scheme_for_terms(self._model.tracker)) != self._model.scheme:
            self._model = Model(problem, scheme, base=self._model.base)
        steps = space.strengths(base + np.diag(self._range)) - space.strengths(base)
        gradients = [family.order < 2 for family in problem.families]
        self.fitted = ~space.is_target & ~steps[:, gradients].any(axis=1)
        self._origin, self._steps = space.project(base, self._model)[0], steps[self.fitted]
        """The strengths are the origin plus the steps times k[1:]."""

        tracker = self._tracker_with(self._origin)
        self._optics = optics = tracker.optics()
        lengths = np.minimum(tracker.reach(optics, np.eye(2)).min(axis=1), evaluator.start.extent or np.inf)
        self._amplitudes = lengths * np.linalg.norm(np.linalg.inv(optics.modes)[:, ::2], axis=0)
        magnets, exits = Magnets.of(tracker, optics), sextupole_exits(self._model.period, self._model.knobs)
        fields = linear_multipoles(self._tracker_with, magnets.rows, self._origin, self._steps)
        self._forms = TermForms(magnets, fields, np.append(-1, exits))
        self._evenly = np.full(len(exits), len(exits) ** -0.5)

        limits = problem.settings.constraints
        self.chromatic_shifts = ChromaticShifts(self._tracker_at, fields, optics.tunes, limits.momentum_range)
        low, high = tune_box(optics.tunes, limits.tune_x, limits.tune_y).reshape(2, 2).T - optics.tunes
        self._room = np.minimum(low + _TUNE_MARGIN, low / 2), np.maximum(high - _TUNE_MARGIN, high / 2)
        widest = max(map(abs, problem.settings.aperture.momentum_offsets))
        self._beating, orbit = self._off_momentum(widest)
        self._orbit = compressed(orbit / (self._amplitudes[0] * optics.along[:, 0, 1].max())) / np.sqrt(len(orbit))
        middle, half = problem.bounds.mean(axis=1), np.ptp(problem.bounds, axis=1) / 2
        shares = np.column_stack([self._origin - middle, self._steps.T]) / half[:, None]
        self._walls = [
            Limited(Linear(shares[np.abs(self._steps).any(axis=0)]), -_BOUND_SHARE, _BOUND_SHARE, _WALL),
            Limited(Linear(orbit / limits.orbit), -_ORBIT_SHARE, _ORBIT_SHARE, _WALL / np.sqrt(len(orbit))),
        ]

    def curvature_at_base(self, weights: Weights) -> Array:
        """JᵀJ of the `fitted` variables at the base, without the walls of the constraints."""
        parts = [*self._terms(weights), self._in_box(self.chromatic_shifts, 0.0, weights.footprint)]
        slopes = _slopes(parts, np.eye(1 + len(self._steps))[0])
        return np.asarray(slopes.T @ slopes)

    def solve(self, start: Array, weights: Weights) -> Guess:
        """From the variables `start`, of which only the `fitted` count."""
        terms = self._terms(weights)
        k = _minimise(terms + self._walls, np.append(1.0, ((start - self._base) / self._range)[self.fitted]))
        for wall in _TUNE_WALLS:
            parts = [*terms, *self._walls, self._in_box(self.chromatic_shifts, wall, weights.footprint)]
            k = _minimise(parts, k)

        variables, curvature = self._base.copy(), np.zeros((len(start), len(start)))
        variables[self.fitted] += k[1:] * self._range[self.fitted]
        slopes = _slopes(parts, k)
        curvature[np.ix_(self.fitted, self.fitted)] = slopes.T @ slopes
        return Guess(variables, weights, curvature)

    def _terms(self, weights: Weights) -> list[Part]:
        amplitudes, forms = self._amplitudes * weights.reach * np.array([1, weights.tallness]), self._forms
        return [
            residuals.third_order(forms, amplitudes, np.append(weights.third_at_launch, weights.third * self._evenly)),
            FourthOrder(forms, amplitudes, np.append(weights.fourth_at_launch, self._evenly)),
            Linear(weights.beating * self._beating),
            Linear(weights.orbit * self._orbit),
            self._in_box(residuals.amplitude_shifts(forms, amplitudes), weights.clipping, weights.detuning),
        ]

    def _in_box(self, shifts: Part, wall: float, weight: float) -> Limited:
        points = len(shifts.values(np.eye(1 + len(self._steps))[0])) // 2
        low, high = np.tile(self._room, points)
        return Limited(shifts, low, high, wall, weight)

    def _tracker_with(self, strengths: Array) -> Tracker:
        self._model.set(strengths)
        return self._model.tracker

    def _tracker_at(self, k: Array) -> Tracker:
        return self._tracker_with(self._origin + k[1:] @ self._steps)

    def _off_momentum(self, delta: float) -> tuple[Array, Array]:
        """The rms relative change of the envelopes, and the second-order orbit at each watch. Both are linear in k."""
        centre, beats, orbits = self._optics.along, [], []
        for step in (0.0, *self._steps):
            tracker = self._tracker_with(self._origin + step)
            below, above = (tracker.optics(sign * _DELTA_STEP).along for sign in (-1, 1))
            beats.append((above - below)[:, [0, 1], [1, 2]] / centre[:, [0, 1], [1, 2]] * delta / (2 * _DELTA_STEP))
            orbits.append((above + below - 2 * centre)[:, 0, 0] * (delta / _DELTA_STEP) ** 2 / 2)
        beat, orbit = np.stack(beats, axis=-1), np.stack(orbits, axis=-1)
        for form in (beat, orbit):
            form[..., 1:] -= form[..., :1]
        return compressed(beat) / np.sqrt(len(beat)), orbit


def _values(parts: Sequence[Part], k: Array) -> Array:
    return np.concatenate([part.values(k) for part in parts])


def _slopes(parts: Sequence[Part], k: Array) -> Array:
    return np.concatenate([part.slopes(k) for part in parts])[:, 1:]


def _minimise(parts: Sequence[Part], k: Array) -> Array:
    """Levenberg and Marquardt's method on the normal equations; scipy's takes an SVD of the long Jacobian each step."""
    values, damping = _values(parts, k), 0.1
    for _ in range(_STEPS):
        slopes, cost = _slopes(parts, k), values @ values
        curvature, gradient = slopes.T @ slopes, values @ slopes
        for _ in range(_RETRIES):
            trial = k - np.append(0.0, np.linalg.solve(curvature + damping * cost * np.eye(len(gradient)), gradient))
            found = _values(parts, trial)
            if found @ found < cost:
                k, values, damping = trial, found, damping / 3
                break
            damping *= 8
        if not values @ values < (1 - _SMALL_GAIN) * cost:
            break
    return k
