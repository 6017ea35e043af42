"""Everything between two nonlinear steps, folded into one affine map for each momentum."""

from typing import Any

import numpy as np

from variator.arrays import AnyArray
from variator.tracking.kernels import tables
from variator.tracking.kernels.coordinates import DELTA, PX, PY, Number, Point, X, Y
from variator.tracking.kernels.jets import derivative, identity, identity_at, load_map, store_jet, store_map
from variator.tracking.kernels.jit import Pointer, formula, kernel, pointer, read, routine
from variator.tracking.kernels.maps import CONSTANT, MAP_ROW, MAP_SIZE, affine
from variator.tracking.kernels.stepping import JETS, run_steps
from variator.tracking.kernels.tables import MATRIX_ROW, Atoms, Folds, Kick, StepRun

GRADIENT: Any = np.int64(1)
"""The highest power of a magnet's field that is folded."""


@formula
def _lens(kick: Kick, b: Pointer, a: Pointer, delta: float, point: Point) -> Point:
    """The dipole and the quadrupole term of a kick, with the dispersion and the weak focusing of its curvature."""
    x, px, y, py = point
    weight, h = kick.linear_weight, kick.curvature
    own_delta = (delta + (1 - kick.scaling)) / kick.scaling  # from the magnet's scaled momentum
    px = px - weight * (b[0] - h * own_delta) + (weight * a[1]) * y - (weight * (b[1] + h * h)) * x
    py = py + weight * a[0] + (weight * a[1]) * x + (weight * b[1]) * y
    return x, px, y, py


@formula
def _matrix_row(row: Pointer, delta: float, point: Point) -> Number:
    x, px, y, py = point
    shift = row[MATRIX_ROW - 1]
    return (shift + row[DELTA] * delta) + row[X] * x + row[PX] * px + (row[Y] * y + row[PY] * py)


@formula
def _parabola(terms: AnyArray, i: int, delta: float) -> float:
    return terms[0, i] + delta * (terms[1, i] + delta * terms[2, i])


@routine
def _refresh(atoms: Atoms, delta: float, revision: int, runs: AnyArray) -> None:
    """Write to `runs` the tangent map of each run whose magnet has changed since `revision`."""
    for number in range(len(runs)):
        run = read(StepRun, pointer(atoms.runs, tables.RUN_SIZE * number))
        if atoms.revision[int(run.magnet)] > revision:
            m, orbit = pointer(runs, MAP_SIZE * number), atoms.tangent_orbit[number]
            x, px = _parabola(orbit, X, delta), _parabola(orbit, PX, delta)
            y, py = _parabola(orbit, Y, delta), _parabola(orbit, PY, delta)
            store_map(m, identity_at(x, px, y, py))
            run_steps(atoms.steps, JETS, int(run.first), int(run.last), GRADIENT, delta, m)
            # The map is to act on coordinates from the axis, not from that orbit.
            for row in range(0, MAP_SIZE, MAP_ROW):
                m[row + CONSTANT] -= m[row + X] * x + m[row + PX] * px + m[row + Y] * y + m[row + PY] * py


@formula
def _advance(atoms: Atoms, i: int, delta: float, runs: AnyArray, point: Point) -> Point:
    """The affine part of atom `i`."""
    kind, item, p = atoms.kind[i], atoms.item[i], pointer(atoms.parameters, i * tables.PARAMETERS)
    if kind == tables.DRIFT:
        length = p[0] / (1 + delta)
        return point[X] + length * point[PX], point[PX], point[Y] + length * point[PY], point[PY]
    if kind == tables.FOLDED:
        return affine(pointer(runs, MAP_SIZE * item), point)
    if kind == tables.MATRIX:
        m = pointer(atoms.matrices, 4 * MATRIX_ROW * item)
        return (
            _matrix_row(pointer(m, X * MATRIX_ROW), delta, point),
            _matrix_row(pointer(m, PX * MATRIX_ROW), delta, point),
            _matrix_row(pointer(m, Y * MATRIX_ROW), delta, point),
            _matrix_row(pointer(m, PY * MATRIX_ROW), delta, point),
        )
    if kind in (tables.LENS, tables.KICK) and read(Kick, p).linear_weight:
        start = item * atoms.normal.shape[1]
        return _lens(read(Kick, p), pointer(atoms.normal, start), pointer(atoms.skew, start), delta, point)
    return point


@routine
def slot_for(atoms: Atoms, folds: Folds, delta: float) -> int:
    """The slot that holds the maps at `delta`, folded now if they are new or a gradient has changed."""
    slots = len(folds.delta)
    slot, filled = 0, min(slots, folds.used[0])
    while slot < filled and folds.delta[slot] != delta:
        slot += 1
    if slot == filled:  # a new momentum takes a free slot, or else the oldest
        slot = folds.used[0] % slots
        folds.used[0] += 1
        folds.delta[slot], folds.revision[slot] = delta, -1
    if folds.revision[slot] == atoms.revision[-1]:
        return slot

    m, rows, runs = pointer(folds.maps[slot], 0), pointer(folds.observations[slot], 0), folds.runs[slot]
    _refresh(atoms, delta, folds.revision[slot], runs)
    point = identity()
    for i in range(len(atoms.kind)):
        if atoms.kind[i] == tables.OBSERVATION:
            store_jet(rows, point[X])
            store_jet(pointer(rows, MAP_ROW), point[Y])
            rows = pointer(rows, tables.OBSERVATION_SIZE)
            continue
        point = _advance(atoms, i, delta, runs, point)
        if atoms.kind[i] >= tables.FIRST_NODE:
            store_map(m, point)
            m, point = pointer(m, MAP_SIZE), identity()
    store_map(m, point)
    folds.revision[slot] = atoms.revision[-1]
    return slot


@kernel
def fold_at(atoms: Atoms, folds: Folds, delta: float) -> int:
    """`slot_for`, for Python to call."""
    return slot_for(atoms, folds, delta)


@kernel
def run_entrances(atoms: Atoms, runs: AnyArray, delta: float, transfer: AnyArray) -> AnyArray:
    """(runs, 4, 5): as `transfer`, but at the entrance of each run. `runs` holds their maps at `delta`."""
    found, stretch = np.zeros((len(runs), 4, 5)), 0
    point = load_map(pointer(transfer, 0))
    for i in range(len(atoms.kind)):
        if atoms.kind[i] in (tables.FOLDED, tables.STEPS):
            store_map(pointer(found, MAP_SIZE * atoms.item[i]), point)
        point = _advance(atoms, i, delta, runs, point)
        if atoms.kind[i] >= tables.FIRST_NODE:
            stretch += 1
            point = load_map(pointer(transfer, MAP_SIZE * stretch))
    return found


@kernel
def long_stretches(atoms: Atoms) -> AnyArray:
    """The atoms that need a mark before them, so that no stretch comes near a phase advance of π.

    A ray that leaves the axis has gone half of that way when it turns back.
    """
    runs = np.empty((len(atoms.runs), 4, 5))
    _refresh(atoms, 0.0, atoms.revision[0] - 1, runs)
    cuts, point, i = np.zeros(len(atoms.kind), np.bool_), identity(), 0
    while i < len(atoms.kind):
        point = _advance(atoms, i, 0.0, runs, point)
        turned_back = derivative(point[PX], PX) < 0 or derivative(point[PY], PY) < 0
        if turned_back and not cuts[i]:
            cuts[i], point = True, identity()
            continue
        if atoms.kind[i] >= tables.FIRST_NODE:
            point = identity()
        i += 1
    return cuts
