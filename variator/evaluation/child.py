"""One individual of a search in every configuration: checked first, and then tracked for as long as it promises."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from variator.arrays import Array
from variator.evaluation.configuration import Configuration, OnRing, Results, own_guides
from variator.evaluation.gate import SCREENED, Guide
from variator.evaluation.measures.base import Effort, Look, Trial
from variator.evaluation.results import violation
from variator.evaluation.scoring import Score, score, take_reading
from variator.evaluation.worst import first_reason, worst_constraints, worst_score


class Child:
    """It can be tracked only while the ideal rings still hold its strengths."""

    def __init__(self, configurations: Sequence[Configuration], main: Trial) -> None:
        """`main` is its trial in the main lattice."""
        self.strengths, self._objectives = main.strengths, configurations[0].objectives
        self._trials = {each: each.follow(main) for each in configurations}
        self._results: dict[Configuration, Results] = {each: [[] for _ in each.gauges] for each in configurations}
        trials = self._trials.items()
        by_name = (dict(zip(each.check.names, trial.constraints.tolist(), strict=True)) for each, trial in trials)
        self.constraints = np.array([*worst_constraints(by_name).values()])
        """Those that need no tracking."""
        self.violation = float(violation(self.constraints))
        self.reason = first_reason({each.name: trial.reason for each, trial in trials})

    @property
    def focus(self) -> Array:
        return np.concatenate([each.focus_of(results) for each, results in self._results.items()])

    def meet_requirements(self, guide: Guide, draw: int | None, at_start: Sequence[OnRing]) -> Array:
        """The requirements' constraints. They get all their turns, or a search would meet them only in part."""
        rows = []
        for each, own in self._guides(replace(guide, length=1.0)):
            results, row = self._results[each], []
            for number, requirement in enumerate(each.requirements, len(self._objectives)):
                results[number] = each.measure(number, self._trials[each], own, draw, requirement.rings_a_child)
                met = {result.seed for result in results[number]}
                start = [result for result in each.results_of(at_start)[number] if result.seed in met]
                row.append(each.standing(number, results[number], start).constraint)
            rows.append(row)
        return np.asarray(np.min(rows, axis=0))

    def track(self, guide: Guide, draw: int | None, *, screens: bool) -> Score:
        """The objectives, cheapest first, for as long as the gate admits it. If it `screens`, after a brief look."""
        gate, count = guide.gate, len(self._objectives)
        if gate and screens:  # more turns only lose more particles, so a brief look is optimistic
            values = self._score({each: _brief_look(each, trial) for each, trial in self._trials.items()}).values
            if not gate.admits(values, np.array([not objective.expensive for objective in self._objectives])):
                return Score(values, SCREENED, screened=True)
        measured = np.zeros(count, dtype=bool)
        for number in sorted(range(count), key=lambda number: self._objectives[number].measure.cost):
            if gate and not screens and measured.any():
                values = self._score(self._results).values
                if not gate.admits(values, measured):
                    return Score(values, SCREENED, screened=True)
            for each, own in self._guides(guide):
                self._results[each][number] = each.measure(number, self._trials[each], own, draw)
            measured[number] = True
        return self._score(self._results)

    def _guides(self, guide: Guide) -> list[tuple[Configuration, Guide]]:
        return [*zip(self._trials, own_guides([*self._trials], guide), strict=True)]

    def _score(self, results: dict[Configuration, Results]) -> Score:
        count = len(self._objectives)
        return worst_score({each.name: score(each.objectives, rows[:count]) for each, rows in results.items()})


def _brief_look(configuration: Configuration, trial: Trial) -> Results:
    return [
        [] if objective.expensive else [take_reading(objective.measure, trial.ideal, trial, Look(Effort.BRIEF))]
        for objective in configuration.objectives
    ]
