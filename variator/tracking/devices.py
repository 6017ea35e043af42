"""What wigglers, kick maps and lumped losses add to the radiation integrals.

A device's field has no net angle, so the invariant H of the ring's dispersion is constant along it. To that it adds a
dispersion of its own, whose slope D' is that of the wiggling beam. With the curvature h,

    I1 = −∫ D'² ds    I2 = ∫ h² ds    I3 = ∫ |h|³ ds    I5 = H I3 + ∫ |h|³ β D'² ds.

I4, and the device's own D in I5, are smaller by the square of the wiggle's angle or of its period over 2πβ. They are
left out. A lumped loss counts in I2 alone, as in pyAT.
"""

from math import tau

import at
import numpy as np
from at.constants import Cgamma, clight

from ringmoga_lattices.elements import rolls, wigglers
from ringmoga_lattices.elements.losses import lumped_loss
from ringmoga_lattices.optics.linear import SYMPLECTIC, principal_rays
from variator.arrays import Array

_NODES = 3
"""Of Gauss's rule, for the mean of β along a device. It is nearly a parabola."""


class Devices:
    """Those of one pass through a lattice."""

    def __init__(self, lattice: at.Lattice) -> None:
        self.positions = [position for position, element in enumerate(lattice) if wigglers.radiates(element)]
        self._fixed = np.zeros(5)
        """The integrals that do not depend on the optics."""
        self._fixed[1] = lumped_loss(lattice) * tau / (Cgamma * lattice.energy**4)
        self._i3, self._own = np.zeros(len(self.positions)), np.zeros((len(self.positions), 4, 4))
        rigidity = lattice.energy / clight
        for row, position in enumerate(self.positions):
            element = lattice[position]
            means = wigglers.means(element)
            self._i3[row] = element.Length * means.cube / rigidity**3
            self._fixed[:2] += element.Length * np.array([-means.slope_square, means.squares.sum()]) / rigidity**2
            self._own[row] = _own_excitation(element, means, rigidity)
        self._fixed[2] = self._i3.sum()

    def integrals(self, mode: Array, dispersion: Array) -> Array:
        """I1 to I5, from the optics at the entrances of the `positions`.

        `mode` is (devices, 4, 2): two rays that span a unit symplectic area. `dispersion` is (devices, 4).
        """
        found = self._fixed.copy()
        if self.positions:
            amplitudes = (dispersion @ SYMPLECTIC)[:, None] @ mode
            found[4] = self._i3 @ (amplitudes**2).sum(axis=(1, 2)) + (mode * (self._own @ mode)).sum()
        return found


def _own_excitation(element: at.Element, means: wigglers.Means, rigidity: float) -> Array:
    """The 4×4 matrix Q for which ∫ |h|³ β D'² ds is the sum of rᵀ Q r over a mode's two rays r at the entrance."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    s, focusing = element.Length * (nodes + 1) / 2, means.squares[::-1] / rigidity**2
    to_position = np.zeros((_NODES, 2, 4))
    for plane in range(2):
        to_position[:, plane, 2 * plane : 2 * plane + 2] = np.transpose(principal_rays(focusing[plane], s))
    to_position = to_position @ rolls.rotation(rolls.roll(element))[:4, :4]
    weighted = element.Length * means.weighted_slopes / rigidity**5
    return np.asarray(np.einsum("n,nia,ij,njb->ab", weights / 2, to_position, weighted, to_position))
