"""The numbers of compare.json."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ringmoga_lattices.errors import InputError
from variator.errors.seed_files import lattice_files
from variator.evaluation.difference import FEWEST_SEEDS, Difference
from variator.evaluation.summary import Summary
from variator.studies.compare.conditions import unlike_conditions
from variator.studies.compare.design import measure_design
from variator.studies.runner import Runner
from variator.studies.subject import Subject
from variator.workers import Reporter

USUAL_SEEDS = 10
MOST_DESIGNS = 10
"""The figures have so many colours."""
FIGURES = ("area", "lifetime_hours", "acceptance", "acceptance_x", "acceptance_y")
"""Each has its median, its worst tenth, and a difference from the first design."""

Designs = Mapping[str, Subject]
"""By their names. The others are compared with the first."""
Record = dict[str, Any]


def compare_designs(runner: Runner, designs: Designs, seeds: int = USUAL_SEEDS) -> Record:
    """With no `seeds`, the ideal rings are compared. Seeds count from 1, as those of a tolerance study."""
    subjects = [*designs.values()]
    files = [count for subject in subjects if (count := len(lattice_files(subject.problem)))]
    seeds = min([seeds, *files])
    offsets = sorted(set(subjects[0].problem.settings.aperture.momentum_offsets) - {0.0})
    found = []
    for name, subject in designs.items():
        own = replace(runner, subject=subject, progress=partial(_named, runner.progress, name))
        try:
            found.append(measure_design(own, seeds, offsets))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    unlike, notices = unlike_conditions(subjects, found), _notices([*designs], found)
    if 0 < seeds < FEWEST_SEEDS:
        notices.append(f"It takes {FEWEST_SEEDS} seeds to know the scatter, so a difference here may be luck.")
    rows = [_row(name, subject, design) for (name, subject), design in zip(designs.items(), found, strict=True)]
    for row in rows:
        row["differences"] = _differences(rows[0], row) if row is not rows[0] else None
    return {"seeds": seeds, "momentum_offsets": offsets, "rows": rows, "unlike": unlike, "notices": notices}


def rings_of(row: Mapping[str, Any]) -> list[Record]:
    """Those that a design is judged on."""
    return row["seeds"] or [row["ideal"]]


def _named(progress: Reporter, name: str, step: str, done: int, total: int) -> None:
    progress(f"{step} of {name}", done, total)


def _row(name: str, subject: Subject, design: Record) -> Record:
    row: Record = {"name": name, "id": subject.id}
    rings, problem = rings_of(design), subject.problem
    for key in FIGURES:
        summary = None if design["ideal"][key] is None else Summary(ring[key] for ring in rings)
        row[key], row[f"{key}_worst"] = summary and summary.median, summary and summary.worst_tenth
    row["geometric_mean"] = row["lifetime_hours"] and math.sqrt(row["area"] * row["lifetime_hours"])
    row["off_momentum"] = [Summary(areas).median for areas in _off_momentum(design)]
    row["supplies"] = sum(
        family.order > 1 and (strength != 0 or role != "held")
        for family, role, strength in zip(problem.families, problem.roles, subject.strengths.tolist(), strict=True)
    )
    row["strengths"] = dict(zip(problem.names, subject.strengths.tolist(), strict=True))
    return row | {key: value for key, value in design.items() if key != "notices"}


def _off_momentum(design: Record) -> list[tuple[float, ...]]:
    """For each momentum, the area on each ring."""
    return [*zip(*(ring["off_momentum"] for ring in rings_of(design)), strict=True)]


def _differences(first: Record, row: Record) -> Record:
    differences: Record = dict.fromkeys(FIGURES)
    for key in FIGURES:
        if first[key] is not None and row[key] is not None:
            before, after = ([ring[key] for ring in rings_of(design)] for design in (first, row))
            differences[key] = Difference.of(before, after).data()
    differences["geometric_mean"] = None
    if differences["lifetime_hours"]:
        both = [[[ring[key] for ring in rings_of(design)] for key in FIGURES[:2]] for design in (first, row)]
        differences["geometric_mean"] = Difference.of_gain(*both).data()
    pairs = zip(_off_momentum(first), _off_momentum(row), strict=True)
    return differences | {"off_momentum": [Difference.of(*pair).data() for pair in pairs]}


def _notices(names: Sequence[str], designs: Sequence[Record]) -> list[str]:
    """One that holds for all designs is said once, and any other with the design's name."""
    notices = []
    for name, design in zip(names, designs, strict=True):
        for notice in design["notices"]:
            notices.append(notice if all(notice in other["notices"] for other in designs) else f"{name}: {notice}")
        failed = [seed for seed in design["seeds"] if "failure" in seed]
        notices += [f"{name}: seed {seed['seed']} failed, and counts as 0: {seed['failure']}." for seed in failed]
    return [*dict.fromkeys(notices)]
