"""The beam that is assumed where none is given: the paper's bunch, in the lattice's own bucket if it has one."""

from collections.abc import Sequence

import at

from variator.beam.rf import own_rf
from variator.problem.beam import HIGHEST_BUCKET, BeamSettings

IN_WORDS = "1 mA a bunch and 10 pm vertical emittance"
"""`papers_beam`, for notices."""
_PAPERS_BUCKET = 0.05
"""That of the SLS upgrade."""


def papers_beam(rf_acceptance: float | None = None) -> BeamSettings:
    """The paper's bunch in a bucket of this half-height, or else in that of the lattice's cavities."""
    return BeamSettings(current=1e-3, emittance_y=10e-12, rf_acceptance=rf_acceptance)


def assumed_beam(lattice: at.Lattice, momentum_range: Sequence[float]) -> BeamSettings:
    """For a problem without `[beam]`. Unless the cavities make a bucket, it is as high as the problem's range."""
    if own_rf(lattice)[0]:
        return papers_beam()
    return papers_beam(min(max(map(abs, momentum_range)), HIGHEST_BUCKET) or _PAPERS_BUCKET)
