"""The numbers of families.json."""

from collections.abc import Sequence
from typing import NamedTuple

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.families import ORDER_NAMES
from variator.problem.pole_tips import magnet_kinds
from variator.studies.families.designs import Designs, Record
from variator.studies.families.halves import varied_families
from variator.studies.families.preparation import prepare
from variator.studies.families.searcher import CHILDREN
from variator.studies.families.trials import Outcome, Trials
from variator.studies.families.wiring import Switchboard
from variator.studies.inputs import study_inputs
from variator.studies.runner import Runner
from variator.studies.subject import Subject

USUAL_GENERATIONS = 25
AFFORDABLE = 0.05
"""A design that loses no more than this share of √(area × lifetime) does as well as the one with all families."""
MOST_FAMILIES = 60
JOURNAL = "families-searches"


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
    board, searcher, given, notices = prepare(runner)
    runner.progress("Preparing the trackers", 1, 1)
    with runner.workers(searcher, journal=JOURNAL, proof=searcher.fast.proof) as mapped:
        trials = Trials(board, mapped, generations, sum(searcher.fast.ranking.weights))
        reference = trials.polished(given)
        singles = trials.with_one_fewer(reference)
        path = trials.descent(reference, singles)
        unsplit, *splits = trials.with_one_more(reference)
        as_given = Outcome(None, board.as_given, given)
        start = Outcome(None, board.as_given, searcher.exact.space.baseline) if subject.run else as_given
        designs = Designs(board, searcher.exact, mapped, [start, as_given, *path, *singles, unsplit, *splits])

    curve = [designs.describe(outcome, reference) for outcome in path]
    moved = [(outcome, designs.describe(outcome, reference)) for outcome in singles]
    split = [(outcome, designs.describe(outcome, unsplit)) for outcome in splits]
    gaining = [(outcome, row) for outcome, row in split if row["verdict"] == "better" and not row["failure"]]
    best_split, of_the_split = max(gaining, key=lambda pair: pair[1]["change"] or 0.0, default=(None, None))
    chosen = _reduced(curve, supplies)
    if unequal := [board.name(supply) for supply in board.as_given if board.currents((supply,)) > 1]:
        notices.append(
            f"The magnets of {', '.join(unequal)} differ in strength. They keep their ratios, which one supply in "
            "series cannot give, and are not joined to another family. For one strength in a family, set equal = true."
        )
    data = {
        "id": subject.id,
        "seeds": designs.seeds,
        "children": generations * CHILDREN,
        "given": designs.describe(as_given, reference),
        "start": designs.describe(start, reference) if subject.run else None,
        "families": _families(board, moved + split),
        "curve": curve,
        "reduced": curve[chosen],
        "best_split": of_the_split,
        "inputs": study_inputs(subject, seeds=designs.seeds),
        "notices": notices,
    }
    return Findings(data, board, path[chosen], best_split)


def _check(subject: Subject, supplies: int | None) -> None:
    count = len(varied_families(subject.problem))
    if count > MOST_FAMILIES:
        raise InputError(f"this study takes up to {MOST_FAMILIES} families, and there are {count}. Hold or join some.")
    if supplies is not None and supplies > count:
        raise InputError(f"{supplies} supplies are asked for, and there are only {count} families. Ask for fewer.")


def _is_affordable(design: Record) -> bool:
    return not design["failure"] and (design["change"] or 0.0) >= -AFFORDABLE


def _reduced(curve: Sequence[Record], supplies: int | None) -> int:
    """Its place on the curve."""
    if supplies is None:
        return max(place for place, design in enumerate(curve) if not place or _is_affordable(design))
    if supplies < curve[-1]["supplies"]:
        raise InputError(f"no design was found with fewer than {curve[-1]['supplies']} supplies. Ask for more.")
    return int(curve[0]["supplies"] - supplies)


def _families(board: Switchboard, designs: Sequence[tuple[Outcome, Record]]) -> list[Record]:
    """Each family with what it is worth, its best merge, and its split."""
    problem, rows = board.problem, []
    moved = [(one.move, row) for one, row in designs if one.move]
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
