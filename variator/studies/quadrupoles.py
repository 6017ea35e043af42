"""The quadrupoles with which a study moves the optics: those of `[tunes]`, the user's, or those that `init` finds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.families.quadrupoles import Quadrupoles
from variator.evaluation.model import Model
from variator.evaluation.tunes import TuneKnobs
from variator.problem import Problem
from variator.problem.optics import TuneSettings
from variator.tracking.tracker import OpticsError


def with_quadrupoles(
    problem: Problem,
    named: Sequence[str],
    with_tunes: Callable[[TuneSettings], Problem],
    spans: Mapping[str, Any],
    *,
    only_tunes: bool,
) -> Problem | None:
    """What `with_tunes` makes of a `[tunes]` table whose x and y are the `spans`; None if no quadrupoles will do."""
    if problem.settings.tunes:
        if named:
            raise InputError("--quadrupoles: the problem names its own under [tunes]. Leave the option out.")
        return with_tunes(problem.settings.tunes.model_copy(update=spans))
    if named:
        return with_tunes(_table(spans, list(named)))
    for quadrupoles in _found_quadrupoles(problem, only_tunes=only_tunes):
        with suppress(InputError, OpticsError):
            tuned = with_tunes(_table(spans, quadrupoles))
            TuneKnobs(tuned, Model(tuned))
            return tuned
    return None


def found_notice(problem: Problem, tuned: Problem, what: str) -> tuple[str, ...]:
    """Names the quadrupoles that only `tuned` has, if there are any, and `what` they move."""
    names = ", ".join(tuned.names[len(problem.names) :])
    notice = f"The problem has no [tunes], so the {what} are moved with {names}. Name others with --quadrupoles."
    return (notice,) if names else ()


def _found_quadrupoles(problem: Problem, *, only_tunes: bool) -> Iterator[list[Any]]:
    """As `init` finds them. A phase advance needs those in the arcs too, as with `--optics`."""
    quadrupoles = Quadrupoles.of(problem.ring.lattice)
    if not only_tunes:
        yield quadrupoles.every_family()
    yield from quadrupoles.for_tunes()


def _table(spans: Mapping[str, Any], quadrupoles: list[Any]) -> TuneSettings:
    try:
        return TuneSettings.model_validate({**spans, "quadrupoles": quadrupoles})
    except ValidationError:
        raise InputError("--quadrupoles: name from 2 to 100 families, with commas between them.") from None
