"""The area and the lifetime of what the searches found, on seeds that they never met."""

from collections.abc import Sequence
from typing import Any

from variator.evaluation import Evaluator
from variator.evaluation.difference import Difference
from variator.evaluation.summary import Summary
from variator.studies.families.searcher import Searcher
from variator.studies.families.trials import Outcome
from variator.studies.families.wiring import Switchboard
from variator.studies.runner import Map, Task

Record = dict[str, Any]
_FIGURES = "area", "lifetime_hours"


class Designs:
    """With configurations, each figure is that of the one in which it is least."""

    def __init__(self, board: Switchboard, exact: Evaluator, mapped: Map, outcomes: Sequence[Outcome]) -> None:
        self._board, self._rings = board, _judging_rings(exact)
        self._figures = len(_FIGURES) if exact.measurement.lifetime else 1
        self.seeds = len(self._rings[0]) if exact.problem.settings.with_errors else 0
        tasks = {
            (outcome.strengths.tobytes(), ring): Task(
                "Measuring every design", Searcher.merit, (ring, outcome.strengths)
            )
            for rings in self._rings
            for ring in rings
            for outcome in outcomes
            if outcome.strengths is not None
        }
        self._found = mapped(tasks)

    def describe(self, outcome: Outcome, reference: Outcome) -> Record:
        """One design, with its change in √(area × lifetime) against the `reference`."""
        board, move = self._board, outcome.move
        record: Record = {"supplies": len(outcome.wiring), "move": move and move.kind}
        record["currents"] = board.currents(outcome.wiring)
        record["families"] = [board.name(supply) for supply in move.supplies] if move else []
        record |= dict.fromkeys([*_FIGURES, *(f"{key}_by_seed" for key in _FIGURES), "strengths"])
        if outcome.strengths is None:
            return record | Difference(-1.0, None, -1).data() | {"failure": "the chromaticity cannot be held"}
        figures = self._by_seed(outcome)
        for key, row in zip(_FIGURES, figures, strict=False):
            record[key], record[f"{key}_by_seed"] = Summary(row).median, row
        record["strengths"] = {
            board.name(supply): board.strength(supply, outcome.strengths) for supply in outcome.wiring
        }
        record |= Difference.of_gain(self._by_seed(reference), figures).data()
        return record | {"failure": f"violates {', '.join(outcome.violated)}" if outcome.violated else None}

    def _by_seed(self, outcome: Outcome) -> list[list[float]]:
        """The area on each ring, and then the lifetime on each if there is a beam."""
        assert outcome.strengths is not None
        key, rows = outcome.strengths.tobytes(), []
        for figure in range(self._figures):
            of_each = [[self._found[key, ring][figure] for ring in rings] for rings in self._rings]
            rows.append(min(of_each, key=lambda row: Summary(row).median))
        return rows


def _judging_rings(exact: Evaluator) -> list[list[int]]:
    """For each configuration, the numbers in `exact.rings` of its confirming seeds, or else that of its ideal ring."""
    numbers = []
    for each in exact.configurations:
        models = each.seeds.models if exact.problem.settings.with_errors else [each.model]
        numbers.append([exact.rings.index((each, model)) for model in models])
    return numbers
