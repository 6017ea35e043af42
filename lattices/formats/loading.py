"""From a path or a pyAT lattice to a checked ring."""

from numbers import Integral, Real
from os import PathLike
from pathlib import Path

import at

from lattices.checks import MAX_ENERGY, MIN_ENERGY, checked
from lattices.elements.bends import check_name
from lattices.errors import InputError
from lattices.formats import at as at_files
from lattices.formats import bmad, elegant, mad, opa, tracy, xsuite
from lattices.formats.detect import language
from lattices.quiet import quiet
from lattices.ring import Ring

_READERS = {
    "at": at_files.read,
    "madx": mad.read,
    "mad8": mad.read,
    "elegant": elegant.read,
    "tracy": tracy.read,
    "bmad": bmad.read,
    "opa": opa.read,
    "xsuite": xsuite.read,
}


def load(
    source: str | PathLike[str] | at.Lattice,
    *,
    use: str | None,
    energy: float | None,
    periodicity: int | None,
    bends: str | None,
) -> Ring:
    """See `lattices.load`."""
    if energy is not None and not (isinstance(energy, Real) and MIN_ENERGY <= energy <= MAX_ENERGY):
        raise InputError(f"an energy of {energy} eV is outside 1 MeV to 100 TeV. Give it in eV: 3 GeV is 3e9.")
    if periodicity is not None and not (isinstance(periodicity, Integral) and periodicity >= 1):
        raise InputError(f"a periodicity of {periodicity} is not possible. Give a whole number, 1 or more.")
    check_name(bends)
    with quiet():
        if isinstance(source, at.Lattice):
            ring = Ring(source)
        else:
            path = Path(source)
            ring = _READERS[language(path)](path, use=use, energy=energy)
        return checked(ring, energy=energy, periodicity=periodicity, bend_model=bends)
