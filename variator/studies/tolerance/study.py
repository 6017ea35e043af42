"""The whole tolerance study: misaligned seeds, each kind and size of error, and gradient errors."""

from collections.abc import Hashable, Sequence, Sized
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

from ringmoga_lattices.errors import InputError
from variator.beam.assumed import IN_WORDS, assumed_beam
from variator.errors.draws import draw_errors
from variator.errors.machine import Machine
from variator.errors.magnets import CLASSES
from variator.errors.rings import RingSource
from variator.errors.seed_files import lattice_files, notices_of
from variator.evaluation.measurement import MeasurementSettings
from variator.evaluation.start import Start
from variator.evaluation.summary import Summary
from variator.problem.marks import idle_keys
from variator.studies.runner import Runner, Task
from variator.studies.tolerance.beating import Beating, area_lost_at, summarise_case
from variator.studies.tolerance.seeds import (
    SCALES,
    JsonRecord,
    by_scale,
    misaligned_seed,
    model_of,
    rank_kinds,
    record_of,
    varied_seed,
)

MISALIGNED_SEEDS = 30
"""As in the paper."""
GRADIENT_SEEDS = 1000
"""For each size of gradient error, as in the paper."""
MEASURED_BETA_BEAT = 0.02
"""That of the first SLS, at which the paper reads off the loss of area."""
JOURNAL = "tolerance-seeds"
_GRADIENT_BATCH = 10
"""A gradient seed takes so little time that a message for each would slow the workers."""


@dataclass
class _Context:
    """What a worker gets. It makes the rest itself, when it first needs it."""

    machine: Machine
    start: Start
    measurement: MeasurementSettings

    @cached_property
    def source(self) -> RingSource:
        return RingSource(self.machine.problem, self.machine.strengths)

    @cached_property
    def beating(self) -> Beating:
        return Beating(self.machine, self.measurement.area)

    def ideal(self) -> JsonRecord:
        """The area is that of every page. The lifetime is of the ring written out, with one cavity like each seed."""
        machine = self.machine
        whole = model_of(machine.problem, machine.strengths, machine.ring(), machine.origin)
        written_out = record_of(self.measurement, whole)
        period = record_of(replace(self.measurement, lifetime=None), self.start.at(machine.strengths))
        return written_out | {key: period[key] for key in ("area", "aperture")}

    def misaligned(self, seed: int) -> JsonRecord:
        return misaligned_seed(self.source, self.measurement, seed)

    def varied(self, change: str | float, seed: int) -> JsonRecord:
        return varied_seed(self.source.correction, self.measurement, change, seed)

    def with_gradient_errors(self, sigma: float, seed: int) -> JsonRecord:
        return self.beating.measure(sigma, seed)


def study_tolerance(runner: Runner, *, seeds: int | None = None, gradient_seeds: int = GRADIENT_SEEDS) -> JsonRecord:
    """The numbers of tolerance.json. Seeds count from 1."""
    subject = runner.subject
    machine = Machine(subject.problem, subject.strengths)
    start, notices = _start(machine)
    notices += [*subject.main_lattice_only, *idle_keys(machine.problem, machine)]
    if files := lattice_files(machine.problem):
        seeds = len(files) if seeds is None else min(seeds, len(files))
    misaligned = range(1, 1 + (MISALIGNED_SEEDS if seeds is None else seeds))
    ranked = misaligned[: 0 if files else machine.settings.ranking_seeds]
    kinds = draw_errors(machine, 1).kinds() if ranked else []
    scales = SCALES if kinds else ()
    beaten = range(1, 1 + gradient_seeds)
    sigmas = [*dict.fromkeys(machine.settings.gradients)] if beaten else []

    tasks: dict[Hashable, Task] = {"ideal": Task("Ideal ring", _Context.ideal)}
    for seed in misaligned:
        tasks["misaligned", seed] = Task("Misaligned seeds", _Context.misaligned, (seed,))
    for change, seed in product([*kinds, *scales], ranked):
        tasks["varied", change, seed] = Task("Kinds and sizes of error", _Context.varied, (change, seed))
    for sigma, seed in product(sigmas, beaten):
        work = _Context.with_gradient_errors
        tasks["gradients", sigma, seed] = Task("Gradient seeds", work, (sigma, seed), _GRADIENT_BATCH)
    found = runner.map(_Context(machine, start, start.measurement), tasks, journal=JOURNAL)

    ideal, results = found["ideal"], [found["misaligned", seed] for seed in misaligned]
    for record in (ideal, *results):
        notices += record.pop("notices", ())
    notices += notices_of(record.pop("remarks", {}) for record in results)
    varied = {change: [found["varied", change, seed] for seed in ranked] for change in (*kinds, *scales)}
    scaled = {scale: varied[scale] for scale in scales} | {1.0: results[: len(ranked)]}
    beating = [summarise_case(sigma, [found["gradients", sigma, seed] for seed in beaten]) for sigma in sigmas]
    return {
        "id": subject.id,
        "strengths": dict(zip(subject.problem.names, subject.strengths.tolist(), strict=True)),
        "errors": machine.settings.model_dump(exclude_none=True),
        "machine": _inventory(machine),
        "summary": _summary(ideal, results, beating),
        "beam": start.stored and start.stored.at(machine.strengths).data(),
        "ideal": ideal,
        "seeds": results,
        "ranking": rank_kinds(ideal, {kind: varied[kind] for kind in kinds}),
        "scales": by_scale(ideal, scaled) if scales else [],
        "beta_beating": beating,
        "notices": notices,
    }


def _start(machine: Machine) -> tuple[Start, list[str]]:
    """With the problem's beam, or an assumed one; and notices."""
    problem = machine.problem
    if problem.settings.beam is not None:
        start = Start.of(problem, machine.strengths)
        return start, [*start.beam.notices] if start.beam else []
    settings = assumed_beam(problem.lattice(machine.strengths), problem.settings.constraints.momentum_range)
    start = Start.of(problem, machine.strengths, beam=settings)
    try:
        beam = start.beam
    except InputError as error:
        cause = f"No lifetimes: the problem has no [beam] table, and none can be assumed ({error})"
        return Start.of(problem, machine.strengths), [cause]
    assert beam is not None
    assumed = (
        f"The problem has no [beam] table: lifetimes are for the paper's {IN_WORDS}, "
        f"with an RF bucket of ±{100 * beam.rf_acceptance:.3g} %."
    )
    return start, [assumed, *beam.notices]


def _summary(ideal: JsonRecord, seeds: Sequence[JsonRecord], beating: Sequence[JsonRecord]) -> JsonRecord:
    corrected = [seed for seed in seeds if "failure" not in seed]
    summary: dict[str, Any] = {"corrected": len(corrected), "failed": len(seeds) - len(corrected)}
    summary["at_limit"] = sum(bool(seed.get("at_limit")) for seed in corrected)
    for name in ("lifetime_hours", "area"):
        over_seeds = Summary(seed.get(name) for seed in seeds) if corrected and ideal[name] is not None else None
        for percent in (50, 95):
            summary[f"{name}_{percent}"] = over_seeds and over_seeds.exceeded_by(percent / 100)
        summary[f"{name}_worst"] = over_seeds and over_seeds.worst
    return summary | {"area_lost_at_2_percent_beta_beat": area_lost_at(MEASURED_BETA_BEAT, beating, ideal["area"])}


def _inventory(machine: Machine) -> dict[str, Any]:
    """What was moved and what corrected it. Magnets of one class with equal errors share a row."""
    mounted = {number for girder in machine.girders for number in girder}
    rows: dict[tuple[int, bool, str], dict[str, Any]] = {}
    for number, magnet in enumerate(machine.magnets):
        key = CLASSES.index(magnet.kind), number in mounted, magnet.errors.model_dump_json(exclude={"on_girder"})
        if key not in rows:
            sizes = magnet.errors.model_dump(exclude_none=True)
            rows[key] = {"class": magnet.kind, "count": 0, **sizes, "on_girder": number in mounted}
        rows[key]["count"] += 1
    counts: dict[str, Sized] = {
        "girders": machine.girders,
        "monitors": machine.monitors,
        "correctors_x": machine.correctors[0],
        "correctors_y": machine.correctors[1],
        "quadrupoles": machine.trimmed,
    }
    if machine.skews:
        counts["skews"] = machine.skews
    return {
        "magnets": [rows[key] for key in sorted(rows)],
        **{key: {"count": len(members), "source": machine.sources[key]} for key, members in counts.items()},
    }
