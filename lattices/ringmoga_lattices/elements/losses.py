"""pyAT's `EnergyLoss`: a thin element that stands for the radiation of devices that the lattice leaves out."""

from math import fsum

import at

OVERLOOKED = "overlooked_loss"
"""The attribute of a period that holds what its elements lack of its share of the ring's loss, in eV."""


def lumped_loss(lattice: at.Lattice) -> float:
    """In eV, for one pass through the lattice. As in pyAT's radiation integrals, the pass method does not matter."""
    own = fsum(element.EnergyLoss for element in lattice if isinstance(element, at.EnergyLoss))
    return own + float(getattr(lattice, OVERLOOKED, 0.0))
