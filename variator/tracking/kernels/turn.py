"""One turn for a pack of particles: the loop where nearly all the time goes.

Coordinates are deviations from a reference orbit. An uncoupled map between two kicks is a lens, a drift and a lens,
and the lenses join the kicks, so that a sextupole kick with all the optics before it costs eight multiply-adds.
"""

import math

from variator.tracking.kernels import tables
from variator.tracking.kernels.callback import call_out
from variator.tracking.kernels.jit import Array, Number, Point, Pointer, formula, pointer, routine
from variator.tracking.kernels.lanes import if_less, load, magnitude, nearest_integer, store
from variator.tracking.kernels.steps import affine, field, quadrupole_fringe, special
from variator.tracking.kernels.tables import Program

# Instructions. The count that follows one is a number of repeats unless said otherwise.
SEXTUPOLE = 0  # drift x, y; lens x, y; k2, −2 k2
OCTUPOLE = 1  # the same; k3, −3 k3
FLAT_ELLIPSE = 2  # x and y over the half-axes, from their own planes: 2 × 3
PLANES = 3  # a 2×2 matrix for each plane
FRINGE = 4  # the orbit before and after; u
MULTIPOLE = 5  # drift x, y; lens x, y; normal terms; skew terms. The count is the order
COUPLED = 6  # a 4×5 map
CHAMBER = 7  # x and y over the half-widths: 2 × 5. The count is the shape
PHASE = 8  # a 4×5 map to normal coordinates; the linear phase advances since the last reading, in turns
SPECIAL = 9  # the orbit before and after; b2, b3; the node's parameters. The count is the node's kind

# Rows of a pack's state, after x, px, y, py.
FILL = 4  # the closest approach to the chamber: 1 or more, or NaN, is a loss
ANGLE = 5  # two rows: the betatron phases at the last reading, in turns; NaN before the first
SLIP = 7  # two rows: the phases gained over linear motion, in turns
ROWS = 9


@formula
def _angle(cos: Number, sin: Number) -> Number:
    """atan2 in turns, to 2e-6 (Abramowitz and Stegun 4.4.47). The errors of successive readings cancel in the sum."""
    c, s = magnitude(cos), magnitude(sin)
    t = if_less(s, c, s, c) / (if_less(s, c, c, s) + 1e-30)
    tt = t * t
    angle = t * (0.9998660 + tt * (-0.3302995 + tt * (0.1801410 + tt * (-0.0851330 + tt * 0.0208351))))
    angle = angle * (0.5 / math.pi)
    angle = if_less(s, c, angle, 0.25 - angle)
    angle = if_less(cos, 0.0, 0.5 - angle, angle)
    return if_less(sin, 0.0, 0.0 - angle, angle)


@formula
def _read_phases(c: Pointer, point: Point, state: Array) -> None:
    normal = affine(c, point)
    for plane in range(2):
        angle = _angle(normal[2 * plane], 0.0 - normal[2 * plane + 1])
        slip = angle - load(state, ANGLE + plane) - c[20 + plane]
        slip = slip - nearest_integer(slip)
        store(state, SLIP + plane, load(state, SLIP + plane) + if_less(slip, 1.0, slip, 0.0))
        store(state, ANGLE + plane, angle)


@formula
def _chamber(shape: int, c: Pointer, point: Point) -> Number:
    x, px, y, py = point
    u = c[4] + c[0] * x + c[1] * px + c[2] * y + c[3] * py
    v = c[9] + c[5] * x + c[6] * px + c[7] * y + c[8] * py
    if shape == tables.ELLIPSE:
        return u * u + v * v
    u, v = magnitude(u), magnitude(v)
    return if_less(u, v, v, u)


@routine
def run_turn(program: Program, state: Array) -> None:
    """Advance the pack in `state` by one turn of the whole ring."""
    x, px, y, py, fill = load(state, 0), load(state, 1), load(state, 2), load(state, 3), load(state, FILL)
    code, wait = pointer(program.code, 0), 0
    for _ in range(program.periodicity):
        c = pointer(program.numbers, 0)
        wait = program.phase_stride - 1 if wait == 0 else wait - 1
        for i in range(len(program.code)):
            instruction, count = code[2 * i], code[2 * i + 1]
            if instruction == SEXTUPOLE:
                for _ in range(count):
                    x, y = x + c[0] * px, y + c[1] * py
                    px = px - (c[4] * y) * y + (c[2] + c[4] * x) * x
                    py = py + (c[3] + c[5] * x) * y
                    c = pointer(c, 6)
            elif instruction == OCTUPOLE:
                for _ in range(count):
                    x, y = x + c[0] * px, y + c[1] * py
                    yy = y * y
                    px = px + (c[7] * x - c[4]) * yy + (c[2] + (c[4] + c[6] * x) * x) * x
                    py = py + (c[3] + c[6] * yy + (c[5] + c[7] * x) * x) * y
                    c = pointer(c, 8)
            elif instruction == FLAT_ELLIPSE:
                for _ in range(count):
                    u, v = c[2] + c[0] * x + c[1] * px, c[5] + c[3] * y + c[4] * py
                    u = u * u + v * v
                    fill = if_less(fill, u, u, fill)
                    c = pointer(c, 6)
            elif instruction == PLANES:
                x, px, y, py = c[0] * x + c[1] * px, c[2] * x + c[3] * px, c[4] * y + c[5] * py, c[6] * y + c[7] * py
                c = pointer(c, 8)
            elif instruction == FRINGE:
                x, px, y, py = quadrupole_fringe(c[8], (x + c[0], px + c[1], y + c[2], py + c[3]))
                x, px, y, py = x - c[4], px - c[5], y - c[6], py - c[7]
                c = pointer(c, 9)
            elif instruction == MULTIPOLE:
                x, y = x + c[0] * px, y + c[1] * py
                by, bx = field(pointer(c, 3), pointer(c, 3 + count), 1, count, x, y)
                px, py = px + c[2] * x - by, py + c[3] * y + bx
                c = pointer(c, 4 + 2 * count)
            elif instruction == COUPLED:
                x, px, y, py = affine(c, (x, px, y, py))
                c = pointer(c, 20)
            elif instruction == CHAMBER:
                u = _chamber(count, c, (x, px, y, py))
                fill = if_less(fill, u, u, fill)
                c = pointer(c, 10)
            elif instruction == PHASE:
                if wait == 0:
                    _read_phases(c, (x, px, y, py), state)
                c = pointer(c, 22)
            else:
                point = x + c[0], px + c[1], y + c[2], py + c[3]
                if count == tables.FOREIGN:
                    x, px, y, py = call_out(program.callback, int(c[8]), program.delta, point)
                else:
                    x, px, y, py = special(count, pointer(c, 10), c[8], c[9], program.delta, point)
                x, px, y, py = x - c[4], px - c[5], y - c[6], py - c[7]
                c = pointer(c, 10 + tables.PARAMETERS)
    # As in pyAT, a coordinate beyond 1 is a loss wherever the chamber is.
    for row, value in enumerate((x, px, y, py)):
        store(state, row, value)
        fill = if_less(magnitude(value), 1.0, fill, 2.0)
    store(state, FILL, fill)


@routine
def launch(state: Array, lane: int, x: float, px: float, y: float, py: float) -> None:
    """Put a new particle in a lane. One on the reference orbit keeps an idle lane harmless."""
    state[0, lane], state[1, lane], state[2, lane], state[3, lane], state[FILL, lane] = x, px, y, py, 0
    for plane in range(2):
        state[ANGLE + plane, lane], state[SLIP + plane, lane] = math.nan, 0


@formula
def tune_shift(program: Program, state: Array, lane: int, plane: int, turns: int) -> float:
    """The mean tune over `turns` turns, less the linear one."""
    return state[SLIP + plane, lane] / max(turns - program.unread, 1e-9)
