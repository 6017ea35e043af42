"""How finely a model integrates its nonlinear magnets."""

from dataclasses import dataclass

import numpy as np

from variator.arrays import Array
from variator.tracking.kernels import tables

Rule = tuple[tuple[float, float], ...]
"""The place and the weight of each kick, as fractions of a length."""

FOREST_RUTH: Rule = (
    (tables.DRIFT_OUTER, tables.KICK_OUTER),
    (0.5, tables.KICK_INNER),
    (1 - tables.DRIFT_OUTER, tables.KICK_OUTER),
)
_GAUSS: dict[int, Rule] = {1: ((0.5, 1.0),), 2: ((0.5 - 12**-0.5, 0.5), (0.5 + 12**-0.5, 0.5))}
"""Gauss's rules, by the number of kicks."""
_COUPLING_TOLERANCE = 4e-3
"""Like a roll of the sextupoles by this angle. A corrected ring's own coupling is ten times as large."""
_USUAL_PERIODS = 50
"""Tolerances in the tunes of the whole ring are set for light sources, which have fewer periods than this."""
_USUAL_TUNE = 100
"""Nearly all light sources have lower tunes."""


@dataclass(frozen=True)
class Scheme:
    """How many kicks a model takes: pyAT's own if `slices` is 0, or else a few in each slice of a linear map.

    A sextupole takes a fourth-order step a slice: with fewer kicks it misses its own second-order tune shift, which
    an optimised lattice balances finely. Other nonlinear magnets take `minor_kicks`, 1 or 2. Weak nonlinearities are
    lumped into those kicks; see `lumping`.
    """

    slices: int = 0
    minor_kicks: int = 2
    single_precision: bool = False

    @property
    def is_fast(self) -> bool:
        """Whether it takes other steps than pyAT."""
        return self.slices > 0

    @property
    def coupling_tolerance(self) -> float:
        """The share of one plane's motion in the other that may be put off to a later matrix."""
        return _COUPLING_TOLERANCE / self.slices if self.is_fast else 0.0

    @property
    def device_rule(self) -> Rule:
        """The kicks of a wiggler or a kick map; none if it keeps pyAT's own."""
        return _repeated(_GAUSS[2], self.slices * self.minor_kicks)

    @property
    def weak_rule(self) -> Rule:
        """The kicks of a magnet whose only nonlinearities are weak. Without any, its neighbours take them."""
        if self.slices * self.minor_kicks < 2:
            return ()
        return _GAUSS[1 if self.slices <= 2 else 2]

    def rule(self, *, sextupole: bool) -> Rule:
        return _repeated(FOREST_RUTH if sextupole else _GAUSS[self.minor_kicks], self.slices)

    def __str__(self) -> str:
        steps = f"{3 * self.slices} kicks a sextupole" if self.is_fast else "pyAT's steps"
        return f"{steps}, {'single' if self.single_precision else 'double'} precision"


def ring_size(periods: int, tunes: Array) -> float:
    """How many light sources a ring amounts to, and at least 1. The tunes tell where its cells are not all alike.

    A scheme's error in the tunes adds up cell by cell, so a tolerance times this asks as much of a cell in any ring.
    """
    return max(1.0, periods / _USUAL_PERIODS, float(np.nan_to_num(tunes).max()) / _USUAL_TUNE)


def _repeated(rule: Rule, n: int) -> Rule:
    return tuple(((i + place) / n, weight / n) for i in range(n) for place, weight in rule)


EXACT = Scheme()
FAST_SCHEMES = (
    Scheme(slices=1, minor_kicks=1, single_precision=True),
    Scheme(slices=1, single_precision=True),
    Scheme(slices=2, single_precision=True),
    Scheme(slices=4, single_precision=True),
    Scheme(single_precision=True),
)
"""The schemes that are tried against `EXACT`, cheapest first."""
