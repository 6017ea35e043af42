"""The Touschek lifetime for a given momentum acceptance (Piwinski, DESY 98-179)."""

import at
from numpy.typing import ArrayLike

from variator.analysis.beam import Beam


def touschek_lifetime(lattice: at.Lattice, beam: Beam, acceptance: ArrayLike, *, s: ArrayLike | None = None) -> float:
    """In hours. `acceptance` is one number, a pair (negative, positive), or a pair for each of the places `s`."""
    raise NotImplementedError
