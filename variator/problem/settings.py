"""The keys of the problem file, with their defaults and limits."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, WrapSerializer, model_validator

from variator.problem import needs
from variator.problem.beam import BeamSettings
from variator.problem.catalogue import OWN_FUNCTION, Criterion, Rings
from variator.problem.driving_terms import TermLimits
from variator.problem.errors import ErrorSettings
from variator.problem.magnets import FamilySettings, GroupSettings, MagnetChoice
from variator.problem.marks import VARYING_OPTICS, Affects, affecting
from variator.problem.objectives import (
    InjectionSettings,
    MeasureEntry,
    ObjectiveEntry,
    ObjectiveSettings,
    RequirementEntry,
)
from variator.problem.optics import ChromaticitySettings, PhaseSettings, TuneSettings
from variator.problem.search import SearchSettings, search_defaults
from variator.problem.table import Functions, Interval, Offset, Pair, Positive, Rays, Table, Turns

FORMAT = 1
MAX_CONFIGURATIONS = 8
"""Each costs a search as much as the main lattice does, or more."""

HalfAxes = Annotated[list[Annotated[float, Field(gt=0, le=1)]], Pair]

_IN_ORDER = WrapSerializer(MeasureEntry.in_order)


def _spans_zero(ends: list[float]) -> list[float]:
    if not -0.5 <= ends[0] <= 0 <= ends[1] <= 0.5:
        raise ValueError("must be [negative, positive] within ±0.5; write 5 % as 0.05")
    return ends


class LatticeSettings(Table):
    file: Annotated[str | None, Affects.READING] = None
    builtin: Annotated[str | None, Affects.READING] = None
    use: Annotated[str | None, Affects.READING, needs.LATTICE_FILE] = None
    energy: Annotated[Positive | None, Affects.READING] = None
    periodicity: Annotated[int | None, Affects.READING] = Field(None, ge=1, le=1000)
    bends: Annotated[Literal["standard", "curved"] | None, Affects.READING, needs.BENDS] = None
    """Those of the code that the file is written for, if not given."""
    chamber: Annotated[HalfAxes | Literal["none"] | None, needs.OPEN_ELEMENTS] = None
    cells: Annotated[int | None, needs.NTH] = Field(None, ge=1, le=10_000)
    """Of the whole ring, for the `nth` of a family; found from the magnets' names if not given."""

    @property
    def reading(self) -> dict[str, Any]:
        """How the lattice is read, as the options of `ringmoga_lattices.load`."""
        return self.model_dump(include={*affecting(self, Affects.READING)}, exclude={"file", "builtin"})


def _a_word(name: str) -> str:
    if not re.fullmatch(r"[\w-]{1,40}", name):
        raise ValueError("must be one word of up to 40 letters, digits, _ and -, since it heads columns of the results")
    return name


def _few_enough(tables: Any) -> Any:
    if isinstance(tables, dict):
        raise ValueError("write its heading as [[configuration]]")
    if isinstance(tables, list) and len(tables) > MAX_CONFIGURATIONS:
        raise ValueError(f"a problem takes at most {MAX_CONFIGURATIONS}; keep those that cost the most aperture")
    return tables


class ConfigurationSettings(LatticeSettings):
    """A further lattice with the same families. What it leaves out follows `[lattice]`."""

    name: Annotated[str, AfterValidator(_a_word)]


class ApertureSettings(Table):
    momentum_offsets: Annotated[list[Offset], needs.PAPER_APERTURES] = Field(
        [0.0, -0.03, 0.03], min_length=1, max_length=10
    )
    turns: Turns = 200
    rays: Annotated[Rays, needs.CUT_RAYS] = 7
    first_angle: float = Field(0.2, ge=0, le=1)
    """In rad. With 0 the outermost rays lie on the horizontal axis."""
    launch: str | None = None
    """The element at whose entrance particles start; the lattice's first if not given."""
    extent: HalfAxes | None = None
    """The ellipse beyond which no ray goes; for a ring without a chamber, twice its starting aperture if not given."""
    linear: Annotated[Literal["moga"] | None, needs.SHORTFALL_TO_THE_CHAMBER] = None
    """Whose linear aperture a shortfall is measured against, if not the envelope's about the closed orbit."""
    min_linear: Annotated[float, needs.LEAST_SIZE] = Field(0.002, ge=0)
    tune_clipping: Annotated[bool, needs.CLIPPED] = True
    tune_x: Annotated[Interval | None, needs.CLIPPING, needs.CLIPPED] = None
    """The box of the amplitude-dependent tunes, where it is not that of `[constraints]`."""
    tune_y: Annotated[Interval | None, needs.CLIPPING, needs.CLIPPED] = None


class ConstraintSettings(Table):
    form: Literal["paper", "scan", "bounds"] = "paper"
    """The paper's five; nine that grade every step of the momentum scan; or none off momentum, where tracking tells."""
    orbit: Annotated[Positive, needs.MOMENTUM_SCAN, needs.OFF_MOMENTUM] = 0.001
    momentum_range: Annotated[Interval, AfterValidator(_spans_zero)] = Field([-0.05, 0.05])
    momentum_steps: Annotated[int, needs.MOMENTUM_SCAN] = Field(25, ge=1, le=1000)
    tune_x: Interval | None = None
    """Between the integer and the half-integer around the working point if not given."""
    tune_y: Interval | None = None
    working_point_x: Annotated[Interval | None, VARYING_OPTICS] = None
    working_point_y: Annotated[Interval | None, VARYING_OPTICS] = None
    driving_terms: TermLimits | None = None
    python: Functions | None = None


class Settings(Table):
    format: Literal[1] = 1
    lattice: LatticeSettings = LatticeSettings()
    configuration: Annotated[list[ConfigurationSettings], BeforeValidator(_few_enough)] = Field([])
    chromaticity: ChromaticitySettings
    tunes: TuneSettings | None = None
    phase: list[PhaseSettings] = Field([], max_length=100)
    aperture: ApertureSettings = ApertureSettings()
    constraints: ConstraintSettings = ConstraintSettings()
    objectives: ObjectiveSettings = ObjectiveSettings()
    objective: list[Annotated[ObjectiveEntry, _IN_ORDER]] = Field([], max_length=20)
    requirement: list[Annotated[RequirementEntry, _IN_ORDER]] = Field([], max_length=20)
    injection: Annotated[InjectionSettings | None, Affects.STUDIES] = None
    search: SearchSettings = SearchSettings()
    beam: Annotated[BeamSettings | None, Affects.STUDIES] = None
    errors: Annotated[ErrorSettings, Affects.STUDIES] = ErrorSettings()
    family: list[FamilySettings] = Field(min_length=1, max_length=1000)
    group: list[GroupSettings] = Field([], max_length=1000)

    @property
    def for_gain(self) -> bool:
        return self.objectives.goal == "gain"

    @property
    def optics_vary(self) -> bool:
        """Whether individuals differ in their gradients."""
        return self.tunes is not None or any(family.role == "linear" for family in self.family)

    @property
    def free_optics(self) -> bool:
        """Whether the search chooses more of the optics than the tunes."""
        has_target = any(phase.x is not None or phase.y is not None for phase in self.phase)
        return bool(self.tunes and (self.tunes.free_optics or has_target))

    @property
    def all_objectives(self) -> list[Criterion]:
        """In the order of the columns f1, f2, ...: those of the keys of `[objectives]`, then each `[[objective]]`."""
        return self.objectives.criteria(self.aperture.momentum_offsets) + self._objective_entries

    @property
    def all_requirements(self) -> list[Criterion]:
        """By default they are on the seeds if `objectives.with_errors` is set, or if an `[[objective]]` is."""
        errors = self.objectives.with_errors or any(entry.rings is Rings.SEEDS for entry in self._objective_entries)
        return [entry.criterion(errors_by_default=errors) for entry in self.requirement]

    @property
    def cut_apertures(self) -> list[Criterion]:
        """The objectives and requirements that are tracked as `[aperture]` says."""
        criteria = self.all_objectives + self.all_requirements
        return [criterion for criterion in criteria if criterion.declared.is_cut(criterion, self)]

    @property
    def magnet_choices(self) -> list[MagnetChoice]:
        """The families, and then the quadrupoles of `[tunes]`."""
        return [*self.family, *(self.tunes.families if self.tunes else ())]

    @property
    def conditions(self) -> list[Criterion]:
        """Measures on the ideal ring that must be 0 or more, or else an individual is not tracked."""
        functions = self.constraints.python or ()
        return [Criterion(OWN_FUNCTION, {"function": spec, "is_constraint": True}) for spec in functions]

    @property
    def _objective_entries(self) -> list[Criterion]:
        return [entry.criterion(errors_by_default=self.objectives.with_errors) for entry in self.objective]

    @property
    def with_errors(self) -> bool:
        """Whether anything is measured on seeds that change from one generation to the next."""
        return any(criterion.rings is Rings.SEEDS for criterion in self.all_objectives + self.all_requirements)

    @property
    def idle_tables(self) -> list[str]:
        """The tables that only reports and studies read, and not the search."""
        criteria = self.all_objectives + self.all_requirements
        read = {table for criterion in criteria for table in criterion.declared.tables()}
        # [errors] also says how the area and the lifetime of a gain or a requirement are sampled.
        if self.for_gain or self.requirement or any(criterion.rings is not Rings.IDEAL for criterion in criteria):
            read.add("errors")
        return [table for table in affecting(self, Affects.STUDIES) if table not in read]

    @model_validator(mode="after")
    def _search_defaults(self) -> Self:
        timed = self.search.minutes is not None
        defaults = search_defaults(with_errors=self.with_errors, for_gain=self.for_gain, timed=timed)
        unset = {key: value for key, value in defaults.items() if key not in self.search.model_fields_set}
        object.__setattr__(self, "search", self.search.model_copy(update=unset))  # the table is frozen
        return self
