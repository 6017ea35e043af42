"""Writing a lattice with new strengths, without losing a file that is in the way."""

import logging
from pathlib import Path

import at

import ringmoga_lattices
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.ring import Ring
from variator.runs.folder import check_not_of_a_run
from variator.runs.storage import keeping_backup

log = logging.getLogger(__name__)


def export_lattice(ring: Ring, changed: at.Lattice, path: Path, *, settings_only: bool) -> None:
    """As `ringmoga_lattices.export`. The files of a run are not replaced, and any other is kept as NAME.bak."""
    check_not_of_a_run(path)
    if not path.parent.is_dir():
        raise InputError(f"{path.parent}: no such folder. Create it first.")
    with keeping_backup(path):
        for notice in ringmoga_lattices.export(ring, changed, path, settings_only=settings_only):
            log.warning("%s", notice)
