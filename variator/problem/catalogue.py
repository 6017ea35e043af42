"""The measures that a problem can name. Each enters itself here, from its own file in `evaluation/measures`."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar

from variator.problem.table import Table


class Rings(Enum):
    """The sets of rings that a measure can be taken on."""

    IDEAL = auto()
    SEEDS = auto()
    """Rings with errors. The search meets others in each generation, and yet others confirm its front."""
    FIXED_SEEDS = auto()
    """The same rings with errors for every individual, each with the correction of the start."""


class Limit(NamedTuple):
    """What a requirement asks of its measure."""

    value: float | Literal["start"]
    """In SI units or hours; or whatever the start has."""
    at_least: bool
    """False for an upper limit."""
    share: float
    """Of the seeds on which it must hold."""


@dataclass(frozen=True)
class Criterion:
    """A measure on a set of rings: an objective or a requirement, whichever keys of the file asked for it."""

    measure: str
    keys: Mapping[str, Any] = field(default_factory=dict)
    """The measure's own."""
    rings: Rings = Rings.IDEAL
    seed_count: int = 0
    """How many rings `Rings.FIXED_SEEDS` has."""
    weight: float = 1.0
    """An objective's say in which solution comes first."""
    limit: Limit | None = None
    """None unless it is a requirement."""
    shows_figure: bool = False
    """Whether the closing table gives an objective in its own unit too."""

    @property
    def declared(self) -> "MeasureKeys":
        """The `keys`, as the class in which the measure declares them."""
        return MEASURES[self.measure](**self.keys)


class MeasureKeys(Table):
    """Its fields are the keys that one measure takes in `[[objective]]` and `[[requirement]]`."""

    ideal_only: ClassVar[bool] = False
    """Whether it is taken on the ideal ring even in a problem with errors."""
    largest_limit: ClassVar[tuple[float, str]] = math.inf, ""
    """The value above which a requirement's limit cannot be in SI units, and the advice to give then."""
    needs: ClassVar[tuple[Any, ...]] = ()
    """The `Needs` without which it is the same for every individual."""

    def tables(self) -> set[str]:
        """Which of "beam" and "injection" the measure reads. A run is not resumed after such a table has changed."""
        return set()

    def is_cut(self, criterion: Criterion, settings: Any) -> bool:
        """Whether it is tracked as `[aperture]` says, within the linear aperture and the tune box."""
        return False

    def variant(self) -> str:
        """What the name of a requirement has after that of the measure, such as "_minus_x"."""
        return ""

    @abstractmethod
    def build(self, start: Any, criterion: Criterion) -> Any:
        """The evaluation's `Measure`, given its `Start`. Raises `InputError` if the problem lacks what it needs."""


MEASURES: dict[str, type[MeasureKeys]] = {}
"""By name. Importing `variator.evaluation` fills it, so that must come before reading an `[[objective]]`."""
OWN_FUNCTION = "python"
"""The measure that calls a user's function. A file asks for it by a key `python`, and not by this name."""

AnyKeys = TypeVar("AnyKeys", bound=type[MeasureKeys])


def register(name: str) -> Callable[[AnyKeys], AnyKeys]:
    """Decorates the keys of the measure that a problem file calls `name`."""

    def enter(keys: AnyKeys) -> AnyKeys:
        MEASURES[name] = keys
        return keys

    return enter
