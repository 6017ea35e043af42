"""The synchrotron radiation integrals, and the equilibrium that they set.

With the curvature h, the gradient K, the dispersion D and its invariant H = γ D² + 2 α D D' + β D'²,

    I1 = ∫ h D ds    I2 = ∫ h² ds    I3 = ∫ |h|³ ds    I4 = ∫ h D (h² + 2 K) ds    I5 = ∫ |h|³ H ds,

and a pole face at the angle e adds −h² D tan e to I4. The formulas are pyAT's, which hold in a flat ring.
`Tracker.radiation_integrals` is their compiled twin, which a search can afford for every individual.

Where bends are rolled or the modes coupled, each bend is taken in its own frame, where it is horizontal. With a normal
mode's eigenvector E and the symplectic form S, the dispersion D holds that mode with the amplitude a = −i E† S D.
H is then 2 |a|², and I4 takes only the mode's part of the dispersion, 2 Re(a E).

`tracking.devices` gives the part of wigglers, kick maps and lumped losses, here and in the twin.
"""

from collections.abc import Iterable
from math import inf, sqrt, tau
from typing import NamedTuple

import at
import numpy as np
from at.constants import Cgamma, Cq

from ringmoga_lattices.elements import rolls
from ringmoga_lattices.optics.linear import SYMPLECTIC, LinearOptics, Modes, principal_rays
from ringmoga_lattices.quiet import quiet
from variator.arrays import Array
from variator.tracking.devices import Devices

HORIZONTAL, VERTICAL = range(2)
"""The normal modes."""
_NODES = 6
"""Of Gauss's rule along a bend. In a flat ring they give pyAT's emittance to a few parts in a million."""


class FlatOptics(NamedTuple):
    """At the entrance of one element, by the names that pyAT reads. Of `beta` and `alpha` it reads the first, x."""

    beta: Array
    alpha: Array
    dispersion: Array
    closed_orbit: Array


def flat_integrals(lattice: at.Lattice, optics: Iterable[FlatOptics]) -> Array:
    """I1 to I5 of the bends and quadrupoles, with every bend taken as horizontal. `optics` include those at the end."""
    magnets, nothing = lattice.copy(), at.Marker("device")
    for index, element in enumerate(lattice):
        if isinstance(element, at.Wiggler | at.EnergyLoss):
            magnets[index] = nothing
    with quiet():
        return np.array(magnets.get_radiation_integrals(twiss=[*optics]))


def radiation_integrals(lattice: at.Lattice, optics: LinearOptics, mode: int = HORIZONTAL) -> Array:
    """I1 to I5 of the lattice as written, I4 and I5 for one normal mode. `optics` may go on beyond its end."""
    bends = [index for index, element in enumerate(lattice) if isinstance(element, at.Dipole) and element.Length]
    others, nothing = lattice.copy(), at.Marker("bend")
    for index in bends:
        others[index] = nothing
    horizontal = optics.modes[: len(lattice) + 1, :, HORIZONTAL]
    alpha = -2 * (horizontal[:, :1].conj() * horizontal[:, 1:2]).real
    integrals = flat_integrals(others, map(FlatOptics, optics.beta, alpha, optics.dispersions, optics.orbit))
    if mode == VERTICAL:  # quadrupoles off the axis are taken to excite the horizontal mode alone
        integrals[3:] = 0.0
    if bends:
        integrals += _bend_integrals(lattice, bends, optics, mode)
    devices = Devices(lattice)
    vectors = sqrt(2) * optics.modes[devices.positions, :, mode]
    dispersions = _photon_dispersions(optics)[devices.positions]
    return integrals + devices.integrals(np.stack([vectors.real, vectors.imag], axis=-1), dispersions)


def natural_emittance(lattice: at.Lattice, optics: LinearOptics, mode: int = HORIZONTAL) -> float:
    """Of one normal mode, in m rad; infinite if that mode is not damped."""
    _, i2, _, i4, i5 = radiation_integrals(lattice, optics, mode)
    return equilibrium_emittance(lattice.gamma, i2, i4, i5)


def equilibrium_emittance(gamma: float, i2: float, i4: float, i5: float) -> float:
    """ε = Cq γ² I5 / (I2 − I4), in m rad; infinite without damping."""
    return float(Cq * gamma**2 * i5 / (i2 - i4)) if i2 > i4 else inf


def equilibrium_spread(gamma: float, i2: float, i3: float, i4: float) -> float:
    """The relative energy spread, from σδ² = Cq γ² I3 / (2 I2 + I4); infinite without an equilibrium."""
    damping = 2 * i2 + i4
    return sqrt(Cq * gamma**2 * i3 / damping) if damping > 0 and i3 > 0 else inf


def energy_loss(energy: float, i2: float) -> float:
    """U0 = Cγ E⁴ I2 / 2π, in eV a turn."""
    return float(Cgamma * energy**4 * i2 / tau)


def _bend_integrals(lattice: at.Lattice, positions: list[int], optics: LinearOptics, mode: int) -> Array:
    """I1 to I5, summed over the thick bends at these `positions`."""
    bends, exits = [lattice[index] for index in positions], np.add(positions, 1)
    length, angle, gradient, e1, e2 = np.array(
        [(bend.Length, bend.BendingAngle, bend.K, bend.EntranceAngle, bend.ExitAngle) for bend in bends]
    ).T
    curvature = angle / length
    first_face, last_face = curvature * np.tan(e1), curvature * np.tan(e2)
    inward = _entrances(bends, first_face)
    vectors, dispersions = optics.modes[:, :, mode], _photon_dispersions(optics)

    def carried_to(share: float) -> tuple[Modes, Array]:
        """The mode and the dispersion after this share of each bend's length."""
        body, own_dispersion = _bodies(curvature, gradient, share * length)
        vector = np.einsum("nij,nj->ni", body @ inward, vectors[positions])
        return vector, np.einsum("nij,nj->ni", body @ inward, dispersions[positions]) + own_dispersion

    # Off its axis a bend's gradient deflects too. The dispersion that this makes grows evenly along the bend.
    from_feed_down = _amplitude(vectors[exits], dispersions[exits]) - _amplitude(*carried_to(1.0))

    def at_depth(share: float) -> Array:
        """The dispersion along each bend's own x, the mode's part of it, and the mode's H."""
        vector, dispersion = carried_to(share)
        amplitude = _amplitude(vector, dispersion) + share * from_feed_down
        return np.array([dispersion[:, 0], 2 * (amplitude * vector[:, 0]).real, 2 * np.abs(amplitude) ** 2])

    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    means = np.average([at_depth((node + 1) / 2) for node in nodes], axis=0, weights=weights)
    dispersion, modes_part, curly_h = length * means
    at_faces = first_face * at_depth(0.0)[1] + last_face * at_depth(1.0)[1]
    i4 = curvature * ((curvature**2 + 2 * gradient) * modes_part - at_faces)
    cube = np.abs(curvature) ** 3
    return np.sum([curvature * dispersion, curvature**2 * length, cube * length, i4, cube * curly_h], axis=1)


def _photon_dispersions(optics: LinearOptics) -> Array:
    """A photon leaves a particle's slopes as they are, not its momenta. On a sloping orbit the two differ."""
    return np.asarray(optics.dispersions - optics.orbit[:, :4] * [0, 1, 0, 1])


def _amplitude(vector: Modes, dispersion: Array) -> Modes:
    """a = −i E† S D, row by row. It is the same in any frame."""
    return np.asarray(-1j * np.einsum("ni,ij,nj->n", vector.conj(), SYMPLECTIC, dispersion))


def _entrances(bends: list[at.Element], face: Array) -> Array:
    """The 4×4 matrices from the ring's frame into each bend's own, and through a pole face of this strength."""
    matrices = np.tile(np.eye(4), (len(bends), 1, 1))
    matrices[:, 1, 0], matrices[:, 3, 2] = face, -face
    for index, roll in enumerate(map(rolls.roll, bends)):
        if roll:
            matrices[index] = matrices[index] @ rolls.rotation(roll)[:4, :4]
    return matrices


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
