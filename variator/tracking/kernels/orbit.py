"""Closed orbit, whole tunes and normal modes, from analytic Jacobians."""

import math

from variator.tracking.kernels import tables
from variator.tracking.kernels.callback import call_out
from variator.tracking.kernels.fold import slot_for
from variator.tracking.kernels.jets import derivative, store_jet, variable
from variator.tracking.kernels.jit import Array, Number, Point, Pointer, formula, kernel, pointer, routine
from variator.tracking.kernels.steps import affine, field, special
from variator.tracking.kernels.tables import Atoms, Folds

STABLE, UNSTABLE, NO_ORBIT = 0, 1, 2

# A result is a row of numbers: the closed orbit, the whole ring's tunes, the 4×4 map from normal coordinates, a status.
ORBIT, TUNES, MODES, STATUS, RESULT = 0, 4, 6, 22, 23

_NEWTON_STEPS = 20


@formula
def _record(row: Pointer, point: Point) -> None:
    for i in range(4):
        store_jet(pointer(row, 5 * i), point[i])


@formula
def _wind(winding: tuple[int, float, float], position: Number, plane: int) -> tuple[int, float, float]:
    """Count the half-turns of the betatron phase: m12 is proportional to its sine."""
    count, cos, sin = winding
    new_cos, new_sin = derivative(position, 2 * plane), derivative(position, 2 * plane + 1)
    if (new_sin < 0) != (sin < 0):
        count += 1 if cos * new_sin > sin * new_cos else -1
    return count, new_cos, new_sin


@routine
def _pass(atoms: Atoms, maps: Array, delta: float, start: Pointer, trail: Array) -> tuple[int, int]:
    """One period from `start`. `trail` gets Jacobian and position at the start of each stretch, and at the end."""
    point = variable(start[0], 0), variable(start[1], 1), variable(start[2], 2), variable(start[3], 3)
    horizontal = vertical = (0, 1.0, 0.0)
    count, width = len(atoms.nodes), atoms.normal.shape[1]
    for n in range(count + 1):
        _record(pointer(trail, 20 * n), point)
        point = affine(pointer(maps, 20 * n), point)
        horizontal, vertical = _wind(horizontal, point[0], 0), _wind(vertical, point[2], 1)
        if n == count:
            break
        i = atoms.nodes[n]
        kind, item, p = atoms.kind[i], atoms.item[i], pointer(atoms.parameters, i * tables.PARAMETERS)
        if kind == tables.FOREIGN:
            point = call_out(atoms.callback, item, delta, point)
        elif kind != tables.MARK:
            b, a = pointer(atoms.normal, item * width), pointer(atoms.skew, item * width)
            if kind <= tables.E2_KICK and atoms.order[item] > 1:
                by, bx = field(b, a, 2, atoms.order[item], point[0], point[2])
                point = point[0], point[1] - p[0] * by, point[2], point[3] + p[0] * bx
            if kind != tables.KICK:
                point = special(kind, p, b[1], b[2], delta, point)
    _record(pointer(trail, 20 * (count + 1)), point)
    return horizontal[0], vertical[0]


Block = tuple[float, float, float, float]


@formula
def _block(m: Pointer, row: int, column: int) -> Block:
    i = 10 * row + 2 * column
    return m[i], m[i + 1], m[i + 5], m[i + 6]


@formula
def _product(a: Block, b: Block) -> Block:
    return a[0] * b[0] + a[1] * b[2], a[0] * b[1] + a[1] * b[3], a[2] * b[0] + a[3] * b[2], a[2] * b[1] + a[3] * b[3]


@formula
def _mix(s: float, a: Block, t: float, b: Block) -> Block:
    return s * a[0] + t * b[0], s * a[1] + t * b[1], s * a[2] + t * b[2], s * a[3] + t * b[3]


@formula
def _adjugate(a: Block) -> Block:
    return a[3], -a[1], -a[2], a[0]


@formula
def _determinant(a: Block) -> float:
    return a[0] * a[3] - a[1] * a[2]


@formula
def _inverse(a: Block) -> Block:
    return _mix(1 / _determinant(a), _adjugate(a), 0.0, a)


@routine
def _newton_step(m: Pointer, orbit: Pointer) -> tuple[float, float, float, float]:
    """Solve (1 − M) step = end − start by blocks. A residual is the first column of a block."""
    unit = (1.0, 0.0, 0.0, 1.0)
    rx, ry = (m[4] - orbit[0], 0.0, m[9] - orbit[1], 0.0), (m[14] - orbit[2], 0.0, m[19] - orbit[3], 0.0)
    vertical = _inverse(_mix(1.0, unit, -1.0, _block(m, 1, 1)))
    link = _product(_block(m, 0, 1), vertical)
    reduced = _mix(1.0, _mix(1.0, unit, -1.0, _block(m, 0, 0)), -1.0, _product(link, _block(m, 1, 0)))
    x = _product(_inverse(reduced), _mix(1.0, rx, 1.0, _product(link, ry)))
    y = _product(vertical, _mix(1.0, ry, 1.0, _product(_block(m, 1, 0), x)))
    return x[0], x[2], y[0], y[2]


@routine
def _mode(a: Block, half_turns: int, top: Block, bottom: Block, modes: Pointer) -> float:
    """One mode's two columns of the normalising map, and its phase advance in turns: NaN if it is unstable."""
    cos, excess = (a[0] + a[3]) / 2, (a[0] - a[3]) / 2
    sin = math.copysign(math.sqrt(-a[1] * a[2] - excess * excess), a[1])
    root = math.sqrt(a[1] / sin)
    twiss = (root, 0.0, -excess / sin / root, 1 / root)
    modes[0], modes[1], modes[4], modes[5] = _product(top, twiss)
    modes[8], modes[9], modes[12], modes[13] = _product(bottom, twiss)
    fraction = math.atan2(sin, cos) / (2 * math.pi)
    if not math.isfinite(root + fraction):
        return math.nan
    return fraction + math.floor(half_turns / 2 + 0.75 - fraction)


@routine
def _decouple(m: Pointer, half_turns: tuple[int, int], modes: Pointer) -> tuple[float, float]:
    """The normal modes of Sagan and Rubin, Phys. Rev. ST Accel. Beams 2, 074001 (1999), eqs. 2 to 11."""
    xx, xy, yx, yy = _block(m, 0, 0), _block(m, 0, 1), _block(m, 1, 0), _block(m, 1, 1)
    h, trace = _mix(1.0, xy, 1.0, _adjugate(yx)), xx[0] + xx[3] - yy[0] - yy[3]
    gamma, factor = 1.0, 0.0
    if abs(h[0]) + abs(h[1]) + abs(h[2]) + abs(h[3]) > 1e-12:
        root = math.sqrt(trace * trace + 4 * _determinant(h))
        gamma = math.sqrt((1 + abs(trace) / root) / 2)
        factor = -math.copysign(1.0, trace) / (gamma * root)
    c, diagonal = _mix(factor, h, 0.0, h), (gamma, 0.0, 0.0, gamma)
    minus = _mix(-1.0, _adjugate(c), 0.0, c)
    first = _mode(_mix(1.0, xx, 1 / gamma, _product(xy, minus)), half_turns[0], diagonal, minus, modes)
    return first, _mode(_mix(1.0, yy, 1 / gamma, _product(yx, c)), half_turns[1], c, diagonal, pointer(modes, 2))


@routine
def _solve(atoms: Atoms, maps: Array, delta: float, tolerance: float, trail: Array, result: Pointer) -> int:
    end = pointer(trail, 20 * (len(trail) - 1))
    for _ in range(_NEWTON_STEPS):
        half_turns = _pass(atoms, maps, delta, result, trail)
        step = _newton_step(end, result)
        size = abs(step[0]) + abs(step[1]) + abs(step[2]) + abs(step[3])
        if not size < 1:
            break
        for i in range(4):
            result[ORBIT + i] += step[i]
        if size < tolerance:
            x, y = _decouple(end, half_turns, pointer(result, MODES))
            if math.isnan(x + y):
                return UNSTABLE
            result[TUNES], result[TUNES + 1] = x * atoms.periodicity, y * atoms.periodicity
            return STABLE
    return NO_ORBIT


@kernel
def follow_orbit(
    atoms: Atoms, folds: Folds, deltas: Array, start: Array, tolerance: float, box: Array, trail: Array, results: Array
) -> int:
    """Solve the optics at evenly spaced `deltas` in turn, from the guess `start`, a row of `results` each.

    It stops after the first whose tunes are not inside `box` (x low, high, y low, high; NaN never stops). `trail`
    holds the last pass, and the slot of its maps is returned. With no `tolerance` it makes one pass from `start`.
    """
    slot, run = 0, 0
    orbit = (start[0], start[1], start[2], start[3])
    for k in range(len(deltas)):
        slot, row = slot_for(atoms, folds, deltas[k]), results[k]
        for i in range(4):
            row[i] = orbit[i]
            if run >= 3:
                row[i] = 3 * (orbit[i] - results[k - 2, i]) + results[k - 3, i]
            elif run == 2:
                row[i] = 2 * orbit[i] - results[k - 2, i]
        if tolerance == 0:
            _pass(atoms, folds.maps[slot], deltas[k], pointer(row, 0), trail)
            break
        row[STATUS] = _solve(atoms, folds.maps[slot], deltas[k], tolerance, trail, pointer(row, 0))
        run = 0 if row[STATUS] == NO_ORBIT else run + 1
        if run:
            orbit = (row[0], row[1], row[2], row[3])
        inside = row[STATUS] == STABLE and box[0] < row[TUNES] < box[1] and box[2] < row[TUNES + 1] < box[3]
        if not inside and not math.isnan(box[0]):
            break
    return slot
