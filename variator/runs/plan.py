"""The settings of one sitting. A run may be stopped and resumed, and each stretch of it is a sitting.

A key of `[search]` has the first of these values that there is:

1. this sitting's option, such as `--generations`;
2. the problem file's, if the run is new or the user has edited that key since the last sitting;
3. the one that the last sitting used, so that its options need not be given again.
"""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.text import read_text
from variator.errors import lattice_files
from variator.problem import Problem, Settings
from variator.problem.marks import Affects, affecting
from variator.problem.reader import parse_settings
from variator.problem.search import ENDLESS
from variator.runs.changes import changes, in_order_of, in_words
from variator.runs.manifest import read_manifest
from variator.runs.record import digests, further_rings_to_resume_with, ring_to_resume_with
from variator.runs.run import Run
from variator.runs.selector_record import SELECTOR_KEYS, UNKNOWN
from variator.search.selector.program import locate, own_selectors

_MAX_PARAM_BYTES = 2**20
"""A selector's parameter file has a few lines, so a larger file was named by mistake."""


@dataclass(frozen=True)
class Plan:
    problem: Problem
    """With the `[search]` that this sitting uses, in which the selector is one of ours or an absolute path."""
    given: dict[str, Any]
    """`[search]` as the problem file has it. The next sitting compares with this to see what the user has edited."""
    param: str | None
    """The text of the selector's parameter file."""
    last_generation: int
    """Where this sitting ends."""
    resumes: bool = False


def plan_new(problem: Problem, options: Mapping[str, Any]) -> Plan:
    """The first sitting. `options` replace keys of `[search]`."""
    return _plan(problem, _generations_before_minutes(options), {}, problem.folder)


def plan_resumed(problem: Problem | None, options: Mapping[str, Any], folder: Path) -> Plan:
    """A further sitting of the run in `folder`, with the user's `problem` or else with the folder's copy of it.

    Raises `InputError` if what is optimised has changed, since the saved individuals were measured the old way.
    """
    run, manifest = Run(folder), read_manifest(folder)
    in_folder = run.problem
    last_used = _with_settings(in_folder, run.recorded_settings or in_folder.settings)
    options = _generations_before_minutes(options)
    if options.get("minutes") and run.generation >= in_folder.settings.search.generations:
        options.setdefault("generations", ENDLESS)  # or the further minutes of a finished run would go unused

    given_before, used = manifest["search_as_given"], in_folder.settings.search.model_dump()
    given = given_before if problem is None else problem.settings.search.model_dump()
    unedited = {key: used[key] for key, value in given.items() if value == given_before.get(key, used[key])}
    was_by_hand = used["selector"] == UNKNOWN
    if was_by_hand:  # so the problem chooses the selector again. The folder has no parameter file.
        unedited = {key: value for key, value in unedited.items() if key not in SELECTOR_KEYS}
        if problem is None:
            unedited |= {key: given[key] for key in SELECTOR_KEYS if key != "selector_param"}
    problem = in_folder if problem is None else _merged(problem, in_folder, last_used.settings, manifest)

    new = _plan(problem, options, unedited, folder)
    old = _plan(last_used, {"tournament": new.problem.settings.search.tournament} if was_by_hand else {}, {}, folder)
    if found := in_words(chain(changes(old.problem, new.problem), _changes_in_files(old, new))):
        raise InputError(
            f"{folder}: cannot be resumed, because {found}. "
            f"Undo that, or begin a new run with --start-from {folder} and another --out."
        )
    last_generation = new.last_generation
    if "generations" in options and last_generation <= run.generation:
        # The user only wants the front as it stands. A later sitting should still go on to the run's own end.
        others = {key: value for key, value in options.items() if key != "generations" and value is not None}
        new = _plan(problem, others, unedited, folder)
    return replace(new, given=given, last_generation=last_generation, resumes=True)


def _generations_before_minutes(options: Mapping[str, Any]) -> dict[str, Any]:
    """An option `generations` switches off the file's `minutes`, so that the run gets them all and can be repeated."""
    return {"minutes": None, **options} if "generations" in options else dict(options)


def _plan(problem: Problem, options: Mapping[str, Any], unedited: Mapping[str, Any], run_folder: Path) -> Plan:
    """The `problem` with the last sitting's values for its `unedited` keys of `[search]`, and the `options` on top."""
    data = problem.settings.model_dump()
    settings = parse_settings(data | {"search": {**data["search"], **unedited, **options}}, "options")

    def folder_of(key: str) -> Path:
        """A relative path starts from where its value came from."""
        if key in options:
            return Path()
        return run_folder if key in unedited else problem.folder

    search, param = settings.search, None
    if search.selector_param is not None:
        path = folder_of("selector_param") / Path(search.selector_param).expanduser()
        param = read_text(path, limit=_MAX_PARAM_BYTES)
    search = search.model_copy(update={"selector": locate(search.selector, folder_of("selector"))})
    used = _with_settings(problem, settings.model_copy(update={"search": search}))
    return Plan(used, data["search"], param, search.generations)


def _merged(problem: Problem, in_folder: Problem, last_used: Settings, manifest: Mapping[str, Any]) -> Problem:
    """The user's `problem` with the run's order of families, its lattice, and the edits made in its folder.

    A table such as `[beam]` may be edited in the folder for a report. That edit stays, unless the user's own file has
    changed the table too.
    """
    settings = in_order_of(manifest["families"], problem.settings)
    tables = affecting(settings, Affects.STUDIES)
    unedited = [name for name in tables if getattr(settings, name) == getattr(last_used, name)]
    settings = settings.model_copy(update={name: getattr(in_folder.settings, name) for name in unedited})
    further = further_rings_to_resume_with(problem, in_folder, manifest)
    return Problem(settings, ring_to_resume_with(problem, in_folder, manifest), folder=problem.folder, further=further)


def _changes_in_files(old: Plan, new: Plan) -> Iterator[str]:
    """The differences in the selector and in the designer's seeds, which count by content and not by path."""
    before, after = (plan.problem.settings.search.selector for plan in (old, new))
    # Only our own selectors repeat their draws after a restart. Another program may be moved or replaced.
    if before in own_selectors():
        if before != after:
            yield f"search.selector was {before!r} and is now {after!r}"
        if old.param != new.param:
            yield "the selector's parameter file differs"
    if "errors" not in old.problem.settings.idle_tables:
        was, now = (digests(lattice_files(plan.problem)) for plan in (old, new))
        if was != now:
            yield "the files of errors.lattices differ"


def _with_settings(problem: Problem, settings: Settings) -> Problem:
    """A copy of the `problem`. Its magnets are not looked up again, so the `settings` must choose the same ones."""
    changed = copy.copy(problem)
    changed.settings = settings
    return changed
