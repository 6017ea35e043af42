"""The beam and the RF system, with everything that the settings leave open taken from the lattice."""

from dataclasses import asdict, dataclass
from math import acos, inf, pi, sqrt, tau
from types import SimpleNamespace

import at
from at.constants import Cgamma, Cq
from scipy.constants import c as LIGHT
from scipy.optimize import brentq

from lattices.elements.rolls import roll
from lattices.errors import InputError
from lattices.optics.linear import linear_optics
from lattices.optics.period import one_period
from lattices.optics.radiation import radiation_integrals
from lattices.quiet import quiet
from variator.problem.beam import BeamSettings
from variator.tracking.kernels.coordinates import PATH
from variator.tracking.six.exact import ExactTracker
from variator.tracking.six.linear import DISPERSION, linear_motion
from variator.tracking.six.ring import Rf
from variator.tracking.tracker import Tracker

DEFAULT_FREQUENCY = 500e6
"""In Hz, as in the paper."""
_DESIGN_ROLL = 0.01
"""In rad. A bend that is rolled farther is so by design."""


@dataclass(frozen=True)
class Beam(Rf):
    """In SI units and eV, for the whole ring. Sizes are rms."""

    current: float
    """Of one bunch."""
    emittance_x: float
    emittance_y: float
    bunch_length: float
    energy_spread: float
    notices: tuple[str, ...] = ()


def beam_parameters(lattice: at.Lattice, settings: BeamSettings) -> Beam:
    """The beam in a 4D `lattice`. Raises `InputError` if the two together give no RF bucket or no equilibrium.

    Give the lattice as it was read: `one_period` overlooks cavities, so it drops a lone one or repeats it.
    """
    compaction, i2, i3, i4, i5 = _integrals(lattice)
    frequency, voltage, notices = _cavities(lattice)
    harmonic = settings.harmonic_number or round((frequency or DEFAULT_FREQUENCY) * lattice.circumference / LIGHT)
    if not (settings.harmonic_number or frequency):
        notices += (f"The harmonic number is taken as {harmonic}, for RF at 500 MHz. Set beam.harmonic_number.",)
    if not (settings.rf_acceptance or settings.rf_voltage or voltage):
        raise InputError("beam: the lattice has no cavity with a voltage. Set beam.rf_acceptance or beam.rf_voltage.")
    rf = _bucket(
        lattice.energy, compaction, i2, max(harmonic, 1), settings.rf_voltage or voltage, settings.rf_acceptance
    )

    def natural(key: str, excitation: float, damping: float) -> float:
        if not (excitation > 0 and damping > 0):
            raise InputError(f"beam.{key}: the lattice's radiation integrals give no equilibrium. Set this key.")
        return float(Cq * lattice.gamma**2 * excitation / damping)

    emittance = settings.emittance_x or natural("emittance_x", i5, i2 - i4)
    spread = settings.energy_spread or sqrt(natural("energy_spread", i3, 2 * i2 + i4))
    length = settings.bunch_length or abs(compaction) * lattice.circumference * spread / (tau * rf.synchrotron_tune)
    return Beam(
        **asdict(rf),
        current=settings.current,
        emittance_x=emittance,
        emittance_y=settings.emittance_y,
        bunch_length=float(length),
        energy_spread=spread,
        notices=notices,
    )


def own_rf(lattice: at.Lattice) -> tuple[Rf | None, tuple[str, ...]]:
    """The RF system of the lattice's own cavities, if they make a bucket, and notices."""
    frequency, voltage, notices = _cavities(lattice)
    fixed = "so particles keep their momentum and do not radiate. A [beam] table with rf_acceptance adds the RF."
    if not voltage:
        return None, (f"The lattice has no cavity with a voltage, {fixed}",)
    compaction, i2, *_ = _integrals(lattice)
    harmonic = max(round(frequency * lattice.circumference / LIGHT), 1)
    try:
        return _bucket(lattice.energy, compaction, i2, harmonic, voltage, None), notices
    except InputError:
        return None, (f"The lattice's cavities make no bucket, {fixed}",)


def momentum_compaction(lattice: at.Lattice) -> float:
    """To first order, of a 4D `lattice`."""
    return _integrals(lattice)[0]


def _integrals(lattice: at.Lattice) -> tuple[float, ...]:
    """The momentum compaction, and I2 to I5 of the whole ring."""
    period, _ = one_period(lattice)
    exact = ExactTracker(period)
    motion = linear_motion(Tracker(period), exact)
    compaction = float(motion.rays[-1, PATH, DISPERSION] / motion.s[-1])
    if any(abs(roll(bend)) > _DESIGN_ROLL for bend in period.select(at.Dipole)):
        # pyAT takes every bend as horizontal.
        return compaction, *(radiation_integrals(period, linear_optics(period))[1:] * period.periodicity).tolist()
    steps = exact.first_step
    rays = motion.rays[steps]
    position, slope = rays[:, 0, :2], rays[:, 1, :2]
    twiss = [
        SimpleNamespace(beta=[x @ x], alpha=[-x @ px], dispersion=ray[:4, DISPERSION], closed_orbit=orbit)
        for x, px, ray, orbit in zip(position, slope, rays, motion.orbit[steps], strict=True)
    ]
    with quiet():
        integrals = period.get_radiation_integrals(twiss=twiss)[1:]
    return compaction, *(float(i * period.periodicity) for i in integrals)


def _cavities(lattice: at.Lattice) -> tuple[float, float, tuple[str, ...]]:
    """The frequency and the whole voltage of the main cavities, 0 if there are none, and notices."""
    cavities = [element for element in lattice if isinstance(element, at.RFCavity) and element.Frequency > 0]
    frequency = min((cavity.Frequency for cavity in cavities), default=0.0)
    main = [cavity for cavity in cavities if cavity.Frequency < 1.01 * frequency]
    notices: tuple[str, ...] = ()
    if any(cavity.Voltage for cavity in cavities if cavity not in main):
        notices = ("Harmonic cavities are left out. Give the length of the stretched bunch as beam.bunch_length.",)
    return float(frequency), float(abs(sum(cavity.Voltage for cavity in main)) * lattice.periodicity), notices


def _bucket(energy: float, compaction: float, i2: float, harmonic: int, voltage: float, acceptance: float | None) -> Rf:
    """The linear bucket of Sands, SLAC-121, section 3.6, for the `acceptance` if given, else for the `voltage`."""
    loss = Cgamma * energy**4 * i2 / tau
    if abs(compaction) < 1e-9:
        raise InputError(
            "beam: the lattice has no momentum compaction, so RF makes no bucket. Remove the [beam] table."
        )

    def height(voltage: float) -> float:
        area = sqrt(voltage**2 - loss**2) - loss * acos(loss / voltage) if voltage > loss else 0.0
        return sqrt(2 * max(area, 0.0) / (pi * abs(compaction) * harmonic * energy))

    if acceptance:
        enough = 3 * loss + pi * abs(compaction) * harmonic * energy * acceptance**2
        voltage = brentq(lambda voltage: height(voltage) - acceptance, loss, enough)
    if not 0 < height(voltage) < inf:
        raise InputError(
            f"beam: the RF voltage, {voltage:.4g} V, does not make up for the {loss:.4g} eV radiated in a turn. "
            "Set a higher beam.rf_voltage (of the whole ring, in V), or beam.rf_acceptance."
        )
    tune = sqrt(harmonic * abs(compaction) * sqrt(voltage**2 - loss**2) / (tau * energy))
    return Rf(harmonic, float(voltage), acceptance or height(voltage), tune, float(loss), compaction)
