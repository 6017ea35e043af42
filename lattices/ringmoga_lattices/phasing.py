"""The origin of time for a ring's cavities, and the form in which pyAT holds their phases.

Only relative phases are physical: another origin moves each phase in proportion to its frequency. Many files state no
phase, or the wrong slope, so the origin is moved where the strongest system would not hold a beam at ct = 0.
"""

import cmath
from math import copysign, cos, pi, remainder, tau

import at

from ringmoga_lattices.elements import cavities
from ringmoga_lattices.optics.path_length import path_length

_ROUNDING = 1e-12
"""In rad."""


def settle_phases(lattice: at.Lattice) -> None:
    """Make ct = 0 stable in a 4D lattice from another code, with phases from which pyAT finds the 6D orbit."""
    for cavity in lattice:
        if isinstance(cavity, at.RFCavity) and not cavity.Frequency > 0:
            vars(cavity).pop("PhaseLag", None)  # without a wave it has no phase
    if tuned := cavities.tuned(lattice):
        stable = _stable_phase(lattice, transition=0.0)
        delay = _delay(tuned, stable)
        for cavity in tuned:
            if delay or cavity.Voltage < 0 or getattr(cavity, "PhaseLag", 0.0) != stable:
                _hold(cavity, delay, stable)


def with_stable_phase(lattice: at.Lattice, in_4d: at.Lattice, *, for_pyat: bool) -> at.Lattice:
    """`lattice` itself if ct = 0 is stable, or else a copy with all its cavities delayed. `in_4d` gives the optics."""
    if not (tuned := cavities.tuned(lattice)):
        return lattice
    # pyAT's ct is only a path. In the other codes, a particle with more momentum is also faster.
    stable = _stable_phase(in_4d, transition=0.0 if for_pyat else lattice.gamma**-2)
    if not (delay := _delay(tuned, stable)):
        return lattice
    shifted = lattice.copy()
    shifted[:] = [element.copy() for element in lattice]  # one object may stand at several places
    for cavity in cavities.tuned(shifted):
        _hold(cavity, delay, stable)
    return shifted


def _stable_phase(lattice: at.Lattice, *, transition: float) -> float:
    """That at which a positive voltage holds a beam that does not radiate. It is π below the `transition` in α."""
    path = path_length(lattice)
    return pi if path and path.compaction < transition else 0.0


def _delay(tuned: list[at.RFCavity], stable: float) -> float:
    """In s: none on the stable slope of the strongest system, half its wave on the other, a quarter on its crest."""
    strongest = cavities.systems(tuned)[0]
    frequency, phasor = strongest.frequency, strongest.phasor
    if not any(cavity.Voltage for cavity in tuned):  # they may be given one later
        phasor = cmath.rect(1.0, cavities.phase(strongest.cavities[0]))
    if not phasor:
        return 0.0
    lead = remainder(cmath.phase(phasor) - stable, tau)
    if abs(cos(lead)) < _ROUNDING:
        return -copysign(0.25, lead) / frequency
    return 0.0 if cos(lead) > 0 else 0.5 / frequency


def _hold(cavity: at.RFCavity, delay: float, stable: float) -> None:
    """Delay a cavity, and give it the `stable` phase as `PhaseLag`. pyAT refuses a negative voltage."""
    phase = cavities.phase(cavity) + tau * cavity.Frequency * delay + (pi if cavity.Voltage < 0 else 0.0)
    cavity.Voltage = abs(cavity.Voltage)
    cavities.set_phase(cavity, phase, stable)
