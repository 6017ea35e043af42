"""Evaluated individuals, and the state of a search between two generations."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from variator.arrays import Array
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

    def ranked(self) -> "Population":
        """Feasible individuals by the sum of their objectives, then the others by their total violation."""
        return self[np.lexsort((self.ids, self.objectives.sum(axis=1), violation(self.constraints)))]

    @staticmethod
    def join(parts: Sequence["Population"]) -> "Population":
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

    @property
    def favourites(self) -> list[int]:
        """The ids that the strategy holds to be its best guesses, whatever their luck with the seeds."""
        return list(self.memory.get("favourites", []))
