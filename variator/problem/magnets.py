"""The `[[family]]` and `[[group]]` tables: which magnets vary, and how far."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from variator.problem.marks import PAPER_SEARCH, Needs
from variator.problem.table import Interval, Match, Positive, Table

_FREE = Needs(
    lambda key: key.table.role != "chromatic" or sum(family.role == "chromatic" for family in key.settings.family) > 2,
    "on two chromatic families alone, which the chromaticity fixes. Leave that out.",
)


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
    bounds: Interval | None = None
    initial: Annotated[Interval | None, _FREE] = None
    mutation: Annotated[Positive | None, PAPER_SEARCH, _FREE] = None

    @model_validator(mode="after")
    def _order_fits_role(self) -> Self:
        if self.role == "chromatic" and self.multipole != "sextupole":
            raise ValueError('a chromatic family must have order = "sextupole"')
        if (self.role == "linear") != (self.multipole == "quadrupole"):
            raise ValueError('role = "linear" and order = "quadrupole" go together')
        return self

    @property
    def multipole(self) -> str:
        return self.order or ("quadrupole" if self.role == "linear" else "sextupole")


class GroupSettings(Table):
    """Magnets whose gradient changes by a polynomial in linear variables."""

    match: Match
    terms: dict[str, float] = Field(min_length=1, max_length=1000)
    """Coefficients by monomial, such as `"a^2*b"`."""
