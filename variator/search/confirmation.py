"""Confirming the best individuals with the exact model, on seeds that the search never saw."""

from dataclasses import dataclass

import numpy as np

from variator.evaluation import Evaluator
from variator.evaluation.reading import Reader, performance_of
from variator.evaluation.results import Evaluation, violation
from variator.search.dispatch import Models
from variator.search.front import candidates, non_dominated
from variator.search.outcome import OWN_ID, PROJECTED_ID, Outcome
from variator.search.population import Population, State
from variator.workers import Pool, Reporter, silent

CANDIDATES, FEWEST = 80, 12
"""How many the exact model evaluates on the ideal ring. One that costs more than twice `sls12` gets fewer."""
CANDIDATES_IN_6D = 32
CANDIDATES_WITH_ERRORS, FEWEST_WITH_ERRORS = 5, 2
"""Each is measured on every confirming seed."""
CANDIDATES_FOR_GAIN = 7
FROM_THE_ARCHIVE = 3
"""So many at least join the strategy's favourites on all the search's seeds, to make twice the candidates."""
NO_GAIN = 5e-4
"""In cost. For less, nobody should change a magnet."""


def usual_candidates(fast: Evaluator) -> int:
    settings = fast.problem.settings
    if settings.search.candidates:
        return settings.search.candidates
    if settings.for_gain:
        return CANDIDATES_FOR_GAIN
    if not (settings.with_errors or fast.screens):
        return CANDIDATES_IN_6D
    most, fewest = (CANDIDATES_WITH_ERRORS, FEWEST_WITH_ERRORS) if settings.with_errors else (CANDIDATES, FEWEST)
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
        others = max(FROM_THE_ARCHIVE, 2 * limit - len(likely))
        for population in (state.archive,) if likely else (state.archive, state.offspring):
            picked = candidates(population, fast.ranking, limit=others)
            likely |= dict(zip(picked.ids.tolist(), picked.strengths, strict=True))
        strengths = [fast.space.baseline, *likely.values()]
        reader = Reader(self.pool, fast, self.progress, _fast)
        readings = reader.read(strengths, "Comparing the best on all the search's seeds", focus=state.focus)
        start, *found = (fast.conclude(*pair, readings[0]) for pair in zip(strengths, readings, strict=True))
        objectives, constraints = (
            np.array([e.objectives for e in found]),
            np.array([[*e.constraints.values()] for e in found]),
        )
        rows, reasons = np.array(strengths[1:]), np.full(len(found), "")
        measured = Population(np.array([*likely]), rows, rows, constraints, objectives, reasons)
        picked = candidates(measured, fast.ranking, limit=limit, start=np.array(start.objectives))
        if not fast.requirements:
            return picked
        # Other seeds may judge a requirement otherwise, so those with the widest margins go along.
        safest = measured[np.argsort(-constraints[:, -len(fast.requirements) :].min(axis=1), kind="stable")]
        both = Population.join([picked[:1], safest[:1], picked[1:], safest[1:]])
        return both[np.sort(np.unique(both.ids, return_index=True)[1])[:limit]]

    def outcome(self, state: State, picked: Population) -> Outcome:
        """With `search.include_start`, the front is no worse than the start."""
        exact = self.models.exact
        settings, start_id = exact.problem.settings, OWN_ID if exact.space.starts_on_target else PROJECTED_ID
        strengths = {start_id: exact.space.baseline}
        strengths |= {
            id_: row for id_, row in zip(picked.ids.tolist(), picked.strengths, strict=True) if id_ != start_id
        }

        # With few candidates the merits are taken along; with many, only the front's are.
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
        ranking, start = self.models.exact.ranking, found[start_id]
        with_start = self.models.exact.problem.settings.search.include_start and start.feasible
        ids = [id_ for id_ in sorted(found) if found[id_].feasible and id_ != start_id]
        if with_start:
            own, costs = ranking.cost(start.objectives), [ranking.cost(found[id_].objectives) for id_ in ids]
            if min(costs, default=own) > own - NO_GAIN:
                ids = [id_ for id_, cost in zip(ids, costs, strict=True) if cost >= own]
            ids.insert(0, start_id)
        if not ids:
            return {}
        objectives = np.array([found[id_].objectives for id_ in ids])
        kept = non_dominated(objectives)
        return {ids[row]: found[ids[row]] for row in ranking.order(objectives, start.objectives) if kept[row]}


def _fast(models: Models) -> Evaluator:
    return models.fast


def _exact(models: Models) -> Evaluator:
    for number in range(len(models.fast.rings)):  # the search is over, or has not begun
        models.fast.release(number)
    return models.exact
