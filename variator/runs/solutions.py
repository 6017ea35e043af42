"""`solutions.csv`: the rows of the front for people, and then the start."""

import math
from typing import Any

from variator.evaluation.performance import Performance, Spread
from variator.evaluation.ranking import Ranking
from variator.evaluation.results import Evaluation
from variator.search.outcome import Outcome

START = "start"
"""In the column of the ids."""
_IN_A_HEADING = {"mm²": "_mm2", "%": "_percent", "": ""}


def solution_rows(outcome: Outcome, ranking: Ranking) -> list[list[Any]]:
    """With their headings. A figure that the problem does not have is left blank. Configurations come last."""
    listed = [(id_, id_, evaluation) for id_, evaluation in outcome.front.items()]
    rows = []
    for label, id_, evaluation in [*listed, (START, outcome.start_id, outcome.start)]:
        figures = _figures(evaluation, outcome.performances[id_])
        if ranking.by_gain:
            figures["gain"] = ranking.gain(evaluation.objectives, outcome.start.objectives)
        for name, own in evaluation.configurations.items():
            in_it = _figures(own, outcome.performances[id_].configurations[name])
            figures |= {f"{name}.{heading}": value for heading, value in in_it.items()}
        rows.append([label, *(f"{value:.6g}" if math.isfinite(value) else "" for value in figures.values())])
    return [["id", *figures], *rows]


def _figures(evaluation: Evaluation, performance: Performance) -> dict[str, float]:
    area, hours = performance.area, performance.hours or Spread(math.nan, None, None)
    figures = {
        "area_mm2": 1e6 * area.expected,
        "lifetime_h": hours.expected,
        "area_mm2_worst": 1e6 * area.worst,
        "lifetime_h_worst": hours.worst,
        **dict(zip(("tune_x", "tune_y"), evaluation.tunes, strict=True)),
        **dict(zip(("chromaticity_x", "chromaticity_y"), evaluation.chromaticity, strict=True)),
        "emittance_pm": 1e12 * evaluation.emittance,
    }
    for standing in evaluation.requirements:
        unit = _IN_A_HEADING.get(standing.unit, f"_{standing.unit}")
        figures[standing.name + unit] = standing.factor * standing.reached
        figures[f"{standing.name}_margin{unit}"] = standing.factor * standing.margin
    return figures
