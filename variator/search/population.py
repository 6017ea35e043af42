"""Evaluated individuals, and the state of a search between two generations."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from variator.arrays import Array
from variator.evaluation.ranking import Ranking
from variator.evaluation.results import violation


@dataclass(frozen=True)
class Population:
    """A row for each individual. Ids count from 1 in the order of breeding."""

    ids: NDArray[np.int64]
    variables: Array
    strengths: Array
    constraints: Array
    objectives: Array
    reasons: NDArray[np.str_]
    focus: Array = field(default_factory=lambda: np.empty((0, 0)))
    """As `Batch.focus`."""

    def __post_init__(self) -> None:
        if len(self.focus) != len(self):
            object.__setattr__(self, "focus", np.empty((len(self), 0)))

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, rows: NDArray | slice) -> "Population":
        return Population(*(column[rows] for column in vars(self).values()))

    @property
    def feasible(self) -> NDArray[np.bool_]:
        return np.asarray((self.constraints >= 0).all(axis=1))

    def with_ids(self, ids: Iterable[int]) -> "Population":
        """These individuals, in this order."""
        rows = {id_: row for row, id_ in enumerate(self.ids.tolist())}
        return self[np.array([rows[id_] for id_ in ids], dtype=np.intp)]

    def ranked(self, ranking: Ranking) -> "Population":
        """Feasible individuals by their cost, then the others by their total violation."""
        return self[np.lexsort((self.ids, ranking.cost(self.objectives), violation(self.constraints)))]

    @staticmethod
    def join(parts: Sequence["Population"]) -> "Population":
        width = max(part.focus.shape[1] for part in parts)  # a run folder of format 1 or 2 has no focus
        parts = [p if p.focus.size else replace(p, focus=np.full((len(p), width), np.nan)) for p in parts]
        return Population(*(np.concatenate([getattr(part, name) for part in parts]) for name in COLUMNS))


COLUMNS = tuple(column.name for column in fields(Population))


@dataclass(frozen=True)
class State:
    """A search after a selection. With the seed, it determines all that follows."""

    generation: int
    """The first population is generation 1."""
    archive: Population
    parent_ids: NDArray[np.int64]
    offspring: Population
    """All that this generation evaluated, whether they survived or not."""
    memory: dict[str, Any] = field(default_factory=dict)
    """The strategy's own, as plain JSON data."""
    last_id: int = 0
    evaluated: int = 0
    seconds: float = 0.0
    """Wall time in the search loop, over all sittings."""

    @property
    def parents(self) -> Population:
        return self.archive.with_ids(self.parent_ids.tolist())

    def guesses(self) -> dict[str, list[tuple[int, Array]]]:
        """The id and the strengths of each of the strategy's good guesses, by their kind and the newest first."""
        arrived = dict(zip(self.offspring.ids.tolist(), self.offspring.strengths, strict=True))
        return {
            kind: [(id_, arrived[id_]) for id_ in ids if id_ in arrived]
            + [(id_, np.array(strengths)) for id_, strengths in self.memory["earlier"].get(kind, [])]
            for kind, ids in self.memory.get("guesses", {}).items()
        }

    @property
    def favourites(self) -> dict[int, Array]:
        """All those by id, the best first. They are worth a closer look, whatever their luck with the seeds."""
        return {id_: strengths for kind in self.guesses().values() for id_, strengths in kind}

    @property
    def focus(self) -> Array | None:
        """The `Guide.focus` that suits the favourites, if the strategy has one."""
        return np.array(self.memory["focus"]) if "focus" in self.memory else None

    @property
    def ratios(self) -> list[tuple[str, float]]:
        """In ranking by gain: each measure's name, and its figure over the start's as the strategy estimates it."""
        return list(self.memory.get("ratios", []))
