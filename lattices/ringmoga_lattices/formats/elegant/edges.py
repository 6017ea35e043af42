"""The notice of how far the chromaticity that elegant tracks lies from ours, because of its bends."""

import at
import numpy as np

from ringmoga_lattices.elements.bends import STANDARD
from ringmoga_lattices.notices import Notices
from ringmoga_lattices.optics.bend_chromaticity import NOTICEABLE, Departures, Excess, chromaticity_excess

_CAUSE = "With first-order edges, elegant's chromaticity differs from the standard bend's"
_TRACKED = "This holds for its tracking, from which twiss_output may differ"
_CURE = 'With bends = "curved" under [lattice], exports have EDGE_ORDER=2'


def has_standard_bends(lattice: at.Lattice) -> bool:
    return any(element.PassMethod == STANDARD and element.BendingAngle for element in lattice)


def may_differ(lattice: at.Lattice) -> bool:
    """Curved bends without a gap are elegant's own."""
    return has_standard_bends(lattice) or any(getattr(element, "FullGap", 0.0) for element in lattice)


def excess_of_csbends(lattice: at.Lattice) -> Excess | None:
    """If all bends are what an export makes them: a CSBEND with Brown's edges."""
    return chromaticity_excess(lattice, dict.fromkeys(range(len(lattice)), Departures(rising_gap=True)))


def add_notice(lattice: at.Lattice, excess: Excess | None, notices: Notices, *, has_omissions: bool = False) -> None:
    """Tell the user about the bends of a ring or of one period, if there is anything to tell."""
    has_standard = has_standard_bends(lattice)
    curved_cause = "Without edge effects, or with EXPAND_HAMILTONIAN" if has_omissions else "At the gaps of the bends"
    curved_cause += ", elegant's chromaticity differs from the curved bend's"
    if excess is None:
        if has_standard:
            notices.add(f"{_CAUSE}. {_CURE}")
        elif has_omissions:
            notices.add(curved_cause)
        return
    as_written, all_curved = (f"{x:+.3f} / {y:+.3f}" for x, y in excess)
    if has_standard and np.abs(excess).max() > NOTICEABLE:
        notices.add(
            f"{_CAUSE} by {as_written}: subtract that from the target. {_CURE}, and the difference is {all_curved}"
        )
    elif np.abs(excess.all_curved).max() > NOTICEABLE:
        notices.add(f"{curved_cause} by {all_curved}: subtract that from the target. {_TRACKED}")
