"""Families: magnets that share one strength."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from fnmatch import fnmatchcase

import at
import numpy as np

from lattices.errors import InputError

ORDERS = {"quadrupole": 1, "sextupole": 2, "octupole": 3, "decapole": 4}
"""The index of each multipole in `PolynomB`."""


@dataclass(frozen=True)
class Family:
    """At strength K, element `indices[i]` has `PolynomB[order] = weights[i] * K`."""

    name: str
    order: int
    indices: tuple[int, ...]
    weights: tuple[float, ...]
    strength: float
    """The lattice's own."""


def multipole(element: at.Element, order: int) -> float:
    """The `PolynomB` term that pyAT tracks with: it ignores terms above `MaxOrder`."""
    if order > getattr(element, "MaxOrder", -1) or order >= len(element.PolynomB):
        return 0.0
    return float(element.PolynomB[order])


def set_multipole(element: at.Element, order: int, value: float) -> None:
    """Set a `PolynomB` term in place, so that pyAT tracks with it and with no term it ignored before."""
    size, used = max(order, element.MaxOrder) + 1, element.MaxOrder + 1
    normal, skew = np.zeros(size), np.zeros(size)
    normal[:used], skew[:used] = element.PolynomB[:used], element.PolynomA[:used]
    normal[order] = value
    # All at once: pyAT warns of the states in between.
    vars(element).update(PolynomB=normal, PolynomA=skew, MaxOrder=size - 1)


def find_magnets(lattice: at.Lattice, match: str | Sequence[str]) -> tuple[int, ...]:
    """The positions of the magnets whose name is, or fits, one of `match`, in any letter case."""
    magnets = {i: e.FamName.casefold() for i, e in enumerate(lattice) if hasattr(e, "PolynomB")}
    found: set[int] = set()
    for pattern in [match] if isinstance(match, str) else match:
        key = pattern.casefold()
        hits = [i for i, name in magnets.items() if name == key]
        hits = hits or [i for i, name in magnets.items() if fnmatchcase(name, key)]
        if not hits:
            near = get_close_matches(key, set(magnets.values()), n=3)
            cure = f"Did you mean {' or '.join(map(repr, near))}?" if near else "`ringmoga check` lists the families."
            raise InputError(f"no magnet is called {pattern!r}. {cure}")
        found.update(hits)
    return tuple(sorted(found))


def find_family(lattice: at.Lattice, name: str, order: int, match: str | Sequence[str] | None = None) -> Family:
    """The family of the magnets called `name`, or of those that `match`. Unequal magnets keep their ratios."""
    indices = find_magnets(lattice, name if match is None else match)
    values = [multipole(lattice[i], order) for i in indices]
    strength = max(values, key=abs)
    weights = tuple(value / strength if strength else 1.0 for value in values)
    return Family(name, order, indices, weights, strength)
