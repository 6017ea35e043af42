"""What an evaluation gives."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from variator.analysis.apertures import Aperture
from variator.arrays import Array, Mask
from variator.displayable import Displayable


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
    """For people: why an individual failed or was not tracked in full, or an empty string."""
    screened: Mask
    """Which individuals the gate stopped."""
    variables: Array
    focus: Array
    """What the measures have learned of where to look; NaN where they did not look."""

    @property
    def feasible(self) -> Mask:
        return np.asarray((self.constraints >= 0).all(axis=1))


@dataclass(frozen=True)
class Standing:
    """How a set of strengths stands against one `[[requirement]]`. Figures are in SI units or hours."""

    name: str
    """That of its constraint."""
    words: str
    """What is required, for people."""
    reached: float
    limit: float
    at_least: bool
    """False if the limit is an upper one."""
    factor: float
    """From SI units to the `unit` that people read."""
    unit: str

    @property
    def margin(self) -> float:
        """What is to spare; negative if the requirement is not met."""
        if self.reached == self.limit:  # also where both are infinite
            return 0.0
        return self.reached - self.limit if self.at_least else self.limit - self.reached

    @property
    def constraint(self) -> float:
        """The margin as a share, from −1 to 1."""
        size = max(abs(self.reached), abs(self.limit))
        return math.copysign(1.0, self.margin) if math.isinf(size) else self.margin / (size or 1.0)

    def data(self) -> dict[str, Any]:
        """As JSON holds it."""
        figures = {"reached": self.reached, "limit": self.limit, "margin": self.margin}
        finite = {key: value if math.isfinite(value) else None for key, value in figures.items()}
        return {"name": self.name, **finite, "met": self.constraint >= 0, "text": str(self)}

    def shown(self, figure: float, spec: str = ".4g") -> str:
        return f"{self.factor * figure:{spec}} {self.unit}".strip()

    def __str__(self) -> str:
        needed = f"{'at least' if self.at_least else 'at most'} {self.shown(self.limit)}"
        return f"{self.words}: {self.shown(self.reached)} for {needed}, a margin of {self.shown(self.margin, '+.3g')}"


@dataclass(frozen=True, repr=False)
class Evaluation(Displayable):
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
    requirements: tuple[Standing, ...] = ()
    """For each `[[requirement]]`: its `name`, what is `reached`, the `limit` and the `margin`, in SI units or hours."""
    emittance: float = math.nan
    """The natural horizontal one of the ideal ring, in m."""
    failed_seed: str | None = None
    """The name of the seed on which it failed, if that is its `reason`."""
    configurations: dict[str, "Evaluation"] = field(default_factory=dict)
    """With `[[configuration]]` tables, each lattice by itself, "main" first; objectives and constraints above are then
    the worst of theirs."""

    _in_repr = ("objectives", "feasible", "tunes", "chromaticity")

    @property
    def feasible(self) -> bool:
        """Whether all constraints hold."""
        return all(value >= 0 for value in self.constraints.values())
