"""The tolerance page: its studies, their figures and its numbers."""

import shlex
from collections.abc import Sized
from pathlib import Path
from typing import Any

from variator.errors import Machine
from variator.errors.magnets import CLASSES
from variator.report.figures import tolerance as figures
from variator.report.page import write_page
from variator.report.style import render, styled
from variator.report.subject import Subject
from variator.studies.tolerance import GRADIENT_SEEDS, study_tolerance
from variator.workers import Engine, Reporter

SEEDS_FOLDER = "tolerance-seeds"


def write_tolerance(
    subject: Subject, out: Path, *, seeds: int | None, engine: Engine, progress: Reporter, source: Path
) -> dict[str, Any]:
    """Run the studies, write the page into `out`, and return its numbers. `source` is what the user named."""
    machine = Machine(subject.problem, subject.strengths)
    results = study_tolerance(
        machine,
        engine,
        seeds=seeds,
        gradient_seeds=seeds or GRADIENT_SEEDS,
        folder=out / SEEDS_FOLDER,
        progress=progress,
    )
    data = {
        "id": subject.id,
        "strengths": dict(zip(subject.problem.names, subject.strengths.tolist(), strict=True)),
        "errors": machine.settings.model_dump(exclude_none=True),
        "machine": _inventory(machine),
        **results,
        "notices": [*dict.fromkeys([*subject.notices, *results["notices"]])],
    }
    circumference = subject.problem.ring.lattice.circumference
    with styled():
        drawings = {"apertures": figures.apertures(data)}
        if data["beam"]:
            drawings["momentum-apertures"] = figures.momentum_apertures(data, circumference)
        drawings["spread"] = figures.spread(data)
        if data["ranking"]:
            drawings["ranking"], drawings["scales"] = figures.ranking(data), figures.scales(data)
        if data["beta_beating"]:
            drawings["beta-beating"] = figures.beta_beating(data)
        pictures = {name: render(figure) for name, figure in drawings.items()}
    write_page(
        out,
        "tolerance",
        data,
        pictures,
        title=subject.title,
        notices=data["notices"],
        lattice=subject.problem.ring.lattice,
        turns=subject.problem.settings.aperture.turns,
        launch=subject.problem.settings.aperture.launch,
        arguments=shlex.quote(str(source)) + ("" if subject.id is None else f" --id {subject.id}"),
    )
    return data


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
