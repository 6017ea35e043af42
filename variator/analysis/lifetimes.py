"""The Touschek lifetime from the tracked momentum aperture, beside that of the linear RF bucket."""

from dataclasses import dataclass
from typing import Any

import at
import numpy as np
from numpy.typing import ArrayLike

from lattices.period import one_period
from variator.analysis.beam import Beam
from variator.analysis.momentum import Ladder, MomentumAperture, Progress, choose_points, first_loss, measure
from variator.analysis.touschek import Scattering
from variator.tracking.atoms import Knobs
from variator.tracking.schemes import EXACT, Scheme
from variator.tracking.six.ring import SixRing
from variator.tracking.tracker import OpticsError

_SEARCH_LADDER = Ladder(rungs=4, sections=(3, 3), centred=True)
_SEARCH_SPACING = 0.1


@dataclass(frozen=True)
class Lifetime:
    reference: float
    """In hours, with the acceptance of the linear bucket everywhere."""
    tracked: float
    """In hours."""
    aperture: MomentumAperture


def lifetime(
    lattice: at.Lattice,
    beam: Beam,
    *,
    points: int | None = None,
    exact: bool = False,
    progress: Progress | None = None,
) -> Lifetime:
    """Of a 4D `lattice` with its chamber on it. The options are those of `momentum_aperture`."""
    ring = SixRing(one_period(lattice)[0], beam, scheme=EXACT if exact else None)
    aperture = measure(ring, choose_points(ring, points), progress=progress)
    scattering = Scattering(ring.period, ring.motion, beam)
    reference = scattering.lifetime(np.zeros(1), np.full((1, 2), beam.rf_acceptance))
    return Lifetime(reference, scattering.lifetime(aperture.s, aperture.tracked), aperture)


class LifetimeModel:
    """The tracked lifetime for new values of the `knobs` of a `period`, coarse and quick enough for a search.

    The quick form is checked, and the points are chosen, at the period's own strengths. The beam stays as given.
    """

    def __init__(self, period: at.Lattice, beam: Beam, knobs: Knobs, *, points: int = 8) -> None:
        self._build(period, beam, knobs, None)
        self.positions = choose_points(self._ring, points)

    def __call__(self, values: ArrayLike) -> float:
        """In hours, for values as `Tracker.set_knobs` takes them; 0 if there is no stable closed orbit."""
        ring = self._ring
        try:
            ring.set_knobs(values)
        except OpticsError:
            return 0.0
        kicks = first_loss(ring, self.positions, _SEARCH_LADDER)
        s = ring.motion.s[ring.exact.first_step[self.positions]]
        return Scattering(ring.period, ring.motion, self._beam, spacing=_SEARCH_SPACING).lifetime(s, kicks)

    def __getstate__(self) -> tuple[Any, ...]:
        return self.positions, self._ring.period, self._beam, self._knobs, self._ring.scheme

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.positions = state[0]
        self._build(*state[1:])

    def _build(self, period: at.Lattice, beam: Beam, knobs: Knobs, scheme: Scheme | None) -> None:
        self._beam, self._knobs = beam, dict(knobs)
        self._ring = SixRing(period, beam, knobs=knobs, scheme=scheme, rough=True)
