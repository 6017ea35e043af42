"""The tolerance page: its studies, their figures and its numbers."""

import shlex
from collections import Counter
from collections.abc import Sized
from pathlib import Path
from typing import Any

from variator.analysis.tolerance import Machine
from variator.analysis.tolerance.magnets import CLASSES
from variator.analysis.tolerance.study import GRADIENT_SEEDS, MISALIGNED_SEEDS, Progress, study_tolerance
from variator.report.figures import tolerance as figures
from variator.report.page import write_page
from variator.report.style import render, styled
from variator.report.subject import Subject
from variator.workers import Engine

SEEDS_FOLDER = "tolerance-seeds"


def write_tolerance(
    subject: Subject, out: Path, *, seeds: int | None, engine: Engine, progress: Progress, source: Path
) -> dict[str, Any]:
    """Run both studies, write the page into `out`, and return its numbers. `source` is what the user named."""
    machine = Machine(subject.problem, subject.strengths)
    results = study_tolerance(
        machine,
        engine,
        seeds=seeds or MISALIGNED_SEEDS,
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
        arguments=shlex.quote(str(source)) + ("" if subject.id is None else f" --id {subject.id}"),
    )
    return data


def _inventory(machine: Machine) -> dict[str, Any]:
    """What was moved and what corrected it. Magnets of one class with equal errors share a row."""
    mounted = {number for girder in machine.girders for number in girder}
    rows = Counter(
        (CLASSES.index(magnet.kind), number in mounted, magnet.errors.x, magnet.errors.y, magnet.errors.tilt)
        for number, magnet in enumerate(machine.magnets)
    )
    counts: dict[str, Sized] = {
        "girders": machine.girders,
        "monitors": machine.monitors,
        "correctors_x": machine.correctors[0],
        "correctors_y": machine.correctors[1],
        "quadrupoles": machine.tuners,
    }
    return {
        "magnets": [
            {"class": CLASSES[kind], "count": count, "on_girder": on_girder, "x": x, "y": y, "tilt": tilt}
            for (kind, on_girder, x, y, tilt), count in sorted(rows.items())
        ],
        **{key: {"count": len(members), "source": machine.sources[key]} for key, members in counts.items()},
    }
