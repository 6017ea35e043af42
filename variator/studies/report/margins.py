"""Each requirement and each constraint in its own unit: the limit, what is reached, and what is to spare.

`Constraints` and `OpticsLimits` scale every constraint so that it holds from 0 upward. Here that is undone.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from variator.evaluation import Evaluator
from variator.evaluation.configuration import OnRing
from variator.evaluation.constraints import WORST
from variator.evaluation.limits import HELD, coupling_distance
from variator.evaluation.results import Evaluation, Standing
from variator.problem import Problem
from variator.problem.configurations import MAIN
from variator.problem.optics import HELD_WITHIN

_PER_CENT, _MM, _PLAIN = (100.0, "%"), (1e3, "mm"), (1.0, "")
_ON_THE_OPTICS = {
    "beta_change": "change of β, anywhere",
    "launch_beta_change": "change of β at the launch point",
    "dispersion_change": "change of the dispersion, over its largest",
    "emittance_change": "growth of the emittance",
    "largest_beta_growth": "growth of the largest β",
    "straight_beta_change": "change of β in the straights",
    "straight_dispersion_change": "change of the dispersion in the straights",
    "compaction_change": "change of the momentum compaction",
    "partition_change": "change of the damping partition Jx",
}


class _Limit(NamedTuple):
    """A `Standing` of a constraint."""

    words: str
    reached: float
    limit: float
    at_least: bool
    shown_as: tuple[float, str] = _PLAIN
    has_origin: bool = True
    """Whether a margin means anything as a share of the limit. For a tune or a phase it does not."""
    is_capped: bool = False
    """Whether nothing beyond the limit is measured, so that one that is met has no known margin."""


def margins(evaluator: Evaluator, evaluation: Evaluation, rings: Sequence[OnRing], data: Mapping) -> list[dict]:
    """The requirements and then the constraints, of the `evaluation` that was concluded from these `rings`."""
    rows = []
    for number, (requirement, standing) in enumerate(zip(evaluator.requirements, evaluation.requirements, strict=True)):
        row = _row(standing, "requirement", met=standing.constraint >= 0)
        if requirement.rings.vary:
            met, seeds = _seeds_that_meet(evaluator, evaluation, rings, number)
            row |= {"share": requirement.limit.share, "seeds_met": met, "seeds": seeds}
        rows.append(row)

    problem = evaluator.problem
    known = dict(_off_momentum(problem, evaluation)) | dict(_on_the_optics(problem, evaluation, data))
    known |= dict(_bounds(problem, evaluation)) | dict(_terms(problem, evaluation, data))
    required = {standing.name for standing in evaluation.requirements}
    for name, value in evaluation.constraints.items():
        if name in required or (name.startswith("working_point_") and name not in known and value >= 0):
            continue  # the second is a constraint without any limit
        own = known.get(name, _Limit(name, value, 0.0, True))
        failed = value == WORST or not np.isfinite(own.reached)
        standing = Standing(name, own.words, np.nan if failed else own.reached, own.limit, own.at_least, *own.shown_as)
        row = _row(standing, "constraint", met=value >= 0)
        if own.is_capped and value >= 0:
            row |= {"margin": None, "relative_margin": None}
        rows.append(row if own.has_origin else row | {"relative_margin": None})
    return rows


def _row(standing: Standing, kind: str, *, met: bool) -> dict[str, Any]:
    return {
        "name": standing.name,
        "kind": kind,
        "label": standing.words,
        "at_least": standing.at_least,
        "limit": standing.limit,
        "reached": standing.reached,
        "margin": standing.margin,
        "relative_margin": standing.margin / abs(standing.limit) if standing.limit else None,
        "met": bool(met),
        "unit": standing.unit,
        "factor": standing.factor,
    } | dict.fromkeys(("share", "seeds_met", "seeds"))


def _seeds_that_meet(evaluator: Evaluator, found: Evaluation, rings: Sequence[OnRing], number: int) -> tuple[int, int]:
    """How many meet the requirement of this number, and of how many; in the configuration where the fewest do."""
    counts = []
    for each in evaluator.configurations:
        standing = found.configurations.get(each.name, found).requirements[number]
        reached = np.array(
            [result.reading.quantity for result in each.results_of(rings)[len(each.objectives) + number]]
        )
        met = reached >= standing.limit if standing.at_least else reached <= standing.limit
        counts.append((int(met.sum()), len(reached)))
    return min(counts)


def _bounds(problem: Problem, evaluation: Evaluation) -> Iterator[tuple[str, _Limit]]:
    """By the family that is farthest from the middle of its bounds."""
    halves, middles = np.ptp(problem.bounds, axis=1) / 2, problem.bounds.mean(axis=1)
    used = np.abs([*evaluation.strengths.values()] - middles) / np.where(halves > 0, halves, np.inf)
    if (used.max() <= 1) == (evaluation.constraints["bounds"] >= 0):  # else a held family or a configuration breaks it
        words = f"use of its bounds by {problem.names[used.argmax()]}, the most of any family"
        yield "bounds", _Limit(words, float(used.max()), 1.0, False, _PER_CENT)


def _off_momentum(problem: Problem, evaluation: Evaluation) -> Iterator[tuple[str, _Limit]]:
    settings, values = problem.settings.constraints, evaluation.constraints
    for side, end in zip(("negative", "positive"), map(abs, settings.momentum_range), strict=True):
        if (name := f"orbit_{side}") in values:
            words = f"nonlinear orbit at {side} δ"
            yield name, _Limit(words, (1 - values[name]) * settings.orbit, settings.orbit, False, _MM)
        for kind, what in ("footprint", "tunes in their box"), ("stable", "stable optics"):
            if (name := f"{kind}_{side}") in values:
                words = f"range of {side} δ with {what}"
                yield name, _Limit(words, (1 + values[name]) * end, end, True, _PER_CENT, is_capped=True)


def _on_the_optics(problem: Problem, evaluation: Evaluation, data: Mapping) -> Iterator[tuple[str, _Limit]]:
    tunes, constraints, values = problem.settings.tunes, problem.settings.constraints, evaluation.constraints
    if tunes:
        for name, limit in tunes.limits.items():
            yield name, _Limit(_ON_THE_OPTICS[name], (1 - values[name]) * limit, limit, False, _PER_CENT)
        if HELD in values:
            within, words = tunes.held_within or HELD_WITHIN, "α and relative dispersion where straights have none"
            yield HELD, _Limit(words, (1 - values[HELD]) * within, within, False)
        main = evaluation.configurations.get(MAIN, evaluation)
        limit = float(coupling_distance(np.array(main.tunes))) - main.constraints["coupling_distance"]
        distance = limit + values["coupling_distance"]
        yield "coupling_distance", _Limit("distance of Qx ± Qy from an integer", distance, limit, True)
    boxes = constraints.working_point_x, constraints.working_point_y
    for number, plane in enumerate("xy"):
        if box := problem.optics_vary and boxes[number]:
            yield f"working_point_{plane}", _within(f"tune {plane}", evaluation.tunes[number], *box)
        for phase in data["optics"]["phases"]:
            if box := phase[f"limit_{plane}"]:
                words = f"phase advance {phase['name']} in {plane}, in turns"
                yield f"phase_{phase['name']}_{plane}", _within(words, phase["advance"][number], *box)


def _terms(problem: Problem, evaluation: Evaluation, data: Mapping) -> Iterator[tuple[str, _Limit]]:
    for name, limit in (problem.settings.constraints.driving_terms or {}).items():
        low, high = limit if isinstance(limit, list) else (-limit, limit)
        room = evaluation.constraints[name] * (high - low) / 2
        # The constraint does not tell which end is nearer, but the report's own value of the term does.
        is_low = isinstance(limit, list) and (data["driving_terms"] or {}).get(name, high) < (low + high) / 2
        words = f"driving term {name}" if isinstance(limit, list) else f"size of the driving term {name}"
        yield name, _Limit(words, low + room, low, True) if is_low else _Limit(words, high - room, high, False)


def _within(words: str, value: float, low: float, high: float) -> _Limit:
    """A range, by its nearer end."""
    is_low = bool(value < (low + high) / 2)
    return _Limit(words, float(value), low if is_low else high, is_low, has_origin=False)
