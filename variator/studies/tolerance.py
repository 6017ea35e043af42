"""The three studies over many seeds, on any workers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from lattices.errors import InputError
from variator.analysis.beam import own_rf
from variator.errors.draws import draw_errors
from variator.errors.given import lattice_files
from variator.errors.machine import Machine
from variator.errors.rings import RingSource
from variator.evaluation.start import Start
from variator.evaluation.summary import Summary
from variator.evaluation.yardstick import Yardstick
from variator.problem.beam import BeamSettings
from variator.studies.beating import Beating, area_lost_at, summarise_case
from variator.studies.error_kinds import SCALES, by_scale, rank_kinds, varied_seed
from variator.studies.journal import Journal, fingerprint
from variator.studies.seeds import JsonRecord, misaligned_seed, model_of, record_of
from variator.workers import Engine, Reporter, silent

MISALIGNED_SEEDS, GRADIENT_SEEDS = 30, 1000
MEASURED_BETA_BEAT = 0.02
"""That of the first SLS, at which the paper reads off the loss of area."""
MISALIGNMENTS, RANKING, GRADIENTS = "Misaligned seeds", "Kinds and sizes of error", "Gradient seeds"

_BATCHES = {MISALIGNMENTS: 1, RANKING: 1, GRADIENTS: 10}


class _Task(NamedTuple):
    step: str
    case: str | float
    """A kind of error, a common scale, or the σ of the gradients."""
    seed: int

    @property
    def key(self) -> str:
        return f"{self.step}: {self.case!r} {self.seed}"


@dataclass
class _Context:
    """What a worker gets. It makes the rest itself, when it first needs it."""

    machine: Machine
    yardstick: Yardstick

    @cached_property
    def source(self) -> RingSource:
        return RingSource(self.machine.problem, self.machine.strengths)

    @cached_property
    def beating(self) -> Beating:
        return Beating(self.machine, self.yardstick.area)


def study_tolerance(
    machine: Machine,
    engine: Engine,
    *,
    seeds: int | None = None,
    gradient_seeds: int = GRADIENT_SEEDS,
    folder: Path | None = None,
    progress: Reporter = silent,
) -> JsonRecord:
    """The numbers of tolerance.json. Seeds count from 1. Those finished are kept in `folder`, and taken from there."""
    start, notices = _start(machine)
    beam = start.beam
    journal = Journal(folder and folder / f"{fingerprint(machine, beam)}.txt")
    if files := lattice_files(machine.problem):
        seeds = len(files) if seeds is None else min(seeds, len(files))
    seeds = MISALIGNED_SEEDS if seeds is None else seeds
    ranked = 0 if files else min(machine.settings.ranking_seeds, seeds)
    kinds = draw_errors(machine, 1).kinds() if ranked else []
    scales = SCALES if kinds else ()
    sigmas = [*dict.fromkeys(machine.settings.gradients)] if gradient_seeds else []

    def tasks(step: str, cases: Sequence[str | float], count: int) -> list[_Task]:
        return [_Task(step, case, seed) for case in cases for seed in range(1, count + 1)]

    def records(step: str, case: str | float, count: int) -> list[JsonRecord]:
        return [journal.records[task.key] for task in tasks(step, [case], count)]

    progress("Ideal ring", 0, 1)
    yardstick = start.yardstick
    if "ideal" not in journal.records:
        # The area is that of every page. The lifetime is of the ring written out, with one cavity like each seed.
        written_out = record_of(yardstick, model_of(machine.problem, machine.ring(), machine.origin))
        period = record_of(replace(yardstick, lifetime=None), start.at(machine.strengths))
        journal.add({"ideal": written_out | {key: period[key] for key in ("area", "aperture")}})
    progress("Ideal ring", 1, 1)
    plan = tasks(MISALIGNMENTS, [1.0], seeds) + tasks(RANKING, [*kinds, *scales], ranked)
    _complete(plan + tasks(GRADIENTS, sigmas, gradient_seeds), _Context(machine, yardstick), engine, journal, progress)

    ideal, results = journal.records["ideal"], records(MISALIGNMENTS, 1.0, seeds)
    for record in (ideal, *results):
        notices += record.pop("notices", ())
    beating = [summarise_case(sigma, records(GRADIENTS, sigma, gradient_seeds)) for sigma in sigmas]
    scaled = {scale: records(RANKING, scale, ranked) for scale in scales}
    return {
        "summary": _summary(ideal, results, beating),
        "beam": beam and {key: value for key, value in asdict(beam).items() if key != "notices"},
        "ideal": ideal,
        "seeds": results,
        "ranking": rank_kinds(ideal, {kind: records(RANKING, kind, ranked) for kind in kinds}),
        "scales": by_scale(ideal, scaled | {1.0: results[:ranked]}) if scales else [],
        "beta_beating": beating,
        "notices": [*dict.fromkeys(notices)],
    }


def _complete(plan: Sequence[_Task], context: _Context, engine: Engine, journal: Journal, progress: Reporter) -> None:
    """Do the tasks that the journal lacks, and add them to it."""
    totals = Counter(task.step for task in plan)
    done = Counter(task.step for task in plan if task.key in journal.records)
    batches = []
    for step, total in totals.items():
        progress(step, done[step], total)
        waiting = [task for task in plan if task.step == step and task.key not in journal.records]
        batches += [waiting[k : k + _BATCHES[step]] for k in range(0, len(waiting), _BATCHES[step])]
    if not batches:
        return
    with engine(context) as pool:
        for batch in batches:
            pool.submit(_work, batch, tag=batch[0].step)
        for _ in batches:
            step, records = pool.take()
            journal.add(records)
            done[step] += len(records)
            progress(step, done[step], totals[step])


def _work(context: _Context, batch: Sequence[_Task]) -> dict[str, JsonRecord]:
    def measure(step: str, case: str | float, seed: int) -> JsonRecord:
        if step == GRADIENTS:
            return context.beating.measure(float(case), seed)
        if step == RANKING:
            return varied_seed(context.source.correction, context.yardstick, case, seed)
        return misaligned_seed(context.source, context.yardstick, seed)

    return {task.key: measure(*task) for task in batch}


def _start(machine: Machine) -> tuple[Start, list[str]]:
    """With the problem's beam, or an assumed one; and notices."""
    problem = machine.problem
    if problem.settings.beam is not None:
        start = Start.of(problem, machine.strengths)
        return start, [*start.beam.notices] if start.beam else []
    # The lattice's own cavities if it has any, else a bucket as high as the momenta that the problem cares about.
    has_rf = own_rf(problem.lattice(machine.strengths))[0]
    height = None if has_rf else min(max(map(abs, problem.settings.constraints.momentum_range)), 0.3) or 0.05
    start = Start.of(
        problem, machine.strengths, beam=BeamSettings(current=1e-3, emittance_y=10e-12, rf_acceptance=height)
    )
    try:
        beam = start.beam
    except InputError as error:
        cause = f"No lifetimes: the problem has no [beam] table, and none can be assumed ({error})"
        return Start.of(problem, machine.strengths), [cause]
    assert beam is not None
    assumed = (
        "The problem has no [beam] table: lifetimes are for the paper's 1 mA a bunch and 10 pm vertical emittance, "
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
    return summary | {"area_lost_at_2_percent_beta_beat": area_lost_at(MEASURED_BETA_BEAT, beating, ideal["area"])}
