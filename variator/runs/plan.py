"""From a problem, options and perhaps a run to resume, to the settings that a sitting uses."""

import copy
import logging
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import Any

import lattices
from lattices.errors import InputError
from lattices.ring import Ring
from lattices.text import read_text
from variator.errors import lattice_files
from variator.problem import Problem, Settings
from variator.problem.reader import parse_settings
from variator.problem.search import ENDLESS
from variator.runs.changes import STUDY_TABLES, changes, idle_tables, in_order_of, in_words, lattice_changes
from variator.runs.record import digests, source_of
from variator.runs.run import read_manifest, read_run
from variator.search.selector.program import locate, own_selectors

log = logging.getLogger(__name__)

_MAX_PARAM_BYTES = 2**20


@dataclass(frozen=True)
class Plan:
    problem: Problem
    """As used: with the options applied and the selector located."""
    given: dict[str, Any]
    """The problem's own `[search]`, by which a later sitting tells an edit from an option that was left out."""
    param: str | None
    """The text of the selector's parameter file."""
    last_generation: int
    """Of this sitting."""
    resumes: bool = False


def plan_new(problem: Problem, options: Mapping[str, Any]) -> Plan:
    """`options` replace keys of `[search]`."""
    return _plan(problem, _with_one_end(options), problem, {})


def _with_one_end(options: Mapping[str, Any]) -> dict[str, Any]:
    """Who asks for a number of generations gets them, and a run that repeats, whatever the file's minutes."""
    return {"minutes": None, **options} if "generations" in options else dict(options)


def plan_resumed(problem: Problem | None, options: Mapping[str, Any], folder: Path) -> Plan:
    """The options of earlier sittings still hold. Any change in what is optimised is refused."""
    run, manifest = read_run(folder), read_manifest(folder)
    kept, options = run.problem, _with_one_end(options)
    if options.get("minutes") and run.generation >= kept.settings.search.generations:
        options.setdefault("generations", ENDLESS)  # more minutes for a finished run
    recorded = _with_settings(kept, run.recorded_settings or kept.settings)
    old = _plan(recorded, {}, kept, {})
    was_given, used = manifest["search_as_given"], kept.settings.search.model_dump()
    given = problem.settings.search.model_dump() if problem else was_given
    inherited = {key: used[key] for key, value in given.items() if value == was_given.get(key, used[key])}
    problem = kept if problem is None else _on_kept_files(problem, kept, recorded.settings, manifest)
    new = _plan(problem, options, kept, inherited)

    if found := in_words(chain(changes(old.problem, new.problem), _other_changes(old, new))):
        raise InputError(
            f"{folder}: cannot be resumed, because {found}. "
            f"Undo that, or begin a new run with --start-from {folder} and another --out."
        )
    last = new.problem.settings.search.generations
    if "generations" in options and last <= run.generation:
        # This asks only for the front as it stands, and leaves the run's own end as it was.
        others = {key: value for key, value in options.items() if key != "generations" and value is not None}
        new = _plan(problem, others, kept, inherited)
    return Plan(new.problem, given, new.param, last, resumes=True)


def _other_changes(old: Plan, new: Plan) -> Iterator[str]:
    before, after = (plan.problem.settings.search.selector for plan in (old, new))
    # A foreign selector may have moved, and does not repeat its draws after a restart anyway.
    if before in own_selectors():
        if before != after:
            yield f"search.selector was {before!r} and is now {after!r}"
        if old.param != new.param:
            yield "the selector's parameter file differs"
    if "errors" not in idle_tables(old.problem.settings):
        was, now = (digests(lattice_files(plan.problem)) for plan in (old, new))
        if was != now:
            yield "the files of errors.lattices differ"


def _on_kept_files(problem: Problem, kept: Problem, recorded: Settings, manifest: Mapping[str, Any]) -> Problem:
    """The user's problem with the run's order of families, its lattice, and the edits made in its folder."""
    settings = in_order_of(manifest["families"], problem.settings)
    unchanged = [name for name in STUDY_TABLES if getattr(settings, name) == getattr(recorded, name)]
    settings = settings.model_copy(update={name: getattr(kept.settings, name) for name in unchanged})
    ring = problem.ring
    if any(lattice_changes(kept.ring.lattice, ring.lattice)) and _was_read_otherwise(problem, kept, manifest):
        log.warning(
            "The run keeps the lattice that it began with, which this release reads otherwise. "
            "For today's, begin a new run with --start-from %s.", kept.folder,
        )  # fmt: skip
        ring = kept.ring
    return Problem(settings, ring, folder=problem.folder)


def _was_read_otherwise(problem: Problem, kept: Problem, manifest: Mapping[str, Any]) -> bool:
    """Whether the user's lattice file is still the run's, although it now gives another lattice."""
    if manifest.get("read_from"):
        return bool(manifest["read_from"] == source_of(problem))
    # Format 1 has no digests. A file may be older than the run; else the standard bend of its release may explain all.
    given = problem.settings.lattice
    if given.bends is not None or problem.ring.format == "at":
        return False
    if _older_than_the_run(problem.ring, kept.ring, manifest):
        return True
    options = given.model_dump(include={"use", "energy", "periodicity"})
    readings = (
        lattices.load(problem.ring.lattice, bends="standard"),
        lattices.load(problem.ring.files[0], bends="standard", **options),
    )
    return any(not any(lattice_changes(kept.ring.lattice, ring.lattice)) for ring in readings)


def _older_than_the_run(ring: Ring, kept: Ring, manifest: Mapping[str, Any]) -> bool:
    began = datetime.fromisoformat(manifest["sittings"][0]["began"]).timestamp()
    untouched = all(file.resolve() in kept.files and file.stat().st_mtime < began for file in ring.files)
    same_line = math.isclose(ring.lattice.circumference, kept.lattice.circumference, rel_tol=1e-9)
    return untouched and same_line and bool(ring.lattice.energy == kept.lattice.energy)


def _with_settings(problem: Problem, settings: Settings) -> Problem:
    """For settings that choose the same magnets."""
    changed = copy.copy(problem)
    changed.settings = settings
    return changed


def _plan(problem: Problem, options: Mapping[str, Any], kept: Problem, inherited: Mapping[str, Any]) -> Plan:
    data = problem.settings.model_dump()
    settings = parse_settings(data | {"search": {**data["search"], **inherited, **options}}, "options")

    def home(key: str) -> Path:
        return Path() if key in options else kept.folder if key in inherited else problem.folder

    search, param = settings.search, None
    if search.selector_param is not None:
        param = read_text(home("selector_param") / Path(search.selector_param).expanduser(), limit=_MAX_PARAM_BYTES)
    search = search.model_copy(update={"selector": locate(search.selector, home("selector"))})
    used = _with_settings(problem, settings.model_copy(update={"search": search}))
    return Plan(used, data["search"], param, search.generations)
