"""The beam that each individual stores. It is that of the ideal ring, and serves every seed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from variator.analysis.lifetimes import GAS_PLACES
from variator.arrays import Array
from variator.beam.bunch import Beam, Equilibrium, NoEquilibriumError, Optics
from variator.beam.touschek import Scattering
from variator.evaluation.model import Model
from variator.tracking.six.exact import ExactTracker
from variator.tracking.six.linear import LinearMotion, linear_motion
from variator.tracking.six.rf import Rf
from variator.tracking.tracker import OpticsError

_PLACES = 257
"""At which two individuals' Touschek rates are compared. A prime, so that they fall differently in each cell."""


@dataclass(frozen=True)
class _Ring:
    """The ideal ring at one set of strengths."""

    motion: LinearMotion
    integrals: Array
    """I2, I4 and I5, as the compiled tracker finds them."""


class StoredBeam:
    """Where gradients vary, the beam follows them, at the start's RF voltage. Otherwise it is that of the `start`."""

    def __init__(self, equilibrium: Equilibrium, ideal: Model) -> None:
        """The `equilibrium` is that of the `ideal` ring at its base strengths."""
        self.equilibrium, self.start = equilibrium, equilibrium.beam()
        self._ideal = Model(ideal.problem, ideal.scheme, base=ideal.base)  # the caller's must keep its strengths
        self._gradients = np.array([family.order == 1 for family in ideal.problem.families])
        for group in ideal.problem.groups:
            self._gradients |= group.powers.any(axis=0)
        self._last: tuple[Array, _Ring, Beam] | None = None

    def __reduce__(self) -> tuple[type[Self], tuple[Any, ...]]:
        """A copy builds its own trackers."""
        return type(self), (self.equilibrium, self._ideal)

    def at(self, strengths: Array, rf: Rf | None = None) -> Beam:
        """With the start's RF, or another `rf` of the start's ring. Raises `OpticsError` without an equilibrium."""
        if self._is_start(strengths):
            return self.start if rf is None else self._beam(None, rf)
        ring, beam = self._follow(strengths)
        return beam if rf is None else self._beam(ring, rf)

    def touschek_ratio(self, strengths: Array, acceptance: float) -> float:
        """The rate at these strengths over that of the start, if both had this `acceptance` everywhere."""
        if self._is_start(strengths):
            return 1.0
        both = self._scattering(*self._follow(strengths)), self._start_scattering
        here, start = (scattering.rates(np.array(acceptance)).mean() for scattering in both)
        return float(here / start)

    def earned_share(self, strengths: Array, acceptance: float) -> float:
        """The share of the Touschek lifetime that the start's bunch would have in these optics; at most 1.

        The rest comes from a larger emittance or a longer bunch, which dilute the beam and are no gain.
        """
        if self._is_start(strengths):
            return 1.0
        ring, beam = self._follow(strengths)
        own, undiluted = (self._scattering(ring, one).rates(np.array(acceptance)).mean() for one in (beam, self.start))
        return min(float(own / undiluted), 1.0)

    def beta(self, strengths: Array) -> Array:
        """(places, 2), in m, at evenly spaced places."""
        ring = self._start_ring if self._is_start(strengths) else self._follow(strengths)[0]
        return ring.motion.evenly(GAS_PLACES).beta

    def _is_start(self, strengths: Array) -> bool:
        return np.array_equal(strengths[self._gradients], self._ideal.base[self._gradients])

    def _follow(self, strengths: Array) -> tuple[_Ring, Beam]:
        if self._last is None or not np.array_equal(self._last[0], strengths):
            ring = self._ring(strengths)
            self._last = strengths.copy(), ring, self._beam(ring, None)
        return self._last[1:]

    def _beam(self, ring: _Ring | None, rf: Rf | None) -> Beam:
        optics = None
        if ring is not None:
            # The changes are added to the start's own figures, which are found with more care.
            own, (i2, i4, i5) = self.equilibrium.optics.constants, ring.integrals - self._start_ring.integrals
            compaction = own.momentum_compaction + ring.motion.compaction - self._start_ring.motion.compaction
            constants = own._replace(momentum_compaction=compaction, i2=own.i2 + i2, i4=own.i4 + i4, i5=own.i5 + i5)
            optics = Optics.along(constants, ring.motion) if self.equilibrium.settings.ibs else Optics(constants, None)
        try:
            return self.equilibrium.beam(optics, rf)
        except NoEquilibriumError as error:
            raise OpticsError("no equilibrium of the beam") from error

    def _ring(self, strengths: Array) -> _Ring:
        self._ideal.set(strengths)
        self._exact.set_knobs(self._ideal.knob_values)
        tracker = self._ideal.tracker
        return _Ring(linear_motion(tracker, self._exact), tracker.radiation_integrals(tracker.optics())[1:])

    def _scattering(self, ring: _Ring, beam: Beam) -> Scattering:
        return Scattering(self._ideal.period, ring.motion, beam, spacing=ring.motion.s[-1] / (_PLACES - 0.5))

    @cached_property
    def _exact(self) -> ExactTracker:
        return ExactTracker(self._ideal.period, knobs=self._ideal.knobs)

    @cached_property
    def _start_ring(self) -> _Ring:
        return self._ring(self._ideal.base)

    @cached_property
    def _start_scattering(self) -> Scattering:
        return self._scattering(self._start_ring, self.start)
