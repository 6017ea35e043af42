"""The limits on what changed gradients may do to the linear optics: those of `[tunes]` and of each `[[phase]]`."""

import math
from typing import NamedTuple

import numpy as np

from variator.arrays import Array
from variator.evaluation.model import Model, WorkingPoint
from variator.evaluation.motion import in_straights, phase_advances
from variator.evaluation.optics import Radiation, Twiss
from variator.problem.optics import (
    COUPLING_DISTANCE,
    HELD_WITHIN,
    LIMITS_OF_ANY_TUNES,
    LIMITS_OF_FREE_OPTICS,
    TuneSettings,
    ends,
)
from variator.tracking.tracker import OpticsError

HELD = "straights"
"""The constraint that α and the dispersion stay as they are in the straights that have them at zero."""
LIMITS_OF_TUNES = (*LIMITS_OF_ANY_TUNES, *LIMITS_OF_FREE_OPTICS, HELD, "coupling_distance")
"""All the constraints that `[tunes]` can bring."""
ZERO_ALPHA = 0.02
"""A straight with less in both planes is meant to have its waists in the middle."""
ZERO_DISPERSION = 0.05
"""Of the largest. Fitted gradients leave waves of some per cent in straights that are meant to have none."""

_MAY_FALL = "emittance_change", "largest_beta_growth"
_OWN_SHARE = 0.9
"""Of the lattice's own distance from a coupling resonance, which leaves it clearly feasible."""
_GRID = 21
"""Points a side, at which the ranges of the tunes are sampled."""


class _PhaseLimit(NamedTuple):
    name: str
    number: int
    plane: int
    low: float
    high: float


class OpticsChanges:
    """How an individual's optics differ from those of the lattice as given, in one model."""

    def __init__(self, settings: TuneSettings, model: Model) -> None:
        model.set(model.problem.start)
        point = model.working_point()
        self.limits = settings.limits | ({HELD: 1.0} if settings.free_optics else {})
        self.tunes, self._twiss, self._radiation = point.optics.tunes, Twiss.of(point), Radiation.of(model, point)
        self._within = settings.held_within or HELD_WITHIN
        self._straights = in_straights(model, point, model.problem.straights)
        self.has_waists = (np.abs(self._straights.alpha) < ZERO_ALPHA).all(axis=1)
        """For each straight."""
        relative = self._straights.dispersion / self._twiss.largest_dispersion
        self.is_achromatic = (np.abs(relative) < ZERO_DISPERSION).all(axis=1)

    def measure(self, model: Model, point: WorkingPoint) -> dict[str, Array]:
        """By the name of each limit: the relative changes that it limits, with their signs."""
        twiss = Twiss.of(point)
        change = twiss.change_from(self._twiss)
        try:
            radiation = Radiation.of(model, point)
        except OpticsError:
            radiation = Radiation(math.inf, math.inf, math.inf)
        emittance, compaction, partition = map(_growth, radiation, self._radiation)
        changes = {
            "beta_change": change.beta,
            "launch_beta_change": change.launch_beta,
            "dispersion_change": change.dispersion,
            "emittance_change": emittance,
            "compaction_change": compaction,
            "partition_change": partition,
        }
        if self.limits.keys() - LIMITS_OF_ANY_TUNES:  # only further limits need the straights
            straights = in_straights(model, point, model.problem.straights)
            changes["largest_beta_growth"] = twiss.beta.max(axis=0) / self._twiss.beta.max(axis=0) - 1
            changes["straight_beta_change"] = straights.beta / self._straights.beta - 1
            changes["straight_dispersion_change"] = self._dispersion_change(straights.dispersion)
            changes[HELD] = self.held(model, point)
        return {name: changes[name].ravel() for name in self.limits}

    def held(self, model: Model, point: WorkingPoint) -> Array:
        """How far α and the dispersion have moved where they were zero, each over what it may."""
        straights = in_straights(model, point, model.problem.straights)
        alpha = (straights.alpha - self._straights.alpha)[self.has_waists]
        return np.append(alpha, self._dispersion_change(straights.dispersion)[self.is_achromatic]) / self._within

    def _dispersion_change(self, dispersion: Array) -> Array:
        return (dispersion - self._straights.dispersion) / self._twiss.largest_dispersion


class OpticsLimits:
    """The constraints on the linear optics.

    Those of a change are 1 less that change over its limit. Then come the distance from the coupling resonances that
    is to spare, and how many turns each limited phase advance has to spare.
    """

    def __init__(self, model: Model, *, margin: float) -> None:
        """`margin` narrows each limit by that share, so that what a fast model passes holds in the exact one."""
        problem, settings = model.problem, model.problem.settings.tunes
        self._margin, self._phase_limits = margin, _phase_limits(model) if problem.optics_vary else []
        self._changes = OpticsChanges(settings, model) if settings else None
        self.names: tuple[str, ...] = ()
        if settings and self._changes:
            self._distance = (1 + margin) * _least_coupling_distance(settings, self._changes.tunes)
            self.names = (*self._changes.limits, "coupling_distance")
        self.names += tuple(limit.name for limit in self._phase_limits)

    def measure(self, model: Model, point: WorkingPoint) -> Array:
        values = []
        if self._changes:
            for name, changes in self._changes.measure(model, point).items():
                size = changes.max() if name in _MAY_FALL else np.abs(changes).max(initial=0.0)
                values.append(1 - size / ((1 - self._margin) * self._changes.limits[name]))
            values.append(coupling_distance(point.optics.tunes) - self._distance)
        if self._phase_limits:
            phases = phase_advances(model, point, model.problem.phases)
            for _, number, plane, low, high in self._phase_limits:
                values.append(min(phases[number, plane] - low, high - phases[number, plane]))
        return np.array(values)


def coupling_distance(tunes: Array) -> Array:
    """From the nearest linear difference or sum resonance. The last axis of `tunes` is x, y."""
    lines = np.stack([tunes[..., 0] - tunes[..., 1], tunes[..., 0] + tunes[..., 1]])
    return np.asarray(np.abs(lines - np.round(lines)).min(axis=0))


def _growth(value: float, before: float) -> Array:
    """0 for a figure that the lattice as given does not have."""
    return np.array([value / before - 1 if 0 < abs(before) < math.inf else 0.0])


def _phase_limits(model: Model) -> list[_PhaseLimit]:
    return [
        _PhaseLimit(f"phase_{phase.settings.name}_{'xy'[plane]}", number, plane, limit[0], limit[1])
        for number, phase in enumerate(model.problem.phases)
        for plane, limit in enumerate((phase.settings.limit_x, phase.settings.limit_y))
        if limit
    ]


def _least_coupling_distance(settings: TuneSettings, own: Array) -> float:
    """By default no more than leaves the lattice's own tunes feasible, and half of the ranges."""
    if settings.coupling_distance is not None:
        return settings.coupling_distance
    targets = [tune if target is None else target for tune, target in zip(own, (settings.x, settings.y), strict=True)]
    grid = np.stack(np.meshgrid(*(np.linspace(*ends(target), _GRID) for target in targets)), axis=-1)
    room = min(float(coupling_distance(own)), float(np.median(coupling_distance(grid))))
    return min(COUPLING_DISTANCE, _OWN_SHARE * room)
