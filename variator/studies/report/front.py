"""The front in report.json."""

import csv
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.text import read_text
from variator.evaluation.ranking import Ranking
from variator.runs.run import SOLUTIONS, Run


def front_numbers(run: Run, ranking: Ranking) -> list[dict[str, Any]]:
    merits = _merits(run)
    return [
        {"id": s.id, "strengths": s.strengths, "objectives": s.objectives, "cost": ranking.cost(s.objectives)}
        | {"objective_figures": run.figures.get(s.id)}
        | merits.get(str(s.id), {"area": None, "lifetime_hours": None})
        for s in run.front
    ]


def _merits(run: Run) -> dict[str, dict[str, float | None]]:
    """The area and the lifetime that the run measured, by id. An old folder has none, and a report does without."""
    then, now = run.recorded_settings, run.problem.settings
    tables = {"beam", "errors"}
    if then is None or then.model_dump(include=tables) != now.model_dump(include=tables):
        return {}  # after such an edit they would not go with the report's own figures
    with suppress(InputError, csv.Error):
        rows = csv.DictReader(read_text(run.path / SOLUTIONS).splitlines())
        return {
            row.get("id", ""): {"area": _number(row, "area_mm2", 1e-6), "lifetime_hours": _number(row, "lifetime_h", 1)}
            for row in rows
        }
    return {}


def _number(row: Mapping[str, Any], column: str, factor: float) -> float | None:
    with suppress(TypeError, ValueError):
        if math.isfinite(value := factor * float(row.get(column, ""))):
            return value
    return None
