"""The lifetime, tracked with RF and radiation."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from ringmoga_lattices.errors import InputError
from variator.analysis.apertures import Ladder
from variator.analysis.kick_draws import Edge, KickCells
from variator.analysis.lifetimes import elastic_rate
from variator.analysis.momentum import loss_turns
from variator.arrays import Array
from variator.beam.touschek import touschek_lifetime
from variator.evaluation.measurement import LifetimeSampling
from variator.evaluation.measures.base import Cost, Look, Measure, Reading, Trial
from variator.evaluation.model import Model
from variator.evaluation.start import Start
from variator.problem import catalogue
from variator.problem.catalogue import Criterion, MeasureKeys

KICKS = 48
"""The scattered particles that give one estimate of the lifetime in a search."""
SHORT_LOOK = 0.85
"""A look for less than this share of the turns is one from early in a search, when noise matters less."""
FEW_KICKS = 24
"""Of a short look. They fill one pack of the tracker."""
_GAS_RAYS = 3
"""Of a search, for elastic scattering. The vertical one counts most, and the chamber often ends it."""
_GAS_LADDER = Ladder(8, 250e-6, centred=True)
"""Its rungs on those rays fill one pack of the tracker."""
_GAS_TURNS = 0.25
"""The share of the turns for which a search tracks those rays."""
_FIRST_LOOKS = 12
"""So many looks at the start find the kicks at which its losses begin, where the first children are sampled."""


@dataclass(frozen=True)
class TrackedLifetime(Measure):
    """1 − the lifetime over the Touschek lifetime of the start's linear bucket."""

    how: LifetimeSampling
    reference_hours: float
    cells: KickCells | None = None
    """If a search draws a few kicks from these, in place of tracking whole ladders."""
    first_edge: Edge | None = None

    name = "lifetime"
    cost = Cost.TRACKING_6D
    has_figure = proportional = True
    unit = "h"
    shown_as = 1.0, "h"
    scale = "reference_hours"

    @property
    def noisy(self) -> bool:
        return self.cells is not None

    @property
    def first_focus(self) -> Array:
        return np.concatenate(self.first_edge) if self.first_edge else np.empty(0)

    def __call__(self, ring: Model, trial: Trial, look: Look) -> Reading:
        if self.cells is None or look.focus is None:
            return self._reading(self.how.hours(ring), ring)
        stored, six = self.how.beam, ring.in_6d(self.how.settings_6d)
        beam, kicks = stored.at(trial.strengths), FEW_KICKS if look.length < SHORT_LOOK else KICKS
        edge, turns = Edge.of(look.focus), look.turns(loss_turns(beam))
        rates, seen = self.cells.estimate(six, edge, look.rng, kicks=kicks, turns=turns)
        # The cells have the start's beam and optics.
        ratio = stored.touschek_ratio(trial.strengths, float(np.exp(edge.place.mean())))
        rates = rates._replace(touschek=ratio * rates.touschek)
        if beam.gas:
            area = self.how.area
            fan, turns = replace(area.fan, rays=_GAS_RAYS), look.turns(ceil(_GAS_TURNS * area.turns))
            dynamic = replace(area, fan=fan, turns=turns, ladder=_GAS_LADDER, reach=1.0).aperture(ring)
            rates = rates._replace(elastic=elastic_rate(six, beam.gas, dynamic, stored.beta(trial.strengths)))
        return replace(self._reading(rates.hours, ring), focus=np.concatenate(seen))

    def _reading(self, hours: float, ring: Model) -> Reading:
        share, stored = hours / self.reference_hours, self.how.beam
        if ring.problem.settings.free_optics and share > 0:
            acceptance = stored.start.rf_acceptance * min(share, 1.0) ** (1 / 3)  # the lifetime goes about as its cube
            share *= stored.earned_share(ring.strengths, acceptance)
        return Reading(1 - share, hours, quantity=hours)


@catalogue.register("lifetime")
class LifetimeKeys(MeasureKeys):
    def tables(self) -> set[str]:
        return {"beam"}

    def build(self, start: Start, criterion: Criterion) -> TrackedLifetime:
        if start.lifetime is None:
            raise InputError("the lifetime needs a [beam] table with current and emittance_y. Add one.")
        beam, settings = start.lifetime.beam.start, start.problem.settings
        hours = touschek_lifetime(start.at(start.ideal.base).lattice(), beam, beam.rf_acceptance)
        if not (start.for_search and (settings.with_errors or settings.for_gain)):
            return TrackedLifetime(start.lifetime, hours)
        ring, rng = start.ideal.in_6d(start.settings_6d), np.random.default_rng(0)
        cells = KickCells(ring, beam)
        edge = cells.unknown
        for _ in range(_FIRST_LOOKS):
            seen = cells.estimate(ring, edge, rng, kicks=KICKS, turns=loss_turns(beam))[1]
            edge = Edge.of((np.concatenate(edge) + np.concatenate(seen)) / 2)
        return TrackedLifetime(start.lifetime, hours, cells, edge)
