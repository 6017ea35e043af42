"""What the report tracks for each set of strengths. The workers hold the problem's exact `Evaluator`."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from variator import analysis
from variator.analysis import Lifetime, MomentumAperture, OpticsError
from variator.analysis.apertures import Aperture
from variator.analysis.driving_terms import DrivingTerms, resonance_driving_terms
from variator.analysis.injection import Injection, inject
from variator.arrays import Array
from variator.beam.bunch import Beam
from variator.evaluation import Evaluator
from variator.evaluation.performance import Performance
from variator.evaluation.results import Evaluation
from variator.studies.report.losses import touschek_losses
from variator.studies.report.momentum import apertures_of_seeds, ideal_aperture
from variator.studies.report.sampling import Grids, Sampling
from variator.studies.report.voltage import at_height, voltage_scan
from variator.studies.runner import Runner, Task
from variator.tracking.tracker import Tracker

JOURNAL = "report-parts"
_FOLLOWED_KICKS = 600
"""So many lost kicks give the share of a place of loss to 1 or 2 % of all."""


@dataclass(eq=False)
class Case:
    """One set of strengths and what is known of it."""

    id: int | None
    evaluation: Evaluation
    with_errors: Performance | None
    is_start: bool
    found: dict[Hashable, Any] = field(default_factory=dict)
    """What was tracked, by the key of each `_Part`. None where there is no stable orbit."""
    beam: Beam | None = None
    """As it is stored, if the case is studied in full and has a lifetime."""
    voltage_scan: dict[str, Any] | None = None
    """Of the last of those."""

    @property
    def label(self) -> str:
        if self.id is None:
            return "start" if self.is_start else "the lattice"
        return f"solution {self.id}"

    @property
    def strengths(self) -> Array:
        return np.array([*self.evaluation.strengths.values()])

    @property
    def lifetime(self) -> Lifetime | None:
        return self.found.get("lifetime")

    @property
    def momentum_aperture(self) -> MomentumAperture | None:
        return self.found.get("momentum aperture")

    @property
    def momentum_apertures_of_seeds(self) -> list[MomentumAperture]:
        """Of the first confirming seeds that have an orbit, if this is the subject."""
        return self.found.get("momentum apertures of seeds") or []

    def aperture(self, delta: float) -> Aperture | None:
        return self.found.get(("aperture", delta))


class _Part(NamedTuple):
    """`work(evaluator, strengths, *arguments)` gives `found[key]` of each of the `cases`."""

    step: str
    cases: Sequence[Case]
    key: Hashable
    work: Callable[..., Any]
    arguments: tuple[Any, ...] = ()


def track_cases(
    runner: Runner, evaluator: Evaluator, compared: Sequence[Case], others: Sequence[Case], sampling: Sampling
) -> Grids:
    """Fill in all for the `compared` cases; for the `others`, the area and, with a beam, the lifetime."""
    settings, every, chosen = evaluator.problem.settings, [*compared, *others], compared[-1]
    parts = [_Part("Momentum aperture", compared, "momentum aperture", ideal_aperture, (sampling,))]
    if sampling.momentum_seeds:
        first = (sampling.momentum_seeds,)
        parts.append(_Part("Momentum aperture", [chosen], "momentum apertures of seeds", apertures_of_seeds, first))
    if settings.beam:
        parts.append(_Part("Lifetime", every, "lifetime", _lifetime))
        parts += [_Part("RF voltage", [chosen], ("bucket", h), at_height, (h,)) for h in sampling.bucket_heights]
    parts.append(_Part("Dynamic aperture", every, "area", _area))
    for delta in sampling.momenta:
        how = analysis.dynamic_aperture, {"delta": delta, "rays": sampling.fan, "turns": sampling.ray_turns}
        parts.append(_Part("Dynamic aperture", compared, ("aperture", delta), _analyse, how))
    if settings.injection:
        parts.append(_Part("Injection", compared, "injection", _injection))
    parts.append(_Part("Driving terms", compared, "terms", _terms))
    _fill_in(runner, evaluator, parts)
    for case in compared:
        if case.lifetime and evaluator.start.stored:
            case.beam = evaluator.start.stored.at(case.strengths)
    if chosen.beam and chosen.lifetime:
        points = [chosen.found["bucket", height] for height in sampling.bucket_heights]
        chosen.voltage_scan = voltage_scan(chosen.beam, chosen.lifetime, points)

    # The apertures set the range of the maps.
    apertures = [a for case in compared for delta in sampling.momenta if (a := case.aperture(delta))]
    grids = Grids.around(apertures, sampling)
    maps = _maps(sampling, grids).items()
    parts = [_Part("Maps and footprints", compared, key, _analyse, how) for key, how in maps]
    if chosen.lifetime and chosen.momentum_aperture:
        given = chosen.momentum_aperture, sampling.count(_FOLLOWED_KICKS)
        parts.insert(0, _Part("Places of loss", [chosen], "losses", touschek_losses, given))
    _fill_in(runner, evaluator, parts)
    return grids


def _fill_in(runner: Runner, evaluator: Evaluator, parts: Sequence[_Part]) -> None:
    tasks = {
        (case, part.key): Task(part.step, _attempt, (part.work, case.strengths, *part.arguments))
        for part in parts
        for case in part.cases
    }
    for (case, key), result in runner.map(evaluator, tasks, journal=JOURNAL, proof=evaluator.proof).items():
        case.found[key] = result


def _maps(sampling: Sampling, grids: Grids) -> dict[Hashable, tuple[Callable[..., Any], dict[str, Any]]]:
    """Each function of `analysis` with its options. The longest first, so that the workers finish together."""
    turns, short = sampling.survival_turns, sampling.footprint_turns
    fine_raster = {"x": grids.fine_x, "y": grids.fine_y, "turns": sampling.frequency_turns}
    maps: dict[Hashable, tuple[Callable[..., Any], dict[str, Any]]] = {
        "frequencies": (analysis.frequency_map, fine_raster),
        "momentum map": (analysis.momentum_map, {"x": grids.x, "deltas": grids.deltas, "turns": turns}),
    }
    for delta in sampling.momenta:
        maps["survival", delta] = analysis.survival_map, {"x": grids.x, "y": grids.y, "delta": delta, "turns": turns}
    maps["chromatic"] = analysis.chromatic_footprint, {"deltas": grids.chromatic}
    for plane, amplitudes in grids.amplitudes.items():
        maps["amplitude", plane] = out_to_first_loss, {"amplitudes": amplitudes, "plane": plane, "turns": short}
        for delta in sampling.momenta:
            options = {"amplitudes": grids.portraits[plane], "plane": plane, "delta": delta, "turns": short}
            maps["portrait", plane, delta] = analysis.phase_portrait, options
    return maps


def _attempt(evaluator: Evaluator, work: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return work(evaluator, *arguments)
    except OpticsError:
        return None


def _lifetime(evaluator: Evaluator, strengths: Array) -> Lifetime:
    assert evaluator.measurement.lifetime is not None
    # The momentum aperture that is shown is tracked apart, and only for the compared cases.
    return evaluator.measurement.lifetime.in_full(evaluator.start.at(strengths), points=1)


def _area(evaluator: Evaluator, strengths: Array) -> float:
    return evaluator.measurement.area.aperture(evaluator.start.at(strengths)).area


def _injection(evaluator: Evaluator, strengths: Array) -> Injection:
    settings, start = evaluator.problem.settings.injection, evaluator.start
    assert settings is not None
    settings_6d = start.settings_6d  # first, since choosing them moves the ideal ring
    ring = start.at(strengths).in_6d(settings_6d)
    return inject(ring, settings)


def _terms(evaluator: Evaluator, strengths: Array) -> DrivingTerms:
    problem = evaluator.problem
    return resonance_driving_terms(problem.lattice(strengths).rotate(problem.launch))


def _analyse(evaluator: Evaluator, strengths: Array, function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return function(evaluator.start.at(strengths).tracker, **options)


def out_to_first_loss(tracker: Tracker, *, amplitudes: Array, **options: Any) -> Array:
    """The amplitude footprint without the islands that lie beyond the dynamic aperture."""
    tunes = analysis.amplitude_footprint(tracker, amplitudes, **options)
    lost = amplitudes[np.isnan(tunes).any(axis=1)]
    low, high = lost[lost <= 0].max(initial=-np.inf), lost[lost >= 0].min(initial=np.inf)
    tunes[(amplitudes <= low) | (amplitudes >= high)] = np.nan
    # Where x is driven its integer part is only the nearest to the linear tune's; going outward, continuity knows it.
    kept = np.flatnonzero(~np.isnan(tunes).any(axis=1))
    for side in kept[amplitudes[kept] >= 0], kept[amplitudes[kept] <= 0][::-1]:
        tunes[side] = np.unwrap(tunes[side], period=1, axis=0)
    return tunes
