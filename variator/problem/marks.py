"""What a key needs, and what it affects. It says so where it is defined: `eta: Annotated[float, PAPER_SEARCH]`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

from variator.problem.catalogue import MEASURES
from variator.problem.table import Table


class Affects(Enum):
    """A key without one of these marks affects what is optimised, so a run is not resumed after it has changed."""

    SITTING = auto()
    """Only how long a run goes on, and by what means. It may change on resuming."""
    READING = auto()
    """Only how a lattice is found and read. It may change on resuming, as the lattices themselves are compared."""
    STUDIES = auto()
    """A table that reports and studies read from a run's folder. It may change there unless the search reads it too."""


class Key(NamedTuple):
    """One key of a problem, as a condition sees it."""

    name: str
    """With its table, as "search.eta"."""
    value: Any
    table: Any
    """The one that holds it."""
    marks: list[Any]
    is_default: bool
    settings: Any
    """Those of the whole problem."""
    problem: Any = None
    machine: Any = None
    """The ring with its magnets and girders; only where one has been made for errors."""


@dataclass(frozen=True)
class Needs:
    """A key or a table has no effect unless this condition holds."""

    is_met: Callable[[Key], bool]
    otherwise: str
    """The cause and the cure, as the end of "KEY has no effect ..."."""
    of_machine: bool = False
    """Whether the condition looks at `Key.machine`."""


PAPER_SEARCH = Needs(
    lambda key: key.settings.search.algorithm == "paper",
    'on the default search. Set search.algorithm = "paper", or leave that out.',
)
VARYING_OPTICS = Needs(
    lambda key: key.settings.optics_vary, "while no gradient varies. Add [tunes] or linear families, or leave that out."
)


def affecting(settings: Table, *what: Affects) -> list[str]:
    """The names of the keys and tables that have one of these marks."""
    return [key.name for key in keys_of(settings) if any(mark in what for mark in key.marks)]


def idle_keys(problem: Any, machine: Any = None) -> Iterator[str]:
    """A message for each cause that leaves keys without effect, although the problem sets them.

    Given a `machine`, these are the causes that only it can show.
    """
    idle: dict[Needs, list[str]] = {}
    tables: tuple[str, ...] = ()
    for key in keys_of(problem.settings):
        if key.is_default or key.name.startswith(tables):
            continue
        seen = key._replace(problem=problem, machine=machine)
        needs = (mark for mark in key.marks if isinstance(mark, Needs) and (machine or not mark.of_machine))
        if need := next((need for need in needs if not need.is_met(seen)), None):
            idle.setdefault(need, []).append(key.name)
            tables += (f"{key.name}.",)  # a table that is named stands for its keys
    for need, found in idle.items():
        names = [*dict.fromkeys(found)]  # a key of [[family]] may come many times
        if need.of_machine == bool(machine):
            yield f"{', '.join(names)} {'has' if len(names) == 1 else 'have'} no effect {need.otherwise}"


def keys_of(table: Table, prefix: str = "", settings: Table | None = None) -> Iterator[Key]:
    """Every key of a table, and of the tables in it. An entry with a measure has that measure's keys too."""
    settings = settings or table
    for name, field in type(table).model_fields.items():
        value = getattr(table, name)
        yield Key(prefix + name, value, table, field.metadata, _is_default(value, field.default), settings)
        for item in value if isinstance(value, list) else [value]:
            if isinstance(item, Table):
                yield from keys_of(item, f"{prefix}{name}.", settings)
    if measure := getattr(table, "measure", None):
        own = MEASURES[measure](**table.model_extra or {})
        yield Key(f'{prefix}measure = "{measure}"', measure, table, [*own.needs], False, settings)
        yield from keys_of(own, prefix, settings)


def _is_default(value: Any, default: Any) -> bool:
    """pydantic tells tables apart by which keys were written, and a run's copy of a problem writes them all."""
    if isinstance(value, Table) and isinstance(default, Table):
        return value.model_dump() == default.model_dump()
    return bool(value == default)
