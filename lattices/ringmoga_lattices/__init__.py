"""Any lattice file as a checked pyAT lattice; families; export; the built-in rings.

Every function imports its work on first use, so that `ringmoga_lattices.errors` costs neither pyAT nor numpy.
"""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.quiet import quiet
from ringmoga_lattices.rings import builtin

if TYPE_CHECKING:
    import at

    from ringmoga_lattices.ring import Ring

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
    import at

    from ringmoga_lattices.checks import MAX_ENERGY, MIN_ENERGY, checked
    from ringmoga_lattices.elements.bends import PASS_METHODS
    from ringmoga_lattices.formats.detect import read
    from ringmoga_lattices.ring import Ring

    if energy is not None and not (isinstance(energy, Real) and MIN_ENERGY <= energy <= MAX_ENERGY):
        raise InputError(f"an energy of {energy} eV is outside 1 MeV to 100 TeV. Give it in eV: 3 GeV is 3e9.")
    if periodicity is not None and not (isinstance(periodicity, Integral) and periodicity >= 1):
        raise InputError(f"a periodicity of {periodicity} is not possible. Give a whole number, 1 or more.")
    if bends not in (None, *PASS_METHODS):
        raise InputError(f'bends = {bends!r} is not a model. Give "standard" or "curved", or leave it out.')
    with quiet():
        ring = Ring(source) if isinstance(source, at.Lattice) else read(Path(source), use=use, energy=energy)
        ring = checked(ring, energy=energy, periodicity=periodicity, bend_model=bends)
        if ring.format == "bmad":  # now that the bends are those that we track
            ring = replace(ring, notices=ring.notices + import_module(f"{__name__}.formats.bmad.twin").notices(ring))
        return ring


def save(lattice: at.Lattice, path: str | PathLike[str]) -> tuple[str, ...]:
    """Write a lattice as .json, .mat, .m, .repr, .madx, .lte, .bmad or .xsuite.json.

    Returns notices of what that format cannot say. `.json` keeps every bit.
    """
    from ringmoga_lattices.formats import saving

    return saving.save(lattice, Path(path))


def export(
    ring: Ring, changed: at.Lattice, path: str | PathLike[str], *, settings_only: bool = False
) -> tuple[str, ...]:
    """Write `changed`, which is `ring.lattice` with new strengths, as `save` does.

    With `settings_only`, or an extension that only settings have (.str, .param, .bmad, .opa, .lat, .py), write just the
    strengths that differ, in the language and convention of the ring's file. That file is never overwritten.
    A ring that came from Xsuite is written for Xsuite as .json, and for pyAT as .at.json.
    """
    from ringmoga_lattices.formats import saving

    return saving.export(ring, changed, Path(path), settings_only=settings_only)
