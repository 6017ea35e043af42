"""The searches of the study, in order: the solution itself, each single move, and then down to the fewest supplies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ringmoga_lattices.errors import InputError
from variator.arrays import Array
from variator.evaluation.performance import NOTICEABLE
from variator.studies.families.searcher import Searcher
from variator.studies.families.wiring import Move, Switchboard, Wiring
from variator.studies.runner import Map, Task

_MOST_POLISHES = 3
_POLISHERS = 2
"""Searches side by side. The number is fixed, so that the result is the same on any workers."""
_HOPELESS = 0.25
"""No further supply is taken from a design that has kept less than this share of the solution's figures."""
_ROUNDING = 1e-9
_NO_GOAL = -math.inf


class Outcome(NamedTuple):
    """What a brief search found for one wiring."""

    move: Move | None
    """The last that led to it."""
    wiring: Wiring
    strengths: Array | None
    """None if it cannot hold the chromaticity within the bounds."""
    cost: float = math.inf
    violated: Sequence[str] = ()

    @property
    def standing(self) -> tuple[bool, float]:
        """Lower is better."""
        return self.strengths is None or bool(self.violated), self.cost


@dataclass
class Trials:
    board: Switchboard
    mapped: Map
    generations: int
    weight: float
    """Of all objectives together."""
    step: float = 0.0

    def polished(self, strengths: Array) -> Outcome:
        """The solution, searched again while that gains. Otherwise every later search would be credited with it."""
        wiring = self.board.as_given
        (best,) = self._search("Measuring the solution", [(None, wiring, 0)], strengths, generations=0)
        if best.strengths is None:
            raise InputError("within their bounds the families cannot hold the chromaticity. Widen the bounds.")
        if np.allclose(best.strengths, strengths, rtol=_ROUNDING, atol=0):
            best = best._replace(strengths=strengths)  # so that it is not measured twice
        if len(self.board.valley):
            self.step = self.mapped({0: Task("Trying steps", Searcher.step, (strengths, self.board.valley))})[0]
        for turn in range(_MOST_POLISHES):
            seeds = range(1 + turn * _POLISHERS, 1 + (turn + 1) * _POLISHERS)
            step, start = f"Searching again with all families, round {turn + 1}", best.strengths
            found = self._search(step, [(None, wiring, seed) for seed in seeds], start, 2 * self.generations)
            better = min(found, key=lambda outcome: outcome.standing)
            if better.standing >= (best.standing[0], best.cost - NOTICEABLE * self.weight):
                break
            best = better
        return best

    def with_one_fewer(self, reference: Outcome) -> list[Outcome]:
        moves = self.board.fewer(reference.wiring, _known(reference))
        return self._moved("Switching off and merging", moves, reference, goal=reference.cost)

    def with_one_more(self, reference: Outcome) -> list[Outcome]:
        """The same search with no split, and then each split."""
        wirings = [(None, reference.wiring, 0), *((move, move.wiring, 0) for move in self.board.splits())]
        return self._search("Splitting", wirings, reference.strengths) if len(wirings) > 1 else [reference]

    def descent(self, reference: Outcome, singles: Sequence[Outcome]) -> list[Outcome]:
        """One supply fewer at each step. It tries the move that looks best at once, and the best of the `singles`."""
        alone = {(one.move.kind, one.move.supplies): one.standing for one in singles if one.move}
        path, found = [reference], singles
        while found and not (best := min(found, key=lambda outcome: outcome.standing)).standing[0]:
            path.append(best)
            if best.cost > reference.cost - self.weight * math.log(_HOPELESS):
                break
            count = len(best.wiring) - 1
            at_once = self._best_at_once(f"Choosing for {count} supplies", best)
            before = sorted(at_once[1:], key=lambda move: alone.get((move.kind, move.supplies), (True, math.inf)))
            found = self._moved(f"Searching with {count} supplies", at_once[:1] + before[:1], best, reference.cost)
        return path

    def _best_at_once(self, step: str, design: Outcome) -> list[Move]:
        """The moves that take one supply from it, in the order of what their guesses cost."""
        tasks = {}
        for move in self.board.fewer(design.wiring, _known(design)):
            if room := self.board.room(move.wiring, _known(design)):
                tasks[move] = Task(step, Searcher.screen, (room.guess,))
        glances = self.mapped(tasks)
        return sorted(glances, key=glances.__getitem__)

    def _moved(self, step: str, moves: Sequence[Move], start: Outcome, goal: float) -> list[Outcome]:
        return self._search(step, [(move, move.wiring, 0) for move in moves], start.strengths, goal=goal)

    def _search(
        self,
        step: str,
        wirings: Sequence[tuple[Move | None, Wiring, int]],
        start: Array | None,
        generations: int | None = None,
        goal: float = _NO_GOAL,
    ) -> list[Outcome]:
        """Each wiring comes with its move and a random seed."""
        assert start is not None
        generations, tasks = self.generations if generations is None else generations, {}
        for number, (_, wiring, seed) in enumerate(wirings):
            if room := self.board.room(wiring, start):
                tasks[number] = Task(step, Searcher.search, (*room, self.step, generations, seed, goal))
        found = self.mapped(tasks)
        return [
            Outcome(move, wiring, **found.get(n, {"strengths": None})) for n, (move, wiring, _) in enumerate(wirings)
        ]


def _known(outcome: Outcome) -> Array:
    assert outcome.strengths is not None
    return outcome.strengths
