"""Which magnets share a supply, and the strengths that such a wiring leaves free."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize

from variator.arrays import Array, Mask
from variator.evaluation import Evaluator
from variator.problem import Problem
from variator.problem.pole_tips import magnet_kinds
from variator.problem.regrouping import choice_of
from variator.search.fits.driving_start import DrivingStart
from variator.studies.families.halves import Half, varied_families

Supply = tuple[int, ...]
"""The numbers of the halves that it feeds."""
Wiring = tuple[Supply, ...]
"""Halves that no supply feeds are off."""

_STEP = 1e-3
"""The chromaticity's response is measured with this share of a family's scale."""
_MISSED = 1e-7
"""Strengths that are farther from a wiring, as a share of their scale, do not fit it."""
_ALIKE_DIGITS = 4
"""Of a magnet's share of its family's strength. No supply is set more finely."""


class Move(NamedTuple):
    kind: str
    """"off", "merge" or "split"."""
    supplies: tuple[Supply, ...]
    """Those that it changes."""
    wiring: Wiring
    """After it."""


class Room(NamedTuple):
    """All strengths of a wiring that keep the chromaticity: `guess` plus any sum of the `directions`."""

    guess: Array
    directions: Array
    """A row each. Equal steps along them excite the driving terms equally."""


@dataclass(frozen=True)
class Switchboard:
    """The halves of a `problem`'s families, and how they may be wired. Strengths are those of the `halved` problem."""

    problem: Problem
    halves: Sequence[Half]
    halved: Problem
    valley: Array
    """(steps, strengths). They keep the chromaticity, and each excites the driving terms as much as any other."""

    @property
    def as_given(self) -> Wiring:
        families = varied_families(self.problem)
        return tuple(tuple(n for n, half in enumerate(self.halves) if half.family == f) for f in families)

    def families_of(self, supply: Supply) -> list[int]:
        return [*dict.fromkeys(self.halves[number].family for number in supply)]

    def name(self, supply: Supply) -> str:
        if len(supply) == 1:
            return self.halves[supply[0]].table.name
        return "+".join(self.problem.names[family] for family in self.families_of(supply))

    def strength(self, supply: Supply, strengths: Array) -> float:
        """That of the family which the supply is: the strength of its strongest magnet."""
        return float(strengths[max(supply, key=lambda number: abs(self.halves[number].share))])

    def currents(self, wiring: Wiring) -> int:
        """How many strengths its supplies must give. Magnets that keep a ratio need a shunt, or another supply."""
        count = 0
        for supply in wiring:
            kinds = set()
            for number in supply:
                own = magnet_kinds(self.halved.ring.lattice, self.halved.families[number])
                kinds |= {round(kind.weight * self.halves[number].share, _ALIKE_DIGITS) for kind in own}
            count += len(kinds)
        return count

    def fewer(self, wiring: Wiring, strengths: Array) -> list[Move]:
        """Each supply switched off, and each joined to its neighbour, which it is most like at these strengths."""
        moves = [Move("off", (supply,), _without(wiring, supply)) for supply in wiring]
        for supply in wiring:
            merges = [self._merge(wiring, supply, other) for other in wiring if self._can_share(supply, other)]
            sizes = [self._least_step(move.wiring, strengths) for move in merges]
            reachable = [(np.linalg.norm(s), m) for s, m in zip(sizes, merges, strict=True) if s is not None]
            moves += [min(reachable)[1]] if reachable else []
        return [*dict.fromkeys(moves)]

    def splits(self) -> Iterator[Move]:
        for supply in self.as_given:
            if len(supply) > 1:
                yield Move("split", (supply,), _with(_without(self.as_given, supply), *((half,) for half in supply)))

    def room(self, wiring: Wiring, strengths: Array) -> Room | None:
        """Its guess comes as near as it can to the driving terms of the `strengths`, within the bounds.

        None if the wiring cannot hold the chromaticity.
        """
        step = self._least_step(wiring, strengths)
        if step is None:
            return None
        directions = null_space(self._conditions(wiring) @ self.valley.T, rcond=_MISSED).T @ self.valley
        guess = self._within_bounds(wiring, strengths + step @ self.valley, directions)
        if guess is None:
            return None
        onto_the_wiring = self._projection(wiring)  # rounding must not leave a trace in a family that is off
        fixed = np.where(self._varied, 0.0, strengths)
        return Room(fixed + guess @ onto_the_wiring, directions @ onto_the_wiring)

    @property
    def _varied(self) -> Mask:
        return np.isin(np.arange(len(self.halved.names)), np.concatenate(self.as_given))

    def _projection(self, wiring: Wiring) -> Array:
        """A row of strengths times this has one value for each supply, and 0 for all else."""
        matrix = np.zeros((len(self.halved.names),) * 2)
        for supply in wiring:
            shares = np.array([self.halves[number].share for number in supply])
            matrix[supply[0], [*supply]] = shares / shares[0]
        return matrix

    def _conditions(self, wiring: Wiring) -> Array:
        """Rows whose products with strengths that fit the wiring are 0."""
        misfit = (np.eye(len(self.halved.names)) - self._projection(wiring)) / self.halved.scales
        return np.asarray(misfit.T[self._varied])

    def _least_step(self, wiring: Wiring, strengths: Array) -> Array | None:
        """Along the `valley`, to strengths that fit the wiring."""
        conditions = self._conditions(wiring)
        step = np.linalg.lstsq(conditions @ self.valley.T, -conditions @ strengths, rcond=_MISSED)[0]
        return (
            np.asarray(step, dtype=float)
            if np.abs(conditions @ (strengths + step @ self.valley)).max() < _MISSED
            else None
        )

    def _within_bounds(self, wiring: Wiring, guess: Array, directions: Array) -> Array | None:
        fed = [number for supply in wiring for number in supply]
        scales, (low, high) = self.halved.scales[fed], self.halved.bounds[fed].T
        slopes = np.vstack([directions[:, fed].T, -directions[:, fed].T]) / np.tile(scales, 2)[:, None]
        spare = np.concatenate([guess[fed] - low, high - guess[fed]]) / np.tile(scales, 2)
        if (spare >= 0).all():
            return guess
        if not len(directions):
            return None
        walls = {"type": "ineq", "fun": lambda step: spare + slopes @ step - _STEP, "jac": lambda _: slopes}
        step = minimize(lambda step: step @ step, np.zeros(len(directions)), method="SLSQP", constraints=walls).x
        return np.asarray(guess + step @ directions, dtype=float) if (spare + slopes @ step >= 0).all() else None

    def _can_share(self, supply: Supply, other: Supply) -> bool:
        """Magnets of one order, all thick or all thin, with no ratios to keep and with bounds that overlap."""
        numbers = self.families_of((*supply, *other))
        families, lattice = [self.problem.families[n] for n in numbers], self.problem.ring.lattice
        indices = [index for family in families for index in family.indices]
        kinds = {(f.order, lattice[index].Length == 0) for f in families for index in f.indices}
        are_equal = all(weight == 1 for family in families for weight in family.weights)
        low, high = self.problem.bounds[numbers].T
        if supply == other or len(kinds) > 1 or not are_equal or low.max() >= high.min():
            return False
        tables = [self.problem.settings.family[number] for number in numbers]
        return not self.problem.configurations or choice_of(self.problem, indices, tables) is not None

    def _merge(self, wiring: Wiring, *pair: Supply) -> Move:
        one, other = sorted(pair)
        return Move("merge", (one, other), _with(_without(wiring, one, other), tuple(sorted(one + other))))


def valley_at(evaluator: Evaluator, strengths: Array) -> Array:
    """The `Switchboard.valley`, for an evaluator of the halved problem. Tunes and gradients stay as they are."""
    problem, space = evaluator.problem, evaluator.space
    base, varied = space.variables(strengths), varied_families(problem)
    steps = space.strengths(base + np.diag(space.high - space.low)) - space.strengths(base)
    free = ~space.is_target & ~space.is_optics & ~np.delete(steps, varied, axis=1).any(axis=1)
    covariance = DrivingStart(evaluator).valley(base)[np.ix_(free, free)]
    valley = np.linalg.cholesky(covariance).T @ steps[free]

    # The space knows the chromaticity's response in the lattice as given, whose gradients may be others.
    model, response = evaluator.start.ideal, np.zeros((len(strengths), 2))
    chromaticity = model.chromaticity(strengths)
    for number in (number for number in varied if problem.families[number].order == 2):
        step = _STEP * problem.scales[number] * np.eye(len(strengths))[number]
        response[number] = (model.chromaticity(strengths + step) - chromaticity) / step[number]
    chromatic = np.array(problem.roles) == "chromatic"
    valley[:, chromatic] -= valley @ response @ np.linalg.pinv(response[chromatic])
    return np.asarray(valley)


def _without(wiring: Wiring, *supplies: Supply) -> Wiring:
    return tuple(supply for supply in wiring if supply not in supplies)


def _with(wiring: Wiring, *supplies: Supply) -> Wiring:
    return tuple(sorted([*wiring, *supplies]))
