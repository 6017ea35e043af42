"""The places along a ring at which its optics count: the straights, and the ends of each phase advance."""

from collections.abc import Sequence
from typing import NamedTuple

import at
import numpy as np

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.families import multipole, whole_magnets
from variator.arrays import Array, Mask
from variator.problem.names import find_named
from variator.problem.optics import PhaseSettings
from variator.problem.settings import Settings

STRAIGHT = 2.0
"""In m. A free stretch this long has room for a septum or an insertion device."""
_STRAIGHT_SHARE = 0.5
"""Of the longest free stretch. In a small ring, a shorter one than `STRAIGHT` is a straight too."""
_SHORTEST = 1e-3
"""In m. A shorter stretch between two magnets is no free space."""


class Phase(NamedTuple):
    """A `[[phase]]`, bound to a lattice."""

    settings: PhaseSettings
    ends: Array
    """(2, 2): s at the entrance and the exit of its first element, and of its second, which may lie a period on."""


def free_space(lattice: at.Lattice) -> tuple[Array, Array]:
    """From each element's entrance, the distance in m back to the last magnet and on to the next."""
    s = _entrances(lattice)
    magnets = np.flatnonzero([_bends_or_focuses(element) for element in lattice])
    if not magnets.size:
        return s[:-1], s[-1] - s[:-1]
    exits = np.append(s[magnets[-1] + 1] - s[-1], s[magnets + 1])
    entrances = np.append(s[magnets], s[magnets[0]] + s[-1])
    passed = np.searchsorted(magnets, np.arange(len(lattice)))
    return s[:-1] - exits[passed], entrances[passed] - s[:-1]


def is_straight(free: Array) -> Mask:
    """Which of these lengths of free space are long enough."""
    return np.asarray(free >= min(STRAIGHT, _STRAIGHT_SHARE * free.max()))


def find_straights(lattice: at.Lattice, names: Sequence[str] | None = None) -> Array:
    """(straights, 2): s at the beginning and the end of each that holds one of the `names`, or else of every one."""
    before, after = free_space(lattice)
    free, s = before + after, _entrances(lattice)
    if names is None:
        chosen = np.flatnonzero(is_straight(free) & (free > _SHORTEST))
    else:
        chosen = np.array(find_named(lattice, names, "tunes.straights"), int)
        for index in chosen.tolist():
            if _bends_or_focuses(lattice[index]) or free[index] < _SHORTEST:
                raise InputError(f"tunes.straights: {lattice[index].FamName!r} is not in free space. Name a marker.")
    beginnings = (s[chosen] - before[chosen]) % s[-1]
    firsts = np.unique(beginnings.round(6), return_index=True)[1]
    return np.column_stack([beginnings[firsts], beginnings[firsts] + free[chosen][firsts]])


def find_phases(lattice: at.Lattice, settings: Settings) -> tuple[Phase, ...]:
    names = [phase.name.casefold() for phase in settings.phase]
    for phase in settings.phase:
        if names.count(phase.name.casefold()) > 1:
            raise InputError(f"two [[phase]] tables are called {phase.name!r}. Rename one.")
        if settings.tunes is None and (phase.x is not None or phase.y is not None):
            raise InputError(f"phase {phase.name!r}: x and y are set with the quadrupoles of [tunes]. Add that table.")
    return tuple(find_phase(lattice, phase) for phase in settings.phase)


def find_phase(lattice: at.Lattice, settings: PhaseSettings) -> Phase:
    key, s = f"phase {settings.name!r}", _entrances(lattice)
    firsts, seconds = (whole_magnets(lattice, find_named(lattice, name, key)) for name in settings.between)
    for name, nth, found in zip(settings.between, settings.nth, (firsts, seconds), strict=True):
        if nth > (count := len(found) * lattice.periodicity):
            raise InputError(f"{key}: nth = {nth}, but the ring has {count} of {name!r}. Correct it.")
    first = firsts[(settings.nth[0] - 1) % len(firsts)]
    passed = sum(slices[0] <= first[0] for slices in seconds)
    periods, number = divmod(passed + settings.nth[1] - 1, len(seconds))
    ends = np.array([[s[slices[0]], s[slices[-1] + 1]] for slices in (first, seconds[number])])
    ends[1] += periods * s[-1]
    return Phase(settings, ends)


def _entrances(lattice: at.Lattice) -> Array:
    """s of each element, and then that of the end."""
    return np.cumsum([0.0, *(element.Length for element in lattice)])


def _bends_or_focuses(element: at.Element) -> bool:
    return bool(np.any(getattr(element, "BendingAngle", 0.0)) or multipole(element, 1))
