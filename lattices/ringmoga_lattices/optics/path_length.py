"""The length of the closed orbit against momentum, and the momentum that an RF frequency thus sets."""

from typing import NamedTuple

import at
import numpy as np
from scipy.constants import speed_of_light

from ringmoga_lattices.elements import cavities
from ringmoga_lattices.notices import Notices
from ringmoga_lattices.optics.linear import Array
from ringmoga_lattices.quiet import quiet

_STEP = 1e-8
"""Between the particles whose differences give a matrix."""
_CLOSED = 1e-9
"""In m and rad: a particle that returns within this is on the closed orbit."""
_LEAST_COMPACTION = 1e-7
"""Below this, the momentum compaction is lost in rounding."""
_NOTICEABLE = 1e-4
"""In δ. A smaller offset hardly moves the tunes."""
_FARTHEST = 0.1
"""In δ. No ring holds a beam so far off, so a frequency that asks for it is only a nominal one."""


class PathLength(NamedTuple):
    """The closed orbit is longer than the lattice by the share `excess` + `compaction` × δ."""

    excess: float
    compaction: float


def path_length(lattice: at.Lattice) -> PathLength | None:
    """Of a 4D lattice; None if it has no closed orbit or no momentum compaction.

    If the orbit is on the axis, this takes one pass, where pyAT's `get_mcf` would slow the loading by a fifth.
    """
    with quiet():
        try:
            end, turn = _one_pass(lattice, np.zeros(6))
            if np.abs(end[:4]).max() > _CLOSED:
                end, turn = _one_pass(lattice, lattice.find_orbit4(dp=0.0)[0])
            dispersion = np.linalg.solve(np.eye(4) - turn[:4, :4], turn[:4, 4])
        except (at.AtError, ValueError):
            return None
        length = lattice.circumference / lattice.periodicity
        excess, compaction = np.array([end[5], turn[5, 4] + turn[5, :4] @ dispersion]) / length
    return PathLength(float(excess), float(compaction)) if _LEAST_COMPACTION < abs(compaction) < np.inf else None


def notice_frequency(lattice: at.Lattice, code: str, notices: Notices) -> None:
    """For a `code` whose cavities follow a clock, so that the orbit must hold a whole number of their waves."""
    tuned = cavities.tuned(lattice)
    if not any(cavity.Voltage for cavity in tuned):
        return
    waves = cavities.systems(tuned)[0].frequency * lattice.circumference / (lattice.beta * speed_of_light)
    harmonic = round(waves)
    if harmonic < 1 or abs(waves / harmonic - 1) < _NOTICEABLE * _LEAST_COMPACTION:
        return
    if not (path := path_length(lattice)):
        return
    # δ = −(Δf / f) / α, unless the frequency makes up for an orbit that errors have lengthened.
    stretch = harmonic / waves - 1
    delta = (stretch - path.excess) / path.compaction
    if min(abs(delta), abs(stretch / path.compaction)) < _NOTICEABLE:
        return
    side = "below" if stretch > 0 else "above"
    cause = f"The RF frequency is {abs(stretch):.1e} {side} {harmonic} times the revolution frequency"
    if abs(delta) > _FARTHEST:
        notices.add(f"{cause}, too far for any orbit. It is taken as nominal, and everything is worked out on momentum")
    else:
        offset = f"a momentum offset of {100 * delta:+.3g} %"
        notices.add(f"{cause}, which in {code} sets {offset}. Everything is worked out on momentum")


def _one_pass(lattice: at.Lattice, start: Array) -> tuple[Array, Array]:
    """Where a particle ends, and the derivatives of that by x, px, y, py and δ."""
    particles = np.asfortranarray(start[:, None] + _STEP * np.eye(6, k=1))
    lattice.track(particles, refpts=None, in_place=True)
    return particles[:, 0], (particles[:, 1:] - particles[:, :1]) / _STEP
