"""The RF system, from the `[beam]` table and the lattice's cavities. `tracking.six.rf` has the symbols."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import pi, sin, sqrt, tau

import at
from scipy.constants import c as LIGHT
from scipy.optimize import brentq

from ringmoga_lattices.elements import cavities
from ringmoga_lattices.elements.cavities import System
from ringmoga_lattices.errors import InputError
from variator.beam import harmonics
from variator.beam.radiation import energy_loss
from variator.beam.ring_constants import RingConstants, ring_constants
from variator.problem.beam import BeamSettings, HarmonicCavity
from variator.tracking.six.rf import Rf, Wave, Well, balanced_well

_DEFAULT_FREQUENCY = 500e6
"""In Hz, as in the paper."""
_LEAST_COMPACTION = 1e-9
"""A momentum compaction below this is rounding: the ring is isochronous."""
_ANY_BUNCH = BeamSettings(current=1e-3, emittance_y=1e-11)
"""A table that leaves the RF to the lattice."""

Tuning = Callable[[float], tuple[Wave, ...] | None]
"""The harmonic cavities for a main voltage; None if that is too low for them."""


def rf_system(lattice: at.Lattice, constants: RingConstants, settings: BeamSettings) -> tuple[Rf, tuple[str, ...]]:
    """What `settings` leave open comes from the lattice's cavities. Raises `InputError` if there is no bucket."""
    systems = systems_of(lattice, settings)
    frequency = systems[0].frequency if systems else _DEFAULT_FREQUENCY
    own_harmonic = max(round(frequency * lattice.circumference / LIGHT), 1)
    harmonic, notices = settings.harmonic_number or own_harmonic, []
    if not (settings.harmonic_number or systems):
        notices.append(f"The harmonic number is taken as {harmonic}, for RF at 500 MHz. Set beam.harmonic_number.")
    voltage = settings.rf_voltage or (abs(systems[0].phasor) * lattice.periodicity if systems else 0.0)
    if not (settings.rf_acceptance or voltage):
        raise InputError("beam: the lattice has no cavity with a voltage. Set beam.rf_acceptance or beam.rf_voltage.")
    loss, compaction = energy_loss(lattice.energy, constants.i2), constants.momentum_compaction
    if abs(compaction) < _LEAST_COMPACTION:
        raise InputError(
            "beam: the lattice has no momentum compaction, so RF makes no bucket. Remove the [beam] table."
        )

    cavity = settings.harmonic_table
    own = harmonics.own_waves(systems, lattice, own_harmonic, compaction) if settings.harmonic_cavity is None else ()
    tuning: Tuning = partial(harmonics.as_given, cavity, loss) if cavity else partial(harmonics.at_bottom, own, loss)
    inertia = pi * harmonic * abs(compaction) * lattice.energy

    def well(voltage: float) -> Well | None:
        others = tuning(voltage) if voltage > 0 else None
        if others is None or voltage <= abs(loss - sum(wave.voltage * sin(wave.phase) for wave in others)):
            return None
        return balanced_well(voltage, others, loss)

    def height(voltage: float) -> float:
        found = well(voltage)
        return sqrt(found.depth / inertia) if found else 0.0

    if settings.rf_acceptance:
        voltage = _voltage_for(settings.rf_acceptance, height, loss + inertia * settings.rf_acceptance**2)
    found = well(voltage)
    if found is None or not found.depth:
        raise InputError(_too_little(voltage, loss, cavity, own))
    focusing = found.focusing if found.focusing > harmonics.FLAT * voltage else 0.0
    tune = sqrt(harmonic * abs(compaction) * focusing / (tau * lattice.energy))
    acceptance = settings.rf_acceptance or height(voltage)
    rf = Rf(harmonic, float(voltage), acceptance, tune, loss, compaction, harmonic_cavities=found.waves[1:])
    return rf, (*notices, *harmonics.surprises(rf, cavity, own))


def own_rf(lattice: at.Lattice) -> tuple[Rf | None, tuple[str, ...]]:
    """The RF system of the lattice's own cavities, if they make a bucket, and notices."""
    fixed = "so particles keep their momentum and do not radiate. A [beam] table with rf_acceptance adds the RF."
    if not any(system.phasor for system in cavities.systems(lattice)):
        return None, (f"The lattice has no cavity with a voltage, {fixed}",)
    constants = ring_constants(lattice)
    try:
        return rf_system(lattice, constants, _ANY_BUNCH)
    except InputError:
        return None, (f"The lattice's cavities make no bucket, {fixed}",)


def systems_of(lattice: at.Lattice, settings: BeamSettings) -> list[System]:
    """The main one first: the strongest, or, if `settings` speak of the RF, the one they name or else the lowest."""
    systems = cavities.systems(lattice)
    if not (settings.sets_voltage or settings.harmonic_number or settings.harmonic_cavity is not None):
        return systems
    named = (settings.harmonic_number or 0) * LIGHT / lattice.circumference

    def rank(system: System) -> tuple[bool, bool, float]:
        return not system.is_at(named), not (system.phasor or settings.sets_voltage), system.frequency

    return sorted(systems, key=rank)


def with_compaction(rf: Rf, compaction: float) -> Rf:
    """The same cavities in a ring of another momentum compaction, which must have the same sign."""
    root = sqrt(compaction / rf.momentum_compaction)
    changes = {"rf_acceptance": rf.rf_acceptance / root, "synchrotron_tune": rf.synchrotron_tune * root}
    return replace(rf, momentum_compaction=compaction, **changes)  # type: ignore[arg-type]


def _voltage_for(acceptance: float, height: Callable[[float], float], enough: float) -> float:
    """The main voltage whose bucket has this half-height. The search begins at a voltage that is about `enough`."""
    while height(enough) < acceptance:
        enough *= 2
    voltage = float(brentq(lambda voltage: height(voltage) - acceptance, 0.0, enough, rtol=1e-12))
    if abs(height(voltage) / acceptance - 1) > 1e-3:
        raise InputError(
            f"beam.rf_acceptance: no main voltage gives a bucket of {acceptance:g} beside these harmonic cavities. "
            "Set beam.rf_voltage in its place, or lower their voltage with beam.harmonic_cavity."
        )
    return voltage


def _too_little(voltage: float, loss: float, cavity: HarmonicCavity | None, own: tuple[Wave, ...]) -> str:
    need, cure = f"does not make up for the {loss:.4g} eV radiated in a turn", ""
    if cavity and not cavity.voltage:
        least = harmonics.flat_threshold(cavity.harmonic, loss)
        need = f"is too low for a flat potential, which needs more than {least:.4g} V"
    elif cavity or own:
        need = f"makes no bucket beside the harmonic cavity and the {loss:.4g} eV radiated in a turn"
        cure = " Or change that cavity with beam.harmonic_cavity."
    return (
        f"beam: the RF voltage, {voltage:.4g} V, {need}. "
        f"Set a higher beam.rf_voltage (of the whole ring, in V), or beam.rf_acceptance.{cure}"
    )
