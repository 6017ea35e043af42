"""A first look at a lattice."""

from dataclasses import dataclass, replace
from pathlib import Path

import at
import numpy as np

import ringmoga_lattices
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.families import multipole, set_multipole
from ringmoga_lattices.families.discover import Found, discover
from ringmoga_lattices.families.idle import other_devices
from ringmoga_lattices.families.quadrupoles import Quadrupoles
from ringmoga_lattices.optics.linear import Array, LinearOptics, chromaticity_of, linear_optics
from ringmoga_lattices.optics.period import NEARLY, one_period
from ringmoga_lattices.quiet import quiet
from ringmoga_lattices.ring import Ring
from ringmoga_lattices.rings import NAMES
from variator.beam.radiation import natural_emittance

_LISTED = 6
"""Of the names in a notice; more would hide its point."""


@dataclass(frozen=True)
class Overview:
    ring: Ring
    builtin: str | None
    optics: LinearOptics
    families: list[Found]
    period: at.Lattice
    """One true period, with every family's magnets told from the others'. It may lack the ring's cavities."""
    natural_chromaticity: Array
    """With the families' sextupole terms off."""

    @property
    def quadrupoles(self) -> Quadrupoles:
        return Quadrupoles(self.ring.lattice, self.optics, self.families)

    def emittance(self) -> float | None:
        """The natural horizontal emittance in m rad, if the ring has one."""
        with quiet():
            try:
                value = natural_emittance(self.period, self.optics)
            except (at.AtError, ArithmeticError, ValueError, AttributeError):
                return None
        return value if 0 < value < np.inf else None


def overview(
    source: Path, *, use: str | None = None, energy: float | None = None, bends: str | None = None
) -> Overview:
    """Read a lattice file, or the built-in ring of that name if there is no such file. `energy` is in eV."""
    builtin = str(source).casefold() if str(source).casefold() in NAMES and not source.is_file() else None
    ring = ringmoga_lattices.load(
        ringmoga_lattices.builtin(builtin) if builtin else source, use=use, energy=energy, bends=bends
    )
    try:
        optics = linear_optics(ring.lattice)
    except InputError as error:
        raise InputError("\n".join([f"{source}: {error}", *(f"Notice: {text}" for text in ring.notices)])) from None
    if optics.miscount.any():
        x, y = optics.tunes + optics.miscount
        notice = (
            f"pyAT's get_tune gives {x:.4f} / {y:.4f} for this ring: it counts a whole turn in each negative drift."
        )
        ring = replace(ring, notices=(*ring.notices, notice))
    families = discover(ring.lattice, optics)
    ring = replace(ring, notices=(*_family_notices(ring.lattice, families), *ring.notices))
    labels = {index: found.family.name for found in families for index in found.family.indices}
    period = one_period(ring.lattice, labels, tolerance=NEARLY)
    return Overview(ring, builtin, optics, families, period, _natural_chromaticity(period, families))


def _family_notices(lattice: at.Lattice, families: list[Found]) -> list[str]:
    notices = []
    if merged := [found for found in families if len(found.names) > 1]:
        into = "one family" if len(merged) == 1 else f"{len(merged)} families"
        listed = _listed([f"{found.family.name} ({len(found.names)} names)" for found in merged])
        notices.append(
            f"{sum(len(found.names) for found in merged)} names of magnets that are alike are merged into {into}: "
            f"{listed}. To power them apart, give each its own [[family]] in the problem file."
        )
    if devices := other_devices(lattice):
        notices.append(
            f"Idle sextupoles or octupoles that seem to be septa or kickers are left out: {_listed(devices)}. "
            "To power one, give it a [[family]] in the problem file."
        )
    return notices


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_LISTED]) + (f" and {len(names) - _LISTED} more" if len(names) > _LISTED else "")


def _natural_chromaticity(period: at.Lattice, families: list[Found]) -> Array:
    bare = period.copy()
    for index in {index for found in families if found.family.order == 2 for index in found.family.indices}:
        if index < len(bare) and multipole(bare[index], 2):
            bare[index] = bare[index].deepcopy()
            set_multipole(bare[index], 2, 0.0)
    try:
        return chromaticity_of(bare)
    except InputError:  # off the axis, sextupoles also focus
        return np.full(2, np.nan)
