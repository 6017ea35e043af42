"""A second opinion: the tunes and chromaticity that the code of a ring's file finds for it, if that code is installed.

A language takes part with a `twiss.py` in its folder, which has `is_installed()`, and `twiss(ring)` for the tunes and
the chromaticity of the line as written. That raises `InputError` if the code gives none.
"""

from dataclasses import dataclass
from importlib import import_module

import numpy as np

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.optics.bend_chromaticity import NOTICEABLE
from ringmoga_lattices.optics.linear import Array, LinearOptics
from ringmoga_lattices.ring import Ring

TUNE_TOLERANCE = 1e-3
"""Well above what the integration steps leave."""

_CODES = {
    "bmad": ("Bmad", "bmad"),
    "madx": ("MAD-X", "mad"),
    "elegant": ("elegant", "elegant"),
    "xsuite": ("xtrack", "xsuite"),
}
"""For a `Ring.format`, the code's name and the language's folder."""


@dataclass(frozen=True)
class Opinion:
    """Of the whole ring."""

    code: str
    tunes: Array
    chromaticity: Array


def second_opinion(ring: Ring, ours: LinearOptics) -> tuple[Opinion | None, list[str]]:
    """The figures of the file's own code, if it can be asked; and notices of what differs."""
    if ring.format not in _CODES or not ring.files:
        return None, []
    code, folder = _CODES[ring.format]
    asker = import_module(f"{__package__}.{folder}.twiss")
    if not asker.is_installed():
        return None, []
    try:
        tunes, chromaticity = asker.twiss(ring)
    except InputError as error:
        return None, [f"{code} gives no optics to compare with: {error}"]
    periods = ring.lattice.periodicity
    theirs = Opinion(code, periods * np.array(tunes), periods * np.array(chromaticity))
    return theirs, _differences(ours, theirs)


def _differences(ours: LinearOptics, theirs: Opinion) -> list[str]:
    """A notice for each figure in which the two disagree."""
    notices = []
    gap = theirs.tunes - ours.tunes
    if np.abs(gap - np.round(gap)).max() > TUNE_TOLERANCE:
        notices.append(
            "{} finds the tunes {:.5f} / {:.5f}, so it sees another ring. "
            "Look for the cause among the other notices before you trust a result.".format(theirs.code, *theirs.tunes)
        )
    elif np.round(gap).any():
        notices.append(
            f"{theirs.code} finds the same fractional tunes, but counts other whole turns. It miscounts where one "
            "element advances the phase by more than half a turn, or backwards."
        )
    miss = theirs.chromaticity - ours.chromaticity
    if np.abs(miss).max() > NOTICEABLE:
        notices.append(
            "{} finds the chromaticity {:.3f} / {:.3f}. Unless the cause is mended, by you or by an export, a solution "
            "misses its target there by the difference, {:+.3f} / {:+.3f}.".format(
                theirs.code, *theirs.chromaticity, *miss
            )
        )
    return notices
