"""The knobs themselves: changes of the families' strengths, to first order about one solution."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from ringmoga_lattices.errors import InputError
from variator.arrays import Array
from variator.evaluation.model import Model
from variator.evaluation.space import Space
from variator.evaluation.tunes import TuneKnobs
from variator.problem import Problem
from variator.problem.optics import TuneSettings
from variator.studies.knobs.directions import free_directions
from variator.studies.quadrupoles import found_notice, with_quadrupoles
from variator.studies.subject import Subject
from variator.tracking.tracker import OpticsError

_STRENGTH_STEP = 1e-4
"""Of a family's range, in measuring the response of the chromaticity."""
_TUNE_STEP = 1e-4
"""In measuring what a tune knob does to the chromaticity."""


class Kind(StrEnum):
    CHROMATICITY = "chromaticity"
    TUNE = "tune"
    DIRECTION = "direction"


class Knob(NamedTuple):
    kind: Kind
    changes: Array
    """Of each family's strength, for a unit of the knob."""
    plane: int | None = None
    """None for a direction."""
    family: int | None = None
    """The one that a unit of a direction changes by 1."""


@dataclass(frozen=True)
class Basis:
    problem: Problem
    """The subject's, with quadrupoles for the tunes if it has none and some were found."""
    strengths: Array
    """The subject's, for that problem."""
    knobs: list[Knob]
    notices: tuple[str, ...]


def half_ranges(problem: Problem) -> Array:
    """Half the width of each family's bounds. Families are weighed against each other in these units."""
    return np.asarray(np.ptp(problem.bounds, axis=1) / 2)


def find_basis(subject: Subject, quadrupoles: Sequence[str]) -> Basis:
    tunes = Model(subject.problem).tunes(subject.strengths)
    if np.isnan(tunes).any():
        raise InputError("these strengths have no stable optics, so they have no knobs. Choose another solution.")
    problem, notices = _with_tunes(subject.problem, quadrupoles, tunes)
    strengths, model = np.append(subject.strengths, problem.start[len(subject.strengths) :]), Model(problem)
    try:
        Space(problem, model)  # it refuses families that cannot set both chromaticities or both tunes
        model.set(strengths)
        off_axis = model.working_point().optics.off_axis
    except OpticsError as error:
        raise InputError(f"the lattice has {error}, so it has no knobs. Check it with `ringmoga check`.") from None

    roles, sizes = np.array(problem.roles), half_ranges(problem)
    response = np.zeros((2, len(strengths)))
    for number, (family, unit) in enumerate(zip(problem.families, np.eye(len(strengths)), strict=True)):
        if roles[number] in ("chromatic", "harmonic") and (family.order == 2 or off_axis):
            response[:, number] = _slope(model.chromaticity, strengths, unit, _STRENGTH_STEP * sizes[number])

    # The paper's A⁺, in units of the ranges: the least change of the chromatic families.
    chromatic = roles == "chromatic"
    for_chromaticity = np.zeros_like(response)
    for_chromaticity[:, chromatic] = np.linalg.pinv((response * sizes)[:, chromatic]).T * sizes[chromatic]
    knobs = [Knob(Kind.CHROMATICITY, changes, plane) for plane, changes in enumerate(for_chromaticity)]
    if problem.settings.tunes:
        for_tunes = _tune_knobs(model, strengths, for_chromaticity)
        knobs += [Knob(Kind.TUNE, changes, plane) for plane, changes in enumerate(for_tunes)]
    for changes in free_directions(model, strengths, sizes, response):
        leader = int(np.argmax(np.abs(changes) / problem.scales))
        changes = changes - (response @ changes) @ for_chromaticity  # off the axis, octupoles feed down
        knobs.append(Knob(Kind.DIRECTION, changes / changes[leader] + 0.0, family=leader))
    return Basis(problem, strengths, knobs, notices)


def _with_tunes(problem: Problem, quadrupoles: Sequence[str], own: Array) -> tuple[Problem, tuple[str, ...]]:
    def with_tunes(tunes: TuneSettings) -> Problem:
        return Problem(problem.settings.model_copy(update={"tunes": tunes}), problem.ring, folder=problem.folder)

    targets = {} if problem.settings.tunes else dict(zip("xy", own.tolist(), strict=True))
    tuned = with_quadrupoles(problem, quadrupoles, with_tunes, targets, only_tunes=True)
    if tuned is None:
        cure = "Name two families or more with --quadrupoles."
        return problem, (f"There are no tune knobs, as no quadrupoles were found that can set both tunes. {cure}",)
    return tuned, () if quadrupoles else found_notice(problem, tuned, "tunes")


def _tune_knobs(model: Model, strengths: Array, for_chromaticity: Array) -> Array:
    """(2, families): the quadrupoles as a search moves them, and the sextupoles that hold the chromaticity."""
    gradients = TuneKnobs(model.problem, model).at(model, strengths)
    drift = np.array([_slope(model.chromaticity, strengths, knob, _TUNE_STEP) for knob in gradients])
    knobs = gradients - drift @ for_chromaticity
    # Off the axis, those sextupoles move the tunes too.
    moved = np.array([_slope(model.tunes, strengths, knob, _TUNE_STEP) for knob in knobs])
    if not np.isfinite(moved).all():
        raise InputError("the optics fail when the tunes move slightly, so there are no knobs. Choose other tunes.")
    return np.asarray(np.linalg.solve(moved, knobs) + 0.0)  # adding 0 turns −0 into 0


def _slope(measure: Callable[[Array], Array], strengths: Array, along: Array, step: float) -> Array:
    return (measure(strengths + step * along) - measure(strengths - step * along)) / (2 * step)
