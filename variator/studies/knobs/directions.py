"""A basis for all that the nonlinear families can do without moving the chromaticity.

Any basis of that null space would keep the chromaticity. In most, every direction is spoilt by the same few strong
terms, and an optimiser zigzags. So probe particles are tracked for a few turns, and J is the derivative of their
motion by the strengths. The directions are the right singular vectors of J in the null space: they are at right angles
both in the strengths and in what they do to the motion. Sextupoles and octupoles get directions of their own.
"""

from contextlib import suppress

import numpy as np
from scipy.linalg import null_space

from variator.analysis.apertures import Fan, linear_aperture, open_extent, track_rays
from variator.arrays import Array
from variator.evaluation.model import Model
from variator.tracking.tracker import OpticsError

_RAYS = 7
_TURNS = 6
"""Enough to meet the phases of the resonances, and too few for the detuning to swamp them."""
_SURVIVED_TURNS = 64
"""Of the rough aperture in which the probes start."""
_AMPLITUDE = 0.6
"""Of that aperture. The motion there is nonlinear, but still regular."""
_MOMENTA = 0.0, -0.5, 0.5
"""As shares of the larger end of `constraints.momentum_range`."""
_STEP = 1e-6
"""Of a family's range."""

Probes = dict[float, Array]
"""By δ, a row of x, px, y, py for each."""


def free_directions(model: Model, strengths: Array, sizes: Array, response: Array) -> list[Array]:
    """Changes of the strengths, of length 1 in units of their `sizes`. `response` is that of the chromaticity."""
    problem, probes = model.problem, _probes(model, strengths)
    free = np.isin(problem.roles, ("chromatic", "harmonic"))
    orders = np.array([family.order for family in problem.families])
    directions = []
    for order in np.unique(orders[free]):
        members = free & (orders == order)
        steps = np.diag(sizes)[members]
        if order == 2:
            steps = null_space((response * sizes)[:, members]).T @ steps
        if len(steps):
            slopes = _slopes(model, strengths, probes, steps)
            directions += list(np.linalg.eigh(slopes @ slopes.T)[1].T[::-1] @ steps)
    return directions


def _probes(model: Model, strengths: Array) -> Probes:
    model.set(strengths)
    tracker, settings, probes = model.tracker, model.problem.settings, {}
    fan = Fan(_RAYS, settings.aperture.first_angle, open_extent(tracker) if model.problem.unbounded else None)
    for delta in np.multiply(_MOMENTA, np.abs(settings.constraints.momentum_range).max()).tolist():
        with suppress(OpticsError):
            optics = tracker.optics(delta)
            rays = linear_aperture(tracker, optics, fan)
            if rays.linear.min() > 0:
                rays = track_rays(tracker, optics, rays, turns=_SURVIVED_TURNS)
                probes[delta] = np.tile(optics.orbit, (_RAYS, 1))
                probes[delta][:, [0, 2]] += _AMPLITUDE * rays.dynamic[:, None] * rays.directions
    return probes


def _slopes(model: Model, strengths: Array, probes: Probes, steps: Array) -> Array:
    """Jᵀ, with a row for each of the `steps`. Each coordinate counts in units of its own swing."""

    def motion(strengths: Array) -> Array:
        model.set(strengths)
        tracks = [model.tracker.track(rows, delta=delta, turns=_TURNS, record=_TURNS) for delta, rows in probes.items()]
        return np.concatenate([np.empty((0, _TURNS, 4)), *(each.history for each in tracks)])

    before = motion(strengths)
    swing = np.ptp(before, axis=1, keepdims=True)
    swing[~(swing > 0)] = np.inf
    slopes = [((motion(strengths + _STEP * step) - before) / (_STEP * swing)).ravel() for step in steps]
    return np.nan_to_num(slopes)  # a lost probe tells nothing
