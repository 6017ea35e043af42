"""The injection efficiency, tracked with RF and radiation."""

from dataclasses import dataclass, replace
from typing import Self

from lattices.errors import InputError
from variator.analysis.injection import Bunch, inject
from variator.evaluation.measures.base import Effort, Reading, Trial
from variator.evaluation.model import Model, SixForm
from variator.evaluation.start import Start
from variator.problem.objectives import InjectionSettings, ObjectiveEntry

_SEARCH_PARTICLES = 128
"""They are the same for every individual, so they rank individuals better than they give the efficiency."""


@dataclass(frozen=True)
class InjectionLoss:
    """The share of the injected bunch that is lost."""

    form_6d: SixForm
    bunch: Bunch
    turns: int

    name, unit, reference, expensive = "injection", "%", 1.0, True

    @classmethod
    def of(cls, start: Start, entry: ObjectiveEntry) -> Self:
        settings = start.problem.settings.injection
        if settings is None:
            raise InputError("the injection objective needs an [injection] table with the bunch. Add one.")
        return cls(start.form_6d, bunch_of(settings), settings.turns)

    def __call__(self, ring: Model, trial: Trial, effort: Effort) -> Reading:
        bunch = self.bunch
        if effort is not Effort.RESULT:
            bunch = replace(bunch, particles=min(bunch.particles, _SEARCH_PARTICLES))
        efficiency = inject(ring.in_6d(self.form_6d), bunch, turns=self.turns).efficiency
        return Reading(1 - efficiency, 100 * efficiency)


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
