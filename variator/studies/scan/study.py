"""A whole scan on any workers: the map, then its best points on seeds that it never met."""

import math
import re

import numpy as np

from variator.evaluation.limits import LIMITS_OF_TUNES
from variator.evaluation.summary import Summary
from variator.studies.runner import Runner, Task
from variator.studies.scan.axes import TUNE_AXES
from variator.studies.scan.plan import ScanPlan
from variator.studies.scan.scanner import Record, Scanner

BEST = 5
"""How many points are listed and confirmed."""
HARD_LIMITS = frozenset({"bounds", *LIMITS_OF_TUNES})
"""A point that violates one of these is not listed. Other sextupole strengths could mend the other constraints."""
_PHASE_LIMIT = re.compile(r"phase_.+_[xy]")
"""The limits of a `[[phase]]` are hard too."""
JOURNAL = "scan-points"


def scan_points(runner: Runner, plan: ScanPlan) -> Record:
    """The numbers of scan.json."""
    runner.progress("Setting up", 0, 1)
    scanner, problem = Scanner(plan), plan.problem
    options = problem.names, problem.settings.objectives.search_seeds, plan.axes
    scanner.map_seeds.build(runner.engine)
    runner.progress("Setting up", 1, 1)

    positions = [tuple(plan.own.tolist()), *plan.grid]
    tasks = {place: Task("Working points", Scanner.point, (position,)) for place, position in enumerate(positions)}
    own, *points = runner.map(scanner, tasks, journal=JOURNAL, options=options, proof=scanner.proof).values()
    best = [points[number] for number in best_points(points, len(plan.x))]

    scanner.confirming_seeds.build(runner.engine)
    listed = [point for point in (own, *best) if not point["failure"]]
    seeds = range(len(scanner.confirming_seeds.models))
    checks = {
        (seed, place): Task("Confirming the best", Scanner.confirm, (seed, [*point["strengths"].values()]))
        for seed in seeds  # seed by seed, so that a worker builds the trackers of few rings
        for place, point in enumerate(listed)
    }
    confirmed = runner.map(scanner, checks, journal=JOURNAL, options=options)
    for place, point in enumerate(listed):
        point["confirmed"] = _summary([confirmed[seed, place] for seed in seeds])
    best.sort(key=_confirmed_merit, reverse=True)
    axes = [
        {"name": axis.name, "plane": "xy"[axis.plane], "values": values}
        | {"phase": None if axis.phase is None else problem.phases[axis.phase].settings.name}
        for axis, values in zip(plan.axes, (plan.x, plan.y), strict=True)
    ]
    grids = {axis["name"]: axis["values"] for axis in axes}
    return {
        "id": runner.subject.id,
        **{name: grids.get(name, [tune]) for name, tune in zip(TUNE_AXES, plan.tunes, strict=True)},
        "axes": axes,
        "chromaticity": scanner.chromaticity,
        "map_seeds": len(scanner.map_seeds.models),
        "confirming_seeds": len(seeds),
        "own": own,
        "best": best,
        "points": points,
        "notices": [*plan.notices, *scanner.notices, *scanner.map_seeds.notices, *scanner.confirming_seeds.notices],
        "periodicity": runner.subject.periodicity,
        "quadrupoles": [name for name, role in zip(problem.names, problem.roles, strict=True) if role == "tune"],
    }


def best_points(points: list[Record], columns: int) -> list[int]:
    """The places of those with the largest area times lifetime, of which no two are neighbours on the grid."""
    merits = np.array([_merit(point) for point in points])
    chosen: list[int] = []
    for place in np.argsort(-merits, kind="stable").tolist():
        steps = [np.abs(np.subtract(divmod(place, columns), divmod(other, columns))).max() for other in chosen]
        if merits[place] > 0 and len(chosen) < BEST and min(steps, default=2) > 1:
            chosen.append(place)
    return chosen


def within_limits(point: Record) -> bool:
    return not point["failure"] and not any(
        name in HARD_LIMITS or _PHASE_LIMIT.fullmatch(name) for name in point["violated"]
    )


def _merit(point: Record) -> float:
    if not within_limits(point):
        return 0.0
    return float(point["area"] * (1.0 if point["lifetime_hours"] is None else point["lifetime_hours"]))


def _confirmed_merit(point: Record) -> float:
    return math.prod(figure["median"] for figure in point["confirmed"].values() if figure)


def _summary(seeds: list[Record]) -> Record:
    summary: Record = {}
    for key in ("area", "lifetime_hours"):
        values = [seed[key] for seed in seeds]
        found = Summary(values)
        summary[key] = None if None in values else {"median": found.median, "worst": found.worst, "seeds": values}
    return summary
