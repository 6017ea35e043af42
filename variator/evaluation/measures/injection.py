"""The injection efficiency, tracked with RF and radiation."""

from dataclasses import dataclass, replace
from typing import Self

from lattices.errors import InputError
from variator.analysis.injection import Bunch, inject
from variator.evaluation.measures.base import Cost, Effort, Look, Measure, Reading, Trial
from variator.evaluation.model import Model, SixForm
from variator.evaluation.start import Start
from variator.problem.objectives import InjectionSettings, MeasureEntry

_SEARCH_PARTICLES = 128
"""They are the same for every individual, so they rank individuals better than they give the efficiency."""


@dataclass(frozen=True)
class InjectionLoss(Measure):
    """The share of the injected bunch that is lost."""

    form_6d: SixForm
    bunch: Bunch
    turns: int

    name, unit, proportional, shown_as = "injection", "%", True, (100.0, "%")

    @property
    def cost(self) -> Cost:
        return Cost.TRACKING_6D

    @classmethod
    def of(cls, start: Start, entry: MeasureEntry) -> Self:
        settings = start.problem.settings.injection
        if settings is None:
            raise InputError("the injection objective needs an [injection] table with the bunch. Add one.")
        return cls(start.form_6d, bunch_of(settings), settings.turns)

    def __call__(self, ring: Model, trial: Trial, look: Look) -> Reading:
        bunch = self.bunch
        if look.effort is not Effort.RESULT:
            bunch = replace(bunch, particles=min(bunch.particles, _SEARCH_PARTICLES))
        efficiency = inject(ring.in_6d(self.form_6d), bunch, turns=self.turns).efficiency
        return Reading(1 - efficiency, 100 * efficiency, quantity=efficiency)


def bunch_of(settings: InjectionSettings) -> Bunch:
    return Bunch(
        offset=(settings.x, settings.px, settings.y, settings.py, settings.delta, settings.ct),
        emittance=(settings.emittance_x, settings.emittance_y),
        length=settings.bunch_length,
        energy_spread=settings.energy_spread,
        beta=(settings.beta[0], settings.beta[1]) if settings.beta else None,
        alpha=(settings.alpha[0], settings.alpha[1]) if settings.alpha else None,
        particles=settings.particles,
    )
