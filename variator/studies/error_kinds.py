"""Which errors hurt: each kind alone, and all of them at other sizes."""

from collections.abc import Mapping, Sequence

from variator.errors.correction import CorrectionError, CorrectionSystem
from variator.errors.draws import draw_errors
from variator.evaluation.summary import Summary
from variator.evaluation.yardstick import Yardstick
from variator.studies.seeds import JsonRecord, model_of, record_of
from variator.tracking.tracker import OpticsError

SCALES = (0.25, 0.5, 2.0)
"""Beside 0, which is the ideal ring, and 1, which the misaligned seeds give."""
_MEASURES = ("area", "lifetime_hours")


def varied_seed(system: CorrectionSystem, yardstick: Yardstick, change: str | float, seed: int) -> JsonRecord:
    """The seed with only one of `KINDS` of its errors, or with all of them times a factor."""
    errors = draw_errors(system.machine, seed)
    try:
        corrected = system.correct(errors.only(change) if isinstance(change, str) else errors.times(change))
        ring = model_of(system.machine.problem, corrected.lattice, system.machine.origin)
        return {"seed": seed, **record_of(yardstick, ring, pictures=False)}
    except (CorrectionError, OpticsError) as error:
        return {"seed": seed, "failure": str(error)}


def rank_kinds(ideal: JsonRecord, kinds: Mapping[str, Sequence[JsonRecord]]) -> list[JsonRecord]:
    """The worst first, by the sum of the shares of area and lifetime that each takes."""
    rows = [{"kind": kind, **_losses(ideal, seeds)} for kind, seeds in kinds.items()]
    return sorted(rows, key=lambda row: -sum(row[f"{name}_lost"] or 0.0 for name in _MEASURES))


def by_scale(ideal: JsonRecord, scales: Mapping[float, Sequence[JsonRecord]]) -> list[JsonRecord]:
    return [{"scale": scale, **_losses(ideal, scales[scale])} for scale in sorted(scales)]


def _losses(ideal: JsonRecord, seeds: Sequence[JsonRecord]) -> JsonRecord:
    """By the means over the seeds."""
    row: JsonRecord = {"failed": sum("failure" in seed for seed in seeds)}
    for name in _MEASURES:
        values = None if ideal[name] is None else [seed.get(name, 0.0) for seed in seeds]
        mean = Summary(values).mean if values else None
        row[name], row[f"{name}_by_seed"] = mean, values
        row[f"{name}_lost"] = 1 - mean / ideal[name] if mean is not None and ideal[name] else None
    return row
