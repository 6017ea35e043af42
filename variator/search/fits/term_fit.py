"""Least squares on the driving terms and on the tunes against amplitude and momentum, within the constraints.

The strengths are origin + Σ kᵢ stepᵢ, where a step is the first population's range of one variable, and k₀ is 1.
A constraint is a *wall*: a residual that is zero inside its limit, and grows steeply beyond.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator

from variator.analysis.hamiltonians import Magnets
from variator.analysis.term_forms import TermForms, linear_multipoles, scheme_for_terms, sextupole_exits
from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.evaluation.constraints import tune_box
from variator.evaluation.model import Model
from variator.search.fits import residuals
from variator.search.fits.residuals import ChromaticShifts, Part, compressed, linear, walled
from variator.tracking.tracker import Tracker

_MOST_STEPS = 12  # of one minimisation: a fit is only a first guess
_RETRIES = 6  # of one step, each with more damping
_SMALL_GAIN = 0.005  # a minimisation ends when a step takes less than this share from the sum of squares
_WALL = 30.0  # the weight of what lies beyond a bound or the orbit's limit
_TUNE_WALLS = (3.0, 30.0)  # the tune box stiffens in two stages, or it would stop a fit wherever they met
_TUNE_MARGIN = 0.02  # the walls stand inside the constraints, as a fit ends a little beyond a wall
_BOUND_SHARE = 0.98  # the wall of a strength, as a share of the way from the middle to its bound
_ORBIT_SHARE = 0.85  # the wall of the off-momentum orbit, as a share of its limit: only the second order is fitted
_DELTA_STEP = 1e-4  # of the differences that give the chromatic beat and the second-order orbit
_LEAST_CURVATURE = 1.0  # added in every direction of a valley, as tracking feels what the terms do not


def _weight(typical: float, *, scatter: float) -> float:
    return field(default=typical, metadata={"scatter": scatter})


@dataclass(frozen=True)
class Weights:
    """Of a fit's residuals, where the fluctuation of the fourth-order terms along the ring has the weight 1.

    The typical values and their scatter cover the best fits of the four example rings.
    """

    third: float = _weight(0.12, scatter=0.5)  # the fluctuation of the third-order terms
    third_at_launch: float = _weight(0.35, scatter=0.45)
    fourth_at_launch: float = _weight(1.0, scatter=0.4)
    detuning: float = _weight(0.03, scatter=0.35)
    clipping: float = _weight(0.6, scatter=0.35)  # tunes that leave the box with amplitude
    footprint: float = _weight(0.25, scatter=0.35)  # the change of the tunes with momentum
    beating: float = _weight(0.55, scatter=0.35)  # the change of β with momentum
    orbit: float = _weight(7.0, scatter=0.4)  # the nonlinear part of the off-momentum orbit, over the chamber
    amplitude: float = _weight(1.0, scatter=0.12)  # the amplitude at which all is weighed, over the linear aperture
    vertical_factor: float = _weight(1.12, scatter=0.05)  # a further factor on the vertical amplitude

    @classmethod
    def drawn(cls, rng: Generator) -> Self:
        typical, scatter = np.array([(weight.default, weight.metadata["scatter"]) for weight in fields(cls)]).T
        return cls(*(typical * 10 ** rng.normal(0.0, scatter)).tolist())


class Guess(NamedTuple):
    variables: Array
    shape: Array
    """A covariance along the fit's valley, with the first population's box as the unit. Its mean variance is 1."""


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
        self._k_at_base = np.eye(1 + len(self._steps))[0]

        tracker = self._tracker_with(self._origin)
        self._optics = optics = tracker.optics()
        # The terms are weighed at the √2J of the linear aperture, in x and in y.
        lengths = np.minimum(tracker.reach(optics, np.eye(2)).min(axis=1), evaluator.start.extent or np.inf)
        self._amplitudes = lengths * np.linalg.norm(np.linalg.inv(optics.modes)[:, ::2], axis=0)
        magnets, exits = Magnets.of(tracker, optics), sextupole_exits(self._model.period, self._model.knobs)
        multipoles = linear_multipoles(self._tracker_with, magnets.rows, self._origin, self._steps)
        self._forms = TermForms(magnets, multipoles, np.append(-1, exits))  # the launch point comes first
        self._evenly = np.full(len(exits), len(exits) ** -0.5)  # makes a sum of squares a mean over the sextupoles

        limits = problem.settings.constraints
        shifts = ChromaticShifts(self._tracker_at, multipoles, optics.tunes, limits.momentum_range)
        self.chromatic_shifts = Part(shifts.values, shifts.slopes)
        low, high = tune_box(optics.tunes, limits.tune_x, limits.tune_y).reshape(2, 2).T - optics.tunes
        self._room = np.minimum(low + _TUNE_MARGIN, low / 2), np.maximum(high - _TUNE_MARGIN, high / 2)
        widest = max(map(abs, problem.settings.aperture.momentum_offsets))
        self._beating, orbit = self._off_momentum(widest)
        self._orbit = compressed(orbit / (self._amplitudes[0] * optics.envelopes[:, 0].max())) / np.sqrt(len(orbit))
        middle, half = problem.bounds.mean(axis=1), np.ptp(problem.bounds, axis=1) / 2
        moved = np.abs(self._steps).any(axis=0)
        shares = np.column_stack([self._origin - middle, self._steps.T])[moved] / half[moved, None]
        self._walls = [
            walled(linear(shares), -_BOUND_SHARE, _BOUND_SHARE, _WALL),
            walled(linear(orbit / limits.orbit), -_ORBIT_SHARE, _ORBIT_SHARE, _WALL / np.sqrt(len(orbit))),
        ]

    def curvature_at_base(self, weights: Weights) -> Array:
        """JᵀJ of the `fitted` variables at the base, without the walls of the constraints."""
        parts = [*self._terms(weights), self._in_box(self.chromatic_shifts, 0.0, weights.footprint)]
        slopes = _slopes(parts, self._k_at_base)
        return np.asarray(slopes.T @ slopes)

    def solve(self, start: Array, weights: Weights) -> Guess:
        """Minimise from the variables `start`, of which only the `fitted` count."""
        terms = self._terms(weights)
        k = _minimise(terms + self._walls, np.append(1.0, ((start - self._base) / self._range)[self.fitted]))
        for wall in _TUNE_WALLS:
            parts = [*terms, *self._walls, self._in_box(self.chromatic_shifts, wall, weights.footprint)]
            k = _minimise(parts, k)

        variables, curvature = self._base.copy(), np.zeros((len(start), len(start)))
        variables[self.fitted] += k[1:] * self._range[self.fitted]
        slopes = _slopes(parts, k)
        curvature[np.ix_(self.fitted, self.fitted)] = slopes.T @ slopes
        covariance = np.linalg.inv(curvature + _LEAST_CURVATURE * np.eye(len(start)))
        return Guess(variables, covariance * len(start) / np.trace(covariance))

    def _terms(self, weights: Weights) -> list[Part]:
        forms = self._forms
        amplitudes = self._amplitudes * weights.amplitude * np.array([1, weights.vertical_factor])
        return [
            residuals.third_order(forms, amplitudes, np.append(weights.third_at_launch, weights.third * self._evenly)),
            residuals.fourth_order(forms, amplitudes, np.append(weights.fourth_at_launch, self._evenly)),
            linear(weights.beating * self._beating),
            linear(weights.orbit * self._orbit),
            self._in_box(residuals.amplitude_shifts(forms, amplitudes), weights.clipping, weights.detuning),
        ]

    def _in_box(self, shifts: Part, wall: float, weight: float) -> Part:
        """These `shifts` of the tunes, x and y in turn, with walls at the tune box."""
        points = len(shifts.values(self._k_at_base)) // 2
        low, high = np.tile(self._room, points)
        return walled(shifts, low, high, wall, weight)

    def _tracker_with(self, strengths: Array) -> Tracker:
        self._model.set(strengths)
        return self._model.tracker

    def _tracker_at(self, k: Array) -> Tracker:
        return self._tracker_with(self._origin + k[1:] @ self._steps)

    def _off_momentum(self, delta: float) -> tuple[Array, Array]:
        """Linear forms in k, at this δ: the rms relative change of the envelopes, and the second-order orbit."""
        centre, beats, orbits = self._optics, [], []
        for step in (0.0, *self._steps):
            tracker = self._tracker_with(self._origin + step)
            below, above = (tracker.optics(sign * _DELTA_STEP) for sign in (-1, 1))
            beats.append((above.envelopes - below.envelopes) / centre.envelopes * delta / (2 * _DELTA_STEP))
            second_difference = above.orbit_along + below.orbit_along - 2 * centre.orbit_along
            orbits.append(second_difference[:, 0] * (delta / _DELTA_STEP) ** 2 / 2)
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
    for _ in range(_MOST_STEPS):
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
