"""Families: magnets that share one strength."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from fnmatch import fnmatchcase

import at
import numpy as np

from ringmoga_lattices.errors import InputError

ORDERS = {"quadrupole": 1, "sextupole": 2, "octupole": 3, "decapole": 4}
"""The index of each multipole in `PolynomB`."""
ORDER_NAMES = {order: name for name, order in ORDERS.items()}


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


def magnets_by_name(lattice: at.Lattice) -> dict[str, list[int]]:
    """The positions of the magnets of each name, which is in lower case."""
    magnets: dict[str, list[int]] = {}
    for index, element in enumerate(lattice):
        if hasattr(element, "PolynomB"):
            magnets.setdefault(element.FamName.casefold(), []).append(index)
    return magnets


def find_magnets(lattice: at.Lattice, match: str | Sequence[str]) -> tuple[int, ...]:
    """The positions of the magnets whose name is, or fits, one of `match`, in any letter case."""
    magnets = magnets_by_name(lattice)  # once, since a family may list thousands of names
    found: set[int] = set()
    for pattern in [match] if isinstance(match, str) else match:
        key = pattern.casefold()
        hits = magnets.get(key) or [i for name, indices in magnets.items() if fnmatchcase(name, key) for i in indices]
        if not hits:
            near = get_close_matches(key, magnets.keys(), n=3)
            cure = f"Did you mean {' or '.join(map(repr, near))}?" if near else "`ringmoga check` lists the families."
            raise InputError(f"no magnet is called {pattern!r}. {cure}")
        found.update(hits)
    return tuple(sorted(found))


def find_family(lattice: at.Lattice, name: str, order: int, match: str | Sequence[str] | None = None) -> Family:
    """The family of the magnets called `name`, or of those that `match`."""
    return family_at(lattice, name, order, find_magnets(lattice, name if match is None else match))


def family_at(lattice: at.Lattice, name: str, order: int, indices: Sequence[int]) -> Family:
    """The family of the elements at these positions. Unequal magnets keep their ratios."""
    for index in indices:
        if index >= len(lattice):
            raise InputError(f"the lattice has no element {index}: its {len(lattice)} elements count from 0.")
        if not hasattr(lattice[index], "PolynomB"):
            raise InputError(
                f"element {index} ({lattice[index].FamName}) is no magnet. pyAT counts from 0, and MATLAB from 1."
            )
    indices = sorted(set(indices))
    values = [multipole(lattice[i], order) for i in indices]
    strength = max(values, key=abs)
    weights = tuple(value / strength if strength else 1.0 for value in values)
    return Family(name, order, tuple(indices), weights, strength)


def with_one_strength(lattice: at.Lattice, family: Family) -> Family:
    """The same magnets, all at one strength, which keeps the sum of their integrated strengths."""
    lengths = [lattice[index].Length for index in family.indices]
    if any(lengths) and not all(lengths):
        raise InputError("thin and thick magnets cannot have one strength. Make two families of them, or remove equal.")
    if len(set(family.weights)) < 2:
        return family
    mean = np.average(family.weights, weights=np.abs(lengths) if all(lengths) else None)
    return replace(family, weights=(1.0,) * len(lengths), strength=family.strength * float(mean))


def is_as_given(lattice: at.Lattice, family: Family) -> bool:
    """Whether the family's own strength gives its magnets what they have in the lattice."""
    given = [multipole(lattice[index], family.order) for index in family.indices]
    return bool(np.allclose(np.multiply(family.weights, family.strength), given, rtol=1e-9, atol=0))


def whole_magnets(lattice: at.Lattice, indices: Sequence[int]) -> list[list[int]]:
    """The positions of each one's slices. Elements of one name with no drift between them are slices of one magnet."""
    magnets: list[list[int]] = []
    for index in indices:
        if magnets and _is_next_slice(lattice, magnets[-1][-1], index):
            magnets[-1].append(index)
        else:
            magnets.append([index])
    return magnets


def nth_in_each_cell(
    lattice: at.Lattice, indices: Sequence[int], nth: Sequence[int], cells: int | None = None
) -> tuple[int, ...]:
    """Of the magnets at `indices`, the positions of the `nth` (from 1) in each of the whole ring's `cells`."""
    magnets = whole_magnets(lattice, indices)
    cells = cells or count_cells(lattice)
    per_cell, left_over = divmod(len(magnets) * lattice.periodicity, cells)
    if left_over or len(magnets) % per_cell:
        raise InputError(
            f"its {len(magnets) * lattice.periodicity} matching magnets cannot be shared among {cells} cells. "
            "Set lattice.cells."
        )
    if max(nth) > per_cell:
        raise InputError(
            f"nth = {max(nth)}, but each of the {cells} cells has {per_cell} matching magnets. "
            "Correct it, or set lattice.cells."
        )
    return tuple(index for number, slices in enumerate(magnets) if number % per_cell + 1 in nth for index in slices)


def count_cells(lattice: at.Lattice) -> int:
    """How often the sequence of the magnets' names repeats in the whole ring."""
    names = [element.FamName.casefold() for element in lattice if hasattr(element, "PolynomB")]
    lengths = (length for length in range(1, len(names) + 1) if len(names) % length == 0)
    shortest = next(length for length in lengths if names[length:] == names[:-length])
    return int(lattice.periodicity) * len(names) // shortest


def _is_next_slice(lattice: at.Lattice, before: int, after: int) -> bool:
    between = (lattice[i] for i in range(before + 1, after))
    apart = any(element.Length and not hasattr(element, "PolynomB") for element in between)
    return lattice[before].FamName == lattice[after].FamName and not apart
