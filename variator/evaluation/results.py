"""What an evaluation gives."""

from dataclasses import dataclass

import numpy as np

from variator.analysis.apertures import Aperture
from variator.arrays import Array, Mask
from variator.shown import Shown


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
    def feasible(self) -> Mask:
        return np.asarray((self.constraints >= 0).all(axis=1))


@dataclass(frozen=True, repr=False)
class Evaluation(Shown):
    """One set of strengths in full. Tunes and chromaticities are the whole ring's, and NaN if the optics failed."""

    strengths: dict[str, float]
    tunes: tuple[float, float]
    chromaticity: tuple[float, float]
    constraints: dict[str, float]
    """By name. Each holds when it is 0 or more."""
    objectives: tuple[float, ...]
    """Lower is better."""
    apertures: tuple[Aperture, ...]
    """One for each objective that is an aperture."""
    reason: str
    """Why the optics failed, or an empty string."""
    figures: tuple[float, ...] = ()
    """Each objective in its own unit (mm², h or %), as the median over its rings; NaN if it has none."""

    _in_repr = ("objectives", "feasible", "tunes", "chromaticity")

    @property
    def feasible(self) -> bool:
        """Whether all constraints hold."""
        return all(value >= 0 for value in self.constraints.values())
