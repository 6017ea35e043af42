"""The scan's page."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from variator.report.figures.scan import TuneMap, tune_map
from variator.report.numbers import strength_units
from variator.report.page import write_page
from variator.report.solution import magnet_periodicity
from variator.report.studies import Reporter
from variator.report.style import render, styled
from variator.report.subject import Subject
from variator.scan.plan import Request, make_plan
from variator.scan.study import scan_tunes, within_limits
from variator.workers import Engine

POINTS_FOLDER = "scan-points"
_MAPS = {"area": ("area", "aperture area (mm²)", 1e6), "lifetime": ("lifetime_hours", "Touschek lifetime (h)", 1.0)}


def write_scan(subject: Subject, request: Request, out: Path, *, engine: Engine, progress: Reporter) -> dict[str, Any]:
    """Scan the tunes, write the page into `out`, and return its numbers."""
    plan = make_plan(subject, request)
    problem = plan.problem
    data = {"id": subject.id, **scan_tunes(plan, engine, folder=out / POINTS_FOLDER, progress=progress)}
    data["periodicity"] = magnet_periodicity(problem.lattice(plan.strengths))
    data["quadrupoles"] = [name for name, role in zip(problem.names, problem.roles, strict=True) if role == "tune"]
    data["notices"] = [*dict.fromkeys([*subject.notices, *data["notices"]])]

    with styled():
        pictures = {name: render(scan_map(data, name)) for name in _MAPS if name == "area" or problem.settings.beam}
    write_page(
        out,
        "scan",
        data,
        pictures,
        title=subject.title,
        notices=data["notices"],
        settings=problem.settings,
        lattice=problem.ring.lattice,
        units=dict(zip(problem.names, strength_units(problem), strict=True)),
    )
    return data


def scan_map(data: Mapping[str, Any], name: str) -> Figure:
    """The map of the "area" or of the "lifetime", from the numbers of scan.json."""
    x, y, points = np.array(data["tune_x"]), np.array(data["tune_y"]), data["points"]
    plane = TuneMap(
        x=x,
        y=y,
        beyond=np.reshape([not within_limits(point) for point in points], (len(y), len(x))),
        own=np.array(data["own"]["tunes"]),
        best=[point["tunes"] for point in data["best"]],
        periodicity=data["periodicity"],
    )
    key, label, scale = _MAPS[name]
    values = np.array([point[key] for point in points], dtype=float).reshape(len(y), len(x))
    return tune_map(plane, scale * values, label)
