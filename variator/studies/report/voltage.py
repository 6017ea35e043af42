"""The lifetime against the RF voltage, and whether the bucket or the lattice limits it."""

from collections.abc import Iterable
from typing import Any

from ringmoga_lattices.errors import InputError
from variator.analysis.lifetimes import Lifetime, reference_lifetime, tracked_rates
from variator.arrays import Array
from variator.beam.bunch import Beam
from variator.beam.rf import rf_system
from variator.beam.touschek import hours
from variator.evaluation import Evaluator
from variator.problem.beam import HIGHEST_BUCKET
from variator.tracking.six.ring import SixRing

_MOSTLY = 0.5
"""The bucket limits if it alone would cause this share of the Touschek losses, and a higher voltage helps."""
_WORTH_RAISING = 1.1
"""A higher voltage helps if it lengthens the Touschek lifetime by this factor, which is well beyond its scatter."""

Point = dict[str, float]


def at_height(evaluator: Evaluator, strengths: Array, height: float) -> Point | None:
    """With the main voltage that makes the start's bucket this many times as high; None if there is no such RF.

    A flat potential is tuned anew, and any other harmonic cavity keeps its voltage.
    """
    how, start = evaluator.measurement.lifetime, evaluator.start
    assert how is not None
    equilibrium = how.beam.equilibrium
    acceptance = height * equilibrium.rf.rf_acceptance
    if acceptance > HIGHEST_BUCKET:
        return None
    keys = {"rf_acceptance": acceptance, "rf_voltage": None, "harmonic_number": equilibrium.rf.harmonic_number}
    settings = equilibrium.settings.model_copy(update=keys)
    try:
        rf = rf_system(start.problem.ring.lattice, equilibrium.optics.constants, settings)[0]
    except InputError:
        return None
    beam = how.beam.at(strengths, rf)
    model = start.at(strengths)
    ring = SixRing(model.period, rf, knobs=model.knobs, scheme=how.settings_6d.scheme)
    ring.set_knobs(model.knob_values)
    rates = tracked_rates(ring, beam, how.kicks, how.dynamic(model))
    return _point(beam, reference_lifetime(ring, beam), hours(rates.touschek), rates.hours)


def voltage_scan(beam: Beam, lifetime: Lifetime, others: Iterable[Point | None]) -> dict[str, Any]:
    """From the present `beam` and its `lifetime`, and the points at other heights."""
    own = _point(beam, lifetime.reference, lifetime.tracked, lifetime.total)
    points = sorted([own, *filter(None, others)], key=lambda point: point["rf_voltage"])
    higher = [point["tracked"] for point in points if point["rf_voltage"] > beam.rf_voltage]
    helps = not higher or max(higher) > _WORTH_RAISING * lifetime.tracked
    return {
        "points": points,
        "best": max(points, key=lambda point: point["total"]),
        "limited_by": "bucket" if helps and lifetime.tracked > _MOSTLY * lifetime.reference else "lattice",
    }


def _point(beam: Beam, reference: float, tracked: float, total: float) -> Point:
    rf = {"rf_voltage": beam.rf_voltage, "rf_acceptance": beam.rf_acceptance, "bunch_length": beam.bunch_length}
    return rf | {"reference": reference, "tracked": tracked, "total": total}
