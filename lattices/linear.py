"""A lattice's linear optics on momentum, by pyAT."""

from dataclasses import dataclass

import at
import numpy as np
from numpy.typing import NDArray

from lattices.errors import InputError
from lattices.quiet import quiet

Array = NDArray[np.float64]


@dataclass(frozen=True)
class LinearOptics:
    """Tunes and chromaticities are the whole ring's. Rows are the entrances of the elements, and the end."""

    tunes: Array
    chromaticity: Array
    beta: Array
    dispersion: Array
    """Horizontal, in m."""
    miscount: Array
    """By how much pyAT's own tunes are too high: it takes the step back in a negative drift for a turn forward."""


def linear_optics(lattice: at.Lattice) -> LinearOptics:
    """Raises `InputError` if the lattice has no closed orbit or is unstable."""
    cure = "Check that this is the whole ring or one period of it (--use picks a line), and its quadrupole strengths."
    with quiet():
        if not np.isfinite(lattice.find_orbit4()[0]).all():
            raise InputError(f"the lattice has no closed orbit. {cure}")
        try:
            _, ring, optics = lattice.get_optics(at.All, get_chrom=True)
            steps = np.diff(optics.mu, axis=0) / (2 * np.pi)
            miscount = lattice.periodicity * np.sum(steps[np.diff(optics.s_pos) < 0] > 0.5, axis=0)
            found = LinearOptics(
                lattice.periodicity * steps.sum(axis=0) - miscount,
                ring.chromaticity * lattice.periodicity,
                optics.beta,
                optics.dispersion[:, 0],
                miscount,
            )
            if all(np.isfinite(value).all() for value in vars(found).values()):
                return found
        except (at.AtError, ValueError, np.linalg.LinAlgError):
            pass
        x, y = np.diag(lattice.find_m44()[0]).reshape(2, 2).sum(axis=1)
    raise InputError(
        f"the lattice is unstable: the traces of its matrix, {x:.4g} / {y:.4g}, must lie within ±2. {cure}"
    )
