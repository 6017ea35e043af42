"""`[objectives]`, `[[objective]]`, `[[requirement]]` and `[injection]`: what is measured, and on which rings."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from variator.problem.beam import Emittance
from variator.problem.catalogue import MEASURES, OWN_FUNCTION, Criterion, Limit, Rings
from variator.problem.marks import VARYING_OPTICS, Needs
from variator.problem.table import Functions, Pair, Positive, Table, Turns

_SEEDS = Needs(
    lambda key: key.settings.with_errors, "on the ideal ring. Set objectives.with_errors = true, or leave that out."
)
_A_MEASURE_FOLLOWS = Needs(
    lambda key: key.settings.with_errors, "while every objective is taken on the ideal ring. Leave that out."
)
_RIVALS = Needs(lambda key: len(key.settings.all_objectives) > 1, "on the order with one objective. Leave that out.")


class ObjectiveSettings(Table):
    """How solutions are ranked; the older keys, which each choose objectives; and the rings they are on."""

    goal: Literal["sum", "gain"] = "sum"
    """The lowest sum of the objectives, or the greatest gain over the start in their own units."""
    apertures: bool = True
    """The paper's: a shortfall at each of `aperture.momentum_offsets`."""
    emittance: Annotated[bool, VARYING_OPTICS] = False
    lifetime: bool = False
    error_seeds: int = Field(0, ge=0, le=100)
    python: Functions | None = None

    with_errors: Annotated[bool, _A_MEASURE_FOLLOWS] = False
    search_seeds: Annotated[int, _SEEDS] = Field(16, ge=1, le=100)
    """The rings with errors that the search goes through."""
    seeds_each: Annotated[int, _SEEDS] = Field(1, ge=1, le=100)
    """How many of them an individual meets for each objective."""
    confirming_seeds: Annotated[int, _SEEDS] = Field(10, ge=1, le=100)
    """Further rings, which give every result."""

    @model_validator(mode="after")
    def _enough_seeds(self) -> Self:
        if self.seeds_each > self.search_seeds:
            raise ValueError("seeds_each must be at most search_seeds")
        return self

    def criteria(self, momentum_offsets: Sequence[float]) -> list[Criterion]:
        """What the older keys stand for, in the order of the results' columns."""
        rings = Rings.SEEDS if self.with_errors else Rings.IDEAL
        criteria = []
        if self.apertures:  # the paper's eqs. 8 to 10
            criteria += [Criterion("shortfall", {"delta": delta}, rings) for delta in momentum_offsets]
        if self.emittance:
            criteria.append(Criterion("emittance", {}, rings))
        if self.lifetime:
            criteria.append(Criterion("lifetime", {}, rings))
        if self.error_seeds:
            criteria.append(Criterion("shortfall", {}, Rings.FIXED_SEEDS, seed_count=self.error_seeds))
        return criteria + [Criterion(OWN_FUNCTION, {"function": spec}, rings) for spec in self.python or ()]


def _measure_names() -> list[str]:
    assert MEASURES, "import variator.evaluation first: its measures declare their keys"
    return sorted(MEASURES.keys() - {OWN_FUNCTION})


def _known_measure(name: str) -> str:
    if name not in _measure_names():
        raise ValueError(f"must be one of {', '.join(map(repr, _measure_names()))}")
    return name


class MeasureEntry(Table, extra="allow"):
    """A measure and its rings. All further keys are the measure's own, and are checked by its `MeasureKeys`."""

    measure: Annotated[str, AfterValidator(_known_measure)]
    with_errors: bool | None = None

    @model_validator(mode="before")
    @classmethod
    def _check_own_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict) or data.get("measure") not in _measure_names():
            return data  # pydantic says what is wrong
        declared = MEASURES[data["measure"]]
        shared = {key: value for key, value in data.items() if key in cls.model_fields}
        own = {key: value for key, value in data.items() if key not in shared and value is not None}
        for key in own:
            if key not in declared.model_fields:
                near = get_close_matches(str(key).lower(), [*cls.model_fields, *declared.model_fields], n=1)
                cure = f"remove it, or write {near[0]!r}" if near else "remove it"
                raise ValueError(f'{key} has no effect on measure = "{data["measure"]}"; {cure}')
        if declared.ideal_only and data.get("with_errors"):
            raise ValueError(f'measure = "{data["measure"]}" is taken on the ideal ring; remove with_errors')
        return shared | declared.model_validate(own).model_dump()

    def in_order(self, dump: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """As it is stored: the measure and its own keys first, and then the weight or the limit."""
        data, first = dump(self), [*MeasureEntry.model_fields, *(self.model_extra or ())]
        return {key: data[key] for key in first if key in data} | data

    def criterion(self, *, errors_by_default: bool) -> Criterion:
        """Nothing else decides on which rings an entry is measured."""
        with_errors = errors_by_default if self.with_errors is None else self.with_errors
        rings = Rings.SEEDS if with_errors and not MEASURES[self.measure].ideal_only else Rings.IDEAL
        return Criterion(self.measure, self.model_extra or {}, rings)


class ObjectiveEntry(MeasureEntry):
    weight: Annotated[float, _RIVALS] = Field(1.0, ge=0, le=1000)
    """Its say in which solution comes first."""

    def criterion(self, *, errors_by_default: bool) -> Criterion:
        return replace(super().criterion(errors_by_default=errors_by_default), weight=self.weight, shows_figure=True)


def _limit(value: Any) -> Any:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if not (value == "start" or (is_number and 0 < value < float("inf"))):
        raise ValueError('must be a number above 0, in SI units or hours, or "start"')
    return value


LimitValue = Annotated[float | Literal["start"], BeforeValidator(_limit)]


class RequirementEntry(MeasureEntry):
    at_least: LimitValue | None = None
    at_most: LimitValue | None = None
    share: float | None = Field(None, gt=0, le=1)
    """Of the seeds on which it must hold; half if not given."""

    @model_validator(mode="after")
    def _has_one_limit(self) -> Self:
        if (self.at_least is None) == (self.at_most is None):
            raise ValueError("give either at_least or at_most; a range takes two requirements")
        largest, cure = MEASURES[self.measure].largest_limit
        if self.limit != "start" and self.limit > largest:
            raise ValueError(f"a limit of {self.limit:g} is too large for this measure: {cure}")
        if self.share is not None and (self.with_errors is False or MEASURES[self.measure].ideal_only):
            raise ValueError("share counts seeds, but this requirement is on the ideal ring; remove it")
        return self

    @property
    def limit(self) -> float | Literal["start"]:
        return self.at_least or self.at_most or 0.0

    def criterion(self, *, errors_by_default: bool) -> Criterion:
        criterion = super().criterion(errors_by_default=errors_by_default or self.share is not None)
        return replace(criterion, limit=Limit(self.limit, self.at_least is not None, self.share or 0.5))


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
