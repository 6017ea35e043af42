"""The report's momentum apertures: the ideal ring's with all its dips, and what errors take from it."""

from contextlib import suppress
from typing import Any

import numpy as np

from ringmoga_lattices.optics.period import one_period
from variator.analysis.momentum import MomentumAperture, aperture_at
from variator.analysis.points import choose_points
from variator.analysis.stretches import aperture_by_stretch
from variator.arrays import Array
from variator.beam.rf import own_rf
from variator.evaluation import Evaluator
from variator.studies.report.sampling import Sampling
from variator.tracking.six.ring import SixRing
from variator.tracking.tracker import OpticsError

_POINTS_OF_A_SEED = 24
"""Of the first seed, as in a tolerance study. Each further one has one more, so that they fall at other places."""


def ideal_aperture(evaluator: Evaluator, strengths: Array, sampling: Sampling) -> MomentumAperture:
    """With the RF of the problem's beam, or else the lattice's own."""
    if how := evaluator.measurement.lifetime:
        model = evaluator.start.at(strengths)
        ring = model.in_6d(how.settings_6d)
        return model.from_the_lattice_start(aperture_by_stretch(ring, sampling.places_in(ring)))
    lattice = evaluator.problem.lattice(strengths, chamber=True)
    rf, notices = own_rf(lattice)
    ring = SixRing(one_period(lattice), rf)
    return aperture_by_stretch(ring, sampling.places_in(ring), notices=notices)


def apertures_of_seeds(evaluator: Evaluator, strengths: Array, count: int) -> list[MomentumAperture]:
    """Around the whole ring, for those of the first `count` confirming seeds that have an orbit."""
    settings_6d, found = evaluator.start.settings_6d, []
    points = evaluator.problem.settings.errors.momentum_points or _POINTS_OF_A_SEED
    for number, seed in enumerate(evaluator.seeds.models[:count]):
        seed.set(strengths)
        with suppress(OpticsError):
            ring = seed.in_6d(settings_6d)
            found.append(seed.from_the_lattice_start(aperture_at(ring, choose_points(ring, points + number))))
        seed.forget()
    return found


def numbers_of_seeds(apertures: list[MomentumAperture]) -> dict[str, Any] | None:
    """As report.json holds them."""
    if not apertures:
        return None
    least = np.abs(np.vstack([aperture.tracked for aperture in apertures])).min(axis=0) * [-1, 1]
    return {"least": least, "seeds": [{"s": aperture.s, "tracked": aperture.tracked} for aperture in apertures]}
