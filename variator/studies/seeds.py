"""What is left of aperture and lifetime in one ring, as tolerance.json holds it."""

from typing import Any

import at

from variator.arrays import Indices
from variator.errors import BuiltRing, CorrectionError, RingSource
from variator.evaluation.model import Model
from variator.evaluation.yardstick import Yardstick
from variator.problem import Problem
from variator.tracking.tracker import OpticsError

JsonRecord = dict[str, Any]
"""Plain data."""

_MOMENTUM_POINTS = 24


def model_of(problem: Problem, ring: at.Lattice, origin: Indices) -> Model:
    """Of a whole ring as it stands. Its `origin` is as in `Machine`."""
    return Model(problem, built=BuiltRing("", ring, origin))


def record_of(yardstick: Yardstick, ring: Model, *, pictures: bool = True) -> JsonRecord:
    """The area and the lifetime, and the apertures for their `pictures`; else `OpticsError`."""
    aperture, lifetime = yardstick.area.aperture(ring), yardstick.lifetime
    if not pictures:
        return {"area": aperture.area, "lifetime_hours": lifetime and lifetime.hours(ring)}
    record: JsonRecord = {
        "area": aperture.area,
        "lifetime_hours": None,
        "aperture": (aperture.directions * aperture.dynamic[:, None]).tolist(),
        "notices": [*ring.in_4d(yardstick.area.scheme or ring.scheme).notices],
    }
    if lifetime is not None:
        result = lifetime.in_full(ring, ring.problem.settings.errors.momentum_points or _MOMENTUM_POINTS)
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


def misaligned_seed(source: RingSource, yardstick: Yardstick, seed: int) -> JsonRecord:
    record: JsonRecord = {"seed": seed, "file": source.files[seed - 1].name} if source.files else {"seed": seed}
    try:
        ring, origin, figures = source.with_figures(seed)
        return record | figures | record_of(yardstick, model_of(source.problem, ring, origin))
    except (CorrectionError, OpticsError) as error:
        return record | {"failure": str(error)}
