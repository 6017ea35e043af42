"""The whole tolerance study: misaligned seeds, each kind and size of error, and gradient errors.

A run's start meets the same misaligned seeds and sizes of error as its solution.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, Literal

from variator.errors.draws import draw_errors
from variator.errors.machine import Machine
from variator.errors.seed_files import lattice_files, notices_of
from variator.evaluation.measurement import MeasurementSettings
from variator.evaluation.model import Model
from variator.evaluation.performance import NOTICEABLE
from variator.evaluation.space import Space
from variator.evaluation.start import Start
from variator.evaluation.summary import Summary
from variator.problem.marks import idle_keys
from variator.studies.beam import with_beam
from variator.studies.runner import Runner, Task
from variator.studies.tolerance.beating import Beating, area_lost_at, summarise_case
from variator.studies.tolerance.candidate import Candidate
from variator.studies.tolerance.inventory import inventory
from variator.studies.tolerance.limit import Limit, SeedsByScale, requirements_on_seeds
from variator.studies.tolerance.seeds import MEASURES, SCALES, JsonRecord, by_scale, rank_kinds

MISALIGNED_SEEDS = 30
"""As in the paper."""
GRADIENT_SEEDS = 1000
"""For each size of gradient error, as in the paper."""
MEASURED_BETA_BEAT = 0.02
"""That of the first SLS, at which the paper reads off the loss of area."""
JOURNAL = "tolerance-seeds"
_GRADIENT_BATCH = 10
"""A gradient seed takes so little time that a message for each would slow the workers."""

Who = Literal["subject", "start"]
_STEPS = {"subject": ("Misaligned seeds", "Kinds and sizes of error"), "start": ("The start", "The start")}
"""In the progress: for the misaligned seeds, and for those with other errors."""


@dataclass
class _Context:
    """What a worker gets. It makes the rest itself, when it first needs it."""

    candidates: dict[Who, Candidate]
    measurement: MeasurementSettings

    @cached_property
    def beating(self) -> Beating:
        return Beating(self.candidates["subject"].machine, self.measurement.area)

    def ideal(self, who: Who) -> JsonRecord:
        return self.candidates[who].ideal()

    def misaligned(self, who: Who, seed: int, is_scaled: bool) -> JsonRecord:
        return self.candidates[who].misaligned(seed, is_scaled)

    def varied(self, who: Who, change: str | float, seed: int) -> JsonRecord:
        return self.candidates[who].varied(change, seed)

    def with_gradient_errors(self, sigma: float, seed: int) -> JsonRecord:
        return self.beating.measure(sigma, seed)


def study_tolerance(runner: Runner, *, seeds: int | None = None, gradient_seeds: int = GRADIENT_SEEDS) -> JsonRecord:
    """The numbers of tolerance.json. Seeds count from 1."""
    subject = runner.subject
    machine = Machine(subject.problem, subject.strengths)
    start, _, notices = with_beam(subject.problem, subject.strengths)
    notices += [*subject.main_lattice_only, *idle_keys(machine.problem, machine)]
    if files := lattice_files(machine.problem):
        seeds = len(files) if seeds is None else min(seeds, len(files))
    misaligned = range(1, 1 + (MISALIGNED_SEEDS if seeds is None else seeds))
    ranked = misaligned[: 0 if files else machine.settings.ranking_seeds]
    kinds = draw_errors(machine, 1).kinds() if ranked else []
    scales = SCALES if kinds else ()
    beaten = range(1, 1 + gradient_seeds)
    sigmas = [*dict.fromkeys(machine.settings.gradients)] if beaten else []
    context = _context(machine, start, with_start=subject.run is not None, with_requirements=bool(scales))

    tasks: dict[Hashable, Task] = {}
    for who in context.candidates:
        as_stated, changed = _STEPS[who]
        tasks[who, "ideal"] = Task("Ideal ring", _Context.ideal, (who,))
        for seed in misaligned:
            tasks[who, "misaligned", seed] = Task(as_stated, _Context.misaligned, (who, seed, seed in ranked))
        for change, seed in product([*kinds, *scales] if who == "subject" else scales, ranked):
            tasks[who, change, seed] = Task(changed, _Context.varied, (who, change, seed))
    for sigma, seed in product(sigmas, beaten):
        work = _Context.with_gradient_errors
        tasks["gradients", sigma, seed] = Task("Gradient seeds", work, (sigma, seed), _GRADIENT_BATCH)
    found = runner.map(context, tasks, journal=JOURNAL)

    ideals = {who: found[who, "ideal"] for who in context.candidates}
    results = {who: [found[who, "misaligned", seed] for seed in misaligned] for who in ideals}
    scaled = {
        who: {scale: [found[who, scale, seed] for seed in ranked] for scale in scales} | {1.0: seeds_[: len(ranked)]}
        for who, seeds_ in results.items()
    }
    limits = _find_limits(runner, context, ideals, scaled) if scales else {}
    for who, ideal in ideals.items():
        for record in (ideal, *results[who]):
            notices += record.pop("notices", ())
        notices += notices_of(record.pop("remarks", {}) for record in results[who])
    numbers = {
        who: {
            "strengths": dict(zip(subject.problem.names, candidate.machine.strengths.tolist(), strict=True)),
            "summary": _summary(ideals[who], results[who]),
            "ideal": ideals[who],
            "seeds": results[who],
            "scales": by_scale(ideals[who], scaled[who]) if scales else [],
            "limit": limits.get(who),
        }
        for who, candidate in context.candidates.items()
    }
    own, ideal = numbers["subject"], ideals["subject"]
    beating = [summarise_case(sigma, [found["gradients", sigma, seed] for seed in beaten]) for sigma in sigmas]
    own["summary"]["area_lost_at_2_percent_beta_beat"] = area_lost_at(MEASURED_BETA_BEAT, beating, ideal["area"])
    return {
        "id": subject.id,
        "errors": machine.settings.model_dump(exclude_none=True),
        "machine": inventory(machine),
        "beam": start.stored and start.stored.at(machine.strengths).data(),
        **own,
        "ranking": rank_kinds(ideal, {kind: [found["subject", kind, seed] for seed in ranked] for kind in kinds}),
        "beta_beating": beating,
        "start": numbers.get("start"),
        "against_start": _against(ideal, results["subject"], results["start"]) if "start" in results else None,
        "notices": [*dict.fromkeys(notices)],
    }


def _context(machine: Machine, start: Start, *, with_start: bool, with_requirements: bool) -> _Context:
    problem, measurement = machine.problem, start.measurement
    machines: dict[Who, Machine] = {"subject": machine}
    if with_start:
        machines["start"] = Machine(problem, Space(problem, Model(problem)).baseline)
    requirements = requirements_on_seeds(start) if with_requirements else []
    # The start's momentum apertures are not drawn, and would cost as much as the rest of its seeds.
    candidates = {
        who: Candidate(each, start, measurement, requirements, with_momentum_aperture=who == "subject")
        for who, each in machines.items()
    }
    return _Context(candidates, measurement)


def _find_limits(
    runner: Runner, context: _Context, ideals: Mapping[Who, JsonRecord], scaled: Mapping[Who, SeedsByScale]
) -> dict[Who, JsonRecord]:
    """Go on from the scales that are known, in rounds. Each follows from those before, so a journal can resume it."""
    of_start = scaled["start"][1.0] if "start" in scaled else []
    limits = {
        who: Limit(ideals[who], scaled[who], candidate.requirements, of_start if who == "subject" else [])
        for who, candidate in context.candidates.items()
    }
    seeds = [record["seed"] for record in scaled["subject"][1.0]]
    while wanted := {who: scale for who, limit in limits.items() if (scale := limit.next_scale())}:
        tasks = {
            (who, seed): Task(f"All errors times {scale:g}", _Context.varied, (who, scale, seed))
            for (who, scale), seed in product(wanted.items(), seeds)
        }
        found = runner.map(context, tasks, journal=JOURNAL)
        for who, scale in wanted.items():
            limits[who].scales[scale] = [found[who, seed] for seed in seeds]
    return {who: limit.data() for who, limit in limits.items()}


def _against(ideal: JsonRecord, seeds: Sequence[JsonRecord], of_start: Sequence[JsonRecord]) -> JsonRecord:
    """For each measure: in how many seeds the subject is noticeably better than the start, and in how many worse."""
    counts: JsonRecord = dict.fromkeys(MEASURES)
    for name in MEASURES:
        if ideal[name] is not None:
            pairs = [(new.get(name, 0.0), old.get(name, 0.0)) for new, old in zip(seeds, of_start, strict=True)]
            better = sum(new > (1 + NOTICEABLE) * old for new, old in pairs)
            counts[name] = {"better": better, "worse": sum(new < (1 - NOTICEABLE) * old for new, old in pairs)}
    return counts


def _summary(ideal: JsonRecord, seeds: Sequence[JsonRecord]) -> JsonRecord:
    corrected = [seed for seed in seeds if "failure" not in seed]
    summary: dict[str, Any] = {"corrected": len(corrected), "failed": len(seeds) - len(corrected)}
    summary["at_limit"] = sum(bool(seed.get("at_limit")) for seed in corrected)
    for name in ("lifetime_hours", "area"):
        over_seeds = Summary(seed.get(name) for seed in seeds) if corrected and ideal[name] is not None else None
        for percent in (50, 95):
            summary[f"{name}_{percent}"] = over_seeds and over_seeds.exceeded_by(percent / 100)
        summary[f"{name}_worst"] = over_seeds and over_seeds.worst
    return summary
