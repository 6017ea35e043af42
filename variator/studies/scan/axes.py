"""The axes of a scan: each is a tune or a phase advance, and the quadrupoles set both."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ringmoga_lattices.errors import InputError
from variator.arrays import Array
from variator.evaluation.model import Model
from variator.evaluation.space import MATCHED, Space
from variator.evaluation.tunes import phase_targets
from variator.problem.places import Phase

TUNE_AXES = ("tune_x", "tune_y")


class Axis(NamedTuple):
    name: str
    plane: int
    phase: int | None = None
    """Its number among the phases; None for a tune."""


def find_axes(names: Sequence[str], phases: Sequence[Phase]) -> tuple[Axis, Axis]:
    known = [
        Axis(f"{phase.settings.name}_{letter}", plane, number)
        for number, phase in enumerate(phases)
        for plane, letter in enumerate("xy")
    ]
    by_name = {axis.name.casefold(): axis for axis in [*known, *map(Axis, TUNE_AXES, range(2))]}
    listed = ", ".join(dict.fromkeys([*TUNE_AXES, *(axis.name for axis in known)]))
    for name in names:
        if name.casefold() not in by_name:
            raise InputError(
                f"--axes: there is no {name!r:.60}. Choose from {listed}, or add a [[phase]] to the problem."
            )
    if len(names) != 2 or names[0].casefold() == names[1].casefold():
        raise InputError(f"--axes: name two different ones of {listed}, with a comma between them.")
    return by_name[names[0].casefold()], by_name[names[1].casefold()]


class Mover:
    """Moves one set of strengths along the axes. Its other targets and the free directions of its optics stay."""

    def __init__(self, space: Space, model: Model, axes: Sequence[Axis], strengths: Array, tunes: Array) -> None:
        """Each axis must be a target with a range in the `space`. The `tunes` are those of these `strengths`."""
        self._space, self._model = space, model
        self._variables = space.variables(strengths)
        self.targets = space.targets(self._variables)
        self.targets[MATCHED][:2] = tunes
        matched = [(None, 0), (None, 1), *((phase.number, phase.plane) for phase in phase_targets(model.problem))]
        self._rows = [MATCHED.start + matched.index((axis.phase, axis.plane)) for axis in axes]

    def targets_at(self, position: Sequence[float]) -> Array:
        targets = self.targets.copy()
        targets[self._rows] = position
        return targets

    def variables_at(self, position: Sequence[float]) -> Array:
        variables, (low, high) = self._variables.copy(), self._space.target_ranges.T
        variables[self._space.is_target] = self.targets_at(position)[low < high]
        return np.asarray(variables)

    def strengths_at(self, position: Sequence[float]) -> tuple[Array, str]:
        """And why they miss their targets, if they do."""
        return self._space.project(self.variables_at(position), self._model)
