"""A problem's objectives, each a measure on a set of rings."""

from collections.abc import Callable
from dataclasses import dataclass

from lattices.errors import InputError
from variator.evaluation.measures.aperture import DynamicAperture
from variator.evaluation.measures.base import Measure
from variator.evaluation.measures.custom import Custom
from variator.evaluation.measures.driving_terms import TermObjective
from variator.evaluation.measures.emittance import Emittance
from variator.evaluation.measures.injection import InjectionLoss
from variator.evaluation.measures.lifetime import TouschekLifetime
from variator.evaluation.measures.momentum_aperture import MeanMomentumAperture
from variator.evaluation.rings import FixedSeeds, RingSet, Seeds
from variator.evaluation.start import Start
from variator.problem.objectives import ObjectiveEntry

MEASURES: dict[str, Callable[[Start, ObjectiveEntry], Measure]] = {
    "shortfall": DynamicAperture.of,
    "area": DynamicAperture.of,
    "momentum_aperture": MeanMomentumAperture.of,
    "lifetime": TouschekLifetime.of,
    "injection": InjectionLoss.of,
    "emittance": Emittance.of,
    "driving_terms": TermObjective.of,
}
"""What makes each measure that an `[[objective]]` can name."""


@dataclass(frozen=True)
class Objective:
    measure: Measure
    rings: RingSet

    @property
    def name(self) -> str:
        return self.measure.name + (" with errors" if isinstance(self.rings, Seeds) else "")

    @property
    def expensive(self) -> bool:
        """Whether it is measured only for individuals that pass the gate."""
        return self.measure.expensive or isinstance(self.rings, Seeds)

    @property
    def shows_aperture(self) -> bool:
        """Whether it has an entry among an evaluation's `apertures`."""
        return isinstance(self.measure, DynamicAperture) and not isinstance(self.rings, FixedSeeds)


def choose_objectives(start: Start, ideal: RingSet, seeds: Seeds) -> list[Objective]:
    """In the order of the columns f1, f2, ...: those of the keys of `[objectives]`, then each `[[objective]]`."""
    settings = start.problem.settings
    keys = settings.objectives

    def objective(entry: ObjectiveEntry) -> Objective:
        with_errors = keys.with_errors if entry.with_errors is None else entry.with_errors
        if entry.measure == "driving_terms":  # they are those of the ideal ring
            with_errors = False
        measure = MEASURES[entry.measure](start, entry.model_copy(update={"with_errors": with_errors}))
        return Objective(measure, seeds if with_errors else ideal)

    objectives = []
    if keys.apertures:  # the paper's f0, f+ and f−, its eqs. 8 to 10
        for delta in settings.aperture.momentum_offsets:
            objectives.append(objective(ObjectiveEntry(measure="shortfall", delta=delta)))
    if keys.emittance:
        objectives.append(objective(ObjectiveEntry(measure="emittance")))
    if keys.lifetime:
        objectives.append(objective(ObjectiveEntry(measure="lifetime")))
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
    return objectives
