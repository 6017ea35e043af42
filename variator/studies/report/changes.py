"""Every figure of a report beside the start's, and whether it got better or worse."""

import math
from collections.abc import Iterator, Mapping
from enum import Enum, auto
from typing import Any, NamedTuple

from variator.evaluation import Evaluator
from variator.evaluation.performance import NOTICEABLE
from variator.evaluation.summary import worst_in_words
from variator.problem.optics import ends
from variator.studies.report.resonances import CLOSE, offset

Data = Mapping[str, Any]

WORSE, BETTER, MOVED, SAME = "worse", "better", "moved", "same"
"""`MOVED` is for a figure that has changed, and of which neither more nor less is better."""
AT_A_BOUND = 0.02
"""Of the width of its bounds: a family this near to one has no room left."""

_SAME_CHROMATICITY = 0.05
"""Less than a measurement in the control room resolves."""
_SAME_TUNE = 1e-4
"""Less than a tune monitor resolves, and more than matching leaves."""
_ROUNDING = 1e-3
"""Relative. The natural emittance and the stored one of a weak bunch are found in two ways, which differ by less."""
_NEARER = 0.5
"""A working point has come nearer to a resonance if its offset is less than this share of what it was."""


class Wanted(Enum):
    MORE = auto()
    LESS = auto()


class Unit(NamedTuple):
    """How people read a figure that is in SI units or hours."""

    name: str = ""
    factor: float = 1.0
    decimals: int = 3


MM2, MM, HOURS, PM = Unit("mm²", 1e6, 1), Unit("mm", 1e3, 2), Unit("h", 1.0, 2), Unit("pm", 1e12, 1)
PER_CENT = Unit("%", 100.0, 2)


class Change(NamedTuple):
    key: str
    label: str
    start: float | None
    solution: float | None
    unit: Unit
    verdict: str
    share: float | None = None
    """The relative change, where the verdict goes by that."""

    def data(self) -> dict[str, Any]:
        return self._asdict() | {"unit": self.unit.name, "factor": self.unit.factor, "decimals": self.unit.decimals}


def changes(data: Data, evaluator: Evaluator) -> list[dict[str, Any]]:
    """From the other numbers of report.json. What got worse comes first, by its size.

    Without a start, the `start` and the `verdict` of each are None.
    """
    old = data["start"] or data
    found = [*_on_all_rings(data), *_on_the_ideal_ring(old, data), *_of_the_beam(old, data)]
    asked_for = *_objectives(old, data, evaluator), *_requirements(old, data, evaluator)
    found += [change for change in asked_for if not any(_is_the_same_figure(change, other) for other in found)]
    found += [*_working_point(old, data), *_resonances(old, data), _at_bounds(old, data)]
    found.sort(key=_loss, reverse=True)
    rows = [change.data() for change in found if change.solution is not None or change.start is not None]
    return rows if data["start"] else [row | {"start": None, "verdict": None, "share": None} for row in rows]


def _loss(change: Change) -> float:
    """Its size as a share; without end for a figure that is gone, and below 0 for what is no loss."""
    if change.verdict != WORSE:
        return -1.0
    return math.inf if change.solution is None else abs(change.share or 0.0)


def compared(
    key: str, label: str, start: float | None, solution: float | None, unit: Unit, wanted: Wanted = Wanted.MORE
) -> Change:
    """A change counts from `NOTICEABLE`. A figure that could not be measured is the worst there is."""
    start, solution = (None if value is None or math.isnan(value) else value for value in (start, solution))
    if start is None or solution is None:
        verdict = SAME if start == solution else WORSE if solution is None else BETTER
        return Change(key, label, start, solution, unit, verdict)
    share = (solution - start) / abs(start) if start and math.isfinite(start) else None
    if start == solution or (share is not None and abs(share) <= NOTICEABLE):
        return Change(key, label, start, solution, unit, SAME, share)
    verdict = BETTER if (solution > start) == (wanted is Wanted.MORE) else WORSE
    return Change(key, label, start, solution, unit, verdict, share)


def _on_all_rings(data: Data) -> Iterator[Change]:
    """On the seeds, and in each configuration."""
    found = data["configurations"] or data["with_errors"]
    if not found:
        return
    old, new, seeds = found["start"] or found["solution"], found["solution"], len(found["solution"]["seeds"])
    columns = {"median": "median seed", "worst_tenth": worst_in_words(seeds)} if seeds else {"ideal": "ideal ring"}
    if seeds == 1:
        columns = {"median": "one seed"}
    each = {name: (old["configurations"][name], own) for name, own in new.get("configurations", {}).items()}
    for name, (before, after) in (each or {"": (old, new)}).items():
        for key, figure, unit in ("area", "Area", MM2), ("lifetime_hours", "Lifetime", HOURS):
            for column, where in columns.items() if after[key] else ():
                label = f"{figure}{' with errors' * bool(seeds)}, {where}" + f", configuration {name}" * bool(name)
                yield compared(
                    f"{name}.{key}.{column}".lstrip("."), label, before[key][column], after[key][column], unit
                )


def _on_the_ideal_ring(old: Data, new: Data) -> Iterator[Change]:
    yield compared("aperture_area", "Area on momentum", old["aperture_area"], new["aperture_area"], MM2)
    for before, after in zip(old["apertures"], new["apertures"], strict=True):
        delta = f"{100 * after['delta']:+g} %".replace("-", "−") if after["delta"] else "0"
        label = f"Area at δ = {delta}, {new['sampling']['ray_turns']} turns"
        yield compared(f"area_at.{after['delta']:g}", label, before["area"] or 0.0, after["area"] or 0.0, MM2)
    for side, reach in new["reach"].items():
        yield compared(f"reach.{side}", f"Reach towards {side.replace('-', '−')}", old["reach"][side], reach, MM)
    for number, side in enumerate(("negative", "positive")):
        least = (case["momentum_aperture"] and abs(case["momentum_aperture"]["least"][number]) for case in (old, new))
        yield compared(
            f"momentum_aperture.{side}", f"Least momentum aperture, {side}", next(least), next(least), PER_CENT
        )
    efficiency = old["injection_efficiency"], new["injection_efficiency"]
    yield compared("injection_efficiency", "Injection efficiency", *efficiency, Unit("%", 100.0, 1))


def _of_the_beam(old: Data, new: Data) -> Iterator[Change]:
    def both(table: str, key: str) -> tuple[Any, Any]:
        return old[table] and old[table][key], new[table] and new[table][key]

    yield compared("lifetime.touschek", "Touschek lifetime", *both("lifetime_hours", "tracked"), HOURS)
    if new["gas_lifetime_hours"]:
        for key in "elastic", "inelastic":
            yield compared(f"lifetime.{key}", f"Gas lifetime, {key}", *both("gas_lifetime_hours", key), HOURS)
        total = old["total_lifetime_hours"], new["total_lifetime_hours"]
        yield compared("lifetime.total", "Total lifetime", *total, HOURS)
    optics = (new["optics_changes"]["start"] if new["optics_changes"] else new["optics"]), new["optics"]
    natural = compared(
        "emittance", "Natural emittance", optics[0]["emittance"], optics[1]["emittance"], PM, Wanted.LESS
    )
    stored = compared("emittance.stored", "Emittance as stored", *both("beam", "emittance_x"), PM, Wanted.LESS)
    yield from [natural] if _is_the_same_figure(natural, stored) else [natural, stored]
    if new["optics_changes"]:
        spread = optics[0]["energy_spread"], optics[1]["energy_spread"]
        yield compared("energy_spread", "Energy spread", *spread, Unit("%", 100.0, 4), Wanted.LESS)


def _objectives(old: Data, new: Data, evaluator: Evaluator) -> Iterator[Change]:
    """In its own unit if it has one and the goal is a gain; else the value that the search lowered."""
    for number, objective in enumerate(evaluator.objectives):
        key, measure = f"f{number + 1}", objective.measure
        if measure.has_figure and evaluator.ranking.by_gain:
            figures = old["objective_figures"][number], new["objective_figures"][number]
            yield compared(key, f"Objective {key}: {objective.name}", *figures, Unit(measure.unit, decimals=2))
        else:
            values = old["objectives"][number], new["objectives"][number]
            yield compared(key, f"Objective {key}: {objective.name} (lower is better)", *values, Unit(), Wanted.LESS)


def _requirements(old: Data, new: Data, evaluator: Evaluator) -> Iterator[Change]:
    for requirement, before, after in zip(
        evaluator.requirements, old["requirements"], new["requirements"], strict=True
    ):
        measure, limit = requirement.measure, requirement.limit
        label = f"Required: {measure.name}" + f" on {100 * limit.share:g} % of the seeds" * requirement.rings.vary
        unit, wanted = Unit(measure.shown_as[1], measure.shown_as[0], 2), Wanted.MORE if limit.at_least else Wanted.LESS
        yield compared(requirement.name, label, before["reached"], after["reached"], unit, wanted)


def _is_the_same_figure(one: Change, other: Change) -> bool:
    """An objective or a requirement is often a figure that the report has anyway, and should count once."""
    pairs = (one.start, other.start), (one.solution, other.solution)
    return all(
        a is not None and b is not None and math.isclose(a * one.unit.factor, b * other.unit.factor, rel_tol=_ROUNDING)
        for a, b in pairs
    )


def _working_point(old: Data, new: Data) -> Iterator[Change]:
    for number, plane in enumerate("xy"):
        before, after = old["tunes"][number], new["tunes"][number]
        verdict = MOVED if abs(after - before) > _SAME_TUNE else SAME
        yield Change(f"tune.{plane}", f"Tune {plane}", before, after, Unit(decimals=4), verdict)
    for number, plane in enumerate("xy"):
        before, after = old["chromaticity"][number], new["chromaticity"][number]
        low, high = ends(new["target_chromaticity"][number])
        missed_before, missed = (max(low - value, value - high, 0.0) for value in (before, after))
        verdict = MOVED if abs(after - before) > _SAME_CHROMATICITY else SAME
        if abs(missed - missed_before) > _SAME_CHROMATICITY:
            verdict = WORSE if missed > missed_before else BETTER
        note = ", against its target" * (verdict in (WORSE, BETTER))
        yield Change(f"chromaticity.{plane}", f"Chromaticity {plane}{note}", before, after, Unit(decimals=2), verdict)


def _resonances(old: Data, new: Data) -> Iterator[Change]:
    """The lines that either working point is `CLOSE` to."""
    lines = {line["name"]: line["line"] for case in (new, old) for line in case["resonances"]}
    for name, line in lines.items():
        before, after = (abs(offset(line, case["tunes"])) for case in (old, new))
        if min(before, after) < CLOSE:
            verdict = SAME
            if abs(after - before) > _SAME_TUNE and min(before, after) < _NEARER * max(before, after):
                verdict = WORSE if after < before else BETTER
            key = "resonance.{}.{}.{}".format(*line)
            yield Change(key, f"Resonance {name}, offset", before, after, Unit(), verdict)


def _at_bounds(old: Data, new: Data) -> Change:
    before, after = (families_at_bounds(new["families"], case["strengths"]) for case in (old, new))
    verdict = WORSE if {*after} - {*before} else BETTER if len(after) < len(before) else SAME
    label = "Families at or beyond a bound" + f" ({', '.join(after)})" * bool(after)
    return Change("families_at_bounds", label, len(before), len(after), Unit(decimals=0), verdict)


def families_at_bounds(families: list[Data], strengths: Mapping[str, float]) -> list[str]:
    """Equal bounds hold a family, which is no want of room."""
    names = []
    for family in families:
        (low, high), strength = family["bounds"], strengths[family["name"]]
        if low < high and min(strength - low, high - strength) < AT_A_BOUND * (high - low):
            names.append(family["name"])
    return names
