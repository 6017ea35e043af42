"""How finely a model integrates its nonlinear magnets."""

from dataclasses import dataclass

from variator.tracking.kernels import tables

Rule = tuple[tuple[float, float], ...]
"""The place and the weight of each kick, as fractions of a length."""

FOREST_RUTH: Rule = (
    (tables.DRIFT_OUTER, tables.KICK_OUTER),
    (0.5, tables.KICK_INNER),
    (1 - tables.DRIFT_OUTER, tables.KICK_OUTER),
)
_GAUSS: dict[int, Rule] = {1: ((0.5, 1.0),), 2: ((0.5 - 12**-0.5, 0.5), (0.5 + 12**-0.5, 0.5))}


@dataclass(frozen=True)
class Scheme:
    """pyAT's own steps if `slices` is 0. Else each magnet is its linear map, with a few kicks in each slice.

    A sextupole takes a fourth-order step a slice: with fewer kicks it misses its own second-order tune shift, which
    an optimised lattice balances finely. Other nonlinear magnets take `minor_kicks`, 1 or 2.
    """

    slices: int = 0
    minor_kicks: int = 2
    single_precision: bool = False

    def rule(self, *, sextupole: bool) -> Rule:
        n, rule = self.slices, FOREST_RUTH if sextupole else _GAUSS[self.minor_kicks]
        return tuple(((i + place) / n, weight / n) for i in range(n) for place, weight in rule)

    def __str__(self) -> str:
        steps = f"{3 * self.slices} kicks a sextupole" if self.slices else "pyAT's steps"
        return f"{steps}, {'single' if self.single_precision else 'double'} precision"


EXACT = Scheme()
LADDER = (Scheme(1, 1, True), Scheme(1, 2, True), Scheme(2, 2, True), Scheme(4, 2, True), Scheme(0, 2, True))
"""The fast schemes, cheapest first."""
