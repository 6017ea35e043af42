"""The radiation integrals behind the horizontal emittance (Helm, Lee, Morton and Sands, 1973), for a flat ring."""

import math

import numpy as np

from variator.tracking.kernels import tables
from variator.tracking.kernels.jit import Array, kernel, routine
from variator.tracking.kernels.tables import Atoms

# The state is 2×3: x and px of the horizontal mode's two rays, and of the dispersion.


@routine
def _drift(state: Array, length: float) -> None:
    for j in range(3):
        state[0, j] += length * state[1, j]


@routine
def _lens(state: Array, strength: float) -> None:
    for j in range(3):
        state[1, j] -= strength * state[0, j]


@routine
def _bend(state: Array, length: float, h: float, gradient: float, sums: Array) -> None:
    """A kick of the integrator, and its share of the integrals. H is sampled halfway through the kick."""
    for half in range(2):
        _lens(state, length * (gradient + h * h) / 2)
        state[1, 2] += length * h / 2
        if half == 0:
            eta, slope = state[0, 2], state[1, 2]
            curly_h = (state[0, 0] * slope - state[1, 0] * eta) ** 2 + (state[0, 1] * slope - state[1, 1] * eta) ** 2
            sums[0] += length * h * h
            sums[1] += length * eta * h * (h * h + 2 * gradient)
            sums[2] += length * abs(h) ** 3 * curly_h


@kernel
def radiation_integrals(atoms: Atoms, start: Array) -> Array:
    """I2, I4 and I5 of one period, given the state at the start of each stretch."""
    sums, stretch = np.zeros(3), 0
    state = start[0]
    for i in range(len(atoms.kind)):
        kind, p = atoms.kind[i], atoms.parameters[i]
        if kind == tables.DRIFT:
            _drift(state, p[0])
        elif kind == tables.BODY:
            step = p[0] / p[2]
            for _ in range(int(p[2])):
                for stage in range(3):
                    _drift(state, step * (tables.DRIFT_INNER if stage else tables.DRIFT_OUTER))
                    weight = tables.KICK_INNER if stage == 1 else tables.KICK_OUTER
                    _bend(state, step * weight, p[1], atoms.normal[atoms.item[i], 1], sums)
                _drift(state, step * tables.DRIFT_OUTER)
        elif tables.KICK <= kind <= tables.E2_KICK:
            _bend(state, p[2], p[1], atoms.normal[atoms.item[i], 1], sums)
        elif kind in (tables.EDGE, tables.E2_EDGE, tables.SLOPED_EDGE):
            focusing = p[0] * (math.tan(p[1]) if kind == tables.EDGE else p[1])
            sums[1] -= state[0, 2] * p[0] * focusing
            _lens(state, -focusing)
        elif kind == tables.MATRIX:
            m = atoms.matrices[atoms.item[i]]
            for j in range(3):
                x, px, delta = state[0, j], state[1, j], j == 2
                state[0, j], state[1, j] = (
                    m[0, 0] * x + m[0, 1] * px + m[0, 4] * delta,
                    m[1, 0] * x + m[1, 1] * px + m[1, 4] * delta,
                )
        if kind >= tables.MARK:
            stretch += 1
            state = start[stretch]
    return sums
