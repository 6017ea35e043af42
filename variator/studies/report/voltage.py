"""The lifetime against the RF voltage, and whether the bucket or the lattice limits it."""

from collections.abc import Sequence
from typing import Any

from ringmoga_lattices.errors import InputError
from variator.analysis.lifetimes import reference_lifetime, tracked_rates
from variator.arrays import Array
from variator.beam.rf import rf_system
from variator.beam.touschek import hours
from variator.evaluation import Evaluator
from variator.problem.beam import HIGHEST_BUCKET
from variator.tracking.six.ring import SixRing

HEIGHTS = (0.6, 0.8, 1.0, 1.15, 1.35, 1.7)
"""Of the buckets that are tried, over the problem's own."""
_WORTH_RAISING = 1.1
"""The bucket limits if a higher voltage lengthens the Touschek lifetime by this factor, well beyond its scatter."""

Point = dict[str, float]


def at_height(evaluator: Evaluator, strengths: Array, height: float) -> Point | None:
    """With the main voltage that makes the start's bucket this many times as high; None if there is no such beam.

    A flat potential is tuned anew, and any other harmonic cavity keeps its voltage.
    """
    how, start = evaluator.measurement.lifetime, evaluator.start
    assert how is not None
    equilibrium = how.beam.equilibrium
    rf, acceptance = equilibrium.rf, height * equilibrium.rf.rf_acceptance
    if acceptance > HIGHEST_BUCKET:
        return None
    try:
        if height != 1:
            settings = equilibrium.settings.model_copy(update={"rf_acceptance": acceptance, "rf_voltage": None})
            rf = rf_system(start.problem.ring.lattice, equilibrium.optics.constants, settings)[0]
        beam = how.beam.at(strengths, rf)
    except InputError:
        return None
    model = start.at(strengths)
    ring = SixRing(model.period, rf, knobs=model.knobs, scheme=how.settings_6d.scheme)
    ring.set_knobs(model.knob_values)
    rates = tracked_rates(ring, beam, how.kicks, how.dynamic(model))
    return {
        "rf_voltage": beam.rf_voltage,
        "rf_acceptance": beam.rf_acceptance,
        "bunch_length": beam.bunch_length,
        "reference": reference_lifetime(ring, beam),
        "tracked": hours(rates.touschek),
        "total": rates.hours,
    }


def voltage_scan(points: Sequence[Point | None]) -> dict[str, Any] | None:
    """From the point of each of the `HEIGHTS`."""
    own = points[HEIGHTS.index(1)]
    if own is None:
        return None
    found = [point for point in points if point]
    higher = max(point["tracked"] for point in found if point["rf_voltage"] >= own["rf_voltage"])
    return {
        "points": found,
        "best": max(found, key=lambda point: point["total"]),
        "limited_by": "bucket" if higher > _WORTH_RAISING * own["tracked"] else "lattice",
    }
