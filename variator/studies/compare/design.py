"""One design of a comparison, on the ideal ring and on each seed, which is corrected anew for it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ringmoga_lattices.errors import InputError
from variator.analysis.apertures import Aperture
from variator.arrays import Array
from variator.errors import CorrectionError, RingSource
from variator.evaluation.model import Model
from variator.evaluation.optics import emittance
from variator.evaluation.start import Start
from variator.studies.beam import with_beam
from variator.studies.inputs import study_inputs
from variator.studies.runner import Runner, Task
from variator.tracking.tracker import OpticsError

JOURNAL = "compare-seeds"
_ACCEPTANCES = ("acceptance", "acceptance_x", "acceptance_y")


@dataclass
class _Context:
    start: Start
    strengths: Array
    offsets: Sequence[float]
    """The momenta beside 0 at which areas are measured."""

    @cached_property
    def source(self) -> RingSource:
        return RingSource(self.start.problem, self.strengths)

    def ideal(self) -> dict[str, Any]:
        return self._figures(self.start.at(self.strengths))

    def seed(self, number: int) -> dict[str, Any]:
        """One that cannot be corrected has nothing."""
        try:
            built = self.source.ring(number) if self.source.files else self.source.fixed_ring(number)
        except (CorrectionError, OpticsError) as error:
            return {"seed": number, "failure": str(error), **self._figures(None)}
        return {"seed": number, **self._figures(Model(self.start.problem, base=self.strengths, built=built))}

    def _figures(self, ring: Model | None) -> dict[str, Any]:
        measurement = self.start.measurement
        merit = measurement.assess(ring) if ring else measurement.nothing
        record: dict[str, Any] = {"area": merit.area, "lifetime_hours": merit.hours, "outline": None}
        record |= dict.fromkeys(_ACCEPTANCES, 0.0) | {"off_momentum": [0.0] * len(self.offsets)}
        if ring is None or merit.aperture is None:
            return record
        record["outline"] = _outline(merit.aperture).tolist()
        record |= zip(_ACCEPTANCES, _acceptances(merit.aperture, _gammas(ring)), strict=True)
        for number, delta in enumerate(self.offsets):
            with suppress(OpticsError):
                record["off_momentum"][number] = replace(measurement.area, delta=delta).aperture(ring).area
        return record


def measure_design(runner: Runner, seeds: int, offsets: Sequence[float]) -> dict[str, Any]:
    """The runner's subject: its optics, its `ideal` ring, its `seeds`, and what they were measured with."""
    subject = runner.subject
    try:
        start, beam, notices = with_beam(subject.problem, subject.strengths)
        measurement = start.measurement
        ring = start.at(subject.strengths)
        point = ring.working_point()
    except OpticsError as error:
        raise InputError(f"it has {error}, so there is nothing to compare. Choose another.") from None
    optics = {"tunes": point.optics.tunes.tolist(), "chromaticity": point.chromaticity.tolist()}
    optics |= {"emittance": emittance(ring, point), "launch_gamma": _gammas(ring).tolist()}

    tasks = {0: Task("Ideal ring", _Context.ideal)}
    tasks |= {seed: Task("Seeds", _Context.seed, (seed,)) for seed in range(1, seeds + 1)}
    found = runner.map(_Context(start, subject.strengths, offsets), tasks, journal=JOURNAL, options=offsets)
    return optics | {
        "ideal": found.pop(0),
        "seeds": [*found.values()],
        "inputs": study_inputs(subject, seeds=seeds) | {"beam": beam and beam.model_dump()},
        "rf_acceptance": start.beam and start.beam.rf_acceptance,
        "sampling": {"rays": measurement.area.fan.rays, "turns": measurement.area.turns},
        "notices": [*subject.notices, *notices, *subject.main_lattice_only],
    }


def _outline(aperture: Aperture) -> Array:
    return np.asarray(aperture.directions * aperture.dynamic[:, None])


def _gammas(ring: Model) -> Array:
    """γ = (1 + α²) / β of each plane at the launch point. A particle that starts at x with no slope has 2J = γx²."""
    return np.asarray(np.square(np.linalg.inv(ring.tracker.optics().modes)[:, ::2]).sum(axis=0))


def _acceptances(aperture: Aperture, gammas: Array) -> list[float]:
    """In m rad: the area in normalised coordinates, then 2J of the narrower side in x, and of the top."""
    x, y = _outline(aperture).T
    reach = np.array([max(min(x.max(), -x.min()), 0.0), y.max()])
    return [aperture.area * float(np.sqrt(gammas.prod())), *(gammas * reach**2).tolist()]
