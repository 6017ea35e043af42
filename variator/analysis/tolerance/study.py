"""Both studies over many seeds, on any workers."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lattices.errors import InputError
from variator.analysis.beam import Beam, beam_parameters, own_rf
from variator.analysis.tolerance.beating import Beating, area_lost_at, summarise_case
from variator.analysis.tolerance.correction import Corrector
from variator.analysis.tolerance.journal import Journal, fingerprint
from variator.analysis.tolerance.machine import Machine
from variator.analysis.tolerance.seeds import Record, assess, misaligned_seed
from variator.problem.beam import BeamSettings
from variator.workers import Engine

MISALIGNED_SEEDS, GRADIENT_SEEDS = 30, 1000
MEASURED_BETA_BEAT = 0.02
"""That of the first SLS, at which the paper reads off the loss of area."""
MISALIGNMENTS, GRADIENTS = "Misaligned seeds", "Gradient seeds"

_BATCH = 10

Progress = Callable[[str, int, int], None]
Task = tuple[float | None, int]
"""The σ of a gradient seed, or None for a misaligned one, and its number."""


@dataclass
class _Context:
    machine: Machine
    beam: Beam | None
    corrector: Corrector | None

    @cached_property
    def beating(self) -> Beating:
        return Beating(self.machine)


def study_tolerance(
    machine: Machine,
    engine: Engine,
    *,
    seeds: int = MISALIGNED_SEEDS,
    gradient_seeds: int = GRADIENT_SEEDS,
    folder: Path | None = None,
    progress: Progress = lambda step, done, total: None,
) -> Record:
    """The numbers of tolerance.json. Seeds count from 1. Those finished are kept in `folder`, and taken from there."""
    beam, notices = _beam(machine)
    journal = Journal(folder and folder / f"{fingerprint(machine, beam)}.txt")
    sigmas = [*dict.fromkeys(machine.settings.gradients)] if gradient_seeds else []
    misaligned: list[Task] = [(None, seed) for seed in range(1, seeds + 1)]
    cases: list[list[Task]] = [[(sigma, seed) for seed in range(1, gradient_seeds + 1)] for sigma in sigmas]
    steps = {MISALIGNMENTS: misaligned, GRADIENTS: [task for case in cases for task in case]}
    waiting = {step: [task for task in tasks if _key(task) not in journal.records] for step, tasks in steps.items()}

    progress("Ideal ring", 0, 1)
    if "ideal" not in journal.records:
        journal.add({"ideal": assess(machine.ring(), machine.problem.settings, beam)})
    context = _Context(machine, beam, Corrector(machine) if waiting[MISALIGNMENTS] else None)
    progress("Ideal ring", 1, 1)

    done = {step: len(steps[step]) - len(tasks) for step, tasks in waiting.items() if steps[step]}
    for step, count in done.items():
        progress(step, count, len(steps[step]))
    sizes = {MISALIGNMENTS: 1, GRADIENTS: _BATCH}
    batches = [(s, tasks[k : k + sizes[s]]) for s, tasks in waiting.items() for k in range(0, len(tasks), sizes[s])]
    if batches:
        with engine(context) as pool:
            for step, batch in batches:
                pool.submit(_work, batch, tag=step)
            for _ in batches:
                step, records = pool.take()
                journal.add(records)
                done[step] += len(records)
                progress(step, done[step], len(steps[step]))

    ideal, results = journal.records["ideal"], [journal.records[_key(task)] for task in misaligned]
    for record in (ideal, *results):
        notices += record.pop("notices", ())
    beating = [
        summarise_case(sigma, [journal.records[_key(task)] for task in case])
        for sigma, case in zip(sigmas, cases, strict=True)
    ]
    return {
        "summary": _summary(ideal, results, beating),
        "beam": beam and {key: value for key, value in asdict(beam).items() if key != "notices"},
        "ideal": ideal,
        "seeds": results,
        "beta_beating": beating,
        "notices": [*dict.fromkeys(notices)],
    }


def _work(context: _Context, batch: Sequence[Task]) -> dict[str, Record]:
    def measure(sigma: float | None, seed: int) -> Record:
        if sigma is not None:
            return context.beating.measure(sigma, seed)
        assert context.corrector is not None
        return misaligned_seed(context.corrector, context.beam, seed)

    return {_key(task): measure(*task) for task in batch}


def _key(task: Task) -> str:
    sigma, seed = task
    return f"misaligned {seed}" if sigma is None else f"gradient {sigma!r} {seed}"


def _beam(machine: Machine) -> tuple[Beam | None, list[str]]:
    """The ideal ring's beam serves every seed, so that lifetimes differ by acceptance and optics alone."""
    settings, constraints = machine.problem.settings.beam, machine.problem.settings.constraints
    lattice = machine.problem.lattice(machine.strengths, chamber=True)
    if settings is not None:
        beam = beam_parameters(lattice, settings)
        return beam, [*beam.notices]
    # The lattice's own cavities if it has any, else a bucket as high as the momenta that the problem cares about.
    height = None if own_rf(lattice)[0] else min(max(map(abs, constraints.momentum_range)), 0.3) or 0.05
    try:
        beam = beam_parameters(lattice, BeamSettings(current=1e-3, emittance_y=10e-12, rf_acceptance=height))
    except InputError as error:
        return None, [f"No lifetimes: the problem has no [beam] table, and none can be assumed ({error})"]
    assumed = (
        "The problem has no [beam] table: lifetimes are for the paper's 1 mA a bunch and 10 pm vertical emittance, "
        f"with an RF bucket of ±{100 * beam.rf_acceptance:.3g} %."
    )
    return beam, [assumed, *beam.notices]


def _summary(ideal: Record, seeds: Sequence[Record], beating: Sequence[Record]) -> Record:
    corrected = [seed for seed in seeds if "failure" not in seed]
    summary: dict[str, Any] = {"corrected": len(corrected), "failed": len(seeds) - len(corrected)}
    for name in ("lifetime_hours", "area"):
        values = [seed[name] for seed in corrected if seed[name] is not None]
        for percent in (50, 95):
            summary[f"{name}_{percent}"] = float(np.quantile(values, 1 - percent / 100)) if values else None
    return summary | {"area_lost_at_2_percent_beta_beat": area_lost_at(MEASURED_BETA_BEAT, beating, ideal["area"])}
