"""From a path or a pyAT lattice to a checked ring."""

from importlib import import_module
from math import isfinite
from numbers import Integral, Real
from os import PathLike
from pathlib import Path

import at

from lattices.errors import InputError
from lattices.finish import finish
from lattices.quiet import quiet
from lattices.ring import Ring
from lattices.sniff import language

MIN_ENERGY, MAX_ENERGY = 1e6, 1e14
_READERS = {"at": "atfiles", "madx": "mad", "mad8": "mad"} | {
    name: name for name in ("elegant", "tracy", "bmad", "opa")
}


def load(
    source: str | PathLike[str] | at.Lattice, *, use: str | None, energy: float | None, periodicity: int | None
) -> Ring:
    """See `lattices.load`."""
    if energy is not None and not (
        isinstance(energy, Real) and isfinite(energy) and MIN_ENERGY <= energy <= MAX_ENERGY
    ):
        raise InputError(f"an energy of {energy} eV is outside 1 MeV to 100 TeV. Give it in eV: 3 GeV is 3e9.")
    if periodicity is not None and not (isinstance(periodicity, Integral) and periodicity >= 1):
        raise InputError(f"a periodicity of {periodicity} is not possible. Give a whole number, 1 or more.")
    with quiet():
        if isinstance(source, at.Lattice):
            ring = Ring(source)
        else:
            path = Path(source)
            ring = import_module(f"lattices.{_READERS[language(path)]}").read(path, use=use, energy=energy)
        return finish(ring, energy=energy, periodicity=periodicity)
