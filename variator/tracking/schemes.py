"""How finely a model integrates its nonlinear magnets."""

from dataclasses import dataclass

import numpy as np

from variator.tracking.kernels import tables

FOREST_RUTH = (
    (tables.DRIFT_OUTER, tables.KICK_OUTER),
    (0.5, tables.KICK_INNER),
    (1 - tables.DRIFT_OUTER, tables.KICK_OUTER),
)

_GAUSS = 1 / (2 * np.sqrt(3))
_RULES = {
    1: ((0.5, 1.0),),
    2: ((0.5 - _GAUSS, 0.5), (0.5 + _GAUSS, 0.5)),
    3: FOREST_RUTH,
}


@dataclass(frozen=True)
class Scheme:
    """pyAT's own steps if `kicks` is 0; else that many kicks in each of `slices` of a magnet, on its exact linear map."""

    kicks: int = 0
    slices: int = 1
    single_precision: bool = False

    def rule(self) -> list[tuple[float, float]]:
        """The place and the weight of each kick, as fractions of the magnet's length."""
        n = self.slices
        return [((i + place) / n, weight / n) for i in range(n) for place, weight in _RULES[self.kicks]]

    def __str__(self) -> str:
        steps = f"{self.kicks * self.slices} kicks a magnet" if self.kicks else "pyAT's steps"
        return f"{steps}, {'single' if self.single_precision else 'double'} precision"


EXACT = Scheme()
