"""Any lattice file as a checked pyAT lattice; families; export; the built-in rings.

Every function imports its work on first use, so that `lattices.errors` costs neither pyAT nor numpy.
"""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import at

    from lattices.ring import Ring

__all__ = ["builtin", "load", "save"]


def load(
    source: str | PathLike[str] | at.Lattice,
    *,
    use: str | None = None,
    energy: float | None = None,
    periodicity: int | None = None,
) -> Ring:
    """Read and check a lattice file, or check a copy of a pyAT lattice.

    `use` names the line, sequence or MATLAB variable. `energy` (eV) replaces the file's, and is needed where the file
    has none. `periodicity` must fit the bend angle. Raises `InputError` for what cannot be read right.
    """
    from lattices import loading

    return loading.load(source, use=use, energy=energy, periodicity=periodicity)


def builtin(name: str) -> at.Lattice:
    """One of the rings that come with the package."""
    from lattices import rings

    return rings.builtin(name)


def save(lattice: at.Lattice, path: str | PathLike[str]) -> None:
    """Write a lattice in the format that the extension of `path` names. `.json` keeps every bit."""
    from lattices import writers

    writers.save(lattice, Path(path))
