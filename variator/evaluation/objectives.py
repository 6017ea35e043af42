"""A problem's objectives and requirements, each a measure on a set of rings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ringmoga_lattices.errors import InputError
from variator.evaluation.measures.base import Cost, Measure, Reading
from variator.evaluation.results import Standing
from variator.evaluation.rings import FixedSeeds, RingSet, Seeds
from variator.evaluation.start import Start
from variator.evaluation.summary import Summary
from variator.problem.catalogue import Criterion, Limit, Rings

_MOST_RINGS = {Cost.OPTICS: 6, Cost.TRACKING_4D: 6, Cost.TRACKING_6D: 2}
"""The most rings on which a child is measured for one requirement, by the cost of its measure."""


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
    def has_aperture(self) -> bool:
        """Whether an `Evaluation` holds one for it."""
        return self.measure.blank_aperture is not None and not isinstance(self.rings, FixedSeeds)

    @property
    def expensive(self) -> bool:
        """Whether a brief look leaves it out."""
        return self.measure.cost is Cost.TRACKING_6D or isinstance(self.rings, Seeds)


@dataclass(frozen=True)
class Requirement(Gauge):
    name: str
    """Of its constraint, and of its columns in the results."""
    limit: Limit

    @property
    def rings_a_child(self) -> int:
        """So many that the worst of them is typically the seed that the share asks for: share ** rings = 1/2."""
        needed = math.log(0.5) / math.log(self.limit.share) if self.limit.share < 1 else math.inf
        return max(round(min(needed, _MOST_RINGS[self.measure.cost])), 1)

    def standing(self, readings: Sequence[Reading], at_start: Sequence[Reading]) -> Standing:
        """From the readings on some of its rings. Those `at_start` are needed if the start is the limit."""
        value, at_least, share = self.limit
        limit = self._reached(at_start) if value == "start" else value
        words = self.measure.name + (f" on {100 * share:g} % of the seeds" if self.rings.vary else "")
        return Standing(self.name, words, self._reached(readings), limit, at_least, *self.measure.shown_as)

    def _reached(self, readings: Sequence[Reading]) -> float:
        """A ring that cannot be measured misses any limit."""
        share = self.limit.share
        if self.limit.at_least:
            return Summary(None if math.isnan(r.quantity) else r.quantity for r in readings).reached_by(share)
        return -Summary(-math.inf if math.isnan(r.quantity) else -r.quantity for r in readings).reached_by(share)


def measure_of(criterion: Criterion, start: Start) -> Measure:
    return criterion.declared.build(start, criterion)


def _rings_of(criterion: Criterion, seeds: Seeds) -> RingSet:
    if criterion.rings is Rings.FIXED_SEEDS:
        return FixedSeeds(seeds.ideal, criterion.seed_count)
    return seeds if criterion.rings is Rings.SEEDS else RingSet(seeds.ideal)


def choose_objectives(start: Start, seeds: Seeds) -> list[Objective]:
    """In the order of the columns f1, f2, ..."""
    criteria = start.problem.settings.all_objectives
    if not criteria:
        raise InputError("[objectives] leaves no objective. Add an [[objective]].")
    if not any(criterion.weight for criterion in criteria):
        raise InputError("every objective has weight = 0, so no solution could come first. Give one a weight.")
    return [Objective(measure_of(each, start), _rings_of(each, seeds), each.weight) for each in criteria]


def choose_requirements(start: Start, seeds: Seeds) -> list[Requirement]:
    requirements: list[Requirement] = []
    for number, criterion in enumerate(start.problem.settings.all_requirements, 1):
        assert criterion.limit is not None
        where = "_ideal" if criterion.rings is Rings.IDEAL else f"_p{100 * criterion.limit.share:g}"
        name = criterion.measure + criterion.declared.variant() + where
        if any(name == other.name for other in requirements):
            name += f"_{number}"
        measure = measure_of(criterion, start)
        requirements.append(Requirement(measure, _rings_of(criterion, seeds), name, criterion.limit))
    return requirements
