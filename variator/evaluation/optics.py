"""The linear optics of a model, and the limits on what a change of the tunes may do to them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from variator.arrays import Array
from variator.beam.radiation import equilibrium_emittance
from variator.evaluation.model import Model, WorkingPoint
from variator.problem.optics import COUPLING_DISTANCE, TuneSettings, ends
from variator.tracking.tracker import OpticsError

_LEAST_DISPERSION = 1e-3
"""In m. It keeps a relative change finite in a ring without dispersion."""
_OWN_SHARE = 0.9
"""Of the lattice's own distance from a coupling resonance, which leaves it clearly feasible."""
_GRID = 21
"""Points a side, at which the ranges of the tunes are sampled."""


def emittance(model: Model, point: WorkingPoint) -> float:
    """The natural horizontal emittance, in m; infinite if that motion is not damped."""
    return equilibrium_emittance(model.period.gamma, *model.tracker.radiation_integrals(point.optics)[1:])


@dataclass(frozen=True)
class Twiss:
    """The optical functions of one model, at its observation points."""

    beta: Array
    """(points, 2), in m."""
    launch_beta: Array
    dispersion: Array

    @classmethod
    def of(cls, point: WorkingPoint) -> Self:
        return cls(point.optics.envelopes**2, launch_beta(point), point.dispersion[:, 0])

    def change_from(self, before: "Twiss") -> "Twiss":
        """The relative changes. That of the dispersion is relative to its largest value."""
        largest = max(np.abs(before.dispersion).max(), _LEAST_DISPERSION)
        return Twiss(
            self.beta / before.beta - 1,
            self.launch_beta / before.launch_beta - 1,
            (self.dispersion - before.dispersion) / largest,
        )


def launch_beta(point: WorkingPoint) -> Array:
    """βx and βy at the launch point, in m."""
    return np.asarray(point.optics.modes[[0, 2], [0, 2]] ** 2)


def coupling_distance(tunes: Array) -> Array:
    """From the nearest linear difference or sum resonance. The last axis of `tunes` is x, y."""
    lines = np.stack([tunes[..., 0] - tunes[..., 1], tunes[..., 0] + tunes[..., 1]])
    return np.asarray(np.abs(lines - np.round(lines)).min(axis=0))


def _least_coupling_distance(settings: TuneSettings, own: Array) -> float:
    """By default no more than leaves the lattice's own tunes feasible, and half of the ranges."""
    if settings.coupling_distance is not None:
        return settings.coupling_distance
    targets = [tune if target is None else target for tune, target in zip(own, (settings.x, settings.y), strict=True)]
    grid = np.stack(np.meshgrid(*(np.linspace(*ends(target), _GRID) for target in targets)), axis=-1)
    room = min(float(coupling_distance(own)), float(np.median(coupling_distance(grid))))
    return min(COUPLING_DISTANCE, _OWN_SHARE * room)


class OpticsLimits:
    """The constraints that go with `[tunes]`.

    The first four are 1 less a change over its limit, against the lattice as given. The last is the distance from the
    coupling resonances that is to spare.
    """

    _CHANGES = ("beta_change", "launch_beta_change", "dispersion_change", "emittance_change")
    names = (*_CHANGES, "coupling_distance")

    def __init__(self, settings: TuneSettings, model: Model, *, margin: float) -> None:
        """`margin` narrows each limit by that share, so that what a fast model passes holds in the exact one."""
        self._limits = (1 - margin) * np.array([getattr(settings, name) for name in self._CHANGES])
        model.set(model.problem.start)
        point = model.working_point()
        self._twiss, self._emittance = Twiss.of(point), emittance(model, point)
        self._distance = (1 + margin) * _least_coupling_distance(settings, point.optics.tunes)

    def measure(self, model: Model, point: WorkingPoint) -> Array:
        change = Twiss.of(point).change_from(self._twiss)
        sizes = [np.abs(values).max() for values in (change.beta, change.launch_beta, change.dispersion)]
        try:
            growth = emittance(model, point) / self._emittance - 1 if 0 < self._emittance < np.inf else 0.0
        except OpticsError:
            growth = np.inf
        to_spare = coupling_distance(point.optics.tunes) - self._distance
        return np.append(1 - np.array([*sizes, growth]) / self._limits, to_spare)
