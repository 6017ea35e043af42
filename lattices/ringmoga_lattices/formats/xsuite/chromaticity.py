"""How far xtrack's chromaticity lies from ours, worked out without xtrack.

A line of the parts' own elements has xtrack's linear optics. Each term H of third order that it lacks adds
H'''(E, E*, D)/2π to the chromaticity of a mode, with E the mode's eigenvector and D the dispersion at that place.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import at
import numpy as np
from numpy.typing import NDArray

from ringmoga_lattices.elements import bends
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.formats.xsuite import edges, hamiltonians
from ringmoga_lattices.formats.xsuite.hamiltonians import DELTA, PX, PY, Cubic, X, Y
from ringmoga_lattices.formats.xsuite.parts import ENTRY, Part
from ringmoga_lattices.notices import Notices
from ringmoga_lattices.optics.bend_chromaticity import NOTICEABLE, periods_in_ring
from ringmoga_lattices.optics.linear import Array, Modes, chromaticity_of, linear_optics, principal_rays

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_GAUSS = (_POINTS + 1) / 2, _WEIGHTS / 2
"""The places along a body, and their weights, as shares of its length."""
_TO_AGREE = 'The codes agree after line.configure_bend_model(core="adaptive", edge="full")'


class Excess(NamedTuple):
    """xtrack's chromaticity less ours, for the whole ring."""

    of_bends: Array
    of_few_kicks: Array

    @property
    def total(self) -> Array:
        return self.of_bends + self.of_few_kicks


def excess(lattice: at.Lattice, parts: Sequence[Part]) -> Excess | None:
    """`parts` are the same line as xtrack has it. None unless that is a stable ring or period."""
    places = defaultdict(list)
    for index, part in enumerate(parts):
        places[part].append(index)
    try:
        with np.errstate(all="ignore"):
            optics = linear_optics(_line([part.element for part in parts], lattice))
            ours = chromaticity_of(_line([one for whole in lattice for one in bends.with_skew_kicks(whole)], lattice))
            vectors = np.zeros((len(parts) + 1, 5, 3), dtype=complex)
            vectors[:, :4, :2], vectors[:, :4, 2], vectors[:, DELTA, 2] = optics.modes, optics.dispersions, 1.0
            shifts = sum(_shifts(part, vectors, np.array(indices)) for part, indices in places.items())
    except (InputError, at.AtError, ValueError):
        return None
    found = periods_in_ring(lattice) * (shifts + np.array([optics.chromaticity - ours, [0.0, 0.0]]))
    return Excess(*found) if np.isfinite(found).all() else None


def add_notices(lattice: at.Lattice, parts: Sequence[Part], notices: Notices) -> None:
    """Tell the user where Xsuite's chromaticity is not ours."""
    causes = _causes(lattice, parts)
    heading = f"With {' and '.join(causes)}, Xsuite's" if causes else "Xsuite's"
    heading += " chromaticity differs from ours"
    curable = causes and set(causes) <= {"linear edges", "expanded bends"}
    cure = f". {_TO_AGREE}" if curable else ""
    found = excess(lattice, parts)
    if found is None:
        if causes:
            notices.add(heading + cure)
        return
    untold = found.total
    if np.abs(found.of_bends).max() > NOTICEABLE:
        untold = found.of_few_kicks
        notices.add(f"{heading} by {_figures(found.of_bends)}: subtract that from the target{cure}")
    if np.abs(untold).max() > NOTICEABLE:
        notices.add(
            "With its few kicks in a sextupole, Xsuite's chromaticity differs from the converged one by "
            f"{_figures(found.of_few_kicks)}. Raise num_multipole_kicks"
        )


def _figures(shift: Array) -> str:
    return "{:+z.3f} / {:+z.3f}".format(*shift)


def _causes(lattice: at.Lattice, parts: Sequence[Part]) -> list[str]:
    """What this line has that neither of our bends has in the same way."""
    bodies = [part for part in parts if isinstance(part.element, at.Dipole) and part.element.BendingAngle]
    faces = [part.face for part in parts if part.face and part.face.curvature]
    full = [face for face in faces if face.model != "linear"]
    has_linear = len(full) < len(faces) or not full
    present = {
        "linear edges": has_linear and any(body.in_arcs for body in bodies),
        "expanded bends": any(not body.in_arcs and (body.is_curved or body.element.K) for body in bodies),
        "thin bends": any(part.thin_gradient for part in parts) or (bool(full) and not bodies),
        "the gaps of the bends": any(face.gap * face.integral for face in full) and bends.model_of(lattice) != "none",
        "edges of a mirrored line": any(not face.is_linear for face in edges.mirrored(parts).values()),
    }
    return [cause for cause, is_present in present.items() if is_present]


def _line(elements: list[at.Element], lattice: at.Lattice) -> at.Lattice:
    return at.Lattice(elements, iterator=at.lattice.elem_generator, energy=lattice.energy, periodicity=1)


def _shifts(part: Part, vectors: Modes, places: NDArray[np.intp]) -> Array:
    """The rows of `Excess` for a part at these places. `vectors` has the columns E1, E2 and D at each entrance."""
    element, found = part.element, np.zeros((2, 2))
    if not (part.face or part.thin_gradient or isinstance(element, at.Multipole)):
        return found
    outside = places if part.face is None or part.face.side == ENTRY else places + 1
    own = getattr(element, "R1", np.eye(6))[:5, :5] @ vectors[outside]
    if part.face or part.thin_gradient:
        terms = hamiltonians.of_face(part.face) if part.face else hamiltonians.of_gradient(part.thin_gradient)
        found[0] = _shift(terms, own)
        return found
    if h := getattr(element, "BendingAngle", 0.0) / element.Length:
        terms = hamiltonians.of_gradient(h * element.K) | (hamiltonians.of_arcs(h) if part.in_arcs else {})
        found[0] = _integral(terms, element, own, *_GAUSS)
    if part.kicks and element.MaxOrder >= 2:
        terms = hamiltonians.of_sextupole(element.PolynomB[2], element.PolynomA[2])
        equal = np.full(len(part.kicks), 1 / len(part.kicks))
        found[1] = _integral(terms, element, own, np.array(part.kicks), equal) - _integral(terms, element, own, *_GAUSS)
    return found


def _integral(terms: Cubic, body: at.Element, entering: Modes, shares: Array, weights: Array) -> Array:
    """The shift from terms that are per metre, summed over places along a body."""
    s, h = body.Length * shares, getattr(body, "BendingAngle", 0.0) / body.Length
    k1 = body.PolynomB[1] if body.MaxOrder else 0.0
    transfers = np.tile(np.eye(5), (len(s), 1, 1))
    for position, momentum, focusing in ((X, PX, k1 + h * h), (Y, PY, -k1)):
        cos, sin = principal_rays(np.asarray(focusing), s)
        transfers[:, position, position] = transfers[:, momentum, momentum] = cos
        transfers[:, position, momentum], transfers[:, momentum, position] = sin, -focusing * sin
    transfers[:, X, DELTA] = 2 * h * principal_rays(k1 + h * h, s / 2)[1] ** 2
    transfers[:, PX, DELTA] = h * transfers[:, X, PX]
    return body.Length * weights @ _shift(terms, transfers[:, None] @ entering)


def _shift(terms: Cubic, vectors: Modes) -> Array:
    """For each mode, summed over the places, which are the last axis but two of `vectors`."""
    modes, dispersion = vectors[..., :2], vectors[..., 2].real
    focusing = np.tensordot(dispersion, hamiltonians.derivatives(terms), axes=1)
    return (modes.conj() * (focusing @ modes)).real.sum(axis=(-3, -2)) / (2 * np.pi)
