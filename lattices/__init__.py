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

__all__ = ["builtin", "export", "load", "save"]


def load(
    source: str | PathLike[str] | at.Lattice,
    *,
    use: str | None = None,
    energy: float | None = None,
    periodicity: int | None = None,
    bends: str | None = None,
) -> Ring:
    """Read and check a lattice file, or check a copy of a pyAT lattice.

    `use` names the line, sequence or MATLAB variable. `energy` (eV) replaces the file's, and is needed where the file
    has none. `periodicity` must fit the bend angle. `bends`, "standard" or "curved", replaces the bend model of the
    file's own code. Raises `InputError` for what cannot be read right.
    """
    from lattices.formats import loading

    return loading.load(source, use=use, energy=energy, periodicity=periodicity, bends=bends)


def builtin(name: str) -> at.Lattice:
    """One of the rings that come with the package."""
    from lattices import rings

    return rings.builtin(name)


def save(lattice: at.Lattice, path: str | PathLike[str]) -> tuple[str, ...]:
    """Write a lattice as .json, .mat, .m, .repr, .madx, .lte or .xsuite.json.

    Returns notices of what that format cannot say. `.json` keeps every bit.
    """
    from lattices.formats import saving

    return saving.save(lattice, Path(path))


def export(
    ring: Ring, changed: at.Lattice, path: str | PathLike[str], *, settings_only: bool = False
) -> tuple[str, ...]:
    """Write `changed`, which is `ring.lattice` with new strengths, as `save` does.

    With `settings_only`, or an extension that only settings have (.str, .param, .bmad, .opa, .lat, .py), write just the
    strengths that differ, in the language and convention of the ring's file. That file is never overwritten.
    A ring that came from Xsuite is written for Xsuite as .json, and for pyAT as .at.json.
    """
    from lattices.formats import saving

    return saving.export(ring, changed, Path(path), settings_only=settings_only)
