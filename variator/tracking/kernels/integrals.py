"""The radiation integrals behind the compaction and the emittance (Helm, Lee, Morton and Sands, 1973).

Each bend is taken in its own frame, and the dispersion counts by its share in the first mode, so bends may be rolled.
"""

import numpy as np

from variator.arrays import AnyArray
from variator.tracking.kernels import tables
from variator.tracking.kernels.coordinates import Point
from variator.tracking.kernels.jets import derivative, load_map, store_map, value_of
from variator.tracking.kernels.jit import Pointer, formula, kernel, pointer, read, routine
from variator.tracking.kernels.maps import MAP_ROW, MAP_SIZE, affine, linear
from variator.tracking.kernels.tables import Atoms, Kick, StepRun

_STEPS = 10
"""The fourth-order steps in which a bend is integrated."""
I1, I2, I4, I5 = range(4)

# The state is a 4×5 map from normal coordinates, whose last column is the dispersion.


@formula
def _drift(length: float, state: Point) -> Point:
    x, px, y, py = state
    return x + length * px, px, y + length * py, py


@formula
def _lens(horizontal: float, vertical: float, bend: float, state: Point) -> Point:
    x, px, y, py = state
    return x, px + horizontal * x + bend, y, py + vertical * y


@formula
def _first_mode(state: Point) -> tuple[float, float]:
    """The first mode's H, and the part of the dispersion in x that belongs to it."""
    x, px, y, py = state
    eta_x, eta_px, eta_y, eta_py = value_of(x), value_of(px), value_of(y), value_of(py)
    # The symplectic product of the dispersion with each normal coordinate's motion.
    amplitudes = x * eta_px - px * eta_x + y * eta_py - py * eta_y
    cos, sin = -derivative(amplitudes, 1), derivative(amplitudes, 0)
    return cos * cos + sin * sin, cos * derivative(x, 0) + sin * derivative(x, 1)


@formula
def _kick(length: float, h: float, gradient: float, sums: AnyArray, state: Point) -> Point:
    """A kick of the integrator, and its share of the integrals, which are sampled halfway through it."""
    half = length / 2
    state = _lens(-half * (gradient + h * h), half * gradient, half * h, state)
    curly_h, eta = _first_mode(state)
    sums[I1] += length * h * eta
    sums[I2] += length * h * h
    sums[I4] += length * eta * h * (h * h + 2 * gradient)
    sums[I5] += length * abs(h) ** 3 * curly_h
    return _lens(-half * (gradient + h * h), half * gradient, half * h, state)


@routine
def _bend(run: StepRun, gradient: float, sums: AnyArray, m: Pointer) -> None:
    state, step, h = load_map(m), run.length / _STEPS, run.curvature
    sums[I4] -= _first_mode(state)[1] * h * run.entrance_face
    state = _lens(run.entrance_face, -run.entrance_face, 0.0, state)
    for count in range(4 * _STEPS if step else 0):
        stage = count % 4  # a step is four drifts, with a kick between each two
        state = _drift(step * (tables.DRIFT_INNER if 0 < stage < 3 else tables.DRIFT_OUTER), state)
        if stage < 3:
            state = _kick(step * (tables.KICK_INNER if stage == 1 else tables.KICK_OUTER), h, gradient, sums, state)
    sums[I4] -= _first_mode(state)[1] * h * run.exit_face
    store_map(m, _lens(run.exit_face, -run.exit_face, 0.0, state))


@kernel
def radiation_integrals(atoms: Atoms, runs: AnyArray, start: AnyArray) -> AnyArray:
    """I1, I2, I4 and I5 of one period, given the maps of the `runs` and the state at the start of each stretch."""
    sums, m, matrix = np.zeros(4), pointer(start, 0), np.empty((4, 5))
    for i in range(len(atoms.kind)):
        kind, item, p = atoms.kind[i], atoms.item[i], pointer(atoms.parameters, i * tables.PARAMETERS)
        if kind == tables.DRIFT:
            store_map(m, _drift(p[0], load_map(m)))
        elif kind in (tables.FOLDED, tables.STEPS):
            run = read(StepRun, pointer(atoms.runs, item * tables.RUN_SIZE))
            if run.curvature:
                _bend(run, atoms.normal[int(run.magnet), 1], sums, m)
            else:
                store_map(m, linear(pointer(runs[item], 0), load_map(m)))
        elif kind in (tables.LENS, tables.KICK):
            kick = read(Kick, p)
            store_map(m, _kick(kick.linear_weight, kick.curvature, atoms.normal[item, 1], sums, load_map(m)))
        elif kind == tables.MATRIX:
            for row in range(4):
                for column in range(MAP_ROW):
                    matrix[row, column] = atoms.matrices[item, row, column]
            store_map(m, affine(pointer(matrix, 0), load_map(m)))
        if kind >= tables.FIRST_NODE:
            m = pointer(m, MAP_SIZE)
    return sums
