"""A ring in the trackers, whose magnets follow an individual's strengths: the ideal one, or one with errors."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import at
import numpy as np

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.optics.period import NEARLY, TOLERANCE
from variator.analysis.momentum import MomentumAperture
from variator.arrays import Array
from variator.errors import BuiltRing
from variator.evaluation.period import Period
from variator.problem import Problem
from variator.problem.problem import rotated
from variator.tracking.fields import Knobs
from variator.tracking.kernels.tables import FOREIGN
from variator.tracking.schemes import EXACT, Scheme
from variator.tracking.six.rf import Rf
from variator.tracking.six.ring import SixRing
from variator.tracking.tracker import EXACT_ORBIT, Optics, Tracker

_DELTA_STEP = 1e-5
"""Of the central differences that give the chromaticity and the dispersion."""
_KICKS_IN_SLS12 = 13_000
"""In one turn of its exact model, which is the unit of `Model.exact_cost`."""
_KICKS_IN_A_CURVED_STEP = 9
"""What an integration step of a curved or exact magnet costs: its three kicks, and drifts that are not linear."""
_KICKS_IN_A_PYAT_CALL = 10_000
"""What it costs to leave the kernels for an element that only pyAT can track."""

ModelArguments = tuple[Problem, Scheme, Array, BuiltRing | None]


@dataclass(frozen=True)
class WorkingPoint:
    """The on-momentum optics, and their first derivatives by δ."""

    optics: Optics
    chromaticity: Array
    dispersion: Array
    """(observation points, 2): horizontal and vertical, in m."""


@dataclass(frozen=True)
class SixSettings:
    """What 6D tracking needs beyond the lattice."""

    rf: Rf
    scheme: Scheme
    for_search: bool = False
    """Whether it need only be good enough for a search."""


class Model:
    """One true `period` from the launch point, at the strengths last set. Each tracker is built on first use.

    A pickled copy is built anew, and gives the same numbers.
    """

    def __init__(
        self, problem: Problem, scheme: Scheme = EXACT, *, base: Array | None = None, built: BuiltRing | None = None
    ) -> None:
        """The ideal ring unless one that is `built` with errors is given. Its magnets begin at the strengths `base`."""
        self.problem, self.scheme, self.built = problem, scheme, built
        self.base = self.strengths = problem.start if base is None else base
        self.forget()

    def forget(self) -> None:
        """Free the trackers, which take tens of megabytes on a large ring."""
        self._trackers: dict[Scheme, tuple[Tracker, Array]] = {}
        """Each 4D tracker, and the strengths that it holds."""
        self._six: dict[SixSettings, tuple[SixRing, Array]] = {}
        """Each 6D ring, and the strengths that it holds."""
        self.measured: dict[Hashable, Any] = {}
        """What is known at the present strengths, by how it was measured."""

    def __getstate__(self) -> ModelArguments:
        return self.problem, self.scheme, self.base, self.built

    def __setstate__(self, state: ModelArguments) -> None:
        problem, scheme, base, built = state
        Model.__init__(self, problem, scheme, base=base, built=built)

    @cached_property
    def _period(self) -> Period:
        if self.built is None:
            return Period.ideal(self.problem, self.base, NEARLY if self.scheme.is_fast else TOLERANCE)
        return Period.with_errors(self.problem, self.built)

    @property
    def period(self) -> at.Lattice:
        return self._period.lattice

    @property
    def knobs(self) -> Knobs:
        return self._period.knobs

    @property
    def knob_values(self) -> Array:
        """At the present strengths."""
        return self._period.knob_values(self.strengths)

    def positions(self, indices: list[int]) -> list[int]:
        """Where in the `period` the elements stand that have these positions in the problem's lattice."""
        if self.built and (lacking := {*indices} - {*self._period.origin}):
            name = self.problem.ring.lattice[min(lacking)].FamName
            raise InputError(f"{self.built.name}: has no element {name!r} where the problem's lattice has. Add it.")
        return np.flatnonzero(np.isin(self._period.origin, indices)).tolist()

    def from_the_lattice_start(self, aperture: MomentumAperture) -> MomentumAperture:
        """A momentum aperture of the `period`, with its places counted as in the lattice file."""
        if not self.problem.launch:
            return aperture
        s = (aperture.s + self.problem.ring.lattice.get_s_pos(self.problem.launch)[0]) % aperture.period
        order = np.argsort(s, kind="stable")
        positions = np.array(self._period.origin)[aperture.positions[order]]
        return replace(
            aperture, s=s[order], positions=positions, tracked=aperture.tracked[order], linear=aperture.linear[order]
        )

    def set(self, strengths: Array) -> None:
        """Each tracker takes them when it is next asked for."""
        self.strengths, self.measured = strengths.copy(), {}

    @property
    def tracker(self) -> Tracker:
        return self.in_4d(self.scheme)

    def in_4d(self, scheme: Scheme) -> Tracker:
        if scheme not in self._trackers:
            tracker = Tracker(self.period, knobs=self.knobs, scheme=scheme)
            tracker.set_knobs(self._period.knob_values(self.base))
            self._trackers[scheme] = tracker, self.base
        tracker, held = self._trackers[scheme]
        if held is not self.strengths:
            tracker.set_knobs(self.knob_values)
            self._trackers[scheme] = tracker, self.strengths
        return tracker

    @property
    def exact_cost(self) -> float:
        """Of a turn in an exact model, relative to one of `sls12`. It is counted, not timed, so that results repeat."""
        atoms = self.tracker.atoms
        curved = [e for e in self.period if "E2" in e.PassMethod or e.PassMethod.startswith("Exact")]
        kicks = len(atoms.nodes) + _KICKS_IN_A_CURVED_STEP * sum(getattr(e, "NumIntSteps", 0) for e in curved)
        kicks += _KICKS_IN_A_PYAT_CALL * int(np.sum(atoms.kind == FOREIGN))
        return float(max(kicks * atoms.periodicity, 1) / _KICKS_IN_SLS12)

    def in_6d(self, settings: SixSettings) -> SixRing:
        """The ring with RF and radiation. Raises `OpticsError` if it has no stable closed orbit."""
        if settings not in self._six:
            ring = SixRing(
                self.period, settings.rf, knobs=self.knobs, scheme=settings.scheme, for_search=settings.for_search
            )
            self._six[settings] = ring, np.empty(0)
        ring, held = self._six[settings]
        if held is not self.strengths:
            self._six[settings] = ring, np.empty(0)  # in case these strengths fail halfway
            ring.set_knobs(self.knob_values)
            self._six[settings] = ring, self.strengths
        return ring

    def lattice(self, *, from_launch: bool = False) -> at.Lattice:
        """A new pyAT lattice with the present strengths and the chamber, from the problem's first element or not."""
        if self.built is None:
            return self.problem.lattice(self.strengths, chamber=True, from_launch=from_launch)
        first = self.built.position_of(self.problem.launch) if from_launch else 0
        return rotated(self.built.lattice_at(self.strengths), first)

    def working_point(self) -> WorkingPoint:
        """Raises `OpticsError` if there is none."""
        centre = self.tracker.optics()
        below, above = (self.tracker.optics(sign * _DELTA_STEP, guess=centre.orbit) for sign in (-1, 1))
        slope = 1 / (2 * _DELTA_STEP)
        dispersion = (above.orbit_along - below.orbit_along) * slope
        return WorkingPoint(centre, (above.tunes - below.tunes) * slope, dispersion)

    def chromaticity(self, strengths: Array) -> Array:
        """Set the strengths and find dQ/dδ alone: NaN if the optics fail."""
        self.set(strengths)
        tunes = self.tracker.scan(np.array([-_DELTA_STEP, _DELTA_STEP]), tolerance=EXACT_ORBIT).tunes
        return np.asarray((tunes[1] - tunes[0]) / (2 * _DELTA_STEP))

    def tunes(self, strengths: Array) -> Array:
        """Set the strengths and find the tunes alone: NaN if the optics fail."""
        self.set(strengths)
        return np.asarray(self.tracker.scan(np.zeros(1), tolerance=EXACT_ORBIT).tunes[0])
