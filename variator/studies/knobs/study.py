"""The whole study on any workers: each knob's range in each sign, and the directions in the order of their effect."""

from typing import NamedTuple

import numpy as np

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.notices import listed
from variator.studies.knobs.basis import Basis, Kind, Knob, half_ranges
from variator.studies.knobs.ranges import BOUNDS, Record, Walker, length_of
from variator.studies.runner import Runner, Task

JOURNAL = "knobs-ranges"
SEEDS = 3
"""Of a problem with errors: the fewest of which the median ignores one."""
SIDES = {"low": -1, "high": 1}
FIGURES = "area", "lifetime_hours"


class Request(NamedTuple):
    keep: float
    """The share of the solution's area and lifetime that is still safe."""
    seeds: int | None = None
    """0 is the ideal ring. If not given, there are `SEEDS` for a problem that is searched with errors."""
    quadrupoles: tuple[str, ...] = ()


def study_knobs(runner: Runner, basis: Basis, request: Request) -> Record:
    """The numbers of knobs.json."""
    if not 0 < request.keep < 1:
        raise InputError(f"keep must be a share between 0 and 1, such as 0.8, not {request.keep:g}.")
    problem = basis.problem
    seeds = SEEDS * problem.settings.with_errors if request.seeds is None else request.seeds
    runner.progress("Setting up", 0, 1)
    walker, options = Walker(basis, seeds, request.keep), (problem.names, seeds, request.keep)
    if walker.seeds:
        walker.seeds.build(runner.engine)
    solution = walker.solution()
    runner.progress("Setting up", 1, 1)
    if 0 in solution.values():
        cure = "Choose others, or take the ideal ring with --seeds 0." if seeds else "Choose others."
        raise InputError(f"these strengths leave no aperture or no lifetime, so no setting of a knob is safe. {cure}")

    tasks = {
        (number, side): Task("Safe ranges", Walker.side, (knob.kind, knob.plane, knob.changes, sign, solution))
        for number, knob in enumerate(basis.knobs)
        for side, sign in SIDES.items()
    }
    found = runner.map(walker, tasks, journal=JOURNAL, options=options)
    knobs = [
        _record(basis, knob, {side: found[number, side] for side in SIDES}, solution, request.keep)
        for number, knob in enumerate(basis.knobs)
    ]
    directions = sorted((knob for knob in knobs if knob["kind"] == Kind.DIRECTION), key=lambda knob: -knob["effect"])
    for rank, knob in enumerate(directions, 1):
        knob["name"] = f"direction_{rank}"
    return {
        "id": runner.subject.id,
        "keep": request.keep,
        "seeds": len(walker.rings) if seeds else 0,
        "lifetime_seeds": len(walker.lifetime_rings) if seeds else 0,
        "tunes": walker.own[Kind.TUNE],
        "chromaticity": walker.own[Kind.CHROMATICITY],
        **solution,
        "strengths": dict(zip(problem.names, basis.strengths.tolist(), strict=True)),
        "knobs": [knob for knob in knobs if knob["kind"] != Kind.DIRECTION] + directions,
        "notices": [*basis.notices, *_notices(basis, walker), *runner.subject.main_lattice_only],
    }


def _record(basis: Basis, knob: Knob, sides: dict[str, Record], solution: Record, keep: float) -> Record:
    problem, effect = basis.problem, None
    if knob.kind is Kind.DIRECTION:
        length = length_of(knob.changes, half_ranges(problem))
        effect = float(np.mean([_slope(side, solution, keep) for side in sides.values()])) / length
    return {
        "name": None if knob.plane is None else f"{knob.kind}_{'xy'[knob.plane]}",
        "kind": knob.kind.value,
        "family": None if knob.family is None else problem.names[knob.family],
        "effect": effect,
        "changes": dict(zip(problem.names, knob.changes.tolist(), strict=True)),
        **sides,
    }


def _slope(side: Record, solution: Record, keep: float) -> float:
    """The share by which the area or the lifetime has changed where they end the walk, over that setting."""
    beyond = [point for point in side["points"] if abs(point["setting"]) > abs(side["tracked_limit"])]
    if beyond:
        return float((1 - keep) / (abs(side["tracked_limit"] + beyond[0]["setting"]) / 2))
    last = side["points"][-1]
    return float(max(abs(last[key] / solution[key] - 1) for key in FIGURES if solution[key]) / abs(last["setting"]))


def _notices(basis: Basis, walker: Walker) -> list[str]:
    notices = list(walker.seeds.notices if walker.seeds else ())
    if broken := [name for name in walker.broken if name != BOUNDS]:
        notices.append(f"These strengths violate {', '.join(broken)} already, so that ends no range.")
    if BOUNDS in walker.broken:
        notices.append("These strengths lie beyond their bounds, so no knob has a range that takes them farther out.")
    if unequal := [family.name for family in basis.problem.families if len(set(family.weights)) > 1]:
        notices.append(
            f"The magnets of {listed(unequal)} differ, and keep their ratios. A knob gives the strongest one's change."
        )
    if basis.problem.settings.conditions:
        notices += [f"The problem runs the Python code in {file}." for file in basis.problem.scripts]
    if basis.problem.settings.all_requirements:
        notices.append("The safe ranges do not look at the problem's requirements.")
    return notices
