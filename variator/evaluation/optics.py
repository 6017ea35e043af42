"""The linear optics of a model, as the limits on a change of the tunes see them."""

from dataclasses import dataclass
from typing import Self

import at
import numpy as np

from variator.arrays import Array
from variator.evaluation.model import Model, WorkingPoint

_LEAST_DISPERSION = 1e-3
"""In m. It keeps a relative change finite in a ring without dispersion."""


def emittance(model: Model, point: WorkingPoint) -> float:
    """The natural horizontal one, in m; infinite if that motion is not damped."""
    i2, i4, i5 = model.tracker.radiation_integrals(point.optics)
    return float(at.constants.Cq * model.period.gamma**2 * i5 / (i2 - i4)) if i2 > i4 else np.inf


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
        """Relative; that of the dispersion, to its largest value."""
        largest = max(np.abs(before.dispersion).max(), _LEAST_DISPERSION)
        return Twiss(
            self.beta / before.beta - 1,
            self.launch_beta / before.launch_beta - 1,
            (self.dispersion - before.dispersion) / largest,
        )


def launch_beta(point: WorkingPoint) -> Array:
    """βx and βy at the launch point, in m."""
    return np.asarray(point.optics.modes[[0, 2], [0, 2]] ** 2)
