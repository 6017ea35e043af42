"""pyAT's 6D pass methods, step for step, on packs of particles."""

import math
from typing import NamedTuple

from variator.tracking.kernels import tables
from variator.tracking.kernels.jit import Array, Number, Pointer, formula, kernel, pointer, routine
from variator.tracking.kernels.lanes import load, store
from variator.tracking.kernels.six.common import (
    FILL,
    Particle,
    bounded,
    filled,
    hand_over,
    repack,
    rf_kick,
    sine,
    unpack,
)
from variator.tracking.kernels.steps import e2_drift, e2_edge, e2_kick, field, quadrupole_fringe, sloped_edge

# Steps beyond the atoms of `tables`, with their parameters. A WATCH here holds its chamber: shape, centre, half-widths.
SLICE = 20  # one fourth-order step of a magnet: length, curvature, 1 if it is an E2 bend, 1 if it radiates
CORRECTOR = 21  # length, the two kicks
CAVITY = 22  # as `rf_kick` takes them; the path by which the wave slips in each pass


class Line(NamedTuple):
    """One period as a list of steps."""

    kind: Array
    item: Array
    """The row in `normal`, `skew` or `matrices` that the step uses, or the position of a foreign element."""
    parameters: Array
    matrices: Array
    """(n, 6, 7): the last column is the shift."""
    normal: Array
    skew: Array
    order: Array
    radiation: float
    """2 re γ³ / 3, in m. With 0 nothing radiates."""
    callback: int


@formula
def _drift(length: float, h: float, scale: Number, r: Particle) -> Particle:
    """`h` is the curvature in an E2 bend, else 0."""
    x, px, y, py, delta, ct = r
    step = length * scale
    path = (0.5 * step) * scale * (px * px + py * py)
    if h == 0:
        return x + step * px, px, y + step * py, py, delta, ct + path
    after = e2_drift(length, h, scale, (x, px, y, py))
    return after[0], after[1], after[2], after[3], delta, ct + path * (1 + h * x)


@formula
def _kick(length: float, h: float, e2: bool, glow: float, b: Pointer, a: Pointer, order: int, r: Particle) -> Particle:
    """A multipole kick. With `glow`, the particle first radiates along its own direction (Sands, SLAC-121, eq. 4.4)."""
    x, px, y, py, delta, ct = r
    by, bx = field(b, a, 1, order, x, y)
    by, bx, before = by + b[0], bx + a[0], delta
    if glow:
        if e2:
            cubic = h * (b[1] * h - b[2])
            by, bx = by + (cubic * x - b[1] * h) * y * y * 0.5, bx + (cubic / 6) * y * y * y
        momentum, radius, total = 1 + delta, 1 + h * x, by + h
        scale = 1 / momentum
        slope_x, slope_y = px * scale, py * scale
        slopes, along = slope_x * slope_x + slope_y * slope_y, bx * slope_y - total * slope_x
        across = ((total * total + bx * bx) * radius * radius + along * along) / (radius * radius + slopes)
        delta = delta - (glow * length) * momentum * momentum * across * (radius + 0.5 * slopes)
        px, py = slope_x * (1 + delta), slope_y * (1 + delta)
    if e2:
        before = delta
        _, px, _, py = e2_kick(length, h, b[1], b[2], (x, px, y, py))
    return x, px - length * (by - h * (before - h * x)), y, py + length * bx, delta, ct + (length * h) * x


@formula
def _slice(p: Pointer, glow: float, b: Pointer, a: Pointer, order: int, r: Particle) -> Particle:
    scale = 1 / (1 + r[4])
    for stage in range(4):
        r = _drift(p[0] * (tables.DRIFT_INNER if 0 < stage < 3 else tables.DRIFT_OUTER), p[1] * p[2], scale, r)
        if stage < 3:
            weight = tables.KICK_INNER if stage == 1 else tables.KICK_OUTER
            r = _kick(p[0] * weight, p[1], p[2] != 0, glow, b, a, order, r)
            if glow:
                scale = 1 / (1 + r[4])
    return r


@formula
def _row(m: Pointer, r: Particle) -> Number:
    return m[0] * r[0] + m[1] * r[1] + m[2] * r[2] + m[3] * r[3] + m[4] * r[4] + m[5] * r[5] + m[6]


@formula
def _thin(kind: int, p: Pointer, b: Pointer, a: Pointer, order: int, r: Particle) -> Particle:
    """The steps that keep δ and need no more than their parameters and a field."""
    x, px, y, py, delta, ct = r
    scale, point = 1 / (1 + delta), (x, px, y, py)
    if kind == tables.KICK:
        by, bx = field(b, a, 1, order, x, y)
        px, py = px - (by + b[0]), py + (bx + a[0])
    elif kind == tables.EDGE:
        angle = (p[1] - p[2] * scale) * (0.5 / math.pi)
        vertical = p[0] * sine(angle) / sine(angle + 0.25)
        px, py = px + (p[0] * math.tan(p[1])) * x, py - (vertical * scale if p[3] == 2 else vertical) * y
    elif kind == tables.FRINGE:
        x, px, y, py = quadrupole_fringe((p[0] * b[1] / 12) * scale, point)
        ct = ct + ((x - point[0]) * point[1] + (y - point[2]) * point[3]) * scale
    elif kind == tables.E2_EDGE:
        x, px, y, py = e2_edge(p, b[1], point)
    elif kind == tables.SLOPED_EDGE:
        x, px, y, py = sloped_edge(p, scale, point)
    else:  # CORRECTOR
        step, mean_x, mean_y = p[0] * scale, px + p[1] / 2, py + p[2] / 2
        ct = ct + (0.5 * step) * scale * (mean_x * mean_x + mean_y * mean_y + (p[1] * p[1] + p[2] * p[2]) / 12)
        x, px, y, py = x + step * mean_x, px + p[1], y + step * mean_y, py + p[2]
    return x, px, y, py, delta, ct


@routine
def _run(line: Line, packs: Array, number: int, first: int, last: int, passes: int) -> None:
    """Take one pack through the steps from `first` to before `last`, after so many whole `passes`."""
    pack, width = packs[number], line.normal.shape[1]
    r, fill = unpack(pack), load(pack, FILL)
    for i in range(first, last):
        kind, item, p = line.kind[i], line.item[i], pointer(line.parameters, i * tables.PARAMETERS)
        b, a = pointer(line.normal, item * width), pointer(line.skew, item * width)
        if kind == SLICE:
            r = _slice(p, p[3] * line.radiation, b, a, line.order[item], r)
        elif kind == tables.DRIFT:
            r = _drift(p[0], 0.0, 1 / (1 + r[4]), r)
        elif kind == tables.WATCH:
            fill = filled(fill, int(p[0]), (r[0] - p[1]) * (1 / p[3]), (r[2] - p[2]) * (1 / p[4]))
        elif kind == tables.MATRIX:
            m = pointer(line.matrices, 42 * item)
            x, px, y = _row(m, r), _row(pointer(m, 7), r), _row(pointer(m, 14), r)
            r = x, px, y, _row(pointer(m, 21), r), _row(pointer(m, 28), r), _row(pointer(m, 35), r)
        elif kind == CAVITY:
            r = r[0], r[1], r[2], r[3], r[4] + rf_kick(p, r[5] - p[3] * passes), r[5]
        elif kind == tables.FOREIGN:
            repack(pack, r)
            hand_over(line.callback, item, number)
            r = unpack(pack)
        else:
            r = _thin(kind, p, b, a, line.order[item], r)
    repack(pack, r)
    store(pack, FILL, bounded(fill, r))


@kernel
def run_exact(line: Line, packs: Array, stops: Array, first_pass: int, passes: int, history: Array) -> None:
    """Take every pack from the step `stops[0]` to before `stops[-1]`, `passes` times.

    `history` is (stops − 1, n, 6), and gets the first n particles at each of the further stops.
    """
    width = packs.shape[2]
    for number in range(len(packs)):
        for done in range(first_pass, first_pass + passes):
            for k in range(len(stops) - 1):
                _run(line, packs, number, stops[k], stops[k + 1], done)
                for particle in range(number * width, min((number + 1) * width, history.shape[1])):
                    for row in range(FILL):
                        history[k, particle, row] = packs[number, row, particle - number * width]


@kernel
def run_to_end(line: Line, packs: Array, firsts: Array, starts: Array) -> None:
    """Fill `packs` with the rows of `starts`, each tracked from its step in `firsts`, which ascend, to the end."""
    width = packs.shape[2]
    for particle in range(len(starts)):
        number, lane = particle // width, particle % width
        for row in range(packs.shape[1]):
            packs[number, row, lane] = starts[particle, row]
        closes = lane == width - 1 or particle == len(starts) - 1
        # A plain 0 would be a type of its own to numba, and compile `_run` a second time.
        _run(line, packs, number, firsts[particle], len(line.kind) if closes else firsts[particle + 1], 0 * lane)
