"""A problem's objectives and requirements, each a measure on a set of rings."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from lattices.errors import InputError
from variator.evaluation.measures.aperture import DynamicAperture
from variator.evaluation.measures.base import Cost, Measure, Reading
from variator.evaluation.measures.custom import Custom
from variator.evaluation.measures.driving_terms import TermObjective
from variator.evaluation.measures.emittance import Emittance
from variator.evaluation.measures.injection import InjectionLoss
from variator.evaluation.measures.lifetime import TouschekLifetime
from variator.evaluation.measures.momentum_aperture import MeanMomentumAperture
from variator.evaluation.measures.survival import Area, Reach
from variator.evaluation.results import Standing
from variator.evaluation.rings import FixedSeeds, RingSet, Seeds
from variator.evaluation.start import Start
from variator.evaluation.summary import Summary
from variator.problem.objectives import MeasureEntry, ObjectiveEntry, RequirementEntry

_MOST_RINGS = {Cost.OPTICS: 6, Cost.TRACKING_4D: 6, Cost.TRACKING_6D: 2}
"""That a child meets for one requirement, by its cost."""
_SIDE_NAMES = {None: "", "-x": "_minus_x", "+x": "_plus_x", "y": "_y"}


def _area(start: Start, entry: MeasureEntry) -> Measure:
    """The area of the pages. In a sum, or with weighted sides, it is cut at the linear aperture like the shortfall."""
    in_a_sum = isinstance(entry, ObjectiveEntry) and not start.problem.settings.for_gain
    return DynamicAperture.of(start, entry) if in_a_sum or entry.weights else Area.of(start, entry)


MEASURES: dict[str, Callable[[Start, MeasureEntry], Measure]] = {
    "shortfall": DynamicAperture.of,
    "area": _area,
    "reach": Reach.of,
    "momentum_aperture": MeanMomentumAperture.of,
    "lifetime": TouschekLifetime.of,
    "injection": InjectionLoss.of,
    "emittance": Emittance.of,
    "driving_terms": TermObjective.of,
}
"""What makes each measure that an `[[objective]]` or a `[[requirement]]` can name."""


@dataclass(frozen=True)
class Gauge:
    """A measure on a set of rings."""

    measure: Measure
    rings: RingSet

    @property
    def noisy(self) -> bool:
        return self.measure.noisy or self.rings.vary


@dataclass(frozen=True)
class Objective(Gauge):
    weight: float = 1.0

    @property
    def name(self) -> str:
        return self.measure.name + (" with errors" if isinstance(self.rings, Seeds) else "")

    @property
    def expensive(self) -> bool:
        """Whether a brief look leaves it out."""
        return self.measure.cost is Cost.TRACKING_6D or isinstance(self.rings, Seeds)

    @property
    def shows_aperture(self) -> bool:
        """Whether it has an entry among an evaluation's `apertures`."""
        return isinstance(self.measure, DynamicAperture | Area) and not isinstance(self.rings, FixedSeeds)


@dataclass(frozen=True)
class Requirement(Gauge):
    name: str
    """Of its constraint, and of its columns in the results."""
    entry: RequirementEntry

    @property
    def share(self) -> float:
        return self.entry.share or 0.5

    @property
    def rings_a_child(self) -> int:
        """So many that the worst of them is typically the seed that the share asks for."""
        needed = math.log(0.5) / math.log(self.share) if self.share < 1 else math.inf
        return max(round(min(needed, _MOST_RINGS[self.measure.cost])), 1)

    def standing(self, readings: Sequence[Reading], at_start: Sequence[Reading]) -> Standing:
        """From the readings on some of its rings. Those `at_start` are needed if the start is the limit."""
        limit = self._reached(at_start) if self.entry.limit == "start" else self.entry.limit
        seeds = f" on {100 * self.share:g} % of the seeds" if self.rings.vary else ""
        at_least = self.entry.at_least is not None
        return Standing(
            self.name, self.measure.name + seeds, self._reached(readings), limit, at_least, *self.measure.shown_as
        )

    def _reached(self, readings: Sequence[Reading]) -> float:
        """A ring that cannot be measured misses any limit."""
        if self.entry.at_least is not None:
            return Summary(None if math.isnan(r.quantity) else r.quantity for r in readings).reached_by(self.share)
        return -Summary(-math.inf if math.isnan(r.quantity) else -r.quantity for r in readings).reached_by(self.share)


def choose_objectives(start: Start, ideal: RingSet, seeds: Seeds) -> list[Objective]:
    """In the order of the columns f1, f2, ...: those of the keys of `[objectives]`, then each `[[objective]]`."""
    settings = start.problem.settings
    keys = settings.objectives

    def objective(entry: ObjectiveEntry) -> Objective:
        rings = seeds if settings.has_errors(entry) else ideal
        return Objective(MEASURES[entry.measure](start, entry), rings, entry.weight)

    objectives = [objective(entry) for entry in settings.keyed_objectives]
    if keys.error_seeds:
        fan, turns = start.fan(settings.aperture.rays), settings.aperture.turns
        measure = DynamicAperture(name="aperture", delta=0.0, fan=fan, turns=turns, start_beta=start.beta)
        objectives.append(Objective(measure, FixedSeeds(ideal.ideal, ideal.ideal.scheme)))
    for spec in keys.python or ():
        function = Custom(start.ideal, spec, constraint=False)
        objectives.append(Objective(function, seeds if keys.with_errors else ideal))
    objectives += [objective(entry) for entry in settings.objective]
    if not objectives:
        raise InputError("objectives.apertures = false leaves no objective. Add an [[objective]].")
    if not any(objective.weight for objective in objectives):
        raise InputError("every objective has weight = 0, so no solution could come first. Give one a weight.")
    return objectives


def choose_requirements(start: Start, ideal: RingSet, seeds: Seeds) -> list[Requirement]:
    settings, requirements = start.problem.settings, list[Requirement]()
    for number, entry in enumerate(settings.requirement, 1):
        with_errors = settings.has_errors(entry)
        where = f"_p{100 * (entry.share or 0.5):g}" if with_errors else "_ideal"
        name = entry.measure + _SIDE_NAMES[entry.side] + where
        if any(name == other.name for other in requirements):
            name += f"_{number}"
        measure = MEASURES[entry.measure](start, entry)
        requirements.append(Requirement(measure, seeds if with_errors else ideal, name, entry))
    return requirements
