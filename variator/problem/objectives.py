"""`[objectives]`, `[[objective]]`, `[[requirement]]` and `[injection]`: what is measured, and on which rings."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from variator.problem.beam import Emittance
from variator.problem.driving_terms import TermSizes
from variator.problem.table import Functions, Match, Offset, Pair, Positive, Rays, Table, Turns

MeasureName = Literal[
    "shortfall", "area", "reach", "momentum_aperture", "lifetime", "injection", "emittance", "driving_terms"
]

_APERTURE_KEYS = ("dimensions", "delta", "turns", "rays", "rungs", "weights")
_KEYS_OF: dict[str, tuple[str, ...]] = {
    "shortfall": _APERTURE_KEYS,
    "area": _APERTURE_KEYS,
    "reach": ("side", "dimensions", "delta", "turns", "rungs"),
    "momentum_aperture": ("points", "cap", "turns"),
    "lifetime": (),
    "injection": (),
    "emittance": (),
    "driving_terms": ("terms",),
}
_LARGEST_LIMITS = {
    "shortfall": (1.0, "it lies between 0 and 1"),
    "area": (0.1, "write 30 mm² as 30e-6"),
    "reach": (0.5, "write 6 mm as 0.006"),
    "momentum_aperture": (0.3, "write 4 % as 0.04"),
    "injection": (1.0, "write an efficiency of 95 % as 0.95"),
    "emittance": (1e-4, "write 150 pm as 150e-12"),
}
"""Above these, the limit of a requirement is not in SI units."""


class ObjectiveSettings(Table):
    """How solutions are ranked; the objectives that one key chooses, in this order; and the rings they are on."""

    goal: Literal["sum", "gain"] = "sum"
    """The lowest sum of the objectives, or the greatest gain over the start in their own units."""
    apertures: bool = True
    """The paper's: a shortfall at each of `aperture.momentum_offsets`."""
    emittance: bool = False
    lifetime: bool = False
    error_seeds: int = Field(0, ge=0, le=100)
    python: Functions | None = None

    with_errors: bool = False
    search_seeds: int = Field(16, ge=1, le=100)
    """The rings with errors that the search goes through."""
    seeds_each: int = Field(1, ge=1, le=100)
    """How many of them an individual meets for each objective."""
    confirming_seeds: int = Field(10, ge=1, le=100)
    """Further rings, which give every result."""

    @model_validator(mode="after")
    def _enough_seeds(self) -> Self:
        if self.seeds_each > self.search_seeds:
            raise ValueError("seeds_each must be at most search_seeds")
        return self


class MeasureEntry(Table):
    """A measure and its keys. One that is left out follows `[aperture]` or `[objectives]`."""

    measure: MeasureName
    with_errors: bool | None = None
    side: Literal["-x", "+x", "y"] | None = None
    dimensions: Literal[4, 6] | None = None
    delta: Offset | None = None
    turns: Turns | None = None
    rays: Rays | None = None
    rungs: int | None = Field(None, ge=2, le=1000)
    weights: Annotated[list[Annotated[float, Field(ge=0)]], Pair] | None = None
    """Of the side at negative x, and of that at positive x."""
    points: Annotated[int, Field(ge=1, le=10_000)] | Match | None = None
    """How many places, or the elements at which they lie."""
    cap: float | None = Field(None, gt=0, le=0.3)
    """A momentum aperture beyond this earns nothing."""
    terms: TermSizes | None = None
    """The size at which each driving term counts as large."""

    @model_validator(mode="after")
    def _keys_fit_the_measure(self) -> Self:
        for key in MeasureEntry.model_fields:
            if getattr(self, key) is not None and key not in ("measure", "with_errors", *_KEYS_OF[self.measure]):
                raise ValueError(f'{key} has no effect on measure = "{self.measure}"; remove it')
        if self.weights is not None and not any(self.weights):
            raise ValueError("weights must not both be 0")
        if self.measure == "reach" and self.side is None:
            raise ValueError('measure = "reach" needs side = "-x", "+x" or "y"')
        if self.measure == "driving_terms" and self.terms is None:
            raise ValueError('measure = "driving_terms" needs their sizes, such as terms = { h30000 = 2.0 }')
        if self.measure == "driving_terms" and self.with_errors:
            raise ValueError("driving terms are those of the ideal ring; remove with_errors")
        return self


class ObjectiveEntry(MeasureEntry):
    weight: float = Field(1.0, ge=0, le=1000)
    """Its say in which solution comes first."""


def _limit(value: Any) -> Any:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if not (value == "start" or (is_number and 0 < value < float("inf"))):
        raise ValueError('must be a number above 0, in SI units or hours, or "start"')
    return value


Limit = Annotated[float | Literal["start"], BeforeValidator(_limit)]


class RequirementEntry(MeasureEntry):
    at_least: Limit | None = None
    at_most: Limit | None = None
    share: float | None = Field(None, gt=0, le=1)
    """Of the seeds on which it must hold; half if not given."""

    @model_validator(mode="after")
    def _has_one_limit(self) -> Self:
        if (self.at_least is None) == (self.at_most is None):
            raise ValueError("give either at_least or at_most; a range takes two requirements")
        largest, cure = _LARGEST_LIMITS.get(self.measure, (float("inf"), ""))
        if self.limit != "start" and self.limit > largest:
            raise ValueError(f"a limit of {self.limit:g} is too large for this measure: {cure}")
        if self.share is not None and (self.with_errors is False or self.measure == "driving_terms"):
            raise ValueError("share counts seeds, but this requirement is on the ideal ring; remove it")
        return self

    @property
    def limit(self) -> float | Literal["start"]:
        return self.at_least or self.at_most or 0.0


Launch = Annotated[float, Field(ge=-0.2, le=0.2)]
"""In m or rad. The limit catches mm and mrad."""


class InjectionSettings(Table):
    """The injected bunch at the launch point, relative to the stored beam. Sizes are rms."""

    x: Launch = 0.0
    px: Launch = 0.0
    y: Launch = 0.0
    py: Launch = 0.0
    delta: Launch = 0.0
    ct: float = Field(0.0, ge=-10, le=10)
    emittance_x: Emittance
    emittance_y: Emittance
    bunch_length: float = Field(ge=0, lt=1)
    energy_spread: float = Field(ge=0, le=0.05)
    beta: Annotated[list[Positive], Pair] | None = None
    """In m, x and y; the ring's own if not given."""
    alpha: Annotated[list[float], Pair] | None = None
    particles: int = Field(1000, ge=10, le=100_000)
    turns: Turns = 1000
