"""What a scan covers, and the problem in which its axes are variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ringmoga_lattices.errors import InputError
from variator.arrays import Array
from variator.evaluation.constraints import tune_box
from variator.evaluation.faults import FARTHEST_TUNE
from variator.evaluation.model import Model
from variator.evaluation.motion import phase_advances
from variator.problem import Problem
from variator.problem.objectives import ObjectiveSettings
from variator.problem.optics import PhaseSettings, TuneSettings
from variator.problem.places import Phase
from variator.proposal.limits import tune_range
from variator.studies.phases import known_phases, overview_of
from variator.studies.quadrupoles import found_notice, with_quadrupoles
from variator.studies.scan.axes import TUNE_AXES, Axis, find_axes
from variator.studies.scan.reach import phase_ranges
from variator.studies.subject import Subject

FARTHEST_PHASE = 0.25
"""In turns, from the present phase advance. An axis beyond that is a mistake, such as one in units of π."""

Range = tuple[float, float]


class Request(NamedTuple):
    """The user's choices. A range that is None is that of `[tunes]`, or else lies about the subject's own value."""

    x: Range | None
    y: Range | None
    points: tuple[int, int]
    seeds: int
    quadrupoles: tuple[str, ...] = ()
    axes: tuple[str, ...] = TUNE_AXES


@dataclass(frozen=True)
class ScanPlan:
    problem: Problem
    """Both `axes` are among its variables."""
    strengths: Array
    """The subject's, for that problem."""
    tunes: Array
    """The subject's."""
    axes: tuple[Axis, Axis]
    own: Array
    """The subject's place on the axes."""
    x: Array
    y: Array
    notices: tuple[str, ...]

    @property
    def grid(self) -> list[tuple[float, float]]:
        """Row by row, with x changing first."""
        return [(x, y) for y in self.y.tolist() for x in self.x.tolist()]


def make_plan(subject: Subject, request: Request) -> ScanPlan:
    problem, model = subject.problem, Model(subject.problem)
    tunes = model.tunes(subject.strengths)
    if np.isnan(tunes).any():
        raise InputError("these strengths have no stable optics, so there is nothing to scan. Choose another solution.")
    only_tunes = {name.casefold() for name in request.axes} <= {*TUNE_AXES}
    phases = problem.phases if only_tunes else known_phases(problem, overview_of(problem))
    axes, advances = find_axes(request.axes, phases), phase_advances(model, model.working_point(), phases)
    own = np.array([tunes[axis.plane] if axis.phase is None else advances[axis.phase, axis.plane] for axis in axes])

    ranges: list[Range | None] = []
    spans: dict[str, Any] = dict(zip("xy", tunes.tolist(), strict=True))
    for option, axis, value, given in zip("xy", axes, own.tolist(), (request.x, request.y), strict=True):
        if axis.phase is None:
            given = given or _tune_range(problem, axis.plane, tunes)
            # The span takes in the subject's own point, which is measured beside the best.
            spans["xy"[axis.plane]] = [min(given[0], value), max(given[1], value)]
        ranges.append(given and _checked(option, given, axis, value))

    scanned = _scanned_problem(problem, request, spans, _phase_tables(phases, advances, axes), only_tunes=only_tunes)
    strengths = np.append(subject.strengths, scanned.start[len(problem.names) :])
    if None in ranges:
        reaches = phase_ranges(scanned, axes, strengths, tunes, own)
        ranges = [given or (low, high) for given, (low, high) in zip(ranges, reaches.tolist(), strict=True)]
    x, y = (np.linspace(low, high, count) for (low, high), count in zip(np.array(ranges), request.points, strict=True))

    notices = () if request.quadrupoles else found_notice(problem, scanned, "tunes" if only_tunes else "optics")
    return ScanPlan(scanned, strengths, tunes, axes, own, x, y, notices + subject.main_lattice_only)


def _tune_range(problem: Problem, plane: int, tunes: Array) -> Range:
    limits, table = problem.settings.constraints, getattr(problem.settings.tunes, "xy"[plane], None)
    walls = tune_box(tunes, limits.tune_x, limits.tune_y).reshape(2, 2)[plane]
    low, high = table if isinstance(table, list) else tune_range(tunes[plane], *walls)
    return low, high


def _checked(option: str, ends: Range, axis: Axis, own: float) -> Range:
    low, high = ends
    if not low < high:
        raise InputError(f"--{option} must be LOW HIGH with LOW < HIGH, not {low:g} {high:g}.")
    farthest, what, cure = FARTHEST_TUNE, "the tune", "tunes of the whole ring"
    if axis.phase is not None:
        farthest, what, cure = FARTHEST_PHASE, f"{axis.name} =", "phase advances in turns"
    if not max(own - low, high - own) <= farthest:
        raise InputError(
            f"--{option} {low:g} {high:g} reaches more than {farthest:g} from {what} {own:.4f}. "
            f"Give {cure}, with their integer parts."
        )
    return ends


def _phase_tables(phases: Sequence[Phase], advances: Array, axes: Sequence[Axis]) -> list[PhaseSettings]:
    """An axis may go anywhere. Any other phase advance that has a target is held where the subject has it."""
    tables, scanned = [], {(axis.phase, axis.plane) for axis in axes}
    for number, (phase, advance) in enumerate(zip(phases, advances.tolist(), strict=True)):
        targets: dict[str, float | list[float]] = {}
        for plane, key in enumerate("xy"):
            if (number, plane) in scanned:
                targets[key] = [advance[plane] - FARTHEST_PHASE, advance[plane] + FARTHEST_PHASE]
            elif getattr(phase.settings, key) is not None:
                targets[key] = advance[plane]
        tables.append(phase.settings.model_copy(update=targets))
    return tables


def _scanned_problem(
    problem: Problem, request: Request, spans: dict[str, Any], phases: list[PhaseSettings], *, only_tunes: bool
) -> Problem:
    def with_tunes(tunes: TuneSettings) -> Problem:
        objectives = ObjectiveSettings(search_seeds=request.seeds, confirming_seeds=request.seeds)
        changes = {"tunes": tunes, "phase": phases, "objectives": objectives, "objective": [], "requirement": []}
        return Problem(problem.settings.model_copy(update=changes), problem.ring, folder=problem.folder)

    scanned = with_quadrupoles(problem, request.quadrupoles, with_tunes, spans, only_tunes=only_tunes)
    if scanned is None:
        what = "both tunes. Name two families or more"
        what = what if only_tunes else "the phase advance beside the tunes. Name some"
        raise InputError(f"no quadrupoles were found that can set {what} with --quadrupoles.")
    return scanned
