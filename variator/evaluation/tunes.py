"""Matching with the quadrupoles of `[tunes]`: the tunes, phase advances and straights, and what is left free."""

from typing import NamedTuple

import numpy as np

from ringmoga_lattices.errors import InputError
from variator.arrays import Array
from variator.evaluation.directions import free_axes, independent_sums
from variator.evaluation.limits import HELD, OpticsChanges
from variator.evaluation.model import Model, WorkingPoint
from variator.evaluation.motion import phase_advances
from variator.evaluation.optics import Twiss
from variator.problem import Problem
from variator.tracking.tracker import OpticsError

_GRADIENT_STEP = 1e-5
"""Relative, in measuring a family's response."""
_KNOB_STEP = 1e-7
"""In measuring the slopes anew. The knobs of the straights are strong, so it is small."""
_GRADIENT_WEIGHT = 1e-2
"""The cost of a relative change of a gradient. It is small, and only decides between equally good knobs."""
_TOLERANCE = 1e-6
"""How near the tunes must come to their targets: far nearer than any aperture would notice."""
_HELD_UNIT = 1e-3
"""What a straight may move counts as so much of a tune, so it is matched to a thousandth of that."""
_HELD_WEIGHT = 0.25
"""In choosing the knobs, a straight that moves as far as it may costs as much as this relative change of β."""
_USUAL_STEP = 0.1
"""In tune. Holding the straights should leave so much within the limits."""
_DEARER = 2.0
"""Where such a step meets a limit anyway, holding them may cost so many times as much."""
_STEPS = 12
"""Of the matching. That is enough to cross half an integer in the longest steps, and then to converge."""
_STEPS_A_CONDITION = 2
"""So many more are allowed for each further condition, whose slopes Broyden's method has to learn."""
_PARTS = 0.3, 0.65, 1.0
"""The shares of a step at which it is matched, if that fails at once."""
_LONGEST_STEP = 0.1
"""In tune. Longer ones could jump into a stop band."""
_WORST_CONDITION = 1e4
"""If the response of what is matched has a larger condition number, the families cannot move those apart."""


class PhaseTarget(NamedTuple):
    number: int
    """Of the problem's `phases`."""
    plane: int
    target: float | list[float]


def phase_targets(problem: Problem) -> list[PhaseTarget]:
    """The phase advances that every individual is given, in the order of the file."""
    return [
        PhaseTarget(number, plane, target)
        for number, phase in enumerate(problem.phases)
        for plane, target in enumerate((phase.settings.x, phase.settings.y))
        if target is not None
    ]


class TuneKnobs:
    """A combination of the quadrupoles for each condition: it moves that one by 1, and β and the dispersion least.

    The conditions are the two tunes, the `phase_targets`, and with `free_optics` those that hold the straights.
    The `directions` are then all else that the quadrupoles can do. At ±1, each reaches about the first limit.
    """

    def __init__(self, problem: Problem, model: Model) -> None:
        settings = problem.settings.tunes
        assert settings is not None
        self._families = np.flatnonzero(np.array(problem.roles) == "tune")
        self._phases, gradients = phase_targets(problem), problem.start[self._families]
        self._changes = OpticsChanges(settings, model) if settings.free_optics else None
        self.what = "optics" if self._phases or self._changes else "tunes"
        model.set(problem.start)
        start = model.working_point()
        self.own = self._targets_at(model, start)
        """The tunes and the `phase_targets` of the lattice as given."""

        targets, beats, changes = [], [], []
        for family in self._families:
            changed = problem.start.copy()
            changed[family] *= 1 + _GRADIENT_STEP
            model.set(changed)
            point = model.working_point()
            targets.append((self._targets_at(model, point) - self.own) / _GRADIENT_STEP)
            beats.append(_weighted(Twiss.of(point).change_from(Twiss.of(start))) / _GRADIENT_STEP)
            changes.append(self._changes.measure(model, point) if self._changes else {})
        response, beat = np.column_stack(targets), np.column_stack(beats)

        _check_independent(problem, response)
        if self._changes:
            slopes = {name: np.column_stack([c[name] for c in changes]) / _GRADIENT_STEP for name in changes[0]}
            held = slopes.pop(HELD)
            limits = [slope / self._changes.limits[name] for name, slope in slopes.items()]
            walls = np.vstack([*limits, np.eye(len(gradients)) / settings.gradient_change])
            beat = np.vstack([beat, _HELD_WEIGHT * held / np.sqrt(max(len(held), 1))])
            self._sums = _HELD_UNIT * _affordable_sums(response, beat, walls, held)
            response, walls = np.vstack([response, self._sums @ held]), np.vstack([walls, held])
        knobs = _cheapest_knobs(response, beat)
        self._knobs = gradients[:, None] * knobs

        axes = free_axes(walls, response) if self._changes else np.empty((len(gradients), 0))
        self.directions = np.zeros((axes.shape[1], len(problem.start)))
        """(directions, families): changes of the strengths."""
        self.to_directions = self.directions.T.copy()
        """A change of the strengths times this is its part along each direction. Matching leaves that as it is."""
        if axes.size:
            self.directions[:, self._families] = axes.T * gradients
            self.to_directions[self._families] = (
                np.linalg.inv(np.hstack([axes, knobs]))[: axes.shape[1]] / gradients
            ).T

    def measure(self, model: Model, strengths: Array) -> Array:
        """Set the strengths and find all conditions; those of the straights should be 0. NaN without optics."""
        if self._knobs.shape[1] == 2:  # the tunes alone, which are quicker to find
            return model.tunes(strengths)
        model.set(strengths)
        try:
            point = model.working_point()
        except OpticsError:
            return np.full(self._knobs.shape[1], np.nan)
        held = self._sums @ self._changes.held(model, point) if self._changes else np.empty(0)
        return np.append(self._targets_at(model, point), held)

    def match(self, model: Model, strengths: Array, target: Array) -> bool:
        """Change the gradients in `strengths` until they meet the `target`. False if they never do.

        The `target` has the tunes, and then the `phase_targets`.
        """
        target, given = np.append(target, np.zeros(self._knobs.shape[1] - len(target))), strengths.copy()
        if (reached := self._converge(model, strengths, target)) or not self.directions.size:
            return reached
        # A long step also moves the tunes by its square, perhaps into a stop band. So it is taken in parts.
        start, own = model.problem.start, np.append(self.own, np.zeros(len(target) - len(self.own)))
        given[self._families] += (self._knobs * (target - own)).sum(axis=1)
        square = np.zeros(len(start))
        for share in _PARTS:
            straight_on = given + (share - 1) * (given - start)
            strengths[:] = straight_on + share**2 * square
            if not self._converge(model, strengths, target + (share - 1) * (target - own)):
                strengths[:] = given
                return False
            square = (strengths - straight_on) / share**2
        return True

    def at(self, model: Model, strengths: Array) -> Array:
        """(2, families): the changes of these `strengths` that move one tune by 1, and hold all other conditions."""
        slopes = self._slopes(model, strengths, self.measure(model, strengths))
        knobs = np.zeros((2, len(strengths)))
        knobs[:, self._families] = (self._knobs @ np.linalg.inv(slopes))[:, :2].T
        return knobs

    def _converge(self, model: Model, strengths: Array, target: Array) -> bool:
        """By Broyden's method."""
        count = len(target)
        found, slopes = self.measure(model, strengths), np.eye(count)
        for _ in range(_STEPS + _STEPS_A_CONDITION * (count - 2)):
            missing = np.abs(target - found).max()
            if not missing > _TOLERANCE:
                return bool(np.isfinite(missing))
            step = np.linalg.solve(slopes, target - found) * min(1.0, _LONGEST_STEP / missing)
            strengths[self._families] += (self._knobs * step).sum(axis=1)
            before, found = found, self.measure(model, strengths)
            slopes += np.outer(found - before - slopes @ step, step) / (step @ step)
            if count > 2 and np.abs(target - found).max() > missing:  # the slopes that were learnt mislead
                slopes = self._slopes(model, strengths, found)
        return False

    def _slopes(self, model: Model, strengths: Array, found: Array) -> Array:
        """Of the conditions by the knobs, at these `strengths`, where the conditions are as `found`."""
        moved = np.tile(strengths, (len(found), 1))
        moved[:, self._families] += _KNOB_STEP * self._knobs.T
        return np.column_stack([self.measure(model, row) - found for row in moved]) / _KNOB_STEP

    def _targets_at(self, model: Model, point: WorkingPoint) -> Array:
        advances = phase_advances(model, point, model.problem.phases if self._phases else ())
        return np.append(point.optics.tunes, [advances[phase.number, phase.plane] for phase in self._phases])


def _cheapest_knobs(response: Array, beat: Array) -> Array:
    """(families, conditions): least squares of the `beat` under the conditions, by Lagrange's multipliers."""
    cost = beat.T @ beat + _GRADIENT_WEIGHT * np.eye(beat.shape[1])
    cheapest = np.linalg.solve(cost, response.T)
    return np.asarray(cheapest @ np.linalg.inv(response @ cheapest))


def _affordable_sums(response: Array, beat: Array, walls: Array, held: Array) -> Array:
    """Of the conditions that hold the straights, those that still let the tunes move.

    In a ring that is only nearly symmetric, the weakest ones would take huge gradients. They are left to a limit.
    """

    def price(conditions: Array) -> float:
        """The largest share of a limit that a usual step in a tune takes."""
        return float(_USUAL_STEP * np.abs(walls @ _cheapest_knobs(conditions, beat)[:, :2]).max())

    sums, most = independent_sums(np.vstack([walls, response / _USUAL_STEP]), held), max(_DEARER * price(response), 1.0)
    kept: list[int] = []
    for number in range(len(sums)):
        conditions = np.vstack([response, sums[[*kept, number]] @ held])
        if _are_independent(conditions) and price(conditions) <= most:
            kept.append(number)
    return sums[kept]


def _check_independent(problem: Problem, response: Array) -> None:
    """The rows of the `response` are the tunes, and then the `phase_targets`."""
    names = ", ".join(repr(name) for name, role in zip(problem.names, problem.roles, strict=True) if role == "tune")
    if not np.linalg.cond(response[:2]) < _WORST_CONDITION:
        raise InputError(
            f"tunes.quadrupoles: {names} cannot set both tunes, as their responses are proportional. "
            "Name some at large βx and some at large βy."
        )
    phases = phase_targets(problem)
    for count, phase in enumerate(phases, 3):
        if not _are_independent(response[:count]):
            raise InputError(
                f"phase {problem.phases[phase.number].settings.name!r}: {names} cannot set its {'xy'[phase.plane]} "
                "apart from the tunes and the phases before it. Name more in tunes.quadrupoles, or leave that out."
            )


def _are_independent(response: Array) -> bool:
    sizes = np.linalg.norm(response, axis=1, keepdims=True)
    return len(response) <= response.shape[1] and sizes.all() and np.linalg.cond(response / sizes) < _WORST_CONDITION


def _weighted(change: Twiss) -> Array:
    everywhere = np.concatenate([change.beta.ravel(), change.dispersion])
    return np.asarray(everywhere / np.sqrt(len(everywhere)))
