"""The keys of the problem file, with their defaults and limits."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from variator.problem.beam import BeamSettings
from variator.problem.driving_terms import TermLimits
from variator.problem.errors import ErrorSettings
from variator.problem.magnets import FamilySettings, GroupSettings
from variator.problem.objectives import (
    InjectionSettings,
    MeasureEntry,
    ObjectiveEntry,
    ObjectiveSettings,
    RequirementEntry,
)
from variator.problem.optics import ChromaticitySettings, TuneSettings
from variator.problem.search import SearchSettings, search_defaults
from variator.problem.table import Functions, Interval, Offset, Pair, Positive, Rays, Table, Turns

FORMAT = 1

HalfAxes = Annotated[list[Annotated[float, Field(gt=0, le=1)]], Pair]


class LatticeSettings(Table):
    file: str | None = None
    builtin: str | None = None
    use: str | None = None
    energy: Positive | None = None
    periodicity: int | None = Field(None, ge=1, le=1000)
    bends: Literal["standard", "curved"] | None = None
    """Those of the code that the file is written for, if not given."""
    chamber: HalfAxes | Literal["none"] | None = None
    cells: int | None = Field(None, ge=1, le=10_000)
    """Of the whole ring, for the `nth` of a family; found from the magnets' names if not given."""


class ApertureSettings(Table):
    momentum_offsets: list[Offset] = Field([0.0, -0.03, 0.03], min_length=1, max_length=10)
    turns: Turns = 200
    rays: Rays = 7
    first_angle: float = Field(0.2, ge=0, le=1)
    """In rad. With 0 the outermost rays lie on the horizontal axis."""
    launch: str | None = None
    """The element at whose entrance particles start; the lattice's first if not given."""
    extent: HalfAxes | None = None
    """The ellipse beyond which no ray goes; for a ring without a chamber, twice its starting aperture if not given."""
    min_linear: float = Field(0.002, ge=0)
    tune_clipping: bool = True
    tune_x: Interval | None = None
    """The box of the amplitude-dependent tunes, where it is not that of `[constraints]`."""
    tune_y: Interval | None = None


class ConstraintSettings(Table):
    form: Literal["paper", "scan", "bounds"] = "paper"
    """The paper's five; nine that grade every step of the momentum scan; or none off momentum, where tracking tells."""
    orbit: Positive = 0.001
    momentum_range: Interval = Field([-0.05, 0.05])
    momentum_steps: int = Field(25, ge=1, le=1000)
    tune_x: Interval | None = None
    """Between the integer and the half-integer around the working point if not given."""
    tune_y: Interval | None = None
    working_point_x: Interval | None = None
    working_point_y: Interval | None = None
    driving_terms: TermLimits | None = None
    python: Functions | None = None

    @model_validator(mode="after")
    def _spans_zero(self) -> Self:
        low, high = self.momentum_range
        if not -0.5 <= low <= 0 <= high <= 0.5:
            raise ValueError("momentum_range must be [negative, positive] within ±0.5; write 5 % as 0.05")
        return self


class Settings(Table):
    format: Literal[1] = 1
    lattice: LatticeSettings = LatticeSettings()
    chromaticity: ChromaticitySettings
    tunes: TuneSettings | None = None
    aperture: ApertureSettings = ApertureSettings()
    constraints: ConstraintSettings = ConstraintSettings()
    objectives: ObjectiveSettings = ObjectiveSettings()
    objective: list[ObjectiveEntry] = Field([], max_length=20)
    requirement: list[RequirementEntry] = Field([], max_length=20)
    injection: InjectionSettings | None = None
    search: SearchSettings = SearchSettings()
    beam: BeamSettings | None = None
    errors: ErrorSettings = ErrorSettings()
    family: list[FamilySettings] = Field(min_length=1, max_length=1000)
    group: list[GroupSettings] = Field([], max_length=1000)

    @property
    def for_gain(self) -> bool:
        return self.objectives.goal == "gain"

    @property
    def keyed_objectives(self) -> list[ObjectiveEntry]:
        """Those that the keys `apertures`, `emittance` and `lifetime` of `[objectives]` stand for."""
        keys = self.objectives
        offsets = self.aperture.momentum_offsets if keys.apertures else []
        entries = [ObjectiveEntry(measure="shortfall", delta=delta) for delta in offsets]  # the paper's eqs. 8 to 10
        entries += [ObjectiveEntry(measure="emittance")] * keys.emittance
        return entries + [ObjectiveEntry(measure="lifetime")] * keys.lifetime

    def has_errors(self, entry: MeasureEntry) -> bool:
        """Whether this objective or requirement is measured on the seeds. Nothing else decides that."""
        if entry.measure == "driving_terms":
            return False
        if entry.with_errors is not None:
            return entry.with_errors
        if isinstance(entry, RequirementEntry):
            return entry.share is not None or self.objectives.with_errors or any(map(self.has_errors, self.objective))
        return self.objectives.with_errors

    @property
    def with_errors(self) -> bool:
        """Whether anything is measured on seeds that change from one generation to the next."""
        entries = *self.keyed_objectives, *self.objective, *self.requirement
        return any(map(self.has_errors, entries)) or bool(self.objectives.with_errors and self.objectives.python)

    @model_validator(mode="after")
    def _search_defaults(self) -> Self:
        timed = self.search.minutes is not None
        defaults = search_defaults(with_errors=self.with_errors, for_gain=self.for_gain, timed=timed)
        unset = {key: value for key, value in defaults.items() if key not in self.search.model_fields_set}
        object.__setattr__(self, "search", self.search.model_copy(update=unset))  # the table is frozen
        return self
