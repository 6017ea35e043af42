"""Everything between two nonlinear steps, folded into one affine map for each momentum."""

import math

import numpy as np

from variator.tracking.kernels import tables
from variator.tracking.kernels.jit import Array, Pointer, formula, kernel, pointer, routine
from variator.tracking.kernels.tables import Atoms, Folds


@formula
def set_identity(m: Pointer) -> None:
    for i in range(20):
        m[i] = 1.0 if i % 6 == 0 else 0.0


@formula
def append_map(m: Pointer, then: Pointer, stride: int) -> None:
    """Follow the 4×5 map `m` by the matrix at `then`, whose rows are `stride` apart, without its constant terms."""
    for j in range(5):
        x, px, y, py = m[j], m[5 + j], m[10 + j], m[15 + j]
        for i in range(4):
            row = pointer(then, i * stride)
            m[5 * i + j] = row[0] * x + row[1] * px + row[2] * y + row[3] * py


@formula
def _drift(m: Pointer, length: float) -> None:
    for j in range(5):
        m[j] += length * m[5 + j]
        m[10 + j] += length * m[15 + j]


@formula
def _lens(m: Pointer, weight: float, h: float, b: Pointer, a: Pointer, delta: float) -> None:
    for j in range(5):
        m[5 + j] -= weight * ((b[1] + h * h) * m[j] - a[1] * m[10 + j])
        m[15 + j] += weight * (b[1] * m[10 + j] + a[1] * m[j])
    m[9] -= weight * (b[0] - h * delta)
    m[19] += weight * a[0]


@routine
def _integrate(m: Pointer, p: Pointer, b: Pointer, a: Pointer, delta: float) -> None:
    """A linear magnet by pyAT's own steps, so that its integration error is the same."""
    step = p[0] / p[2]
    drift = step / (1 + delta)
    set_identity(m)
    for _ in range(int(p[2])):
        for stage in range(3):
            _drift(m, drift * (tables.DRIFT_INNER if stage else tables.DRIFT_OUTER))
            _lens(m, step * (tables.KICK_INNER if stage == 1 else tables.KICK_OUTER), p[1], b, a, delta)
        _drift(m, drift * tables.DRIFT_OUTER)


@routine
def _advance(atoms: Atoms, i: int, delta: float, bodies: Array, revision: int, m: Pointer) -> None:
    """Add the affine part of atom `i` to the map `m`. Bodies unchanged since `revision` are not integrated again."""
    kind, item, p = atoms.kind[i], atoms.item[i], pointer(atoms.parameters, i * tables.PARAMETERS)
    width = atoms.normal.shape[1]
    b, a = pointer(atoms.normal, item * width), pointer(atoms.skew, item * width)
    if kind == tables.DRIFT:
        _drift(m, p[0] / (1 + delta))
    elif tables.KICK <= kind <= tables.E2_KICK:
        _lens(m, p[2], p[1], b, a, delta)
    elif kind == tables.BODY:
        body = pointer(bodies, 20 * int(p[3]))
        if atoms.revision[item] > revision:
            _integrate(body, p, b, a, delta)
        append_map(m, body, 5)
        for row in range(4):
            m[5 * row + 4] += body[5 * row + 4]
    elif kind == tables.EDGE:
        horizontal = p[0] * math.tan(p[1])
        vertical = p[0] * math.tan(p[1] - p[2] / (1 + delta)) if p[2] else horizontal
        if p[3] == 2:
            vertical /= 1 + delta
        for j in range(5):
            m[5 + j] += horizontal * m[j]
            m[15 + j] -= vertical * m[10 + j]
    elif kind == tables.MATRIX:
        matrix = pointer(atoms.matrices, 24 * item)
        append_map(m, matrix, 6)
        for row in range(4):
            m[5 * row + 4] += matrix[6 * row + 4] * delta + matrix[6 * row + 5]


@routine
def slot_for(atoms: Atoms, folds: Folds, delta: float) -> int:
    """The slot that holds the maps at `delta`, folded now if they are new or a gradient has changed."""
    slots = len(folds.delta)
    slot = 0
    while slot < min(slots, folds.used[0]) and folds.delta[slot] != delta:
        slot += 1
    if slot == min(slots, folds.used[0]):
        slot = folds.used[0] % slots
        folds.used[0] += 1
        folds.delta[slot], folds.revision[slot] = delta, -1
    if folds.revision[slot] == atoms.revision[-1]:
        return slot

    m, watch, bodies = pointer(folds.maps[slot], 0), pointer(folds.watches[slot], 0), folds.bodies[slot]
    set_identity(m)
    for i in range(len(atoms.kind)):
        if atoms.kind[i] == tables.WATCH:
            for j in range(5):
                watch[j], watch[5 + j] = m[j], m[10 + j]
            watch = pointer(watch, 10)
            continue
        _advance(atoms, i, delta, bodies, folds.revision[slot], m)
        if atoms.kind[i] >= tables.MARK:
            m = pointer(m, 20)
            set_identity(m)
    folds.revision[slot] = atoms.revision[-1]
    return slot


@kernel
def fold_at(atoms: Atoms, folds: Folds, delta: float) -> int:
    return slot_for(atoms, folds, delta)


@kernel
def long_stretches(atoms: Atoms, bodies: Array) -> Array:
    """The atoms that need a mark before them, so that no stretch comes near a phase advance of π.

    A ray that leaves the axis has gone half of that way when it turns back.
    """
    cuts, matrix = np.zeros(len(atoms.kind), np.bool_), np.empty(20)
    m = pointer(matrix, 0)
    set_identity(m)
    for i in range(len(atoms.kind)):
        _advance(atoms, i, 0.0, bodies, -1, m)
        if matrix[6] < 0 or matrix[18] < 0:
            cuts[i] = True
            set_identity(m)
            _advance(atoms, i, 0.0, bodies, -1, m)
        if atoms.kind[i] >= tables.MARK:
            set_identity(m)
    return cuts
