"""The Touschek lifetime from the tracked momentum aperture, beside that of the linear RF bucket."""

from dataclasses import dataclass

import at

from variator.analysis.beam import Beam
from variator.analysis.momentum import MomentumAperture, Progress


@dataclass(frozen=True)
class Lifetime:
    reference: float
    """In hours, with the acceptance of the linear bucket everywhere."""
    tracked: float
    """In hours."""
    aperture: MomentumAperture


def lifetime(
    lattice: at.Lattice, beam: Beam, *, points: int | None = None, progress: Progress | None = None
) -> Lifetime:
    """`lattice` is 4D, with its chamber on it."""
    raise NotImplementedError
