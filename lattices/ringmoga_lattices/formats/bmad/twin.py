"""The chromaticity that Bmad's own tracking gives a ring, found without Bmad.

The *twin* is the lattice with each magnet rebuilt as `methods` says that Bmad tracks it. That holds to second order,
which is all that the chromaticity needs.
"""

from collections.abc import Iterator
from math import ceil, floor, tan
from typing import NamedTuple

import at
import numpy as np

from ringmoga_lattices.elements import bends
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.formats.bmad.methods import Face, Method
from ringmoga_lattices.optics.bend_chromaticity import NOTICEABLE
from ringmoga_lattices.optics.linear import Array, chromaticity_of
from ringmoga_lattices.ring import Ring

_CONVERGED = 50
"""More of Bmad's steps than this in one magnet are taken as exact."""
_FINE_KICKS = 10
"""Along a bend, for the weak terms that its body cannot hold."""
_SQUARE = Face(second_order=True)
X, PX, Y, PY, DELTA = range(5)


class Excess(NamedTuple):
    """Bmad's chromaticity less ours, by its cause."""

    ours: Array
    of_bends: Array
    of_steps: Array
    causes: tuple[str, ...]
    """In what its bends differ."""


def excess(ring: Ring, lattice: at.Lattice) -> Excess | None:
    """For `lattice`, which is the ring's with any strengths and bend model. None unless it is stable."""
    if "methods" not in ring.source:  # a run folder of an earlier release
        return None
    try:
        ours = chromaticity_of(lattice)
        converged, as_written = (chromaticity_of(twin_of(ring, lattice, steps=steps)) for steps in (False, True))
    except InputError:
        return None
    pairs = _methods_along(ring, lattice)
    causes = (cause for element, method in pairs if _is_bend(element) for cause in _causes(element, method))
    return Excess(ours, converged - ours, as_written - converged, tuple(dict.fromkeys(causes)))


def notices(ring: Ring) -> tuple[str, ...]:
    """How far Bmad's chromaticity lies from that of the ring as read, if that is worth telling."""
    found = excess(ring, ring.lattice)
    if found is None:
        return ()
    total = found.of_bends + found.of_steps
    if np.abs([total, found.of_bends, found.of_steps]).max() <= NOTICEABLE:
        return ()
    text = "Bmad's own tracking gives the chromaticity {:.3f} / {:.3f}, ".format(*found.ours + total)
    text += f"which differs by {_pair(total)}."
    if np.abs(found.of_steps).max() > NOTICEABLE / 10:
        text += f" Its few integration steps make {_pair(found.of_steps)} of that, and exports give it more."
    if np.abs(found.of_bends).max() > NOTICEABLE / 10:
        text += f" {of_bends(found)}"
    return (text,)


def of_bends(found: Excess) -> str:
    """What the bends' part of the difference means for a solution."""
    return (
        f"Its bends make {_pair(found.of_bends)}: {'; '.join(found.causes)}. "
        "Subtract that from the target, or export with --lattice, which gives Bmad our bends."
    )


def _pair(values: Array) -> str:
    return "{:+.3f} / {:+.3f}".format(*values)


def _is_bend(element: at.Element) -> bool:
    return element.PassMethod in (bends.STANDARD, bends.CURVED)


def _causes(bend: at.Element, method: Method) -> Iterator[str]:
    curved = bend.PassMethod == bends.CURVED
    if method.curved_body != curved:
        yield "with k1, the body lacks the curvature terms" if curved else "the body has the curvature terms"
    if method.short_matrix and bend.K:
        yield "with exact_multipoles, the matrix lacks a term that mat6_calc_method = tracking has"
    for face in (method.entrance, method.exit):
        if face.gap_focusing and bool(face.gap_slope) == curved:
            yield f"the correction for hgap {'falls' if curved else 'does not fall'} with the momentum"
        if face.second_order and not face.gradient_term and face.angle and bend.K:
            yield "with fringe_type = full, the edges lack the gradient's term"
    if (method.entrance.second_order or method.exit.second_order) != curved and not curved:
        yield "the edges are of second order"
    elif curved and not (method.entrance.second_order and method.exit.second_order) and method.entrance.angle:
        yield "the edges are linear"


def _methods_along(ring: Ring, lattice: at.Lattice) -> Iterator[tuple[at.Element, Method]]:
    """Each element with its method. A bend may since have been cut for its skew terms."""
    known = [Method.from_json(values) for values in ring.source["methods"]]
    methods = [known[number] for number in ring.source["method_of"]]
    for positions, method in zip(bends.uncut_positions(lattice), methods, strict=True):
        passed = 0.0
        for position in range(positions.start, positions.stop):
            entrance = method.entrance if position == positions[0] else Face()
            exit_ = method.exit if position == positions[-1] else Face()
            yield lattice[position], method._replace(entrance=entrance, exit=exit_, lead=method.lead + passed)
            passed += lattice[position].Length


def twin_of(ring: Ring, lattice: at.Lattice, *, steps: bool) -> at.Lattice:
    """With Bmad's own `steps`, or with so many that they do not matter."""
    known: dict[tuple[object, ...], list[at.Element]] = {}
    elements = []
    for element, method in _methods_along(ring, lattice):
        is_coarse = steps and method.step and 0 < element.Length <= _CONVERGED * method.step
        if not (_is_bend(element) or (is_coarse and isinstance(element, at.Multipole))):
            elements.append(element)
            continue
        shape = element.Length, getattr(element, "BendingAngle", 0.0)
        key = (method, *shape, element.PolynomB.tobytes(), element.PolynomA.tobytes())
        if key not in known:
            known[key] = _magnet(element, method, coarse=bool(is_coarse))
        elements += [*_moves(element, "T1", "R1"), *known[key], *_moves(element, "R2", "T2")]
    return at.Lattice(
        elements, iterator=at.lattice.elem_generator, energy=lattice.energy, periodicity=lattice.periodicity
    )


def _moves(element: at.Element, *keys: str) -> list[at.Element]:
    moves = {key: getattr(element, key) for key in keys if hasattr(element, key)}
    return [at.Marker("move", **moves)] if moves else []


def _magnet(element: at.Element, method: Method, *, coarse: bool) -> list[at.Element]:
    """Its faces, and stretches of its body with kicks between them."""
    length, gradient = element.Length, float(element.K) if element.MaxOrder else 0.0
    g = getattr(element, "BendingAngle", 0.0) / length
    curved = bool(g and method.curved_body)
    # The terms in the kicks. pyAT's curved body takes no skew ones.
    normal, skew = element.PolynomB * coarse, element.PolynomA * (coarse or curved)
    if g:
        normal[0] = 0.0
    if not method.gradient_in_kicks:
        normal[1:2] = 0.0
    curvature_term = g * gradient if coarse and method.gradient_in_kicks else 0.0
    missed = gradient * (g - method.step) / 2 if g and method.short_matrix else 0.0

    def body(stretch: float) -> list[at.Element]:
        steps = ceil(element.NumIntSteps * stretch / length) + 2
        part = at.Multipole("body", stretch, element.PolynomA - skew, element.PolynomB - normal, NumIntSteps=steps)
        if g:
            part.update(BendingAngle=g * stretch, EntranceAngle=0, ExitAngle=0)
            part.PassMethod = bends.CURVED if curved else bends.STANDARD
        # The curved body has square faces of its own, which those of the other side undo.
        return [*_face(_SQUARE, -1, g, 0.0), part, *_face(_SQUARE, +1, g, 0.0)] if curved else [part]

    def kick(reach: float) -> list[at.Element]:
        thin, term = at.ThinMultipole("kick", skew * reach, normal * reach), curvature_term * reach
        if not (term or missed):
            return [thin]
        return [thin, _second_order({(PX, X, X): missed * reach - term, (PX, Y, Y): term / 2, (PY, X, Y): term})]

    parts, reached = [], 0.0
    if normal.any() or skew.any() or missed:
        step, lead = (method.step, method.lead) if coarse else (length / _FINE_KICKS, 0.0)
        for place, reach in _kick_places(length, step, lead):
            parts += [*body(place - reached), *kick(reach)] if place else kick(reach)
            reached = place
    parts += body(length - reached) if reached < length else []
    return [*_face(method.entrance, +1, g, gradient), *parts, *_face(method.exit, -1, g, gradient)]


def _kick_places(length: float, step: float, lead: float) -> Iterator[tuple[float, float]]:
    """Each kick's distance from the entrance, and the length that it stands for. One at an end counts half."""
    slack = 1e-6 * step
    for count in range(ceil((lead - slack) / step), floor((lead + length + slack) / step) + 1):
        place = count * step - lead
        if slack < place < length - slack:
            yield place, step
        else:
            yield 0.0 if place <= slack else length, step / 2


def _face(face: Face, side: int, g: float, gradient: float) -> list[at.Element]:
    """`side` is +1 at the entrance. The terms are Brown's (SLAC-75), arranged to act after the linear edge."""
    if face == Face():
        return []
    t = tan(face.angle)
    edge = np.eye(6)
    edge[PX, X], edge[PY, Y] = g * t, face.gap_focusing - g * t
    terms: dict[tuple[int, int, int], float] = {(PY, Y, DELTA): face.gap_slope}
    if face.second_order:
        tangent, secant = side * g * t * t, side * g * (1 + t * t)
        sextupole = gradient * t * face.gradient_term
        if side > 0:
            t211, t233, t413 = 0.0, g * g * t * (1 + 2 * t * t) / 2, 0.0
        else:
            t211, t233, t413 = -g * g * t**3 / 2, -g * g * t**3 / 2, g * g * t * (1 + t * t)
        terms |= {
            (X, X, X): -tangent / 2,
            (X, Y, Y): secant / 2,
            (PX, X, X): t211 + sextupole - tangent * g * t,
            (PX, X, PX): tangent,
            (PX, Y, Y): t233 - sextupole - tangent * g * t,
            (PX, Y, PY): -tangent,
            (Y, X, Y): tangent,
            (PY, X, Y): t413 - 2 * sextupole + (secant - tangent) * g * t,
            (PY, X, PY): -tangent,
            (PY, PX, Y): -secant,
        }
    return [at.M66("edge", np.asfortranarray(edge)), _second_order(terms)]


def _second_order(terms: dict[tuple[int, int, int], float]) -> at.Element:
    """The map that adds, for each (i, j, k), its term times coordinates j and k to coordinate i."""
    tensor = np.zeros((6, 6, 6), order="F")
    for index, term in terms.items():
        tensor[index] = term
    return at.Element("terms", M66=np.eye(6, order="F"), Tijk=tensor, PassMethod="MatrixTijkPass")
