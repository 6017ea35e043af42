"""6D tracking with folded maps whose terms are polynomials in u = δ/(1 + δ), and RF and radiation once a period."""

from typing import NamedTuple

from variator.tracking.kernels import tables
from variator.tracking.kernels.jit import Array, Number, Point, Pointer, formula, kernel, pointer, routine
from variator.tracking.kernels.lanes import load, store
from variator.tracking.kernels.six.common import FILL, bounded, filled, hand_over, repack, rf_kick, unpack
from variator.tracking.kernels.steps import affine, field, special

# Instructions, with their coefficients. The count that follows one is explained after the colon.
DRIFT = 0  # length
SEXTUPOLE = 1  # the length of a drift; b3 L
FLAT = 2  # 8 terms of the path; for each power, highest first, 2×3 for x and 2×2 for y: the degree
COUPLED = 3  # 14 terms of the path; for each power a 4×5 map: the degree
MULTIPOLE = 4  # normal terms, then skew terms, each from the dipole up: the order
CHAMBER = 5  # 2×5 terms for x and y over the half-widths: the shape
SPECIAL = 6  # b2, b3; the node's parameters: the node's kind
FOREIGN = 7  # none: the element's position

TERM = 3
"""A term of the path or of a chamber is a parabola in u, lowest power first."""

# The numbers that close a period.
RF = 0  # three, as `rf_kick` takes them
LOSS = 3  # a parabola in δ
DAMPING = 6  # in x and in y
ORBIT = 8  # four coordinates of the closed orbit, then four of the dispersion
PATH_DEGREE = 4
LENGTH = 16  # the path that depends on u alone, highest power first
CLOSING = LENGTH + PATH_DEGREE + 1


class Program(NamedTuple):
    code: Array
    """Pairs of an instruction and its count."""
    numbers: Array
    closing: Array
    callback: int


@formula
def _term(c: Pointer, i: int, u: Number) -> Number:
    k = pointer(c, TERM * i)
    return k[0] + u * (k[1] + u * k[2])


@formula
def _plane_path(c: Pointer, u: Number, x: Number, px: Number) -> Number:
    return x * (x * _term(c, 0, u) + px * _term(c, 1, u)) + (px * px) * _term(c, 2, u)


@formula
def _dot(c: Pointer, u: Number, point: Point) -> Number:
    x, px, y, py = point
    return x * _term(c, 0, u) + px * _term(c, 1, u) + y * _term(c, 2, u) + py * _term(c, 3, u)


@formula
def _flat(c: Pointer, degree: int, u: Number, point: Point) -> Point:
    x, px, y, py = point
    a, b, d, e = c[2] + c[0] * x + c[1] * px, c[5] + c[3] * x + c[4] * px, c[6] * y + c[7] * py, c[8] * y + c[9] * py
    for _ in range(degree):
        c = pointer(c, 10)
        a, b = c[2] + c[0] * x + c[1] * px + u * a, c[5] + c[3] * x + c[4] * px + u * b
        d, e = c[6] * y + c[7] * py + u * d, c[8] * y + c[9] * py + u * e
    return a, b, d, e


@formula
def _coupled(c: Pointer, degree: int, u: Number, point: Point) -> Point:
    a, b, d, e = affine(c, point)
    for _ in range(degree):
        c = pointer(c, 20)
        more = affine(c, point)
        a, b, d, e = more[0] + u * a, more[1] + u * b, more[2] + u * d, more[3] + u * e
    return a, b, d, e


@routine
def _period(program: Program, packs: Array, number: int) -> None:
    pack, code, c, k = packs[number], pointer(program.code, 0), pointer(program.numbers, 0), pointer(program.closing, 0)
    (x, px, y, py, delta, ct), fill = unpack(pack), load(pack, FILL)
    # Half of the loss comes first, so that the period sees its mean momentum.
    delta = delta - 0.5 * (k[LOSS] + delta * (k[LOSS + 1] + delta * k[LOSS + 2]))
    u = delta / (1 + delta)
    scale, path = 1 - u, k[LENGTH] * u + k[LENGTH + 1]
    for power in range(2, PATH_DEGREE + 1):
        path = path * u + k[LENGTH + power]
    for i in range(len(program.code)):
        instruction, count = code[2 * i], code[2 * i + 1]
        if instruction <= SEXTUPOLE:
            step = c[0] * scale
            dx, dy = step * px, step * py
            x, y, path = x + dx, y + dy, path + (0.5 * scale) * (dx * px + dy * py)
            if instruction == SEXTUPOLE:
                px, py = px - c[1] * (x * x - y * y), py + (2 * c[1]) * x * y
            c = pointer(c, 1 + instruction)
        elif instruction <= COUPLED:
            path = path + _plane_path(c, u, x, px) + _plane_path(pointer(c, 3 * TERM), u, y, py)
            path = path + x * _term(c, 6, u) + px * _term(c, 7, u)
            if instruction == FLAT:
                x, px, y, py = _flat(pointer(c, 8 * TERM), count, u, (x, px, y, py))
                c = pointer(c, 8 * TERM + 10 * (count + 1))
            else:
                path = path + y * (_term(c, 8, u) + x * _term(c, 10, u) + px * _term(c, 12, u))
                path = path + py * (_term(c, 9, u) + x * _term(c, 11, u) + px * _term(c, 13, u))
                x, px, y, py = _coupled(pointer(c, 14 * TERM), count, u, (x, px, y, py))
                c = pointer(c, 14 * TERM + 20 * (count + 1))
        elif instruction == MULTIPOLE:
            by, bx = field(c, pointer(c, count + 1), 2, count, x, y)
            px, py, c = px - by, py + bx, pointer(c, 2 * count + 2)
        elif instruction == CHAMBER:
            horizontal = _term(c, 4, u) + _dot(c, u, (x, px, y, py))
            fill = filled(fill, count, horizontal, _term(c, 9, u) + _dot(pointer(c, 5 * TERM), u, (x, px, y, py)))
            c = pointer(c, 10 * TERM)
        elif instruction == SPECIAL:
            if count == tables.E2_DRIFT:
                path = path + (0.5 * c[2]) * (1 + c[3] * x) * scale * scale * (px * px + py * py)
            x, px, y, py = special(count, pointer(c, 2), c[0], c[1], delta, (x, px, y, py))
            c = pointer(c, 2 + tables.PARAMETERS)
        else:
            repack(pack, (x, px, y, py, delta, path))
            hand_over(program.callback, count, number)
            x, px, y, py, _, path = unpack(pack)

    # Betatron motion damps about the off-momentum orbit.
    o = pointer(k, ORBIT)
    x, px = x - k[DAMPING] * (x - o[0] - o[4] * delta), px - k[DAMPING] * (px - o[1] - o[5] * delta)
    y, py = y - k[DAMPING + 1] * (y - o[2] - o[6] * delta), py - k[DAMPING + 1] * (py - o[3] - o[7] * delta)
    ct = ct + path
    delta = delta + (rf_kick(pointer(k, RF), ct) - 0.5 * (k[LOSS] + delta * (k[LOSS + 1] + delta * k[LOSS + 2])))
    repack(pack, (x, px, y, py, delta, ct))
    store(pack, FILL, bounded(fill, (x, px, y, py, delta, ct)))


@kernel
def run_quick(program: Program, packs: Array, passes: int) -> None:
    """Take every pack through so many periods."""
    for number in range(len(packs)):
        for _ in range(passes):
            _period(program, packs, number)
