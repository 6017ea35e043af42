"""Writing a lattice with new strengths, without losing a file that is in the way."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import at

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.formats import saving
from ringmoga_lattices.ring import Ring
from variator.arrays import Array
from variator.beam.cavities import with_rf
from variator.beam.rf import rf_system
from variator.beam.ring_constants import ring_constants
from variator.evaluation.rematch import in_configuration
from variator.evaluation.start import Start
from variator.problem import Problem
from variator.runs.folder import check_not_of_a_run
from variator.runs.magnet_table import magnet_csv
from variator.runs.storage import keeping_backup, write_named_file
from variator.runs.walls import with_walls
from variator.tracking.tracker import OpticsError

log = logging.getLogger(__name__)


def export_lattice(ring: Ring, changed: at.Lattice, path: Path, *, settings_only: bool, whole: bool = False) -> None:
    """As `ringmoga_lattices.export`. The files of a run are not replaced, and any other is kept as NAME.bak."""
    check_output(path)
    with keeping_backup(path):
        for notice in saving.export(ring, changed, path, settings_only=settings_only, whole=whole):
            log.warning("%s", notice)


def check_output(path: Path, sources: Iterable[Path] = ()) -> None:
    """Refuse to write where no file can be, or over a file of a run or one of the problem's `sources`."""
    check_not_of_a_run(path)
    if not path.parent.is_dir():
        raise InputError(f"{path.parent}: no such folder. Create it first.")
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Give the name of a file.")
    if path.resolve() in [file.resolve() for file in sources]:
        raise InputError(f"{path}: belongs to the problem or its run, so it is not overwritten. Choose another name.")


def write_output(path: Path, content: bytes, sources: Iterable[Path] = ()) -> None:
    """Write a file that the user named. One that is in the way is kept as NAME.bak."""
    check_output(path, sources)
    with keeping_backup(path):
        write_named_file(path, content)


def export_solution(
    problem: Problem,
    strengths: Array,
    path: Path,
    *,
    settings_only: bool,
    whole: bool,
    configuration: str | None = None,
) -> None:
    """The main lattice or a `configuration` for these strengths, or as .csv its magnet table.

    Written whole, the lattice has the problem's chamber and RF.
    """
    sources = problem.files
    if configuration is not None:
        problem, strengths = in_configuration(problem, strengths, configuration)
    if path.suffix.lower() == ".csv":
        if settings_only or whole:
            raise InputError(f"{path}: a .csv file is the magnet table, and neither settings nor a lattice. "
                             "Leave out that option, or choose another extension.")  # fmt: skip
        write_output(path, magnet_csv(problem, strengths), sources)
        return
    ring = replace(problem.ring, files=(*problem.ring.files, *sources))  # none of them is overwritten
    if saving.writes_settings(ring, path, settings_only=settings_only, whole=whole):
        export_lattice(ring, problem.lattice(strengths), path, settings_only=True)
        return
    lattice, for_pyat = problem.lattice(strengths, chamber=True), saving.is_for_pyat(ring, path)
    if problem.chamber and not for_pyat:
        lattice = with_walls(lattice, problem.chamber)
    lattice = with_problems_rf(lattice, problem, strengths, for_pyat=for_pyat)
    export_lattice(ring, lattice, path, settings_only=False, whole=True)


def with_problems_rf(lattice: at.Lattice, problem: Problem, strengths: Array, *, for_pyat: bool = True) -> at.Lattice:
    """A ring of the problem with the RF of `[beam]`. Without that table, its own cavities are what a run uses."""
    if problem.settings.beam is None:
        return lattice
    try:
        # A search keeps the voltage of its start, which only gradients can make differ from that at these strengths.
        start = problem.lattice(Start.of(problem, strengths).ideal.base if problem.optics_vary else strengths)
        rf, _ = rf_system(start, ring_constants(start), problem.settings.beam)
    except (InputError, OpticsError) as error:
        log.warning("The export lacks the RF of [beam], which cannot be found: %s", error)
        return lattice
    lattice, notices = with_rf(lattice, rf, problem.settings.beam, for_pyat=for_pyat)
    for notice in notices:
        log.warning("%s", notice)
    return lattice
