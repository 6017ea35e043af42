"""The keys of the problem file, with their defaults and limits."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from variator.problem.beam import BeamSettings
from variator.problem.errors import ErrorSettings
from variator.problem.search import SearchSettings
from variator.problem.table import Interval, Positive, Table

FORMAT = 1

Offset = Annotated[float, Field(ge=-0.5, le=0.5)]
Match = str | Annotated[list[str], Field(min_length=1)]


def _function(spec: str) -> str:
    if not re.fullmatch(r"\w[\w.-]*\.py:(?!\d)\w+", spec):
        raise ValueError('must be "FILE.py:FUNCTION", with the file in the folder of the problem file')
    return spec


Functions = Annotated[list[Annotated[str, AfterValidator(_function)]], Field(max_length=20)]


class LatticeSettings(Table):
    file: str | None = None
    builtin: str | None = None
    use: str | None = None
    energy: Positive | None = None
    periodicity: int | None = Field(None, ge=1, le=1000)
    chamber: list[Annotated[float, Field(gt=0, le=1)]] | None = Field(None, min_length=2, max_length=2)


class ChromaticitySettings(Table):
    x: float
    y: float


class ApertureSettings(Table):
    momentum_offsets: list[Offset] = Field([0.0, -0.03, 0.03], min_length=1, max_length=10)
    turns: int = Field(200, ge=1, le=100_000)
    rays: int = Field(7, ge=3, le=361)
    min_linear: float = Field(0.002, ge=0)
    tune_clipping: bool = True
    tune_x: Interval | None = None
    """The box of the amplitude-dependent tunes, where it is not that of `[constraints]`."""
    tune_y: Interval | None = None


class ConstraintSettings(Table):
    form: Literal["paper", "scan"] = "paper"
    """The paper's five, or nine that grade every step of the momentum scan."""
    orbit: Positive = 0.001
    momentum_range: Interval = Field([-0.05, 0.05])
    momentum_steps: int = Field(25, ge=1, le=1000)
    tune_x: Interval | None = None
    """Between the integer and the half-integer around the working point if not given."""
    tune_y: Interval | None = None
    working_point_x: Interval | None = None
    working_point_y: Interval | None = None
    python: Functions | None = None

    @model_validator(mode="after")
    def _spans_zero(self) -> Self:
        low, high = self.momentum_range
        if not -0.5 <= low <= 0 <= high <= 0.5:
            raise ValueError("momentum_range must be [negative, positive] within ±0.5; write 5 % as 0.05")
        return self


class ObjectiveSettings(Table):
    """Those that follow the apertures, in this order."""

    emittance: bool = False
    lifetime: bool = False
    error_seeds: int = Field(0, ge=0, le=100)
    python: Functions | None = None


class FamilySettings(Table):
    name: str = Field(min_length=1, max_length=200)
    role: Literal["chromatic", "harmonic", "linear"] = "harmonic"
    order: Literal["quadrupole", "sextupole", "octupole", "decapole"] | None = None
    """A quadrupole for the role "linear", else a sextupole, if not given."""
    match: Match | None = None
    bounds: Interval | None = None
    initial: Interval | None = None
    mutation: Positive | None = None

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


class Settings(Table):
    format: Literal[1] = 1
    lattice: LatticeSettings = LatticeSettings()
    chromaticity: ChromaticitySettings
    aperture: ApertureSettings = ApertureSettings()
    constraints: ConstraintSettings = ConstraintSettings()
    objectives: ObjectiveSettings = ObjectiveSettings()
    search: SearchSettings = SearchSettings()
    beam: BeamSettings | None = None
    errors: ErrorSettings = ErrorSettings()
    family: list[FamilySettings] = Field(min_length=1, max_length=1000)
    group: list[GroupSettings] = Field([], max_length=1000)
