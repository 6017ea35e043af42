"""How far Xsuite's chromaticity lies from ours where its bends have linear edges, as they do unless told otherwise."""

import at
import numpy as np

from lattices.elements import bends
from lattices.errors import InputError
from lattices.notices import Notices
from lattices.optics.bend_chromaticity import NOTICEABLE, chromaticity_excess, periods_in_ring
from lattices.optics.linear import chromaticity_of


def add_notice(lattice: at.Lattice, linear_faces: set[bool], notices: Notices) -> None:
    """`linear_faces` holds, for the faces of the bends, whether they are linear."""
    if True not in linear_faces:
        return
    shift = _shift(lattice) if linear_faces == {True} else np.full(2, np.nan)
    if np.abs(shift).max() <= NOTICEABLE:
        return
    figures = "" if np.isnan(shift).any() else " by {:+.3f} / {:+.3f}".format(*shift)
    notices.add(
        f"With linear edges, Xsuite's chromaticity differs from the curved bend's and MAD-X's{figures}. "
        'The codes agree after line.configure_bend_model(edge="full"), and in an export of the whole line'
    )


def _shift(lattice: at.Lattice) -> np.ndarray:
    """For the whole ring. Such a bend is elegant's with first-order edges, but for the gap's change with momentum."""
    standard = lattice.copy()
    for index, element in enumerate(lattice):
        if element.PassMethod == bends.CURVED:
            standard[index] = element.deepcopy()
            bends.set_model(standard[index], "standard", Notices())
    excess = chromaticity_excess(standard)
    if excess is None:
        return np.full(2, np.nan)
    try:
        of_line = chromaticity_of(standard) - chromaticity_of(lattice)
    except InputError:
        return np.full(2, np.nan)
    return periods_in_ring(lattice) * of_line + excess.as_written - excess.all_curved
