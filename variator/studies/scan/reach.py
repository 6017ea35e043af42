"""How far the phase advances on a scan's axes can go before the optics meet a limit."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from variator.arrays import Array, Mask
from variator.evaluation.constraints import excess
from variator.evaluation.limits import OpticsLimits
from variator.evaluation.model import Model
from variator.evaluation.space import Space
from variator.problem import Problem
from variator.studies.scan.axes import Axis, Mover
from variator.tracking.tracker import OpticsError

MOST_REACH = 0.1
"""In turns, to each side. By then a pair of sextupoles no longer cancels."""
_LEAST_REACH = 0.005
"""So that a solution that sits on a limit is not on the edge of its map."""
_HALVINGS = 7
"""They find a limit to a thousandth of a turn, to which the ranges are rounded."""


def phase_ranges(problem: Problem, axes: Sequence[Axis], strengths: Array, tunes: Array, own: Array) -> Array:
    """Low and high for each axis, about the position `own` of these `strengths`. Those of a tune mean nothing.

    Two phases often go much farther together than either alone, so the diagonals are tried too.
    """
    model = Model(problem)
    mover, limits = Mover(Space(problem, model), model, axes, strengths, tunes), OpticsLimits(model, margin=0.0)
    quadrupoles = np.array(problem.roles) == "tune"

    def within(strengths: Array) -> Mask:
        model.set(strengths)
        bounds = excess(strengths, problem.bounds)[quadrupoles] == 0
        return np.append(limits.measure(model, model.working_point()) >= 0, bounds)

    counted = within(strengths)  # a limit that is broken already would leave no range

    def is_allowed(step: Array) -> bool:
        moved, missed = mover.strengths_at((own + step).tolist())
        try:
            return not missed and bool(within(moved)[counted].all())
        except OpticsError:
            return False

    steps = [np.full(2, -_LEAST_REACH), np.full(2, _LEAST_REACH)]
    for signs in filter(any, product(*((0,) if axis.phase is None else (-1, 0, 1) for axis in axes))):
        inside, outside = np.zeros(2), MOST_REACH * np.array(signs)
        for _ in range(_HALVINGS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if is_allowed(middle) else (inside, middle)
        steps.append(inside)
    return np.round(own[:, None] + np.column_stack([np.min(steps, axis=0), np.max(steps, axis=0)]), 3)
