"""From a problem, options and perhaps a run to resume, to the settings that a sitting uses."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from lattices.errors import InputError
from lattices.text import read_text
from variator.problem import Problem
from variator.problem.reader import parse_settings
from variator.search.changes import changes
from variator.search.program import locate, own_selectors
from variator.search.run import read_manifest, read_run

_MAX_PARAM_BYTES = 2**20


@dataclass(frozen=True)
class Plan:
    problem: Problem
    """As used: with the options applied and the selector located."""
    given: dict[str, Any]
    """The problem's own `[search]`, by which a later sitting tells an edit from an option that was left out."""
    param: str | None
    """The text of the selector's parameter file."""
    resumes: bool = False


def plan_new(problem: Problem, options: Mapping[str, Any]) -> Plan:
    """`options` replace keys of `[search]`."""
    return _plan(problem, options, problem, {})


def plan_resumed(problem: Problem | None, options: Mapping[str, Any], folder: Path) -> Plan:
    """The options of earlier sittings still hold. Any change in what is optimised is refused."""
    old = _plan(kept := read_run(folder).problem, {}, kept, {})
    was_given, used = read_manifest(folder)["search_as_given"], kept.settings.search.model_dump()
    given = problem.settings.search.model_dump() if problem else was_given
    inherited = {key: used[key] for key, value in given.items() if key in was_given and value == was_given[key]}
    new = _plan(problem or kept, options, kept, inherited)
    found = [*islice(changes(old.problem, new.problem), 4)]
    before, after = (plan.problem.settings.search.selector for plan in (old, new))
    # A foreign selector may have moved, and does not repeat its draws after a restart anyway.
    if before in own_selectors():
        if before != after:
            found.append(f"search.selector was {before!r} and is now {after!r}")
        if old.param != new.param:
            found.append("the selector's parameter file differs")
    if found:
        raise InputError(
            f"{folder}: cannot be resumed, because {'; '.join(found[:3])}{'; and more' * (len(found) > 3)}. "
            f"Undo that, or begin a new run with --start-from {folder} and another --out."
        )
    return Plan(new.problem, given, new.param, resumes=True)


def _plan(problem: Problem, options: Mapping[str, Any], kept: Problem, inherited: Mapping[str, Any]) -> Plan:
    data = problem.settings.model_dump()
    settings = parse_settings(data | {"search": {**data["search"], **inherited, **options}}, "options")

    def home(key: str) -> Path:
        return Path() if key in options else kept.folder if key in inherited else problem.folder

    search, param = settings.search, None
    if search.selector_param is not None:
        param = read_text(home("selector_param") / Path(search.selector_param).expanduser(), limit=_MAX_PARAM_BYTES)
    search = search.model_copy(update={"selector": locate(search.selector, home("selector"))})
    used = copy.copy(problem)
    used.settings = settings.model_copy(update={"search": search})
    return Plan(used, data["search"], param)
