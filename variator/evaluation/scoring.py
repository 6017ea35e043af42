"""From one individual's readings to its objectives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from variator.analysis.apertures import Aperture
from variator.arrays import Array
from variator.evaluation.measures.base import Look, Measure, MeasureError, Reading, Trial
from variator.evaluation.model import Model
from variator.evaluation.objectives import Objective
from variator.evaluation.summary import Summary
from variator.tracking.tracker import OpticsError


@dataclass(frozen=True)
class Result:
    """Of one measure on one ring."""

    reading: Reading
    failure: str = ""
    """Why the reading is the worst, if it could not be taken."""
    seed: str | None = None
    """The name of a ring with errors."""


class Score(NamedTuple):
    """One individual's objectives."""

    values: Array
    reason: str = ""
    """Its first failure, or an empty string."""
    failed_seed: str | None = None
    """The name of the seed on which that failure was, if it was on one that varies."""
    screened: bool = False
    """Whether the gate stopped it, so that the values are those of a brief look."""


def take_reading(measure: Measure, ring: Model, trial: Trial, look: Look) -> Result:
    """Of a ring that holds the trial's strengths."""
    worst = Reading(measure.reference, 0.0 if measure.has_figure else math.nan)
    seed = ring.built.name if ring.built else None
    try:
        reading = measure(ring, trial, look)
    except (MeasureError, OpticsError) as error:
        return Result(worst, str(error), seed)
    if not math.isfinite(reading.value):
        return Result(worst, f"{measure.name} is not defined", seed)
    return Result(reading, "", seed)


def score(objectives: Sequence[Objective], results: Sequence[Sequence[Result]]) -> Score:
    """The values, and the first failure, from a row of results for each objective. An empty row gives its worst."""
    values = np.array([objective.measure.reference for objective in objectives])
    reason, failed_seed, fails_on_a_seed = "", None, False
    for number, (objective, row) in enumerate(zip(objectives, results, strict=True)):
        for result in row:
            failure = result.failure
            if objective.rings.vary and (failure or result.reading.figure == 0):
                fails_on_a_seed |= objective.rings.must_all_hold
                failure = f"seed {result.seed}: {failure or 'nothing survives'}"
                failed_seed = failed_seed if reason else result.seed
            reason = reason or failure
        if row:
            values[number] = objective.rings.combine(np.array([result.reading.value for result in row]))
    if fails_on_a_seed:  # rank it below every individual that holds on all seeds
        for number, objective in enumerate(objectives):
            if objective.rings.must_all_hold:
                values[number] = objective.measure.reference + max(values[number], 0.0)
    return Score(values, reason, failed_seed)


def median_figures(results: Sequence[Sequence[Result]]) -> tuple[float, ...]:
    """Of each objective, in its measure's unit."""
    return tuple(Summary(result.reading.figure for result in row).median if row else math.nan for row in results)


def median_apertures(objectives: Sequence[Objective], results: Sequence[Sequence[Result]]) -> tuple[Aperture, ...]:
    """One for each objective that is an aperture, with each ray's median over the rings."""
    medians = []
    for objective, row in zip(objectives, results, strict=True):
        blank = objective.measure.blank_aperture
        if blank and objective.has_aperture:
            found = [result.reading.aperture for result in row]
            lengths = [(aperture or blank).dynamic for aperture in found] or [blank.dynamic]
            medians.append(replace(next(filter(None, found), blank), dynamic=np.median(lengths, axis=0)))
    return tuple(medians)
