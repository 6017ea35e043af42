"""A whole scan on any workers: the map, then its best points on seeds that it never met."""

import hashlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from variator.errors import Machine
from variator.evaluation.optics_limits import OpticsLimits
from variator.evaluation.rings import Seeds
from variator.evaluation.summary import Summary
from variator.scan.plan import ScanPlan
from variator.scan.scanner import Record, Scanner
from variator.studies.journal import Journal, fingerprint
from variator.workers import Engine, Reporter

BEST = 5
"""How many points are listed and confirmed."""
HARD_LIMITS = frozenset({"bounds", *OpticsLimits.names})
"""A point that violates one of these is not listed. Other sextupole strengths could mend the other constraints."""


def scan_tunes(plan: ScanPlan, engine: Engine, *, folder: Path, progress: Reporter) -> Record:
    """The numbers of scan.json. Finished points are kept in `folder`, and taken from there."""
    progress("Setting up", 0, 1)
    scanner = Scanner(plan)
    journal = Journal(folder / f"{_fingerprint(plan, scanner)}.txt")
    progress("Setting up", 1, 1)

    def complete(step: str, seeds: Seeds, work: Callable[[Scanner, Any], Record], tasks: list[Any]) -> list[Record]:
        missing = {repr(task): task for task in tasks if repr(task) not in journal.records}
        finished = len(tasks) - len(missing)
        progress(step, finished, len(tasks))
        if missing:
            seeds.build(engine)
            with engine(scanner) as pool:
                for key, task in missing.items():
                    pool.submit(work, task, tag=key)
                for done in range(finished, len(tasks)):
                    journal.add(dict([pool.take()]))
                    progress(step, done + 1, len(tasks))
        return [journal.records[repr(task)] for task in tasks]

    def seed_count(seeds: Seeds, key: str) -> int:
        """The designer's files may be fewer than were asked for. It is kept, so that a finished step makes no ring."""
        if key not in journal.records:
            seeds.build(engine)
            journal.add({key: {"count": len(seeds.models)}})
        return int(journal.records[key]["count"])

    map_seeds = seed_count(scanner.map_seeds, "map")
    own, *points = complete(
        "Working points", scanner.map_seeds, Scanner.point, [tuple(plan.tunes.tolist()), *plan.grid]
    )
    best = [points[number] for number in best_points(points, len(plan.x))]

    # Seed by seed, so that a worker builds the trackers of few rings.
    listed, count = (
        [point for point in (own, *best) if not point["failure"]],
        seed_count(scanner.confirming_seeds, "confirming"),
    )
    tasks = [(seed, [*point["strengths"].values()]) for seed in range(count) for point in listed]
    checks = complete("Confirming the best", scanner.confirming_seeds, Scanner.confirm, tasks)
    for number, point in enumerate(listed):
        point["confirmed"] = _summary(checks[number :: len(listed)])
    best.sort(key=_confirmed_merit, reverse=True)
    return {
        "tune_x": plan.x,
        "tune_y": plan.y,
        "chromaticity": scanner.chromaticity,
        "map_seeds": map_seeds,
        "confirming_seeds": count,
        "own": own,
        "best": best,
        "points": points,
        "notices": [*plan.notices, *scanner.notices],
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
    return not point["failure"] and HARD_LIMITS.isdisjoint(point["violated"])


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


def _fingerprint(plan: ScanPlan, scanner: Scanner) -> str:
    """Changes with anything that a point depends on, but for the grid."""
    rings = fingerprint(Machine(plan.problem, plan.strengths), scanner.beam)
    settings = plan.problem.settings.model_dump_json(exclude={"search": True, "tunes": {"x", "y"}})
    return hashlib.sha256(repr((rings, settings, plan.problem.scripts)).encode()).hexdigest()[:16]
