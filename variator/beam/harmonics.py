"""The waves beside the main one: the lattice's own, or the table's. `tracking.six.rf` has the symbols."""

import cmath
from collections.abc import Iterator, Sequence
from math import atan2, hypot, pi, remainder, sin, sqrt, tau

import at

from ringmoga_lattices.elements.cavities import System
from ringmoga_lattices.errors import InputError
from variator.problem.beam import HarmonicCavity
from variator.tracking.kernels.six.common import MOST_WAVES
from variator.tracking.six.rf import Rf, Wave, Well, balanced_well

FLAT = 1e-9
"""A focusing below this share of the main voltage is rounding: the potential is flat."""
_NOTICEABLE_PHASE = 0.3
"""In rad of a harmonic wave. A flat potential whose numbers were rounded has its bottom nearer than this."""


def own_waves(systems: Sequence[System], lattice: at.Lattice, harmonic: int, compaction: float) -> tuple[Wave, ...]:
    """The lattice's other systems, with θ counted from the nearest stable zero crossing of the main one."""
    powered = [system for system in systems[1:] if system.phasor]
    if len(powered) >= MOST_WAVES:
        raise InputError(
            f"beam: the lattice's cavities have {len(powered) + 1} frequencies, and {MOST_WAVES} are the most. "
            "Switch some off, or set beam.harmonic_cavity."
        )

    def phase(system: System) -> float:
        return pi - cmath.phase(system.phasor) if compaction > 0 else cmath.phase(system.phasor)

    waves = []
    for system in powered:
        # A file's frequencies may be round numbers, but a ring holds whole waves of each.
        n = round(harmonic * system.frequency / systems[0].frequency) / harmonic
        crossing = remainder(pi - phase(systems[0]), tau) if systems[0].phasor else 0.0
        waves.append(Wave(n, abs(system.phasor) * lattice.periodicity, phase(system) + n * crossing))
    return tuple(waves)


def at_bottom(others: tuple[Wave, ...], loss: float, voltage: float) -> tuple[Wave, ...] | None:
    """Waves that are locked to the main one, with θ counted anew from the bottom of their well."""
    if not others:
        return ()
    return _about_deepest(Well((Wave(1, voltage, pi), *others), loss))


def _about_deepest(well: Well) -> tuple[Wave, ...] | None:
    """The further waves, with θ counted from the deepest bottom on the main wave's stable slope."""
    crossing = pi - well.waves[0].phase
    bottoms = well.bottoms(crossing - pi / 2, crossing + pi / 2)
    deepest = max(map(well.about, bottoms), key=lambda well: well.depth, default=None)
    return deepest.waves[1:] if deepest else None


def as_given(cavity: HarmonicCavity, loss: float, voltage: float) -> tuple[Wave, ...] | None:
    """At the table's voltage and phase, or else for the flat potential, in which U'' and U''' vanish at θ = 0.

    With the main wave's V and ψ, that takes (Hofmann and Myers, CERN ISR-TH-RF/80-26)

        V sin ψ = U0 n² / (n² − 1),     Vn sin ψn = −U0 / (n² − 1),     n Vn cos ψn = −V cos ψ.
    """
    n = cavity.harmonic
    if cavity.voltage:
        wave = Wave(n, cavity.voltage, cavity.phase or 0.0)
        if voltage <= abs(loss - wave.voltage * sin(wave.phase)):
            return None
        well = balanced_well(voltage, (wave,), loss)
        return _about_deepest(well) if well.focusing < -FLAT * voltage else (wave,)  # θ = 0 may be a hilltop
    main_sine = flat_threshold(n, loss)
    if voltage <= main_sine:
        return None
    sine, cosine = loss - main_sine, sqrt(voltage**2 - main_sine**2) / n
    return (Wave(n, hypot(sine, cosine), atan2(sine, cosine)),)


def flat_threshold(n: int, loss: float) -> float:
    return loss * n**2 / (n**2 - 1)


def surprises(rf: Rf, cavity: HarmonicCavity | None, own: tuple[Wave, ...]) -> Iterator[str]:
    """Harmonic cavities that may not do what they are meant to."""
    if cavity and cavity.voltage:
        phase = rf.harmonic_cavities[0].phase
        if abs(remainder(phase - (cavity.phase or 0.0), tau)) > _NOTICEABLE_PHASE:
            yield (
                "beam.harmonic_cavity over-stretches the bunch: the well has a hump at the phase that is given, and "
                f"its bottom at {phase:.2f} rad. Lower its voltage, or give only the harmonic, for a flat potential."
            )
    elif own and Well(rf.harmonic_cavities, 0.0).focusing > 0:
        yield (
            "At their phases, the lattice's further cavities shorten the bunch. If they are meant to lengthen it, "
            "set beam.harmonic_cavity."
        )
