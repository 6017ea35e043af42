"""What an evaluation gives."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def violation(constraints: Array) -> Array:
    """One measure of how infeasible each row is, 0 if it is not. Logarithms keep one failure from hiding the rest."""
    return np.log1p(np.maximum(-constraints, 0)).sum(axis=-1)


@dataclass(frozen=True)
class Batch:
    """Evaluated individuals, a row each. Every number is finite; a constraint holds when it is ≥ 0."""

    strengths: Array
    constraints: Array
    objectives: Array
    """The worst values for an infeasible individual, which is not tracked."""
    reasons: tuple[str, ...]
    """Why the optics failed, or an empty string."""
    variables: Array

    @property
    def feasible(self) -> NDArray[np.bool_]:
        return np.asarray((self.constraints >= 0).all(axis=1))


@dataclass(frozen=True)
class Aperture:
    """Ray lengths in m, measured from the closed orbit at the momentum offset `delta`."""

    delta: float
    orbit: Array
    """x, px, y, py at the start of the lattice."""
    directions: Array
    """A unit vector (x, y) a ray."""
    linear: Array
    dynamic: Array

    @property
    def area(self) -> float:
        """The area in m² of the fan that the dynamic rays span."""
        x, y = (self.directions * self.dynamic[:, None]).T
        return float(np.sum(x[:-1] * y[1:] - x[1:] * y[:-1]) / 2)


@dataclass(frozen=True)
class Evaluation:
    """One set of strengths in full. Tunes and chromaticities are the whole ring's, and NaN if the optics failed."""

    strengths: dict[str, float]
    tunes: tuple[float, float]
    chromaticity: tuple[float, float]
    constraints: dict[str, float]
    objectives: tuple[float, ...]
    apertures: tuple[Aperture, ...]
    reason: str

    @property
    def feasible(self) -> bool:
        return all(value >= 0 for value in self.constraints.values())
