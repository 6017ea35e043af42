"""What a search ends with."""

from dataclasses import dataclass

from variator.evaluation.performance import Comparison, Performance
from variator.evaluation.results import Evaluation

OWN_ID = 0
"""The lattice's own strengths as they are. No individual of the search has this id."""
PROJECTED_ID = 1
"""Those strengths moved to the target tunes and chromaticity, which open the first population."""
LEFT_OUT_ID = -1
"""The moved strengths without `search.include_start`, where id 1 is another individual. No file shows this id."""


@dataclass(frozen=True)
class Outcome:
    """All by the exact model."""

    front: dict[int, Evaluation]
    """The feasible, non-dominated solutions by id, the best first."""
    start_id: int
    start: Evaluation
    """The lattice's own strengths, moved to the targets if they miss them."""
    tried: list[Evaluation]
    """All that were confirmed, the least infeasible first."""
    violators: dict[str, float]
    """For each constraint, the share of the last archive that violates it (by the fast model)."""
    performances: dict[int, Performance]
    """Of the front and the start in a designer's units, by id."""

    @property
    def comparison(self) -> Comparison | None:
        """The start and the best solution."""
        if not self.front:
            return None
        return Comparison(self.performances[self.start_id], self.performances[next(iter(self.front))])

    def obstacles(self) -> str:
        """Why there is no front."""
        by_requirement = zip(*(evaluation.requirements for evaluation in (*self.tried, self.start)), strict=True)
        best = [max(standings, key=lambda standing: standing.constraint) for standings in by_requirement]
        nearest, unmet = self.tried[0], [standing for standing in best if standing.constraint < 0]
        lines = ["No feasible solution was found."]
        lines += [f"The requirement {s.name} cannot be met. The best that was reached is the {s}." for s in unmet]
        explained = {standing.name for standing in unmet}
        if blocking := {n: value for n, value in nearest.constraints.items() if value < 0 and n not in explained}:
            lines[-1] += " These constraints block the nearest individual:"
        standings = {standing.name: standing for standing in nearest.requirements}
        for name, value in blocking.items():
            short = standings.get(name) or f"short by {-value:.4g}"
            lines.append(f"  {name}: {short}; violated by {self.violators[name]:.0%} of the population")
        lines += [f"  ({nearest.reason})"] if nearest.reason else []
        advice = "Relax them in the problem file, or go on with --resume and more --generations or --minutes."
        return "\n".join([*lines, advice])
