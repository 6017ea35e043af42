"""The `[[family]]` and `[[group]]` tables: which magnets vary, and how far."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from variator.problem.marks import PAPER_SEARCH, Needs
from variator.problem.table import Interval, Match, Pair, Positive, Table

_WIDEST_BORE = 0.5
"""In m. A larger number was meant in mm."""

_FREE = Needs(
    lambda key: key.table.role != "chromatic" or sum(family.part == "chromatic" for family in key.settings.family) > 2,
    "on two chromatic families alone, which the chromaticity fixes. Leave that out.",
)
_VARIES = Needs(lambda key: key.table.part != "held", "on a family that equal bounds hold. Leave that out.")
_THIN = Needs(
    lambda key: key.problem.has_thin_magnets(key.table.name), "on magnets that have a length already. Leave that out."
)


def _not_reversed(pair: list[float]) -> list[float]:
    if pair[0] > pair[1]:
        raise ValueError("must be [low, high] with low < high, or two equal numbers to hold the family")
    return pair


def _in_metres(bore: float) -> float:
    if bore > _WIDEST_BORE:
        raise ValueError("must be the radius in m, as 0.011 for 11 mm")
    return bore


class MagnetChoice(Table):
    """The magnets of one family: by its name, by `match` and perhaps `nth`, or by `indices`."""

    name: str = Field(min_length=1, max_length=200)
    match: Match | None = None
    nth: list[Annotated[int, Field(ge=1)]] | None = Field(None, min_length=1, max_length=1000)
    """Which of the matching magnets in each cell, counted from 1."""
    indices: list[Annotated[int, Field(ge=0)]] | None = Field(None, min_length=1, max_length=200_000)
    """pyAT's, counted from 0."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.indices is not None and (self.match is not None or self.nth is not None):
            raise ValueError("indices choose the magnets alone; remove match and nth, or indices")
        return self


class FamilySettings(MagnetChoice):
    role: Literal["chromatic", "harmonic", "linear"] = "harmonic"
    order: Literal["quadrupole", "sextupole", "octupole", "decapole"] | None = None
    """A quadrupole for the role "linear", else a sextupole, if not given."""
    bounds: Annotated[list[float], Pair, AfterValidator(_not_reversed)] | None = None
    """Equal ends hold the family at that strength."""
    initial: Annotated[Interval | None, _VARIES, _FREE] = None
    mutation: Annotated[Positive | None, _VARIES, PAPER_SEARCH, _FREE] = None
    equal: bool | None = None
    """Whether all its magnets have one strength, in place of the lattice's ratios."""
    bore: Annotated[Positive, AfterValidator(_in_metres)] | None = None
    """The radius at the pole tips, in m."""
    max_pole_tip: Positive | None = None
    """In T."""
    length: Annotated[Positive | None, _THIN] = None
    """The magnetic length in m of a magnet that is thin in the lattice."""

    @model_validator(mode="after")
    def _order_fits_role(self) -> Self:
        if self.role == "chromatic" and self.multipole != "sextupole":
            raise ValueError('a chromatic family must have order = "sextupole"')
        if (self.role == "linear") != (self.multipole == "quadrupole"):
            raise ValueError('role = "linear" and order = "quadrupole" go together')
        if self.max_pole_tip is not None and self.bore is None:
            raise ValueError("max_pole_tip needs the bore, which is the radius in m")
        return self

    @property
    def part(self) -> str:
        """What it does in a search: its role, or "held"."""
        return "held" if self.bounds and self.bounds[0] == self.bounds[1] else self.role

    @property
    def multipole(self) -> str:
        return self.order or ("quadrupole" if self.role == "linear" else "sextupole")


class GroupSettings(Table):
    """Magnets whose gradient changes by a polynomial in linear variables."""

    match: Match
    terms: dict[str, float] = Field(min_length=1, max_length=1000)
    """Coefficients by monomial, such as `"a^2*b"`."""
