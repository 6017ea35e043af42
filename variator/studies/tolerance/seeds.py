"""What is left of aperture and lifetime in a seed, with all its errors, one kind of them, or all at another size."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import at
import numpy as np

from variator.arrays import Array, Indices
from variator.errors import BuiltRing
from variator.evaluation.difference import FEWEST_SEEDS
from variator.evaluation.measurement import MeasurementSettings
from variator.evaluation.model import Model
from variator.evaluation.performance import NOTICEABLE
from variator.evaluation.summary import Summary
from variator.problem import Problem

JsonRecord = dict[str, Any]
"""Plain data."""

_MOMENTUM_POINTS = 24
SCALES = (0.25, 0.5, 2.0)
"""Beside 0, which is the ideal ring, and 1, which the misaligned seeds give."""
_STANDARD_ERRORS = 2.0
"""A mean loss that is smaller may be the luck of the seeds."""
MEASURES: tuple[Literal["area", "lifetime_hours"], ...] = ("area", "lifetime_hours")


def model_of(problem: Problem, strengths: Array, ring: at.Lattice, origin: Indices) -> Model:
    """Of a whole ring as it stands, which is made for these `strengths`. Its `origin` is as in `Machine`."""
    return Model(problem, base=strengths, built=BuiltRing("", ring, origin))


def record_of(measurement: MeasurementSettings, ring: Model, *, pictures: bool = True) -> JsonRecord:
    """The area and the lifetime, and the apertures for `pictures`. Raises `OpticsError` without a stable orbit."""
    aperture, lifetime = measurement.area.aperture(ring), measurement.lifetime
    if not pictures:
        return {"area": aperture.area, "lifetime_hours": lifetime and lifetime.hours(ring)}
    record: JsonRecord = {
        "area": aperture.area,
        "lifetime_hours": None,
        "aperture": (aperture.directions * aperture.dynamic[:, None]).tolist(),
        "notices": [*ring.in_4d(measurement.area.scheme or ring.scheme).notices],
    }
    if lifetime is not None:
        result = lifetime.in_full(ring, ring.problem.settings.errors.momentum_points or _MOMENTUM_POINTS)
        momentum = result.aperture
        record["lifetime_hours"], record["reference_lifetime_hours"] = result.total, result.reference
        record["momentum_aperture"] = {
            "period": momentum.period,
            "turns": momentum.turns,
            "s": momentum.s.tolist(),
            "tracked": momentum.tracked.tolist(),
        }
        record["notices"] += momentum.notices
    return record


def rank_kinds(ideal: JsonRecord, kinds: Mapping[str, Sequence[JsonRecord]]) -> list[JsonRecord]:
    """The worst first, by the sum of the shares of area and lifetime that each takes; those that are `ranked` lead."""
    rows = [{"kind": kind, **_losses(ideal, seeds)} for kind, seeds in kinds.items()]
    for row in rows:
        shares = [1 - np.array(row[f"{name}_by_seed"]) / ideal[name] for name in MEASURES if ideal[name]]
        row["ranked"] = any(map(_is_clear, shares))
    return sorted(rows, key=lambda row: (not row["ranked"], -sum(row[f"{name}_lost"] or 0.0 for name in MEASURES)))


def _is_clear(lost: Array) -> bool:
    """Whether the shares that some seeds have lost show a cost, beyond their scatter and that of the measurement."""
    if len(lost) < FEWEST_SEEDS:
        return False
    return bool(lost.mean() > max(NOTICEABLE, _STANDARD_ERRORS * lost.std(ddof=1) / len(lost) ** 0.5))


def by_scale(ideal: JsonRecord, scales: Mapping[float, Sequence[JsonRecord]]) -> list[JsonRecord]:
    return [{"scale": scale, **_losses(ideal, scales[scale])} for scale in sorted(scales)]


def _losses(ideal: JsonRecord, seeds: Sequence[JsonRecord]) -> JsonRecord:
    """By the means over the seeds."""
    row: JsonRecord = {"failed": sum("failure" in seed for seed in seeds)}
    for name in MEASURES:
        values = None if ideal[name] is None else [seed.get(name, 0.0) for seed in seeds]
        mean = Summary(values).mean if values else None
        row[name], row[f"{name}_by_seed"] = mean, values
        row[f"{name}_lost"] = 1 - mean / ideal[name] if mean is not None and ideal[name] else None
    return row
