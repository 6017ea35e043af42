"""Lattices and strengths as files."""

from pathlib import Path

import at

from lattices.quiet import quiet


def save(lattice: at.Lattice, path: Path) -> None:
    """See `lattices.save`."""
    with quiet():
        at.save_lattice(lattice, path)
