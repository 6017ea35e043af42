"""Where particles are launched: at the lattice's start, unless that is plainly no place for an aperture."""

from dataclasses import dataclass

import numpy as np

from variator.problem.places import STRAIGHT, free_space, is_straight
from variator.proposal.overview import Overview

_CRAMPED = 1.0
"""In m. A start in less free space than this lies among the magnets, and gives way to a real straight."""
_TOUCHING = 1e-6
"""In m: what rounding leaves of no distance."""


@dataclass(frozen=True)
class Launch:
    element: str | None
    """The value of `aperture.launch`; None for the lattice's start."""
    best: str
    """The start if that is in a straight; else the middle of a long straight, or as near as a name leads."""
    assumption: str


def find_launch(overview: Overview) -> Launch:
    lattice = overview.ring.lattice
    before, after = free_space(lattice)
    free, clearance = before + after, np.minimum(before, after)
    straight = is_straight(free)

    def described(index: int) -> str:
        return "{!r} (β = {:.3g} / {:.3g} m)".format(lattice[index].FamName, *overview.optics.beta[index])

    start = f"the lattice's first element, {described(0)}"
    measured, ask = "Apertures are measured at", "Set aperture.launch to where you inject."
    if straight[0] and clearance[0] > _TOUCHING:
        return Launch(None, lattice[0].FamName, f"{measured} {start}. {ask}")

    # `aperture.launch` takes the first element of a name.
    firsts = {element.FamName.casefold(): index for index, element in reversed([*enumerate(lattice)])}
    candidates = [index for index in sorted(firsts.values()) if straight[index]]
    best = max(candidates, key=lambda index: round(free[index] + 2 * clearance[index], 6), default=0)
    name, better = lattice[best].FamName, f"{described(best)}, in a straight of {free[best]:.1f} m"
    if best and free[0] < _CRAMPED and free[best] >= STRAIGHT:
        return Launch(name, name, f"{measured} {better}, as {start}, is not in a straight. {ask}")
    advice = "Put a marker where you inject, and name it in aperture.launch."
    if best:
        advice = f"A better aperture.launch is {better}."
    return Launch(None, name, f"{measured} {start}, which is not in a straight. {advice}")
