"""What a run folder keeps of its problem, so that an edit is noticed and the run needs no file from outside.

A new release may read a lattice file otherwise. A resumed run then keeps the lattice that it began with.
"""

import hashlib
import logging
import math
from collections.abc import Iterable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import at

import ringmoga_lattices
from ringmoga_lattices.elements import cavities
from ringmoga_lattices.ring import Ring
from ringmoga_lattices.text import read_bytes
from variator.errors import lattice_files
from variator.problem import Problem
from variator.problem.marks import Affects, affecting
from variator.problem.settings import MAX_CONFIGURATIONS
from variator.runs.changes import lattice_changes
from variator.runs.manifest import ring_digest

log = logging.getLogger(__name__)

LATTICE = "lattice.json"
CONFIGURATIONS = tuple(f"configuration-{number}.json" for number in range(1, MAX_CONFIGURATIONS + 1))
SEEDS = "error-lattices"
_MAX_BYTES = 2**30
_WITHOUT_PHASES = "0.1.0"
"""The releases of this version read the phases of cavities from AT files only."""


def digest(path: Path) -> str:
    """Of a file's content, whatever its line ends and the blanks at its ends."""
    content = read_bytes(path, limit=_MAX_BYTES).replace(b"\r\n", b"\n").removeprefix(b"\xef\xbb\xbf")
    return hashlib.sha256(content.strip()).hexdigest()[:16]


def digests(paths: Iterable[Path]) -> list[str]:
    return [digest(path) for path in paths]


def seed_copies(problem: Problem) -> dict[str, Path]:
    """The designer's rings with errors, by the names of their copies in the run folder, in their order."""
    files = lattice_files(problem)
    unique = len({file.name for file in files}) == len(files)
    width = len(str(len(files)))
    names = (file.name if unique else f"{number:0{width}}-{file.name}" for number, file in enumerate(files, 1))
    return {f"{SEEDS}/{name}": file for name, file in zip(names, files, strict=True)}


def lattice_copies(problem: Problem) -> dict[str, at.Lattice]:
    """The main lattice and each configuration's, by the names of their copies in the run folder."""
    further = (own.ring.lattice for own in problem.configurations.values())
    return {LATTICE: problem.ring.lattice, **dict(zip(CONFIGURATIONS, further, strict=False))}


def origin_of(problem: Problem) -> dict[str, Any]:
    """What `run.json` keeps of where a lattice came from."""
    ring, files = problem.ring, [str(file.resolve()) for file in problem.ring.files]
    origin = {"format": ring.format, "files": files, "notices": ring.notices, "source": ring.source}
    return {"ring": origin | {"digest": ring_digest(origin)}, "read_from": source_of(problem)}


def with_origin(copy: Ring, kept: Mapping[str, Any], notices: Iterable[str] = ()) -> Ring:
    """The folder's `copy` of a lattice, with the origin that was `kept` and further `notices`."""
    origin = kept["ring"]
    files = (*map(Path, origin["files"]), *copy.files)  # so that no export replaces the designer's file
    return Ring(copy.lattice, origin["format"], (*origin["notices"], *notices), files, origin["source"])


def source_of(problem: Problem) -> dict[str, Any] | None:
    """What the lattice was read from, and how. While that is the same, a run keeps the lattice that it has."""
    if not problem.ring.files:
        return None
    return {"files": digests(problem.ring.files), **problem.settings.lattice.reading}


def as_stored(problem: Problem) -> dict[str, Any]:
    """The problem's keys, with defaults written out and paths that lead into the run folder."""
    data = problem.settings.model_dump(exclude_none=True)
    data = {key: value for key, value in data.items() if value != []}  # so that users can add [[group]] tables
    reading = affecting(problem.settings.lattice, Affects.READING)  # the copy is already read in that way
    data["lattice"] = {"file": LATTICE} | {key: value for key, value in data["lattice"].items() if key not in reading}
    for number, table in enumerate(data.get("configuration", ())):
        others = {key: value for key, value in table.items() if key not in reading}
        data["configuration"][number] = {"name": table["name"], "file": CONFIGURATIONS[number]} | others
    if copies := seed_copies(problem):
        data["errors"]["lattices"] = [*copies]
    return data


def switch_off_unphased(lattice: at.Lattice, manifest: Mapping[str, Any]) -> tuple[str, ...]:
    """Leave out the harmonic cavities of a run's `lattice` if its release did, and kept no phases. Gives a notice."""
    if manifest["sittings"][0]["versions"].get("ringmoga") != _WITHOUT_PHASES or manifest["ring"]["format"] == "at":
        return ()
    higher = sorted(cavities.systems(lattice), key=lambda system: system.frequency)[1:]
    powered = [cavity for system in higher for cavity in system.cavities if cavity.Voltage]
    for cavity in powered:
        cavity.Voltage = 0.0
    advice = "To have them, begin a new run with --start-from this one."
    return (f"Harmonic cavities are left out, as by the release that began this run. {advice}",) if powered else ()


def ring_to_resume_with(problem: Problem, in_folder: Problem, manifest: Mapping[str, Any]) -> Ring:
    """The folder's ring if only the reading of the user's file has changed; otherwise the user's."""
    if not any(lattice_changes(in_folder.ring.lattice, problem.ring.lattice)):
        return problem.ring
    if not _is_the_same_file(problem, in_folder.ring, manifest):
        return problem.ring
    log.warning(
        "The run keeps the lattice that it began with, which this release reads otherwise. "
        "For today's, begin a new run with --start-from %s.", in_folder.folder,
    )  # fmt: skip
    return in_folder.ring


def further_rings_to_resume_with(problem: Problem, in_folder: Problem, manifest: Mapping[str, Any]) -> list[Ring]:
    """For each configuration, the folder's ring while the user's file is the one that it was read from."""
    rings = []
    for name, own in problem.configurations.items():
        read_from = manifest.get("configurations", {}).get(name, {}).get("read_from")
        rings.append(in_folder.configurations[name].ring if read_from and read_from == source_of(own) else own.ring)
    return rings


def _is_the_same_file(problem: Problem, kept: Ring, manifest: Mapping[str, Any]) -> bool:
    """Whether the problem's lattice file is still the one that the `kept` ring was read from."""
    if manifest.get("read_from"):
        return bool(manifest["read_from"] == source_of(problem))
    # A folder of format 1 has no digest of the file. Its release gave standard bends to every file that was not AT's.
    ring, given = problem.ring, problem.settings.lattice
    if given.bends is not None or ring.format == "at":
        return False
    if _untouched_since_the_run_began(ring, kept, manifest):
        return True
    options: dict[str, Any] = given.reading | {"bends": "standard"}
    with_standard_bends = (
        ringmoga_lattices.load(ring.lattice, bends="standard"),
        ringmoga_lattices.load(ring.files[0], **options),
    )
    return any(not any(lattice_changes(kept.lattice, reading.lattice)) for reading in with_standard_bends)


def _untouched_since_the_run_began(ring: Ring, kept: Ring, manifest: Mapping[str, Any]) -> bool:
    """By the dates of the files. The length and the energy show that `use` and `energy` are as they were, too."""
    began = datetime.fromisoformat(manifest["sittings"][0]["began"]).timestamp()
    untouched = all(file.resolve() in kept.files and file.stat().st_mtime < began for file in ring.files)
    same_line = math.isclose(ring.lattice.circumference, kept.lattice.circumference, rel_tol=1e-9)
    return untouched and same_line and bool(ring.lattice.energy == kept.lattice.energy)
