"""`[chromaticity]`, `[tunes]` and `[[phase]]`: targets that every individual is given, and limits on its optics."""

import re
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from variator.problem.magnets import MagnetChoice
from variator.problem.marks import VARYING_OPTICS, Needs
from variator.problem.table import Interval, Pair, Table


def _shape(value: Any) -> str:
    return "range" if isinstance(value, list) else "number"


def _kind(value: Any) -> str:
    return "name" if isinstance(value, str) else "table"


Target = Annotated[Annotated[float, Tag("number")] | Annotated[Interval, Tag("range")], Discriminator(_shape)]
"""A number, or the range [low, high] of a variable."""
Quadrupoles = Annotated[Annotated[str, Tag("name")] | Annotated[MagnetChoice, Tag("table")], Discriminator(_kind)]
Change = Annotated[float, Field(gt=0, le=2)]
"""Relative. The limit catches per cent."""


COUPLING_DISTANCE = 0.06
"""On the difference resonance a scattered particle's horizontal motion turns vertical. The apertures do not suffer,
but on `sls12` the lifetime loses 14 % at this distance and 60 % at 0.01 (benchmarks/coupling_resonance.py)."""


LIMITS_OF_ANY_TUNES = "beta_change", "launch_beta_change", "dispersion_change", "emittance_change"
LIMITS_OF_FREE_OPTICS = {
    "largest_beta_growth": 0.2,
    "straight_beta_change": 0.25,
    "straight_dispersion_change": 0.1,
    "compaction_change": 0.1,
    "partition_change": 0.1,
}
"""Their defaults with `free_optics`. Without it they are limits only where they are given."""

HELD_WITHIN = 0.01
"""Matching does far better on a symmetric ring. This is for what the quadrupoles cannot hold in every straight."""

_FREE_OPTICS = Needs(lambda key: bool(key.table.free_optics), "without tunes.free_optics. Leave that out.")
_STRAIGHTS_COUNT = Needs(
    lambda key: any(name.startswith("straight") for name in key.table.limits),
    "without tunes.free_optics or a limit on the straights. Leave that out.",
)


def ends(target: float | list[float]) -> tuple[float, float]:
    """The lowest and the highest value of a target."""
    return (target[0], target[1]) if isinstance(target, list) else (target, target)


class ChromaticitySettings(Table):
    x: Target
    y: Target


class TuneSettings(Table):
    x: Target | None = None
    """The lattice's own if not given."""
    y: Target | None = None
    quadrupoles: list[Quadrupoles] = Field(min_length=2, max_length=100)
    """A family each."""
    free_optics: bool | None = None
    """Whether all else that these quadrupoles can do is searched too."""
    straights: Annotated[list[str] | None, _STRAIGHTS_COUNT] = Field(None, max_length=1000)
    """Elements that stand in them; all long free stretches if not given."""
    held_within: Annotated[Change | None, _FREE_OPTICS] = None
    """How far α, and the dispersion over the largest, may move where they are zero; `HELD_WITHIN` if not given."""
    gradient_change: Change = 0.15
    beta_change: Change = 0.25
    """Anywhere in the ring."""
    launch_beta_change: Change = 0.1
    dispersion_change: Change = 0.1
    """Anywhere in the ring, over the largest dispersion."""
    emittance_change: Change = 0.05
    largest_beta_growth: Change | None = None
    straight_beta_change: Change | None = None
    """In the middle of each straight, where the insertion devices stand."""
    straight_dispersion_change: Change | None = None
    """There too, over the largest dispersion."""
    compaction_change: Change | None = None
    partition_change: Change | None = None
    """Of the horizontal damping partition number."""
    coupling_distance: float | None = Field(None, ge=0, le=0.25)
    """Of Qx − Qy and Qx + Qy from an integer; `COUPLING_DISTANCE` if not given, or as much as the lattice has."""

    @model_validator(mode="after")
    def _has_a_target(self) -> Self:
        if self.x is None and self.y is None and not self.free_optics:
            raise ValueError("give x or y, as a number or as a range")
        return self

    @property
    def families(self) -> list[MagnetChoice]:
        return [MagnetChoice(name=entry) if isinstance(entry, str) else entry for entry in self.quadrupoles]

    @property
    def limits(self) -> dict[str, float]:
        """Those on the optics that are in force, by their keys."""
        defaults = LIMITS_OF_FREE_OPTICS if self.free_optics else {}
        found = {key: getattr(self, key) or defaults.get(key) for key in (*LIMITS_OF_ANY_TUNES, *LIMITS_OF_FREE_OPTICS)}
        return {key: limit for key, limit in found.items() if limit}


class PhaseSettings(Table):
    """A phase advance, in turns, from the middle of one element to that of another."""

    name: str = Field(max_length=100)
    between: Annotated[list[str], Pair]
    nth: Annotated[list[Annotated[int, Field(ge=1)]], Pair] = Field([1, 1])
    """Which of the first name it is from the lattice's start, and which of the second from there on."""
    x: Target | None = None
    y: Target | None = None
    limit_x: Annotated[Interval | None, VARYING_OPTICS] = None
    limit_y: Annotated[Interval | None, VARYING_OPTICS] = None

    @field_validator("name")
    @classmethod
    def _one_word(cls, name: str) -> str:
        if not re.fullmatch(r"[\w.-]+", name):
            raise ValueError('a name is one word of letters, digits, "_", "." and "-"')
        return name

    @model_validator(mode="after")
    def _target_or_limit(self) -> Self:
        for plane in "xy":
            if getattr(self, plane) is not None and getattr(self, f"limit_{plane}"):
                raise ValueError(
                    f"every individual is given {plane}, so limit_{plane} limits nothing; give one of them"
                )
        return self
