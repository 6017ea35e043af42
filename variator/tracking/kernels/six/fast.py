"""6D tracking with folded maps whose terms are polynomials in u = δ/(1 + δ), and RF and radiation once a period.

Inside a period, positions are divided by 1 + δ, and momenta and the path by its square. Drifts and sextupoles then do
not depend on δ. Any other map is a lens, a drift and a lens if it can be, which is symplectic whatever the errors of
its polynomials.
"""

from typing import NamedTuple

from variator.arrays import AnyArray
from variator.tracking.kernels import lanes
from variator.tracking.kernels.coordinates import DELTA, LOST, PATH, PX, PY, Number, Point, X, Y
from variator.tracking.kernels.jit import ZERO, Pointer, formula, kernel, pointer, routine
from variator.tracking.kernels.lanes import PARTS, if_less, load, load_point, magnitude, store, store_point
from variator.tracking.kernels.multipoles import field
from variator.tracking.kernels.six import instructions as op
from variator.tracking.kernels.six.common import FILL, MOST_WAVES, RF_SIZE, VOLTAGE, bounded, filled, rf_kick
from variator.tracking.kernels.six.fitted_maps import lenses, matrix, over_half_width, polynomial
from variator.tracking.kernels.stepping import PACK_6D, hand_to_pyat, run_on_pack
from variator.tracking.kernels.tables import Steps

# The rows of `FastProgram.scratch` that follow the four scaled coordinates.
U, SCALED_PATH, SCALED_FILL = range(4, 7)
SCRATCH_ROWS = 7


class FastProgram(NamedTuple):
    """One period for one set of strengths; see `instructions`."""

    code: AnyArray
    """Rows of an instruction, its count, and where its numbers begin."""
    numbers: AnyArray
    period_end: AnyArray
    scratch: AnyArray
    """Where a pack is kept inside a period: the formulas need all the registers."""
    steps: Steps
    callback: int


@formula
def _load_part(scratch: AnyArray, part: int) -> tuple[Number, Point, Number]:
    """u, the coordinates and the path of one register's particles."""
    x, px = lanes.load_register(scratch, X * PARTS + part), lanes.load_register(scratch, PX * PARTS + part)
    y, py = lanes.load_register(scratch, Y * PARTS + part), lanes.load_register(scratch, PY * PARTS + part)
    u, path = lanes.load_register(scratch, U * PARTS + part), lanes.load_register(scratch, SCALED_PATH * PARTS + part)
    return u, (x, px, y, py), path


@formula
def _store_part(scratch: AnyArray, part: int, result: tuple[Point, Number]) -> None:
    (x, px, y, py), path = result
    lanes.store_register(scratch, SCALED_PATH * PARTS + part, path)
    lanes.store_register(scratch, X * PARTS + part, x)
    lanes.store_register(scratch, PX * PARTS + part, px)
    lanes.store_register(scratch, Y * PARTS + part, y)
    lanes.store_register(scratch, PY * PARTS + part, py)


@formula
def _scaled(point: Point, factor: Number) -> Point:
    square = factor * factor
    return point[X] * factor, point[PX] * square, point[Y] * factor, point[PY] * square


@routine
def _run_unscaled(program: FastProgram, pack: AnyArray, row: int) -> None:
    """The instructions that work in pyAT's own coordinates, on the scaled ones in the pack."""
    instruction, count = program.code[row, op.INSTRUCTION], program.code[row, op.COUNT]
    c = pointer(program.numbers, program.code[row, op.FIRST_NUMBER])
    delta, ct = load(pack, DELTA), load(pack, PATH)
    x, px, y, py = _scaled(load_point(program.scratch), 1 + delta)
    scale = 1 / (1 + delta)
    if instruction == op.MULTIPOLE:
        by, bx = field(c, pointer(c, count + 1), 2, count, x, y)
        px, py = px - by, py + bx
    else:
        lanes.store_particle(pack, (x, px, y, py, delta, ct))
        if instruction == op.STEPS:
            run_on_pack(program.steps, PACK_6D, count, count + int(c[0]), 0.0, pack)
        else:
            hand_to_pyat(program.callback, count, PACK_6D, 0.0, pack)
        x, px, y, py, _, ct = lanes.load_particle(pack)
    store_point(program.scratch, _scaled((x, px, y, py), scale))
    store(pack, PATH, ct)


@formula
def _drift(c: Pointer, point: Point, scratch: AnyArray) -> Point:
    x, px, y, py = point
    x, y = (x + c[op.SHIFT_X]) + c[op.LENGTH] * px, (y + c[op.SHIFT_Y]) + c[op.LENGTH] * py
    store(scratch, SCALED_PATH, load(scratch, SCALED_PATH) + c[op.HALF_LENGTH] * (px * px + py * py))
    return x, px, y, py


@routine
def _run(program: FastProgram, packs: AnyArray, number: int, first: int, last: int) -> None:
    """Take a pack through the instructions from `first` to before `last`, at fixed δ."""
    # Given the pack itself, and not its number, this compiles to code that is a tenth slower.
    pack, scratch, code, numbers = packs[number], program.scratch, pointer(program.code, 0), program.numbers
    delta = load(pack, DELTA)
    store_point(scratch, _scaled(load_point(pack), 1 / (1 + delta)))
    store(scratch, U, delta / (1 + delta))
    store(scratch, SCALED_PATH, 0 * delta)
    store(scratch, SCALED_FILL, 0 * delta)
    for row in range(first, last):
        line = pointer(code, op.CODE_COLUMNS * row)
        instruction, count, c = line[op.INSTRUCTION], line[op.COUNT], pointer(numbers, line[op.FIRST_NUMBER])
        if instruction == op.SEXTUPOLES:
            point = load_point(scratch)
            while True:
                x, px, y, py = point
                point = x, px + (c[op.PX_YY] * y) * y + (c[op.PX_XX] * x) * x, y, py + (c[op.PY_XY] * x) * y
                count, c = count - 1, pointer(c, op.SEXTUPOLE_SIZE)
                if count == 0:
                    break
                point = _drift(c, point, scratch)
            store_point(scratch, point)
        # Maps go one register at a time, which leaves room for their polynomials. Each degree has its own code.
        elif instruction == op.COUPLED_LENSES and count == 2:
            for part in range(PARTS):
                _store_part(scratch, part, lenses(c, 2, True, *_load_part(scratch, part)))
        elif instruction == op.FLAT_LENSES and count == 2:
            for part in range(PARTS):
                _store_part(scratch, part, lenses(c, 2, False, *_load_part(scratch, part)))
        elif instruction == op.COUPLED_LENSES and count == 3:
            for part in range(PARTS):
                _store_part(scratch, part, lenses(c, 3, True, *_load_part(scratch, part)))
        elif instruction == op.FLAT_LENSES and count == 3:
            for part in range(PARTS):
                _store_part(scratch, part, lenses(c, 3, False, *_load_part(scratch, part)))
        elif instruction <= op.COUPLED_LENSES:
            for part in range(PARTS):
                _store_part(scratch, part, lenses(c, 4, True, *_load_part(scratch, part)))
        elif instruction == op.OCTUPOLE:
            x, px, y, py = load_point(scratch)
            momentum, xx, yy = 1 + load(pack, DELTA), x * x, y * y
            store(scratch, PX, px + (momentum * x) * (c[op.PX_XXX] * xx + c[op.PX_XYY] * yy))
            store(scratch, PY, py + (momentum * y) * (c[op.PX_XYY] * xx + c[op.PY_YYY] * yy))
        elif instruction == op.CHAMBER:
            u, point = load(scratch, U), load_point(scratch)
            horizontal, vertical = over_half_width(c, u, point), over_half_width(pointer(c, op.CHAMBER_ROW), u, point)
            store(scratch, SCALED_FILL, filled(load(scratch, SCALED_FILL), count, horizontal, vertical))
        elif instruction == op.DRIFT:
            store_point(scratch, _drift(c, load_point(scratch), scratch))
        elif instruction == op.MATRIX:
            for part in range(PARTS):
                _store_part(scratch, part, matrix(c, count, *_load_part(scratch, part)))
        else:
            _run_unscaled(program, pack, row)

    delta = load(pack, DELTA)
    store_point(pack, _scaled(load_point(scratch), 1 + delta))
    square = (1 + delta) * (1 + delta)
    store(pack, PATH, load(pack, PATH) + square * load(scratch, SCALED_PATH))
    fill, here = load(pack, FILL), square * load(scratch, SCALED_FILL)
    store(pack, FILL, if_less(fill, here, here, fill))


@routine
def _period(program: FastProgram, packs: AnyArray, number: int) -> None:
    """Take a pack through one period, with its radiation and its RF."""
    pack, end = packs[number], pointer(program.period_end, 0)
    # Half of the loss comes first, so that the period sees its mean momentum.
    delta = load(pack, DELTA)
    store(pack, DELTA, delta - 0.5 * polynomial(pointer(end, op.END_LOSS), 2, delta))
    _run(program, packs, number, ZERO, len(program.code))

    # Betatron motion damps about the off-momentum orbit.
    x, px, y, py, delta, ct = lanes.load_particle(pack)
    orbit, dispersion = pointer(end, op.END_ORBIT), pointer(end, op.END_DISPERSION)
    x = x - end[op.END_DAMPING] * (x - orbit[X] - dispersion[X] * delta)
    px = px - end[op.END_DAMPING] * (px - orbit[PX] - dispersion[PX] * delta)
    y = y - end[op.END_DAMPING + 1] * (y - orbit[Y] - dispersion[Y] * delta)
    py = py - end[op.END_DAMPING + 1] * (py - orbit[PY] - dispersion[PY] * delta)
    ct = ct + polynomial(pointer(end, op.END_PATH), op.END_PATH_DEGREE, delta / (1 + delta))
    delta = delta + (rf_kick(pointer(end, op.END_RF), ct) - 0.5 * polynomial(pointer(end, op.END_LOSS), 2, delta))
    for further in range(1, MOST_WAVES):
        wave = pointer(end, op.END_RF + RF_SIZE * further)
        if wave[VOLTAGE] != 0:
            delta = delta + rf_kick(wave, ct)
    lanes.store_particle(pack, (x, px, y, py, delta, ct))
    fill = bounded(load(pack, FILL), (x, px, y, py, delta, ct))
    fill = if_less(magnitude(delta), end[op.END_LIMITS], fill, LOST)
    store(pack, FILL, if_less(magnitude(ct), end[op.END_LIMITS + 1], fill, LOST))


@kernel
def run_fast(program: FastProgram, packs: AnyArray, periods: int, least: int, most: int, occupied: AnyArray) -> int:
    """Take the first pack through at most `most` turns, each of `periods` periods, and return how many it ran.

    After `least` turns it stops as soon as a particle is lost in a lane whose entry in `occupied` is not 0.
    """
    for turn in range(1, most + 1):
        for _ in range(periods):
            _period(program, packs, ZERO)
        if turn >= least:
            for lane in range(len(occupied)):
                if occupied[lane] and not packs[0, FILL, lane] < 1:
                    return turn
    return most


@kernel
def run_to_end(program: FastProgram, packs: AnyArray, firsts: AnyArray, starts: AnyArray) -> None:
    """Fill `packs` with the rows of `starts`, each tracked from its instruction in `firsts`, which ascend."""
    width = packs.shape[2]
    for particle in range(len(starts)):
        number, lane = particle // width, particle % width
        for row in range(packs.shape[1]):
            packs[number, row, lane] = starts[particle, row] if row < FILL else 0.0
        closes = lane == width - 1 or particle == len(starts) - 1
        last = len(program.code) if closes else firsts[particle + 1]
        if last > firsts[particle]:
            _run(program, packs, number, firsts[particle], last)
