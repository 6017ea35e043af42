"""The Touschek lifetime, tracked with RF and radiation."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lattices.errors import InputError
from variator.analysis.kick_draws import Edge, KickCells
from variator.analysis.momentum import loss_turns
from variator.analysis.touschek import touschek_lifetime
from variator.arrays import Array
from variator.evaluation.measures.base import Cost, Look, Measure, Reading, Trial
from variator.evaluation.model import Model
from variator.evaluation.start import Start
from variator.evaluation.yardstick import LifetimeSampling
from variator.problem.objectives import MeasureEntry

KICKS = 48
"""Of one look in a search."""
FEW_KICKS, SHORT_LOOK = 24, 0.85
"""A look for less than that share of the turns takes so few, which fill one pack: early on, noise matters less."""
_FIRST_LOOKS = 12
"""At the start, to find its edge."""


@dataclass(frozen=True)
class TouschekLifetime(Measure):
    """1 − the tracked lifetime over that of the linear bucket."""

    how: LifetimeSampling
    reference_hours: float
    cells: KickCells | None = None
    """If a search draws a few kicks from these, in place of tracking whole ladders."""
    first_edge: Edge | None = None

    name, unit, proportional, shown_as = "lifetime", "h", True, (1.0, "h")

    @classmethod
    def of(cls, start: Start, entry: MeasureEntry) -> Self:
        if start.lifetime is None:
            raise InputError("the lifetime needs a [beam] table with current and emittance_y. Add one.")
        beam, settings = start.lifetime.beam, start.problem.settings
        hours = touschek_lifetime(start.at(start.ideal.base).lattice(), beam, beam.rf_acceptance)
        if not (start.rough and (settings.with_errors or settings.for_gain)):
            return cls(start.lifetime, hours)
        ring, rng = start.ideal.in_6d(start.form_6d), np.random.default_rng(0)
        cells = KickCells(ring, beam)
        edge = cells.unknown
        for _ in range(_FIRST_LOOKS):
            seen = cells.estimate(ring, edge, rng, kicks=KICKS, turns=loss_turns(beam))[1]
            edge = Edge.of((np.concatenate(edge) + np.concatenate(seen)) / 2)
        return cls(start.lifetime, hours, cells, edge)

    @property
    def cost(self) -> Cost:
        return Cost.TRACKING_6D

    @property
    def noisy(self) -> bool:
        return self.cells is not None

    @property
    def first_focus(self) -> Array:
        return np.concatenate(self.first_edge) if self.first_edge else np.empty(0)

    def __call__(self, ring: Model, trial: Trial, look: Look) -> Reading:
        focus = None
        if self.cells and look.focus is not None:
            edge, turns = Edge.of(look.focus), look.turns(loss_turns(self.how.beam))
            kicks = FEW_KICKS if look.length < SHORT_LOOK else KICKS
            hours, seen = self.cells.estimate(ring.in_6d(self.how.form_6d), edge, look.rng, kicks=kicks, turns=turns)
            focus = np.concatenate(seen)
        else:
            hours = self.how.hours(ring)
        return Reading(1 - hours / self.reference_hours, hours, quantity=hours, focus=focus)
