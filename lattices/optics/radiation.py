"""The synchrotron radiation integrals, with each bend's field where its roll puts it."""

from types import SimpleNamespace

import at
import numpy as np
from at.constants import Cq

from lattices.elements import rolls
from lattices.optics.linear import SYMPLECTIC, Array, LinearOptics, Modes, principal_rays

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)
HORIZONTAL, VERTICAL = 0, 1
"""The normal modes."""


def radiation_integrals(lattice: at.Lattice, optics: LinearOptics, mode: int = HORIZONTAL) -> Array:
    """I1 to I5 of the lattice as written, I4 and I5 for one mode. `optics` may go on beyond its end.

    pyAT takes every bend as horizontal and the ring as uncoupled. So the bends are integrated here, and pyAT adds the
    wigglers and the quadrupoles off the axis, which excite the horizontal mode alone.
    """
    bends = [index for index, element in enumerate(lattice) if isinstance(element, at.Dipole) and element.Length]
    others, nothing = lattice.copy(), at.Marker("bend")
    for index in bends:
        others[index] = nothing
    horizontal = optics.modes[:, :, HORIZONTAL]
    alpha = -2 * (horizontal[:, :1].conj() * horizontal[:, 1:2]).real
    twiss = [
        SimpleNamespace(
            beta=optics.beta[i], alpha=alpha[i], dispersion=optics.dispersions[i], closed_orbit=optics.orbit[i]
        )
        for i in range(len(lattice) + 1)
    ]
    integrals = np.array(others.get_radiation_integrals(twiss=twiss))
    if mode == VERTICAL:
        integrals[3:] = 0.0
    if bends:
        # A photon leaves a particle's slopes as they are, not its momenta. On a sloping orbit the two differ.
        dispersion = optics.dispersions - optics.orbit[:, :4] * [0, 1, 0, 1]
        vectors, exits = optics.modes[:, :, mode], np.add(bends, 1)
        at_exits = _amplitude(vectors[exits], dispersion[exits])
        integrals += _of_bends([lattice[index] for index in bends], vectors[bends], dispersion[bends], at_exits)
    return integrals


def natural_emittance(lattice: at.Lattice, optics: LinearOptics, mode: int = HORIZONTAL) -> float:
    """In m rad. It is not positive, or not finite, in a ring without damping."""
    _, i2, _, i4, i5 = radiation_integrals(lattice, optics, mode)
    with np.errstate(all="ignore"):
        return float(Cq * lattice.gamma**2 * i5 / (i2 - i4))


def _amplitude(mode: Modes, dispersion: Array) -> Modes:
    """The complex amplitude of the mode in each row of the dispersion. It is the same in any frame."""
    return np.asarray(-1j * np.einsum("ni,ij,nj->n", mode.conj(), SYMPLECTIC, dispersion))


def _of_bends(bends: list[at.Element], mode: Modes, dispersion: Array, exit_amplitude: Modes) -> Array:
    """`mode` and `dispersion` have a row for each entrance, in the ring's frame. In its own, a bend is horizontal."""
    length, angle, gradient, e1, e2 = np.array(
        [(bend.Length, bend.BendingAngle, bend.K, bend.EntranceAngle, bend.ExitAngle) for bend in bends]
    ).T
    curvature = angle / length
    first_face, last_face = curvature * np.tan(e1), curvature * np.tan(e2)
    inward = np.tile(np.eye(4), (len(bends), 1, 1))
    inward[:, 1, 0], inward[:, 3, 2] = first_face, -first_face
    for index, roll in enumerate(map(rolls.roll, bends)):
        if roll:
            inward[index] = inward[index] @ rolls.rotation(roll)[:4, :4]

    def carried_to(share: float) -> tuple[Modes, Array]:
        body, own_dispersion = _bodies(curvature, gradient, share * length)
        vector = np.einsum("nij,nj->ni", body @ inward, mode)
        return vector, np.einsum("nij,nj->ni", body @ inward, dispersion) + own_dispersion

    # Off its axis a bend's gradient deflects too. The dispersion that this makes grows evenly along the bend.
    from_feed_down = exit_amplitude - _amplitude(*carried_to(1.0))

    def at_depth(share: float) -> Array:
        """The dispersion along each bend's own x, the mode's part of it, and the mode's H."""
        vector, eta = carried_to(share)
        amplitude = _amplitude(vector, eta) + share * from_feed_down
        return np.array([eta[:, 0], 2 * (amplitude * vector[:, 0]).real, 2 * np.abs(amplitude) ** 2])

    means = np.average([at_depth((point + 1) / 2) for point in _POINTS], axis=0, weights=_WEIGHTS)
    eta, part, h_function = length * means
    at_faces = first_face * at_depth(0.0)[1] + last_face * at_depth(1.0)[1]
    i4 = curvature * ((curvature**2 + 2 * gradient) * part - at_faces)
    cube = np.abs(curvature) ** 3
    return np.sum([curvature * eta, curvature**2 * length, cube * length, i4, cube * h_function], axis=1)


def _bodies(curvature: Array, gradient: Array, s: Array) -> tuple[Array, Array]:
    """The 4×4 matrices of the first `s` metres of sector bends, and the dispersion that arises in them."""
    matrices, dispersion = np.zeros((len(s), 4, 4)), np.zeros((len(s), 4))
    horizontal = gradient + curvature**2
    for row, focusing in ((0, horizontal), (2, -gradient)):
        cosine, sine = principal_rays(focusing, s)
        matrices[:, row, row] = matrices[:, row + 1, row + 1] = cosine
        matrices[:, row, row + 1], matrices[:, row + 1, row] = sine, -focusing * sine
    phase = np.sqrt(horizontal + 0j) * s
    dispersion[:, 0] = curvature * s**2 / 2 * np.sinc(phase / (2 * np.pi)).real ** 2
    dispersion[:, 1] = curvature * matrices[:, 0, 1]
    return matrices, dispersion
