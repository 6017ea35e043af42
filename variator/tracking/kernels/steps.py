"""The nonlinear steps of pyAT's pass methods, in x, px, y, py at fixed δ."""

from variator.tracking.kernels import tables
from variator.tracking.kernels.jit import Number, Point, Pointer, formula


@formula
def affine(m: Pointer, point: Point) -> Point:
    """Apply a 4×5 map."""
    x, px, y, py = point
    return (
        m[4] + m[0] * x + m[1] * px + (m[2] * y + m[3] * py),
        m[9] + m[5] * x + m[6] * px + (m[7] * y + m[8] * py),
        m[14] + m[12] * y + m[13] * py + (m[10] * x + m[11] * px),
        m[19] + m[17] * y + m[18] * py + (m[15] * x + m[16] * px),
    )


@formula
def field(normal: Pointer, skew: Pointer, lowest: int, order: int, x: Number, y: Number) -> tuple[Number, Number]:
    """By and Bx over the rigidity: Σ (bn + i an)(x + iy)ⁿ for n from `lowest` ≥ 1 to `order`."""
    re, im = normal[order] * x - skew[order] * y, skew[order] * x + normal[order] * y
    for n in range(order - 1, 0, -1):
        if n >= lowest:
            re, im = re + normal[n], im + skew[n]
        re, im = re * x - im * y, im * x + re * y
    return re, im


@formula
def quadrupole_fringe(u: Number, point: Point) -> Point:
    """Lee-Whiting's hard-edge fringe; u = ±b2 / 12(1 + δ), positive at the entrance."""
    x, px, y, py = point
    xx, yy, xy, v = x * x, y * y, 2 * x * y, 3 * u
    rr = xx + yy
    return (
        x + u * x * (xx + 3 * yy),
        px + v * (xy * py - rr * px),
        y - u * y * (yy + 3 * xx),
        py - v * (xy * px - rr * py),
    )


@formula
def e2_drift(length: float, h: float, scale: Number, point: Point) -> Point:
    """The drift of the E2 bend, in curved coordinates; scale = 1/(1 + δ)."""
    x, px, y, py = point
    step, turn = length * scale, h * length
    path = step + (h * step) * x
    return (
        x + path * px + (turn * step * scale / 4) * (px * px - py * py),
        px - (turn * scale / 2) * (px * px + py * py),
        y + path * py * (1 + (turn / 2) * px),
        py,
    )


@formula
def e2_kick(weight: float, h: float, b2: float, b3: float, point: Point) -> Point:
    """What curvature adds to the multipole kick in the E2 bend."""
    x, px, y, py = point
    xx, yy, w = x * x, y * y, weight * h
    return (
        x,
        px - w * (b2 * (xx - 0.5 * yy) + b3 * x * (xx - (4 / 3) * yy)),
        y,
        py + w * y * (b2 * x + (4 / 3 * b3) * xx + (h * b2 / 6 - b3 / 3) * yy),
    )


@formula
def e2_edge(p: Pointer, b2: float, point: Point) -> Point:
    """A pole face to second order, with the coefficients of Brown, SLAC-75, as pyAT has them."""
    x, px, y, py = point
    h, tan, tan_y, face, side = p[0], p[1], p[2], p[3], p[4]
    sec2 = 1 + tan * tan
    t, s = side * h * tan * tan, side * h * sec2
    sextupole, cubic = h * face * sec2**1.5 / 2 + b2 * tan, h * h * tan / 2
    if side > 0:
        t211, t233, t413 = sextupole, cubic * (tan_y * tan_y + sec2) - sextupole, -sextupole
    else:
        t211, t233, t413 = sextupole - cubic * tan * tan, -cubic * tan_y * tan_y - sextupole, cubic * sec2 - sextupole
    return (
        x - (t / 2) * x * x + (s / 2) * y * y,
        px + (h * tan) * x + t * (x * px - y * py) + t211 * x * x + t233 * y * y,
        y + t * x * y,
        py - (h * tan_y) * y - t * x * py + (2 * t413) * x * y - s * px * y,
    )


@formula
def sloped_edge(p: Pointer, scale: Number, point: Point) -> Point:
    """A pole face whose vertical focusing sees the particle's own slope (pyAT's fringe method 3)."""
    x, px, y, py = point
    h, tan, tan_y, side = p[0], p[1], p[2], p[3]
    slope = (side * scale) * px
    s2 = slope * slope
    # Padé form of tan, exact to rounding for slopes below 0.1.
    tan_slope = slope * (945 + s2 * (s2 - 105)) / (945 + s2 * (15 * s2 - 420))
    return x, px + (h * tan) * x, y, py - h * y * (tan_y + tan_slope) / (1 - tan_y * tan_slope)


@formula
def wiggle(p: Pointer, scale: Number, point: Point) -> Point:
    """A slice of a planar wiggler with the potential A(z) cosh(ky y), less its drift."""
    x, px, y, py = point
    first, second, ky = p[0] * scale, p[1] * scale, p[2]
    # A series at a sixteenth of the argument, doubled four times.
    u = (ky / 16) * y
    u2 = u * u
    sinh = u + u * u2 * (1 / 6 + u2 * (1 / 120 + u2 * (1 / 5040 + u2 * (1 / 362880 + u2 * (1 / 39916800)))))
    cosh = 1 + u2 * (1 / 2 + u2 * (1 / 24 + u2 * (1 / 720 + u2 * (1 / 40320 + u2 * (1 / 3628800)))))
    for _ in range(4):
        sinh, cosh = 2 * sinh * cosh, 1 + 2 * sinh * sinh
    return x - first * cosh, px, y, py + ky * sinh * (first * px - second * cosh)


@formula
def special(kind: int, p: Pointer, b2: float, b3: float, delta: float, point: Point) -> Point:
    """Every node's own step, apart from multipole kicks and foreign elements."""
    scale = 1 / (1 + delta)
    if kind == tables.FRINGE:
        return quadrupole_fringe(p[0] * b2 * scale / 12, point)
    if kind == tables.E2_DRIFT:
        return e2_drift(p[0], p[1], scale, point)
    if kind == tables.E2_KICK:
        return e2_kick(p[0], p[1], b2, b3, point)
    if kind == tables.E2_EDGE:
        return e2_edge(p, b2, point)
    if kind == tables.SLOPED_EDGE:
        return sloped_edge(p, scale, point)
    return wiggle(p, scale, point)
