"""The linear optics of a model as a whole."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from variator.arrays import Array
from variator.beam.radiation import equilibrium_emittance
from variator.evaluation.model import Model, WorkingPoint
from variator.evaluation.motion import circumference

_LEAST_DISPERSION = 1e-3
"""In m. It keeps a relative change finite in a ring without dispersion."""


class Radiation(NamedTuple):
    """What follows from the radiation integrals."""

    emittance: float
    """The natural horizontal one, in m; infinite if that motion is not damped."""
    compaction: float
    partition: float
    """Jx, the horizontal damping partition number."""

    @classmethod
    def of(cls, model: Model, point: WorkingPoint) -> Self:
        i1, i2, i4, i5 = model.tracker.radiation_integrals(point.optics).tolist()
        emittance = equilibrium_emittance(model.period.gamma, i2, i4, i5)
        return cls(emittance, i1 / circumference(model), 1 - i4 / i2 if i2 else 1.0)


def emittance(model: Model, point: WorkingPoint) -> float:
    return Radiation.of(model, point).emittance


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

    @property
    def largest_dispersion(self) -> float:
        return max(float(np.abs(self.dispersion).max()), _LEAST_DISPERSION)

    def change_from(self, before: "Twiss") -> "Twiss":
        """The relative changes. That of the dispersion is relative to its largest value."""
        return Twiss(
            self.beta / before.beta - 1,
            self.launch_beta / before.launch_beta - 1,
            (self.dispersion - before.dispersion) / before.largest_dispersion,
        )


def launch_beta(point: WorkingPoint) -> Array:
    """βx and βy at the launch point, in m."""
    return np.asarray(point.optics.modes[[0, 2], [0, 2]] ** 2)
