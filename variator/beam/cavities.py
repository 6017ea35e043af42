"""The RF system of a problem as the cavities of a lattice, for other codes to track."""

import cmath
from math import cos, gcd, pi, tau

import at
import numpy as np

from ringmoga_lattices.elements.cavities import System, phase, set_phase
from ringmoga_lattices.notices import listed
from variator.beam.rf import systems_of
from variator.problem.beam import BeamSettings
from variator.tracking.kernels.coordinates import PATH
from variator.tracking.six.rf import Rf


def with_rf(
    lattice: at.Lattice, rf: Rf, settings: BeamSettings, *, for_pyat: bool
) -> tuple[at.Lattice, tuple[str, ...]]:
    """A 4D copy of `lattice` whose cavities make the RF of these `settings`, and notices.

    A wave for which it has no cavity gets one at its end. `for_pyat`, the copy is made fit for pyAT's cavities, which
    follow a clock and not the reference particle.
    """
    lattice = lattice.deepcopy()
    revolution = lattice.revolution_frequency
    if for_pyat:
        revolution /= 1 + _lengthening(lattice)  # or the beam would run off momentum
    elements, unused = list(lattice), systems_of(lattice, settings)
    untuned = [element for element in lattice if isinstance(element, at.RFCavity)]
    main = unused.pop(0) if unused else System(untuned)
    own_frequency = main.frequency if main.cavities else 0.0
    # The file's origin of time is kept, but the table's phases are those at the synchronous particle.
    main_phase, phase_lag = _main_phase(main, rf, for_pyat=for_pyat)
    delay = 0.0 if settings.harmonic_table else main_phase - tau * rf.synchronous_phase
    harmonics = [round(wave.harmonic * rf.harmonic_number) for wave in rf.well.waves]
    for wave, harmonic in zip(rf.well.waves, harmonics, strict=True):
        matching = [system for system in unused if system.is_at(wave.harmonic * own_frequency)]
        unused = [system for system in unused if system not in matching]
        cavities = main.cavities if wave.harmonic == 1 else [c for system in matching for c in system.cavities]
        if not cavities:
            name = _free_name(elements, "rf" if wave.harmonic == 1 else f"rf{wave.harmonic:g}")
            cavities = [at.RFCavity(name, 0.0, 0.0, 0.0, 0, lattice.energy, PassMethod="IdentityPass")]
            elements += cavities
        for cavity in cavities:
            cavity.Frequency, cavity.HarmNumber = harmonic * revolution, harmonic
        phasor = cmath.rect(wave.voltage / lattice.periodicity, rf.pyat_phase(wave) + wave.harmonic * delay)
        _set_phasor(System(cavities), phasor, phase_lag)

    notices: tuple[str, ...] = ()
    if others := [cavity for system in unused if system.phasor for cavity in system.cavities]:
        names = listed(cavity.FamName for cavity in others)
        notices = (f"beam.harmonic_cavity replaces these cavities, which are written without voltage: {names}.",)
        for cavity in others:
            cavity.Voltage = 0.0

    if for_pyat and not rf.synchrotron_tune:
        notices += ("In a flat potential pyAT finds no 6D orbit. With radiation on, track from ct = 0.",)

    # pyAT takes one pass through its lattice for a turn, which must then hold a whole number of each wave.
    periods = gcd(*harmonics, lattice.periodicity) if for_pyat else lattice.periodicity
    line = [element.deepcopy() for element in elements * (lattice.periodicity // periods)]
    kept = {key: value for key, value in lattice.attrs.items() if key in ("name", "energy", "particle", "beam_current")}
    made = at.Lattice(
        line, iterator=at.lattice.elem_generator, periodicity=periods, harmonic_number=min(harmonics), **kept
    )
    return made, notices


def _main_phase(main: System, rf: Rf, *, for_pyat: bool) -> tuple[float, float]:
    """In rad: the file's own, brought to the stable slope; and the part of every phase that is held as `PhaseLag`."""
    if for_pyat and rf.momentum_compaction < 0:
        # pyAT's search for the closed orbit begins where the usual slope would hold the beam. This `PhaseLag` puts the
        # zero crossing of the other slope there, from which the search cannot stray.
        return tau * rf.synchronous_phase, tau * rf.synchronous_phase
    own = cmath.phase(main.phasor)
    return own if cos(own) * rf.momentum_compaction > 0 else own + pi, 0.0


def _set_phasor(system: System, phasor: complex, phase_lag: float) -> None:
    """The cavities keep their proportions and their phases against each other, unless these give no voltage."""
    if not system.phasor:
        for cavity in system.cavities:
            cavity.Voltage = 1.0
            set_phase(cavity, 0.0, 0.0)
    factor = phasor / system.phasor
    for cavity in system.cavities:
        cavity.Voltage, new_phase = cmath.polar(factor * cmath.rect(cavity.Voltage, phase(cavity)))
        set_phase(cavity, new_phase, phase_lag)


def _lengthening(lattice: at.Lattice) -> float:
    """By what share the closed orbit is longer than the lattice, as it is in a ring with errors."""
    path = lattice.track(lattice.find_orbit4()[0], refpts=at.End)[0][PATH].item()
    return float(np.nan_to_num(path) * lattice.periodicity / lattice.circumference)


def _free_name(elements: list[at.Element], name: str) -> str:
    taken = {element.FamName.casefold() for element in elements}
    while name in taken:
        name += "_"
    return name
