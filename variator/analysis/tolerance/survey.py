"""Where the elements of a ring lie, and finding them by name."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase

import at
import numpy as np

from lattices.errors import InputError
from variator.evaluation.results import Array

TOUCHING = 1e-6
"""In m. Files round their positions, which leaves slivers of drift."""


class Survey:
    """The entrance of every element in the horizontal plane, over two turns so that a magnet may straddle the start.

    Vectors are (x, y, z) in the frame of the first element. As in pyAT, a positive bend turns towards −x.
    """

    def __init__(self, elements: Sequence[at.Element]) -> None:
        self.count = len(elements)
        self.lengths, self.angles = np.tile([(e.Length, bend_angle(e)) for e in elements], (2, 1)).T
        self.s = np.append(0.0, np.cumsum(self.lengths))
        self.headings = -np.cumsum(self.angles) + self.angles / 2
        """Of each element's chord."""
        chords = (self.lengths * np.sinc(self.angles / (2 * np.pi)))[:, None] * axes(self.headings)[:, 2]
        self.points = np.vstack([np.zeros(3), np.cumsum(chords, axis=0)])

    def gap(self, before: int, after: int) -> float:
        """The path in m between two elements, rounded so that equal cells give equal answers."""
        return round(float(self.s[after] - self.s[before + 1]), 7)

    def frame(self, first: int, last: int) -> tuple[Array, Array]:
        """The middle of the chord from the start of `first` to the end of `last`, and the rows x, y, z along it."""
        begin, end = self.points[first], self.points[last + 1]
        chord = end - begin
        heading = np.arctan2(chord[0], chord[2]) if np.abs(chord).max() > TOUCHING else self.headings[first]
        return (begin + end) / 2, axes(heading)

    def distinct(self, positions: Iterable[int]) -> list[int]:
        """The first of each run of elements that touch."""
        found = sorted(positions)
        return [i for k, i in enumerate(found) if not k or self.gap(found[k - 1], i) > TOUCHING]


def axes(heading: Array | float) -> Array:
    """(..., 3, 3): the local x, y and z as rows."""
    cos, sin = np.cos(heading), np.sin(heading)
    zero = np.zeros_like(cos)
    return np.moveaxis(np.array([[cos, zero, -sin], [zero, zero + 1, zero], [sin, zero, cos]]), (0, 1), (-2, -1))


def bend_angle(element: at.Element) -> float:
    """In the horizontal plane. A thin multipole may hold a vertical angle too."""
    return float(np.append(getattr(element, "BendingAngle", ()), 0.0)[0])


def find_named(elements: Sequence[at.Element], match: str | Sequence[str], key: str) -> list[int]:
    """The positions of the elements whose name is, or fits, one of `match`, which the problem's `key` gave."""
    names = [element.FamName.casefold() for element in elements]
    known, wanted = set(names), set()
    for pattern in [match] if isinstance(match, str) else match:
        folded = pattern.casefold()
        hits = {folded} & known or {name for name in known if fnmatchcase(name, folded)}
        if not hits:
            near = get_close_matches(folded, known, n=3)
            cure = f"Did you mean {' or '.join(map(repr, near))}?" if near else "Use a name from the lattice file."
            raise InputError(f"errors.{key}: no element is called {pattern!r}. {cure}")
        wanted |= hits
    return [i for i, name in enumerate(names) if name in wanted]
