"""The closed orbit by Newton's method with analytic Jacobians, and the whole tunes about it."""

import math

from variator.arrays import AnyArray
from variator.tracking.kernels import tables
from variator.tracking.kernels.blocks import UNIT, block, inverse, mix, product
from variator.tracking.kernels.callback import call_out
from variator.tracking.kernels.coordinates import PX, PY, Number, X, Y
from variator.tracking.kernels.elements.lumped import Potential, gradient
from variator.tracking.kernels.fold import slot_for
from variator.tracking.kernels.jets import derivative, identity_at, load_map, store_map
from variator.tracking.kernels.jit import Pointer, formula, kernel, pointer, read, routine
from variator.tracking.kernels.maps import D1, D2, D3, D4, MAP_SIZE, affine
from variator.tracking.kernels.modes import decouple
from variator.tracking.kernels.multipoles import field
from variator.tracking.kernels.stepping import JETS, run_steps
from variator.tracking.kernels.tables import X_HIGH, X_LOW, Y_HIGH, Y_LOW, Atoms, Folds, Kick, StepRun

STABLE, UNSTABLE, NO_ORBIT = 0, 1, 2

# The places in a row of results.
CLOSED_ORBIT = 0  # x, px, y, py
TUNES = 4  # of the whole ring
MODES = 6  # the 4×4 map from normal coordinates
STATUS = 22
RESULT_SIZE = 23

_NEWTON_STEPS = 20
_DIVERGED = 1.0
"""In m or rad: after a step this long, no orbit will be found."""


@formula
def _count_half_turns(winding: tuple[int, float, float], position: Number, plane: int) -> tuple[int, float, float]:
    """R12 goes as the sine of the betatron phase, so it changes sign each half-turn.

    `winding` holds the count so far, and the last R11 and R12.
    """
    count, cos, sin = winding
    new_cos, new_sin = derivative(position, 2 * plane), derivative(position, 2 * plane + 1)
    if (new_sin < 0) != (sin < 0):
        count += 1 if cos * new_sin > sin * new_cos else -1
    return count, new_cos, new_sin


@routine
def _one_period(atoms: Atoms, maps: AnyArray, delta: float, start: Pointer, transfer: AnyArray) -> tuple[int, int]:
    """Track from `start`, fill `transfer` as in `Optics`, and return the half-turns of phase in x and y."""
    point = identity_at(start[0], start[1], start[2], start[3])
    horizontal = vertical = (0, 1.0, 0.0)
    count, width = len(atoms.nodes), atoms.normal.shape[1]
    for n in range(count + 1):
        store_map(pointer(transfer, MAP_SIZE * n), point)
        point = affine(pointer(maps, MAP_SIZE * n), point)
        horizontal, vertical = _count_half_turns(horizontal, point[X], 0), _count_half_turns(vertical, point[Y], 1)
        if n == count:
            break
        i = atoms.nodes[n]
        kind, item, p = atoms.kind[i], atoms.item[i], pointer(atoms.parameters, i * tables.PARAMETERS)
        if kind == tables.KICK:
            kick = read(Kick, p)
            b, a = pointer(atoms.normal, item * width), pointer(atoms.skew, item * width)
            by, bx = field(b, a, 2, max(atoms.order[item], 2), point[X], point[Y])
            point = point[X], point[PX] - kick.nonlinear_weight * by, point[Y], point[PY] + kick.nonlinear_weight * bx
            if kick.cancelling_run >= 0:
                lumped = read(Potential, pointer(atoms.lumped, atoms.lumped.shape[1] * n))
                by_x, by_y = gradient(lumped, point[X], point[Y])
                point = point[X], point[PX] - by_x, point[Y], point[PY] - by_y
        elif kind != tables.MARK:
            if kind == tables.FOREIGN:
                point = call_out(atoms.callback, item, delta, point)
            else:
                run = read(StepRun, pointer(atoms.runs, tables.RUN_SIZE * item))
                m = pointer(transfer, MAP_SIZE * (n + 1))
                store_map(m, point)
                run_steps(atoms.steps, JETS, int(run.first), int(run.last), width, delta, m)
                point = load_map(m)
            horizontal, vertical = _count_half_turns(horizontal, point[X], 0), _count_half_turns(vertical, point[Y], 1)
    store_map(pointer(transfer, MAP_SIZE * (count + 1)), point)
    return horizontal[0], vertical[0]


@routine
def _newton_step(m: Pointer, orbit: Pointer) -> tuple[float, float, float, float]:
    """Solve (1 − M) step = end − start by blocks. A residual is the first column of a block."""
    rx = m[D1] - orbit[X], 0.0, m[D2] - orbit[PX], 0.0
    ry = m[D3] - orbit[Y], 0.0, m[D4] - orbit[PY], 0.0
    vertical = inverse(mix(1.0, UNIT, -1.0, block(m, 1, 1)))
    link = product(block(m, 0, 1), vertical)
    reduced = mix(1.0, mix(1.0, UNIT, -1.0, block(m, 0, 0)), -1.0, product(link, block(m, 1, 0)))
    x = product(inverse(reduced), mix(1.0, rx, 1.0, product(link, ry)))
    y = product(vertical, mix(1.0, ry, 1.0, product(block(m, 1, 0), x)))
    return x[0], x[2], y[0], y[2]


@routine
def _solve(atoms: Atoms, maps: AnyArray, delta: float, tolerance: float, transfer: AnyArray, result: Pointer) -> int:
    """Fill a row of results from the guess that it holds, and return the status."""
    end = pointer(transfer, MAP_SIZE * (len(transfer) - 1))
    for _ in range(_NEWTON_STEPS):
        half_turns = _one_period(atoms, maps, delta, result, transfer)
        step = _newton_step(end, result)
        size = abs(step[0]) + abs(step[1]) + abs(step[2]) + abs(step[3])
        if not size < _DIVERGED:
            break
        for i in range(4):
            result[CLOSED_ORBIT + i] += step[i]
        if size < tolerance:
            x, y = decouple(end, half_turns, pointer(result, MODES))
            if math.isnan(x + y):
                return UNSTABLE
            result[TUNES], result[TUNES + 1] = x * atoms.periodicity, y * atoms.periodicity
            return STABLE
    return NO_ORBIT


@kernel
def follow_orbit(
    atoms: Atoms,
    folds: Folds,
    deltas: AnyArray,
    start: AnyArray,
    tolerance: float,
    box: AnyArray,
    transfer: AnyArray,
    results: AnyArray,
) -> int:
    """Solve the optics at evenly spaced `deltas` in turn, from the guess `start`, a row of `results` each.

    It stops after the first whose tunes are not inside `box` (x low, high, y low, high; NaN never stops). `transfer`
    holds the last pass, and the slot of its maps is returned. With no `tolerance` it makes one pass from `start`.
    """
    slot = 0
    found = 0  # orbits in a row, from which the next is extrapolated
    orbit = (start[0], start[1], start[2], start[3])
    for k in range(len(deltas)):
        slot, row = slot_for(atoms, folds, deltas[k]), results[k]
        for i in range(4):
            row[i] = orbit[i]
            if found >= 3:  # a parabola through the last three
                row[i] = 3 * (orbit[i] - results[k - 2, i]) + results[k - 3, i]
            elif found == 2:
                row[i] = 2 * orbit[i] - results[k - 2, i]
        if tolerance == 0:
            _one_period(atoms, folds.maps[slot], deltas[k], pointer(row, 0), transfer)
            break
        row[STATUS] = _solve(atoms, folds.maps[slot], deltas[k], tolerance, transfer, pointer(row, 0))
        found = 0 if row[STATUS] == NO_ORBIT else found + 1
        if found:
            orbit = (row[0], row[1], row[2], row[3])
        inside = box[X_LOW] < row[TUNES] < box[X_HIGH] and box[Y_LOW] < row[TUNES + 1] < box[Y_HIGH]
        if not (row[STATUS] == STABLE and inside) and not math.isnan(box[X_LOW]):
            break
    return slot
