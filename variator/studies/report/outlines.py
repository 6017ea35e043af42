"""Apertures of the ideal ring beyond the report's maps: the reach to each side, and an outline of each solution."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from variator.analysis import OpticsError
from variator.analysis.apertures import COARSE, Aperture
from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.evaluation.calibration import choose_scheme
from variator.evaluation.measurement import AreaSampling
from variator.studies.report.tracked import JOURNAL
from variator.studies.runner import Runner, Task

_SIDES = "+x", "y", "-x"
"""In the order of a fan's rays."""
_MOST_IN_FULL = 60
"""Outlines. Each takes about 0.06 s; a larger front gets coarse ones, of an eighth of that."""
_COARSE_RAYS = 7
"""As in the paper's objectives."""
_COARSE_TURNS = 200
"""As in the paper's objectives; most losses come sooner."""
_BATCH = 8
"""Outlines that go to a worker together."""


def reaches(runner: Runner, evaluator: Evaluator, strengths: Sequence[Array]) -> list[dict[str, float]]:
    """For each set of strengths, the amplitude in m before the first loss, as `measure = "reach"` finds it."""
    usual = evaluator.start.area
    how = replace(usual, fan=replace(usual.fan, rays=len(_SIDES), first_angle=0.0))
    tasks = {number: Task("Reach", _aperture, (row, how)) for number, row in enumerate(strengths)}
    found = runner.map(evaluator, tasks, journal=JOURNAL, proof=evaluator.proof).values()
    return [dict(zip(_SIDES, rays.dynamic if rays else [0.0] * len(_SIDES), strict=True)) for rays in found]


def front_outlines(runner: Runner, evaluator: Evaluator, momenta: Sequence[float]) -> dict[str, Any] | None:
    """The aperture at each momentum, of the start and of every solution of a run's front. None without a front."""
    run, problem, ideal = runner.subject.run, evaluator.problem, evaluator.start.ideal
    if not (run and run.front):
        return None
    strengths = [evaluator.space.baseline, *(problem.strengths(solution) for solution in run.front)]
    how = evaluator.start.area
    how = replace(how, scheme=how.scheme or choose_scheme(problem, ideal, ideal.base, for_search=False)[0])
    if len(strengths) * len(momenta) > _MOST_IN_FULL:
        fan = replace(how.fan, rays=min(how.fan.rays, _COARSE_RAYS))
        how = replace(how, fan=fan, turns=min(how.turns, _COARSE_TURNS), ladder=COARSE)
    tasks = {
        (number, delta): Task("The front's apertures", _aperture, (row, replace(how, delta=delta)), _BATCH)
        for number, row in enumerate(strengths)
        for delta in momenta
    }
    found = runner.map(evaluator, tasks, journal=JOURNAL, proof=evaluator.proof)
    start, *front = ([_outline(delta, found[number, delta]) for delta in momenta] for number in range(len(strengths)))
    return {"rays": how.fan.rays, "turns": how.turns, "start": start, "front": front}


def _aperture(evaluator: Evaluator, strengths: Array, how: AreaSampling) -> Aperture | None:
    try:
        return how.aperture(evaluator.start.at(strengths))
    except OpticsError:
        return None


def _outline(delta: float, aperture: Aperture | None) -> dict[str, Any]:
    """The ends of the rays to 1 µm, which keeps a large front's JSON small. Without a stable orbit there are none."""
    x, y = (aperture.directions.T * aperture.dynamic).round(6) if aperture else ([], [])
    return {"delta": delta, "area": aperture.area if aperture else 0.0, "x": x, "y": y}
