"""The terms of third order that xtrack's Hamiltonian has beyond those of a lens, a thin kick and the standard bend.

With h the curvature, k1 the gradient and e the angle of a face, in m and rad.
"""

from itertools import permutations
from math import cos, sin, tan

import numpy as np

from ringmoga_lattices.formats.xsuite.parts import Face
from ringmoga_lattices.optics.linear import Array

X, PX, Y, PY, DELTA = range(5)
Cubic = dict[tuple[int, int, int], float]
"""The coefficient of each product of three coordinates."""


def derivatives(terms: Cubic) -> Array:
    """All third derivatives, as a 5×5×5 array."""
    found = np.zeros((5, 5, 5))
    for factors, coefficient in terms.items():
        for order in permutations(factors):
            found[order] += coefficient
    return found


def of_gradient(h_k1: float) -> Cubic:
    """h k1 (x³/3 − x y²/2), which xtrack has in every model of a bend."""
    return {(X, X, X): h_k1 / 3, (X, Y, Y): -h_k1 / 2}


def of_arcs(h: float) -> Cubic:
    """h x (px² + py²)/2: a path further out is longer."""
    return {(X, PX, PX): h / 2, (X, PY, PY): h / 2}


def of_sextupole(normal: float, skew: float) -> Cubic:
    """The real part of (b3 + i a3) (x + i y)³/3."""
    return {(X, X, X): normal / 3, (X, Y, Y): -normal, (X, X, Y): -skew, (Y, Y, Y): skew / 3}


def of_face(face: Face) -> Cubic:
    """Integrated, in the coordinates outside the bend. Without a gap and a gradient these are the terms of SLAC-75.

    The wedge of field before the face gives the first two. The fringe is h y² tan(e + px − ψ/(1 + δ))/2 on the face,
    which lies x tan e further on; ψ is the correction for the gap. An exit is an entrance with px and py reversed.
    """
    if face.is_linear:
        return {}
    h, e, side = face.curvature, face.angle, face.side
    psi = h * face.gap * face.integral * (1 + sin(e) ** 2) / cos(e)
    lens = h * tan(e - psi)
    terms = {
        (X, X, PX): -side * h * tan(e) ** 2 / 2,
        (X, X, X): -(h**2) * tan(e) ** 3 / 6,
        (X, Y, PY): side * lens * tan(e),
        (X, Y, Y): -(lens**2) * tan(e) / 2,
    }
    if face.model != "linear":
        slope = h / cos(e - psi) ** 2
        psi_by_angle = psi * (sin(2 * e) / (1 + sin(e) ** 2) + tan(e))
        terms[Y, Y, PX] = side * slope * (1 - psi_by_angle) / 2
        terms[Y, Y, DELTA] = slope * psi / 2
    if face.model == "full":  # the gradient's wedge goes with e, and its fringe with sin e
        terms[X, X, X] -= face.gradient * (e / 3 - sin(e) / 12) / cos(e) ** 3
        terms[X, Y, Y] += face.gradient * (e / 2 + sin(e) / 4) / cos(e)
    return terms
