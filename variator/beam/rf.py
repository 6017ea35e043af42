"""The RF system: one wave for the whole ring, from the `[beam]` table or from the lattice's cavities."""

from math import acos, inf, pi, sqrt, tau
from typing import NamedTuple

import at
from scipy.constants import c as LIGHT
from scipy.optimize import brentq

from ringmoga_lattices.errors import InputError
from variator.beam.radiation import energy_loss
from variator.beam.ring_constants import RingConstants, ring_constants
from variator.problem.beam import BeamSettings
from variator.tracking.six.ring import Rf

_DEFAULT_FREQUENCY = 500e6
"""In Hz, as in the paper."""
_SAME_FREQUENCY = 1.01
"""Cavities within this factor of the lowest frequency are main cavities, which a file may have detuned a little."""
_LEAST_COMPACTION = 1e-9
"""A momentum compaction below this is rounding: the ring is isochronous."""


class _Cavities(NamedTuple):
    """The main cavities of the whole ring, in Hz and V. Both are 0 if there are none."""

    frequency: float
    voltage: float
    notices: tuple[str, ...]


def rf_system(lattice: at.Lattice, constants: RingConstants, settings: BeamSettings) -> tuple[Rf, tuple[str, ...]]:
    """What `settings` leave open comes from the lattice's cavities. Raises `InputError` if there is no bucket."""
    frequency, voltage, notices = _main_wave(lattice)
    harmonic = settings.harmonic_number or _harmonic_number(lattice, frequency or _DEFAULT_FREQUENCY)
    if not (settings.harmonic_number or frequency):
        notices += (f"The harmonic number is taken as {harmonic}, for RF at 500 MHz. Set beam.harmonic_number.",)
    voltage = settings.rf_voltage or voltage
    if not (settings.rf_acceptance or voltage):
        raise InputError("beam: the lattice has no cavity with a voltage. Set beam.rf_acceptance or beam.rf_voltage.")
    return _linear_bucket(lattice.energy, constants, harmonic, voltage, settings.rf_acceptance), notices


def own_rf(lattice: at.Lattice) -> tuple[Rf | None, tuple[str, ...]]:
    """The RF system of the lattice's own cavities, if they make a bucket, and notices."""
    frequency, voltage, notices = _main_wave(lattice)
    fixed = "so particles keep their momentum and do not radiate. A [beam] table with rf_acceptance adds the RF."
    if not voltage:
        return None, (f"The lattice has no cavity with a voltage, {fixed}",)
    constants = ring_constants(lattice)
    try:
        return _linear_bucket(lattice.energy, constants, _harmonic_number(lattice, frequency), voltage), notices
    except InputError:
        return None, (f"The lattice's cavities make no bucket, {fixed}",)


def main_cavities(lattice: at.Lattice) -> list[at.RFCavity]:
    """Those of the lowest frequency."""
    cavities = _tuned_cavities(lattice)
    frequency = min((cavity.Frequency for cavity in cavities), default=0.0)
    return [cavity for cavity in cavities if cavity.Frequency < _SAME_FREQUENCY * frequency]


def _tuned_cavities(lattice: at.Lattice) -> list[at.RFCavity]:
    return [element for element in lattice if isinstance(element, at.RFCavity) and element.Frequency > 0]


def _main_wave(lattice: at.Lattice) -> _Cavities:
    cavities, main = _tuned_cavities(lattice), main_cavities(lattice)
    frequency = min((cavity.Frequency for cavity in main), default=0.0)
    notices: tuple[str, ...] = ()
    if any(cavity.Voltage for cavity in cavities if cavity not in main):
        notices = ("Harmonic cavities are left out. Give the length of the stretched bunch as beam.bunch_length.",)
    voltage = abs(sum(cavity.Voltage for cavity in main)) * lattice.periodicity
    return _Cavities(float(frequency), float(voltage), notices)


def _harmonic_number(lattice: at.Lattice, frequency: float) -> int:
    return max(round(float(frequency * lattice.circumference / LIGHT)), 1)


def _linear_bucket(
    energy: float, constants: RingConstants, harmonic: int, voltage: float, acceptance: float | None = None
) -> Rf:
    """The RF system whose bucket has this `acceptance` if that is given, and else this `voltage`.

    After Sands, SLAC-121, section 3.6. With the loss U0, the momentum compaction α and the harmonic number h, the
    bucket's half-height δ and the synchrotron tune Qs are

        δ² = 2 (√(V² − U0²) − U0 arccos(U0 / V)) / (π |α| h E),     Qs² = h |α| √(V² − U0²) / (2π E).
    """
    loss, compaction = energy_loss(energy, constants.i2), constants.momentum_compaction
    if abs(compaction) < _LEAST_COMPACTION:
        raise InputError(
            "beam: the lattice has no momentum compaction, so RF makes no bucket. Remove the [beam] table."
        )
    denominator = pi * abs(compaction) * harmonic * energy

    def height(voltage: float) -> float:
        depth = sqrt(voltage**2 - loss**2) - loss * acos(loss / voltage) if voltage > loss else 0.0
        return sqrt(2 * max(depth, 0.0) / denominator)

    if acceptance:
        surely_enough = 3 * loss + denominator * acceptance**2
        voltage = brentq(lambda voltage: height(voltage) - acceptance, loss, surely_enough)
    if not 0 < height(voltage) < inf:
        raise InputError(
            f"beam: the RF voltage, {voltage:.4g} V, does not make up for the {loss:.4g} eV radiated in a turn. "
            "Set a higher beam.rf_voltage (of the whole ring, in V), or beam.rf_acceptance."
        )
    tune = sqrt(harmonic * abs(compaction) * sqrt(voltage**2 - loss**2) / (tau * energy))
    return Rf(harmonic, float(voltage), acceptance or height(voltage), tune, loss, compaction)
