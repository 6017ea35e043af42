"""The part of a ring that is tracked, and how its magnets follow the strengths."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Self

import at
import numpy as np

from ringmoga_lattices.optics.period import one_period
from variator.arrays import Array
from variator.errors import BuiltRing
from variator.problem import Problem
from variator.problem.problem import Term, rotated
from variator.tracking.fields import Knobs


@dataclass(frozen=True)
class Period:
    """One true period from the launch point. With errors that is the whole ring."""

    lattice: at.Lattice
    origin: list[int]
    """The position in the problem's lattice of each element."""
    knobs: Knobs
    knob_values: Callable[[Array], Array]
    """From the strengths."""

    @classmethod
    def ideal(cls, problem: Problem, strengths: Array, tolerance: float) -> Self:
        """With a `tolerance` a fast model overlooks cells that differ by rounding or by a thin cavity."""
        whole = problem.lattice(strengths, chamber=True)
        order = np.roll(np.arange(len(whole)), -problem.launch).tolist()
        labels = _labels(problem)
        # Two cells are alike only if the same families act in the same places.
        by_position: dict[int, tuple[Hashable, ...]] = {}
        for (index, _), label in sorted(labels.items()):
            position = (index - problem.launch) % len(whole)
            by_position[position] = (*by_position.get(position, ()), label)
        lattice = one_period(rotated(whole, problem.launch), by_position, tolerance=tolerance)

        origin = order[: len(lattice)]
        inside = {index: position for position, index in enumerate(origin)}
        terms = [term for term in labels if term[0] in inside]
        knobs = {(inside[index], n): labels[index, n] for index, n in terms}
        return cls(lattice, origin, knobs, problem.multipole_map(terms))

    @classmethod
    def with_errors(cls, problem: Problem, built: BuiltRing) -> Self:
        first = built.position_of(problem.launch)
        count = len(built.lattice)
        knobs = {((position - first) % count, n): label for (position, n), label in built.knobs.items()}
        return cls(rotated(built.lattice, first), np.roll(built.origin, -first).tolist(), knobs, built.knob_values)


def _labels(problem: Problem) -> dict[Term, tuple[Hashable, ...]]:
    """Terms with equal labels are equal in every individual."""
    labels: dict[Term, tuple[Hashable, ...]] = {}
    for number, family in enumerate(problem.families):
        for index, weight in zip(family.indices, family.weights, strict=True):
            labels[index, family.order] = ((number, round(weight, 9)),)
    for number, group in enumerate(problem.groups):
        for index in group.indices:
            labels[index, 1] = (*labels.get((index, 1), ()), number)
    return labels
