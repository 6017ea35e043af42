"""Phase advances between elements, in turns. An element's phase is the mean of those at its two ends."""

import at
import numpy as np
from numpy.typing import NDArray

from ringmoga_lattices.optics.linear import Array, LinearOptics

SAME_PLACE = 1e-7
"""In m: what rounding leaves between two sums of the same lengths."""


def advances(s: Array, along: Array, per_period: Array, ends: Array) -> Array:
    """(pairs, 2), from the phases `along` one period, which are (points, 2) and known at the elements' exits `s`.

    `ends` is (pairs, 2, 2): s at the entrance and the exit of each pair's two elements, in this period or another.
    """
    periods, places = locate(s, ends)
    at_ends = along[places] + periods[..., None] * per_period
    return np.asarray(np.diff(at_ends.mean(axis=2), axis=1)[:, 0])


def advances_in(lattice: at.Lattice, optics: LinearOptics, ends: Array) -> Array:
    """The same for a lattice that is in no tracker."""
    exits = np.maximum.accumulate(np.cumsum([element.Length for element in lattice]))
    return advances(exits, optics.phases[1:], optics.phases[-1], ends)


def locate(s: Array, wanted: Array) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For each of `wanted`: the whole periods before it, and its place in `s`, whose last is the period's length."""
    periods, rest = np.divmod(wanted - SAME_PLACE, s[-1])
    return periods.astype(int), np.minimum(np.searchsorted(s, rest), len(s) - 1)
