"""The numbers of families.json."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.families import ORDER_NAMES
from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.evaluation.difference import Difference
from variator.evaluation.summary import Summary
from variator.problem.pole_tips import magnet_kinds
from variator.studies.beam import with_beam
from variator.studies.families.halves import halves_of, varied_families, with_families
from variator.studies.families.searcher import CHILDREN, Searcher
from variator.studies.families.trials import Outcome, Trials
from variator.studies.families.wiring import Switchboard, valley_at
from variator.studies.inputs import study_inputs
from variator.studies.runner import Map, Runner, Task
from variator.studies.subject import Subject

USUAL_GENERATIONS = 25
AFFORDABLE = 0.05
"""A design that loses no more than this share of √(area × lifetime) does as well as the one with all families."""
MOST_FAMILIES = 60
JOURNAL = "families-searches"
_MOST_SEEDS = 6
_MOVED = 1e-3
"""A strength that had to change by more than this share of its bound gets a notice."""

Record = dict[str, Any]
Figures = list[list[float]]
"""The area on each ring, and then the lifetime on each if there is a beam."""


class Findings(NamedTuple):
    data: Record
    board: Switchboard
    reduced: Outcome
    split: Outcome | None
    """The best split, if it clearly gains."""


def study_families(runner: Runner, *, generations: int = USUAL_GENERATIONS, supplies: int | None = None) -> Findings:
    """The reduced design has so many `supplies`, or else the fewest that are `AFFORDABLE`."""
    subject = runner.subject
    _check(subject, supplies)
    runner.progress("Preparing the trackers", 0, 1)
    board, searcher, given, notices = _prepare(runner)
    runner.progress("Preparing the trackers", 1, 1)
    with runner.workers(searcher, journal=JOURNAL, proof=searcher.fast.proof) as mapped:
        trials = Trials(board, mapped, generations, sum(searcher.fast.ranking.weights))
        reference = trials.polished(given)
        if reference.strengths is None:
            raise InputError("within their bounds the families cannot hold the chromaticity. Widen the bounds.")
        singles = trials.with_one_fewer(reference)
        path, splits = trials.descent(reference, singles), trials.with_one_more(reference)
        as_given = Outcome(None, board.as_given, given)
        describe = _Describer(board, _measure(mapped, searcher.exact, [as_given, *path, *singles, *splits]))

    curve = [describe(outcome, reference) for outcome in path]
    chosen = _reduced(curve, supplies)
    split_rows = [describe(outcome, splits[0]) for outcome in splits[1:]]
    best = max(range(len(split_rows)), key=lambda n: split_rows[n]["change"] or 0.0, default=None)
    gains = best is not None and split_rows[best]["verdict"] == "better" and not split_rows[best]["failure"]
    seeds = len(_judging_rings(searcher.exact)[0]) if board.halved.settings.with_errors else 0
    data = {
        "id": subject.id,
        "seeds": seeds,
        "children": generations * CHILDREN,
        "given": describe(as_given, reference),
        "families": _families(board, [(one, describe(one, reference)) for one in singles], splits[1:], split_rows),
        "curve": curve,
        "reduced": curve[chosen],
        "best_split": split_rows[best] if best is not None and gains else None,
        "inputs": study_inputs(subject, seeds=seeds),
        "notices": notices,
    }
    return Findings(data, board, path[chosen], splits[1 + best] if best is not None and gains else None)


def _check(subject: Subject, supplies: int | None) -> None:
    count = len(varied_families(subject.problem))
    if count > MOST_FAMILIES:
        raise InputError(f"this study takes up to {MOST_FAMILIES} families, and there are {count}. Hold or join some.")
    if supplies is not None and supplies > count:
        raise InputError(f"{supplies} supplies are asked for, and there are only {count} families. Ask for fewer.")


def _prepare(runner: Runner) -> tuple[Switchboard, Searcher, Array, list[str]]:
    """Also gives the subject's strengths in the halved problem, and notices."""
    subject, problem = runner.subject, runner.subject.problem
    given, notices = _on_target(subject)
    _, beam, of_the_beam = with_beam(problem, given)
    halves, objectives = halves_of(problem, given), problem.settings.objectives
    fewer_seeds = objectives.model_copy(update={"confirming_seeds": min(objectives.confirming_seeds, _MOST_SEEDS)})
    halved = with_families(problem, [half.table for half in halves], beam=beam, objectives=fewer_seeds)
    strengths = np.append([half.share * given[half.family] for half in halves], given[len(problem.settings.family) :])

    fast, exact = Evaluator(halved, "fast"), Evaluator(halved, "exact")
    for evaluator in fast, exact:
        evaluator.build_rings(runner.engine, runner.progress)
    _ = exact.measurement  # once, and not on each worker
    searcher = Searcher.about(fast, exact, strengths)
    if violated := [name for name, slack in zip(fast.constraint_names, searcher.slack, strict=True) if slack]:
        notices.append(f"These strengths violate {', '.join(violated)}, so every other design may do so as much.")
    notices += of_the_beam + [notice for notice in exact.notices if notice not in halved.notices]
    return Switchboard(problem, halves, halved, valley_at(fast, strengths)), searcher, strengths, notices


def _on_target(subject: Subject) -> tuple[Array, list[str]]:
    """Its strengths, and a notice if they had to be moved. Only a run's are known to meet the targets."""
    if subject.run:
        return subject.strengths, []
    evaluator = Evaluator(subject.problem, "exact")
    strengths, missed = evaluator.space.project(evaluator.space.variables(subject.strengths), evaluator.model)
    if missed:
        raise InputError(f"from these strengths {missed}. Run a search first.")
    if np.abs((strengths - subject.strengths) / subject.problem.scales).max() < _MOVED:
        return strengths, []
    return strengths, ["The strengths were first moved to the problem's targets, as a run moves its start."]


def _judging_rings(exact: Evaluator) -> list[list[int]]:
    """For each configuration, the numbers of its confirming seeds, or else that of its ideal ring."""
    with_errors = exact.problem.settings.with_errors
    return [
        [
            number
            for number, (own, ring) in enumerate(exact.rings)
            if own is each and each.has_merit(ring) and with_errors == (ring is not each.model)
        ]
        for each in exact.configurations
    ]


def _measure(mapped: Map, exact: Evaluator, outcomes: Sequence[Outcome]) -> dict[bytes, Figures]:
    """By the bytes of each one's strengths. Each figure is that of the configuration in which it is least."""
    distinct = {one.strengths.tobytes(): one.strengths for one in outcomes if one.strengths is not None}
    rings = _judging_rings(exact)
    tasks = {
        (key, ring): Task("Measuring every design", Searcher.merit, (ring, strengths))
        for numbers in rings
        for ring in numbers
        for key, strengths in distinct.items()
    }
    found, count = mapped(tasks), 2 if exact.measurement.lifetime else 1
    return {
        key: [
            min(
                ([found[key, ring][figure] for ring in numbers] for numbers in rings),
                key=lambda row: Summary(row).median,
            )
            for figure in range(count)
        ]
        for key in distinct
    }


class _Describer(NamedTuple):
    board: Switchboard
    figures: dict[bytes, Figures]

    def __call__(self, outcome: Outcome, reference: Outcome) -> Record:
        """One design, with its change in √(area × lifetime) against the `reference`."""
        board, move = self.board, outcome.move
        record: Record = {"supplies": len(outcome.wiring), "move": move and move.kind}
        record["families"] = [board.name(supply) for supply in move.supplies] if move else []
        record |= dict.fromkeys(("area", "lifetime_hours", "area_by_seed", "lifetime_hours_by_seed", "strengths"))
        if outcome.strengths is None or reference.strengths is None:
            return record | Difference(-1.0, None, -1).data() | {"failure": "the chromaticity cannot be held"}
        figures = self.figures[outcome.strengths.tobytes()]
        for key, row in zip(("area", "lifetime_hours"), figures, strict=False):
            record[key], record[f"{key}_by_seed"] = Summary(row).median, row
        record["strengths"] = {board.name(s): board.strength(s, outcome.strengths) for s in outcome.wiring}
        record |= Difference.of_gain(self.figures[reference.strengths.tobytes()], figures).data()
        return record | {"failure": f"violates {', '.join(outcome.violated)}" if outcome.violated else None}


def _is_affordable(design: Record) -> bool:
    return not design["failure"] and (design["change"] or 0.0) >= -AFFORDABLE


def _reduced(curve: Sequence[Record], supplies: int | None) -> int:
    """Its place on the curve."""
    if supplies is None:
        return max(place for place, design in enumerate(curve) if not place or _is_affordable(design))
    if supplies < curve[-1]["supplies"]:
        raise InputError(f"no design was found with fewer than {curve[-1]['supplies']} supplies. Ask for more.")
    return int(curve[0]["supplies"] - supplies)


def _families(
    board: Switchboard,
    singles: Sequence[tuple[Outcome, Record]],
    splits: Sequence[Outcome],
    split_rows: Sequence[Record],
) -> list[Record]:
    """Each family with what it is worth, its best merge, and its split."""
    problem, rows = board.problem, []
    moved = [(one.move, row) for one, row in [*singles, *zip(splits, split_rows, strict=True)] if one.move]
    for supply in board.as_given:
        (number,) = board.families_of(supply)
        family, own = problem.families[number], [row for move, row in moved if supply in move.supplies]
        off, *merges = (row for row in own if row["move"] != "split")
        is_affordable = _is_affordable(off)
        rows.append(
            {
                "name": family.name,
                "order": ORDER_NAMES[family.order],
                "count": magnet_kinds(problem.ring.lattice, family).total(),
                "worth": 1.0 if off["strengths"] is None else max(0.0 - (off["change"] or 0.0), 0.0),
                "verdict": "needed" if not is_affordable else "little" if off["verdict"] == "worse" else "nothing",
                "off": off,
                "merge": max(merges, key=lambda row: (not row["failure"], row["change"] or 0.0), default=None),
                "split": next((row for row in own if row["move"] == "split"), None),
            }
        )
    return rows
