"""The rings of one set of strengths in a tolerance study, as a worker makes and measures them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from variator.errors import CorrectionError, RingSource
from variator.errors.draws import draw_errors
from variator.errors.machine import Machine
from variator.evaluation.measurement import MeasurementSettings
from variator.evaluation.model import Model
from variator.evaluation.objectives import Requirement
from variator.evaluation.start import Start
from variator.studies.tolerance.limit import quantities
from variator.studies.tolerance.seeds import JsonRecord, model_of, record_of
from variator.tracking.tracker import OpticsError


@dataclass
class Candidate:
    """The subject, or the start of its run. Both meet the same errors, and are measured alike."""

    machine: Machine
    start: Start
    measurement: MeasurementSettings
    requirements: Sequence[Requirement]
    with_momentum_aperture: bool

    @cached_property
    def source(self) -> RingSource:
        return RingSource(self.machine.problem, self.machine.strengths)

    def ideal(self) -> JsonRecord:
        """The area is that of every page. The lifetime is of the ring written out, with one cavity like each seed."""
        machine = self.machine
        written_out = self._record(model_of(machine.problem, machine.strengths, machine.ring(), machine.origin))
        period = record_of(replace(self.measurement, lifetime=None), self.start.at(machine.strengths))
        return written_out | {key: period[key] for key in ("area", "aperture")}

    def misaligned(self, seed: int, is_scaled: bool) -> JsonRecord:
        """With its errors as stated. One that `is_scaled` too is held against the requirements."""
        source = self.source
        record: JsonRecord = {"seed": seed, "file": source.files[seed - 1].name} if source.files else {"seed": seed}
        try:
            lattice, origin, figures = source.with_figures(seed)
            ring = model_of(source.problem, source.strengths, lattice, origin)
            return record | figures | self._record(ring) | (self._required(ring) if is_scaled else {})
        except (CorrectionError, OpticsError) as error:
            return record | {"failure": str(error)}

    def varied(self, change: str | float, seed: int) -> JsonRecord:
        """With only one of `KINDS` of its errors, or with all of them times a factor."""
        machine, is_kind = self.machine, isinstance(change, str)
        errors = draw_errors(machine, seed)
        errors = errors.only(change) if isinstance(change, str) else errors.times(change)
        try:
            corrected = self.source.correction.correct(errors)
            ring = model_of(machine.problem, machine.strengths, corrected.lattice, machine.origin)
            record = {"seed": seed, "at_limit": corrected.figures["at_limit"]}
            return (
                record | record_of(self.measurement, ring, pictures=False) | ({} if is_kind else self._required(ring))
            )
        except (CorrectionError, OpticsError) as error:
            return {"seed": seed, "failure": str(error)}

    def _record(self, ring: Model) -> JsonRecord:
        if self.with_momentum_aperture:
            return record_of(self.measurement, ring)
        with_outline = record_of(replace(self.measurement, lifetime=None), ring)
        return with_outline | record_of(self.measurement, ring, pictures=False)

    def _required(self, ring: Model) -> JsonRecord:
        found = quantities(self.requirements, self.start, self.machine.strengths, ring)
        return {"requirements": found} if found else {}
