"""What a scan covers, and the problem in which its tunes are variables."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.families.discover import discover
from ringmoga_lattices.optics.linear import linear_optics
from variator.arrays import Array
from variator.evaluation.constraints import tune_box
from variator.evaluation.faults import FARTHEST_TUNE
from variator.evaluation.model import Model
from variator.evaluation.tunes import TuneKnobs
from variator.problem import Problem
from variator.problem.objectives import ObjectiveSettings
from variator.problem.optics import TuneSettings
from variator.proposal.overview import Overview
from variator.proposal.quadrupoles import quadrupole_choices, tune_range
from variator.studies.subject import Subject
from variator.tracking.tracker import OpticsError


class Request(NamedTuple):
    """The user's choices. A range that is None is that of `[tunes]`, or else lies about the subject's tune."""

    x: tuple[float, float] | None
    y: tuple[float, float] | None
    points: tuple[int, int]
    seeds: int
    quadrupoles: tuple[str, ...] = ()


@dataclass(frozen=True)
class ScanPlan:
    problem: Problem
    """Its last two variables are the tunes."""
    strengths: Array
    """The subject's, for that problem."""
    tunes: Array
    """The subject's."""
    x: Array
    y: Array
    notices: tuple[str, ...]

    @property
    def grid(self) -> list[tuple[float, float]]:
        """Row by row, with x changing first."""
        return [(x, y) for y in self.y.tolist() for x in self.x.tolist()]


def make_plan(subject: Subject, request: Request) -> ScanPlan:
    problem, settings = subject.problem, subject.problem.settings
    tunes = Model(problem).tunes(subject.strengths)
    if np.isnan(tunes).any():
        raise InputError("these strengths have no stable optics, so there is nothing to scan. Choose another solution.")
    if settings.tunes and request.quadrupoles:
        raise InputError("--quadrupoles: the problem names its own under [tunes]. Leave the option out.")
    box = tune_box(tunes, settings.constraints.tune_x, settings.constraints.tune_y).reshape(2, 2)
    x, y = (_range(plane, subject, request, tune, walls) for plane, tune, walls in zip("xy", tunes, box, strict=True))

    # The ranges take in the subject's own point, which is measured beside the best.
    spans = {
        plane: [min(ends[0], tune), max(ends[1], tune)]
        for plane, ends, tune in zip("xy", (x, y), tunes.tolist(), strict=True)
    }
    notices: tuple[str, ...] = ()
    if settings.tunes:
        scanned = _with_tunes(problem, settings.tunes.model_copy(update=spans), request.seeds)
    elif request.quadrupoles:
        scanned = _with_tunes(problem, _table(spans, list(request.quadrupoles)), request.seeds)
    else:
        scanned = _with_found_quadrupoles(problem, spans, request.seeds)
        names = ", ".join(scanned.names[len(problem.names) :])
        notices = (f"The problem has no [tunes], so the tunes are moved with {names}. Name others with --quadrupoles.",)
    strengths = np.append(subject.strengths, scanned.start[len(problem.names) :])
    return ScanPlan(
        scanned, strengths, tunes, np.linspace(*x, request.points[0]), np.linspace(*y, request.points[1]), notices
    )


def _range(plane: str, subject: Subject, request: Request, tune: float, walls: Array) -> tuple[float, float]:
    given, table = getattr(request, plane), getattr(subject.problem.settings.tunes, plane, None)
    low, high = given or (table if isinstance(table, list) else tune_range(tune, *walls))
    if not low < high:
        raise InputError(f"--{plane} must be LOW HIGH with LOW < HIGH, not {low:g} {high:g}.")
    if not max(tune - low, high - tune) <= FARTHEST_TUNE:
        raise InputError(
            f"--{plane} {low:g} {high:g} reaches more than {FARTHEST_TUNE:g} from the tune {tune:.4f}. "
            "Give tunes of the whole ring, with their integer parts."
        )
    return low, high


def _table(spans: dict[str, list[float]], quadrupoles: list[Any]) -> TuneSettings:
    try:
        return TuneSettings.model_validate({**spans, "quadrupoles": quadrupoles})
    except ValidationError:
        raise InputError("--quadrupoles: name from 2 to 100 families, with commas between them.") from None


def _with_tunes(problem: Problem, tunes: TuneSettings, seeds: int) -> Problem:
    objectives = ObjectiveSettings(search_seeds=seeds, confirming_seeds=seeds)
    changes = {"tunes": tunes, "objectives": objectives, "objective": [], "requirement": []}
    settings = problem.settings.model_copy(update=changes)
    return Problem(settings, problem.ring, folder=problem.folder)


def _with_found_quadrupoles(problem: Problem, spans: dict[str, list[float]], seeds: int) -> Problem:
    """As `init` finds them."""
    lattice = problem.ring.lattice
    optics = linear_optics(lattice)
    overview = Overview(problem.ring, None, optics, discover(lattice, optics), lattice, np.full(2, np.nan))
    for quadrupoles in quadrupole_choices(overview):
        with suppress(InputError, OpticsError):
            scanned = _with_tunes(problem, _table(spans, quadrupoles), seeds)
            TuneKnobs(scanned, Model(scanned))
            return scanned
    raise InputError("no quadrupoles were found that can set both tunes. Name two families or more with --quadrupoles.")
