"""What is left of aperture and lifetime in one ring."""

from typing import Any

import at

from variator.analysis.beam import Beam
from variator.analysis.lifetimes import lifetime
from variator.analysis.tolerance.correction import CorrectionError, Corrector
from variator.evaluation.apertures import measure_aperture
from variator.evaluation.results import Aperture
from variator.problem import Settings
from variator.tracking.tracker import Optics, OpticsError, Tracker

Record = dict[str, Any]
"""Plain data, as tolerance.json holds it."""

_REACH = 1.5
"""Rays go on beyond the linear aperture, since a distorted orbit may still clear the chamber."""


def on_energy_aperture(tracker: Tracker, optics: Optics, settings: Settings) -> Aperture:
    """By survival alone. The search clips at resonances because its ideal ring does not excite them; this one does."""
    return measure_aperture(tracker, optics, rays=settings.errors.rays, turns=settings.aperture.turns, reach=_REACH)


def assess(ring: at.Lattice, settings: Settings, beam: Beam | None) -> Record:
    """The apertures of a ring and, given a `beam`, its lifetime; else `OpticsError`."""
    tracker = Tracker(ring)
    aperture = on_energy_aperture(tracker, tracker.optics(), settings)
    record: Record = {
        "area": aperture.area,
        "aperture": (aperture.directions * aperture.dynamic[:, None]).tolist(),
        "lifetime_hours": None,
        "notices": [*tracker.notices],
    }
    if beam is not None:
        result = lifetime(ring, beam, points=settings.errors.momentum_points)
        momentum = result.aperture
        record["lifetime_hours"], record["reference_lifetime_hours"] = result.tracked, result.reference
        record["momentum_aperture"] = {
            "period": momentum.period,
            "turns": momentum.turns,
            "s": momentum.s.tolist(),
            "tracked": momentum.tracked.tolist(),
        }
        record["notices"] += momentum.notices
    return record


def misaligned_seed(corrector: Corrector, beam: Beam | None, seed: int) -> Record:
    try:
        corrected = corrector.correct(seed)
        record = assess(corrected.lattice, corrector.machine.problem.settings, beam)
    except (CorrectionError, OpticsError) as error:
        return {"seed": seed, "failure": str(error)}
    return {"seed": seed, **corrected.figures, **record}
