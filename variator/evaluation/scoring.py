"""One individual's objectives: every measure on its rings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from variator.analysis.apertures import Aperture
from variator.arrays import Array
from variator.evaluation.measures.aperture import DynamicAperture
from variator.evaluation.measures.base import Effort, Measure, MeasureError, Reading, Trial
from variator.evaluation.model import Model
from variator.evaluation.objectives import Objective
from variator.tracking.tracker import OpticsError


@dataclass(frozen=True)
class Score:
    values: Array
    """One for each objective."""
    readings: list[list[Reading]]
    """For each objective, one a ring. There are none for an objective that was not measured."""
    reason: str

    @property
    def figures(self) -> tuple[float, ...]:
        """In each measure's unit: the median over the rings."""
        return tuple(float(np.median([r.figure for r in row])) if row else math.nan for row in self.readings)


def score(objectives: Sequence[Objective], trial: Trial, effort: Effort, draw: int | None) -> Score:
    """On the rings of one `draw`, or else on all. A brief look leaves the expensive objectives at their worst."""
    values = np.array([objective.measure.reference for objective in objectives])
    readings: list[list[Reading]] = []
    reason, fails_on_a_seed = "", False
    for number, objective in enumerate(objectives):
        readings.append([])
        if effort is Effort.BRIEF and objective.expensive:
            continue
        rings = objective.rings.models if draw is None else objective.rings.drawn(draw, number)
        for ring in rings:
            if ring is not trial.ideal:
                ring.set(trial.strengths)
            reading, failure = take_reading(objective.measure, ring, trial, effort)
            readings[-1].append(reading)
            if ring.built and objective.rings.must_all_hold and (failure or reading.figure == 0):
                fails_on_a_seed = True
                failure = f"seed {ring.built.name}: {failure or 'nothing survives'}"
            reason = reason or failure
        values[number] = objective.rings.combine(np.array([reading.value for reading in readings[-1]]))
    if fails_on_a_seed:  # rank it below every individual that holds on all seeds
        for number, objective in enumerate(objectives):
            if objective.rings.must_all_hold:
                values[number] = objective.measure.reference + max(values[number], 0.0)
    return Score(values, readings, reason)


def take_reading(measure: Measure, ring: Model, trial: Trial, effort: Effort) -> tuple[Reading, str]:
    """The reading, or the worst one and the reason."""
    worst = Reading(measure.reference, 0.0 if measure.unit else math.nan)
    try:
        reading = measure(ring, trial, effort)
    except (MeasureError, OpticsError) as error:
        return worst, str(error)
    return (reading, "") if math.isfinite(reading.value) else (worst, f"{measure.name} is not defined")


def median_apertures(objectives: Sequence[Objective], readings: Sequence[Sequence[Reading]]) -> tuple[Aperture, ...]:
    """One for each objective that is an aperture, with each ray's median over the rings."""
    medians = []
    for objective, row in zip(objectives, readings, strict=True):
        if isinstance(objective.measure, DynamicAperture) and objective.shows_aperture:
            nil = np.zeros(objective.measure.fan.rays)
            nothing = Aperture(objective.measure.delta, np.zeros(4), np.zeros((len(nil), 2)), nil, nil)
            first = next((reading.aperture for reading in row if reading.aperture), nothing)
            lengths = [(reading.aperture or nothing).dynamic for reading in row]
            medians.append(replace(first, dynamic=np.median(lengths or [nil], axis=0)))
    return tuple(medians)
