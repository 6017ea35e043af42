"""A design with other supplies, as a problem file and the strengths to start it from."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

import ringmoga_lattices
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.text import read_text
from variator.arrays import Array
from variator.errors.seed_files import lattice_files
from variator.evaluation.model import Model
from variator.evaluation.space import Space
from variator.problem import Problem
from variator.problem.magnets import FamilySettings
from variator.problem.marks import Affects, affecting
from variator.problem.regrouping import choice_of, followed_strengths, with_families
from variator.problem.search import ENDLESS
from variator.runs.changes import lattice_changes
from variator.runs.export import write_output
from variator.runs.manifest import read_manifest
from variator.runs.selector_record import UNKNOWN
from variator.runs.storage import keeping_backup
from variator.runs.tables import as_text, csv_bytes
from variator.studies.families.trials import Outcome
from variator.studies.families.wiring import Supply, Switchboard
from variator.studies.subject import Subject

_HEADING = "# Written by `ringmoga families`. Run it with --start-from the .csv file of the same name.\n"
_LONGEST_NAME = 200
_OF_THE_MAGNETS = "bore", "max_pole_tip", "length"


def write_rewired(subject: Subject, board: Switchboard, design: Outcome, path: Path) -> Path:
    """Write the problem at `path`, or beside it if that is the subject's own file, and NAME.csv. Gives its path."""
    assert design.strengths is not None
    if subject.path and path.resolve() == subject.path.resolve():
        path = path.with_stem(f"{path.stem}-again")
    problem = _rewired(board, design)
    columns = followed_strengths(board.halved, design.strengths[None], problem)
    columns = dict(zip(board.halved.names, design.strengths[:, None], strict=True)) | columns  # with `[[group]]`s' own
    rows = [map(as_text, problem.names), [float(columns[name][0]) for name in problem.names]]
    write_output(path, (_HEADING + tomli_w.dumps(_keys(subject, problem, path))).encode(), subject.problem.files)
    write_output(path.with_suffix(".csv"), csv_bytes(rows), subject.problem.files)
    return path


def _rewired(board: Switchboard, design: Outcome) -> Problem:
    """A family that is off stays in the problem, held at zero, so that an export switches it off."""
    assert design.strengths is not None
    tables = {}
    for number, table in enumerate(board.problem.settings.family):
        tables[number, 0] = table
        if board.problem.roles[number] in ("chromatic", "harmonic"):
            tables[number, 0] = table.model_copy(update={"bounds": [0.0, 0.0], "initial": None, "mutation": None})
    for supply in design.wiring:
        first, *others = board.families_of(supply)
        for number in others:
            del tables[number, 0]
        is_second_half = supply[0] > 0 and board.halves[supply[0] - 1].family == first
        tables[first, is_second_half] = _table(board, supply, design.strengths)
    found = [table for _, table in sorted(tables.items())]
    problem = with_families(board.problem, found)
    try:
        Space(problem, Model(problem))
    except InputError:  # the chromaticity is now held with the help of families that were called harmonic
        return with_families(problem, [*map(_as_chromatic, found)])
    return problem


def _as_chromatic(table: FamilySettings) -> FamilySettings:
    can_help = table.part == "harmonic" and table.multipole == "sextupole"
    return table.model_copy(update={"role": "chromatic"}) if can_help else table


def _table(board: Switchboard, supply: Supply, strengths: Array) -> FamilySettings:
    """Of the family that a supply is. A search will begin about its new strength."""
    problem, numbers = board.problem, board.families_of(supply)
    tables = [problem.settings.family[number] for number in numbers]
    if supply not in board.as_given and len(supply) == 1:
        tables = [board.halves[supply[0]].table]
    keys: dict[str, Any] = {}
    low, high = tables[0].bounds or problem.bounds[numbers[0]]
    if len(tables) > 1:
        indices = [index for number in numbers for index in problem.families[number].indices]
        low, high = problem.bounds[numbers, 0].max(), problem.bounds[numbers, 1].min()
        keys = {"name": board.name(supply)[:_LONGEST_NAME], "equal": True, "bounds": [float(low), float(high)]}
        keys |= choice_of(problem, indices, tables) or {}
        keys["role"] = "chromatic" if any(table.role == "chromatic" for table in tables) else "harmonic"
        if len({tuple(getattr(table, key) for key in _OF_THE_MAGNETS) for table in tables}) > 1:
            keys |= dict.fromkeys(_OF_THE_MAGNETS)
    if widths := [np.ptp(table.initial) for table in tables if table.initial]:
        about = board.strength(supply, strengths) + np.array([-0.5, 0.5]) * min(widths)
        keys["initial"] = [float(f"{end:.6g}") for end in np.clip(about, low, high)]
    return tables[0].model_copy(update=keys)


def _keys(subject: Subject, problem: Problem, path: Path) -> dict[str, Any]:
    """With paths that lead from the new file to the designer's own, or else to copies."""
    data = {key: value for key, value in problem.settings.model_dump(exclude_none=True).items() if value != []}
    kept = read_manifest(subject.run.path) if subject.run else {}
    data["lattice"] = _lattice_keys(problem, kept, path.with_name(f"{path.stem}-lattice.json"))
    for number, (name, own) in enumerate(problem.configurations.items()):
        its_own, copy = kept.get("configurations", {}).get(name, {}), path.with_name(f"{path.stem}-{name}.json")
        data["configuration"][number] = {"name": name} | _lattice_keys(own, its_own, copy)
    if files := lattice_files(problem):
        data["errors"]["lattices"] = [_relative(file, path) for file in files]
    if problem.settings.search.generations == ENDLESS and problem.settings.search.minutes:
        del data["search"]["generations"]
    if problem.settings.search.selector == UNKNOWN:
        del data["search"]["selector"]
    if problem.settings.search.selector_param:
        data["search"]["selector_param"] = _relative(problem.folder / problem.settings.search.selector_param, path)
    for file, text in problem.scripts.items():
        if not (path.parent / file).is_file() or read_text(path.parent / file) != text:
            write_output(path.parent / file, text.encode())
    return data


def _lattice_keys(problem: Problem, kept: Mapping[str, Any], copy: Path) -> dict[str, Any]:
    """`kept` is what a run has recorded of the lattice. The `copy` is written only if no file holds it."""
    settings, ring = problem.settings.lattice, problem.ring
    keys = settings.model_dump(exclude_none=True, exclude={"name"})
    own = {key: value for key, value in keys.items() if key not in affecting(settings, Affects.READING)}
    if settings.builtin:
        return keys
    as_read = kept.get("read_from") or settings.reading
    reading = {key: as_read[key] for key in settings.reading if as_read.get(key) is not None}
    with suppress(InputError):  # the designer's file may be gone
        for file in ring.files[:1]:
            if not any(lattice_changes(ring.lattice, ringmoga_lattices.load(file, **reading).lattice)):
                return {"file": _relative(file, copy)} | reading | own
    with keeping_backup(copy):
        ringmoga_lattices.save(ring.lattice, copy)
    return {"file": copy.name} | own


def _relative(file: Path, beside: Path) -> str:
    """From the folder of a file `beside`, unless they share no folder but the root."""
    file, folder = file.resolve(), beside.resolve().parent
    if file.parts[:2] != folder.parts[:2]:
        return file.as_posix()
    return Path(os.path.relpath(file, folder)).as_posix()
