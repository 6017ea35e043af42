"""The arrays that describe a lattice to the kernels."""

from typing import NamedTuple

from variator.tracking.kernels.jit import Array

# Atoms that are affine at fixed δ, with their parameters.
DRIFT = 0  # length
BODY = 1  # length, curvature, integration steps, row in Folds.bodies: the linear part of a magnet
EDGE = 2  # curvature, angle, fringe correction, method
MATRIX = 3  # the index is a row of Atoms.matrices
WATCH = 4  # a place where the orbit is observed and the chamber is checked
# Nodes: atoms that end a folded stretch.
MARK = 5  # does nothing; it keeps the phase advance of a stretch below π
KICK = 6  # weight of the nonlinear terms, curvature, weight of the linear terms
E2_KICK = 7  # the same
E2_DRIFT = 8  # length, curvature
E2_EDGE = 9  # curvature, tan of the angle, tan of the corrected angle, pole-face curvature, side (+1 at the entrance)
FRINGE = 10  # side
SLOPED_EDGE = 11  # curvature, tan of the angle, tan of the corrected angle, side
WIGGLE = 12  # ∫A dz, ∫A² dz, ky
FOREIGN = 13  # the index is the element's position

PARAMETERS = 5

# The shape of the chamber at a watch.
OPEN, ELLIPSE, RECTANGLE = 0, 1, 2

# The fourth-order integrator of Forest and Ruth, Physica D 43, 105 (1990).
KICK_OUTER = 1 / (2 - 2 ** (1 / 3))
KICK_INNER = 1 - 2 * KICK_OUTER
DRIFT_OUTER = KICK_OUTER / 2
DRIFT_INNER = 0.5 - DRIFT_OUTER


class Atoms(NamedTuple):
    """One period as a list of elementary steps, for any momentum."""

    kind: Array
    item: Array
    """The row in `normal`, `skew` or `matrices` that the atom uses."""
    parameters: Array
    matrices: Array
    """(n, 4, 6): the columns multiply x, px, y, py, δ and 1."""
    normal: Array
    """PolynomB, a row a magnet."""
    skew: Array
    order: Array
    """The highest term of each magnet that is, or may become, nonzero."""
    revision: Array
    """Raised when a magnet's gradient changes; the last entry is the largest."""
    nodes: Array
    """The atoms that are nodes."""
    watch_stretch: Array
    """The number of nodes before each watch."""
    watch_shape: Array
    watch_chamber: Array
    """(n, 4): the centre x, y and the half-widths x, y."""
    periodicity: int
    callback: int
    """The address that `call_out` calls."""


class Folds(NamedTuple):
    """The affine maps between nodes, in a slot for each momentum met so far. Their columns multiply x, px, y, py, 1."""

    delta: Array
    revision: Array
    maps: Array
    """(slots, nodes + 1, 4, 5): stretch n ends at node n, and the last one ends the period."""
    watches: Array
    """(slots, watches, 2, 5): x and y at each watch, from the start of its stretch."""
    bodies: Array
    used: Array
    """One counter: how many times a slot was given out."""


class Program(NamedTuple):
    """One period for one set of strengths and one momentum, as the particle kernel runs it."""

    code: Array
    """Pairs of an instruction and its count."""
    numbers: Array
    """The coefficients, in order of use. Their type sets the precision."""
    periodicity: int
    phase_stride: int
    """Periods from one reading of the betatron phases to the next."""
    unread: float
    """The part of a turn that lies outside the first and the last reading."""
    delta: float
    callback: int
