"""The on-momentum aperture of misaligned and corrected rings as an objective."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import at
import numpy as np

from lattices.errors import InputError
from lattices.families import multipole
from variator.analysis.tolerance import CorrectionError, Corrector, Machine
from variator.evaluation.apertures import measure_aperture, ray_directions, shortfall
from variator.evaluation.model import Model, WorkingPoint
from variator.evaluation.results import Array
from variator.problem import Problem
from variator.tracking.schemes import Scheme
from variator.tracking.tracker import OpticsError, Tracker

FIRST_SEED = 1_000_001
"""Far above the seeds of a tolerance study, so that it judges on errors that the search never saw."""


class Robustness:
    """The paper's objective against the ideal ring's linear aperture, without tune clipping, averaged over seeds."""

    name, reference, dear = "aperture with errors", 1.0, True

    def __init__(self, problem: Problem, strengths: Array, scheme: Scheme) -> None:
        """Each seed is corrected once, at `strengths`, and keeps that correction."""
        self._problem, self._strengths, self._scheme = problem, strengths, scheme
        machine, wanted = Machine(problem, strengths), problem.settings.objectives.error_seeds
        corrector, self._origin = Corrector(machine), machine.origin.tolist()
        self._rings: list[at.Lattice] = []
        for seed in range(FIRST_SEED, FIRST_SEED + 2 * wanted):
            if len(self._rings) < wanted:
                with suppress(CorrectionError, OpticsError):
                    self._rings.append(corrector.correct(seed).lattice)
        if len(self._rings) < wanted:
            raise InputError("objectives.error_seeds: most seeds cannot be corrected. Make the [errors] smaller.")

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_seeds"}

    @cached_property
    def _seeds(self) -> tuple[Any, list[tuple[Tracker, Array]]]:
        """The knobs' values as a function of strengths; and each seed's tracker, with what its correction added."""
        orders: dict[int, list[int]] = {}
        for index, order in self._problem.multipoles(self._strengths):
            orders.setdefault(index, []).append(order)
        knobs = {(i, n): (index, n) for i, index in enumerate(self._origin) for n in orders.get(index, ())}
        values = self._problem.multipole_map([*knobs.values()])
        owners = {(i, f.order): f.name for f in self._problem.families for i in f.indices}
        labels = {knob: owners.get(term, term) for knob, term in knobs.items()}
        return values, [
            (
                Tracker(ring, knobs=labels, scheme=self._scheme),
                np.array([multipole(ring[i], n) for i, n in knobs]) - values(self._strengths),
            )
            for ring in self._rings
        ]

    def __call__(self, model: Model, strengths: Array, point: WorkingPoint) -> float:
        settings, (values, seeds) = self._problem.settings.aperture, self._seeds
        directions = ray_directions(model.tracker, point.optics, settings.rays)
        ideal, knobs, total = model.tracker.reach(point.optics, directions).min(axis=1), values(strengths), 0.0
        for tracker, correction in seeds:
            tracker.set_knobs(knobs + correction)
            try:
                aperture = measure_aperture(tracker, tracker.optics(), rays=settings.rays, turns=settings.turns)
                total += shortfall(replace(aperture, linear=ideal))
            except OpticsError:
                total += 1
        return total / len(seeds)
