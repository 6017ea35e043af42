"""Where the slots of Bmad's expanded lattice stand in the ring that was loaded."""

import at

from lattices.elements import bends, slices

_PARTS = len(slices.SLICE_SHARES) + len(slices.KICK_SHARES)


def slot_positions(lattice: at.Lattice) -> list[list[int]]:
    """For each slot its one position, or those of the slices into which loading cut a bend with skew terms."""
    positions, index = [], 0
    while index < len(lattice):
        size = _PARTS if _starts_cut_bend(lattice, index) else 1
        positions.append([*range(index, index + size, 2)])
        index += size
    return positions


def _starts_cut_bend(lattice: at.Lattice, index: int) -> bool:
    name = lattice[index].FamName
    if lattice[index].PassMethod != bends.CURVED or index + _PARTS > len(lattice):
        return False
    return all(
        lattice[index + part].FamName == (name + slices.KICK_SUFFIX if part % 2 else name) for part in range(_PARTS)
    )
