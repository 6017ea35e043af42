"""Confirming the best individuals with the exact model, on seeds that the search never saw.

1. The shortlist: a few individuals are picked by the fast model (`front.candidates`).
2. They and the start are measured by the exact model, on every ring.
3. The front is those of them that are still feasible, and that no other dominates.
"""

from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from variator.evaluation import Evaluator
from variator.evaluation.ranking import NO_GAIN
from variator.evaluation.reading import Reader, performance_of
from variator.evaluation.results import Evaluation, violation
from variator.search.dispatch import Models
from variator.search.front import candidates, non_dominated
from variator.search.outcome import LEFT_OUT_ID, OWN_ID, PROJECTED_ID, Outcome
from variator.search.population import Population, State, first_of_each
from variator.workers import Pool, Reporter, silent

CANDIDATES = 12, 80
"""The range of how many are confirmed on the ideal ring. A ring that costs more than twice `sls12` gets fewer."""
CANDIDATES_WITH_ERRORS = 2, 5
"""The range of how many are confirmed with errors, where each candidate is measured on every confirming seed."""
CANDIDATES_IN_6D = 32
"""On the ideal ring, where 6D tracking makes each cost more."""
CANDIDATES_FOR_GAIN = 7
"""For a gain, where the best island's centre and flanks are the likely solutions."""
FROM_THE_ARCHIVE = 3
"""At least so many of the archive are compared with the strategy's favourites, in case it has overlooked one."""


def usual_candidates(fast: Evaluator) -> int:
    settings = fast.problem.settings
    if settings.search.candidates:
        return settings.search.candidates
    if settings.for_gain:
        return CANDIDATES_FOR_GAIN
    if not (settings.with_errors or fast.screens):
        return CANDIDATES_IN_6D
    fewest, most = CANDIDATES_WITH_ERRORS if settings.with_errors else CANDIDATES
    return int(np.clip(round(2 * most / fast.exact_cost), fewest, most))


@dataclass(frozen=True)
class Confirmation:
    pool: Pool
    models: Models
    progress: Reporter = silent

    @property
    def exactly(self) -> Reader:
        return Reader(self.pool, self.models.exact, self.progress, _exact)

    def shortlist_looks(self, state: State, limit: int) -> int:
        """About how many times `shortlist` will measure an individual on a seed."""
        fast = self.models.fast
        return max(len(state.favourites) + FROM_THE_ARCHIVE + 1, 2 * limit) * len(fast.rings) if fast.noisy else 0

    def shortlist(self, state: State, limit: int) -> Population:
        """The individuals to confirm, the most promising first."""
        fast = self.models.fast
        if not fast.noisy:
            return candidates(state.archive, fast.ranking, limit=limit)
        # Each has met only a few seeds, and the archive keeps the lucky ones. So the likely best meet all.
        likely = state.favourites
        sources = [state.archive] if likely else [state.archive, state.offspring]
        from_each = max(FROM_THE_ARCHIVE, 2 * limit - len(likely))
        for source in sources:
            likely |= candidates(source, fast.ranking, limit=from_each).strengths_by_id
        strengths = [fast.space.baseline, *likely.values()]
        reader = Reader(self.pool, fast, self.progress, attrgetter("fast"))
        readings = reader.read(strengths, "Comparing the best on all the search's seeds", focus=state.focus)
        start, *found = (fast.conclude(*pair, readings[0]) for pair in zip(strengths, readings, strict=True))

        objectives = np.array([evaluation.objectives for evaluation in found])
        constraints = np.array([[*evaluation.constraints.values()] for evaluation in found])
        measured = Population.of(np.array([*likely]), np.array(strengths[1:]), constraints, objectives)
        best = candidates(measured, fast.ranking, limit=limit, start=np.array(start.objectives))
        if not fast.requirements:
            return best
        # Other seeds may judge a requirement otherwise, so those with the widest margins go along.
        margins = constraints[:, -len(fast.requirements) :].min(axis=1)
        safest = measured[np.argsort(-margins, kind="stable")]
        both = Population.join([best[:1], safest[:1], best[1:], safest[1:]])
        return both[first_of_each(both.ids)[:limit]]

    def outcome(self, state: State, picked: Population) -> Outcome:
        """With `search.include_start`, the front is no worse than the start."""
        exact = self.models.exact
        settings = exact.problem.settings
        moved_id = PROJECTED_ID if settings.search.include_start else LEFT_OUT_ID
        start_id = OWN_ID if exact.space.starts_on_target else moved_id
        strengths = {start_id: exact.space.baseline}
        strengths |= picked[picked.ids != start_id].strengths_by_id

        # A merit is the area and lifetime as results show them. Of many candidates, only the front's are taken.
        at_once = settings.with_errors or settings.for_gain
        rows = self.exactly.read([*strengths.values()], "Confirming on every ring", merit=at_once)
        readings = dict(zip(strengths, rows, strict=True))
        found = {id_: exact.conclude(strengths[id_], rings, readings[start_id]) for id_, rings in readings.items()}
        front = self._front(found, start_id)
        listed = [*dict.fromkeys([start_id, *front])]
        if not at_once:
            rows = self.exactly.read([strengths[id_] for id_ in listed], "Measuring the front's areas", results=False)
            readings = dict(zip(listed, rows, strict=True))

        tried = [e for id_, e in found.items() if id_ != start_id or settings.search.include_start or len(found) == 1]
        tried.sort(key=lambda evaluation: float(violation(np.array([*evaluation.constraints.values()]))))
        shares = (state.archive.constraints < 0).mean(axis=0).tolist()
        violators = dict(zip(exact.constraint_names, shares, strict=True))
        performances = {id_: performance_of(readings[id_]) for id_ in listed}
        return Outcome(front, start_id, found[start_id], tried, violators, performances)

    def _front(self, found: dict[int, Evaluation], start_id: int) -> dict[int, Evaluation]:
        """The feasible ones that no other dominates, the best first."""
        ranking, start = self.models.exact.ranking, found[start_id]
        ids = [id_ for id_ in sorted(found) if found[id_].feasible and id_ != start_id]
        if self.models.exact.problem.settings.search.include_start and start.feasible:
            costs = {id_: ranking.cost(evaluation.objectives) for id_, evaluation in found.items()}
            if all(costs[id_] > costs[start_id] - NO_GAIN for id_ in ids):  # so that the start comes first
                ids = [id_ for id_ in ids if costs[id_] >= costs[start_id]]
            ids.insert(0, start_id)
        if not ids:
            return {}
        objectives = np.array([found[id_].objectives for id_ in ids])
        kept = non_dominated(objectives)
        return {ids[row]: found[ids[row]] for row in ranking.order(objectives, start.objectives) if kept[row]}


def _exact(models: Models) -> Evaluator:
    for number in range(len(models.fast.rings)):  # the search is over, or has not begun
        models.fast.release(number)
    return models.exact
