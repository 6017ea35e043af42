"""The stored bunch: the equilibrium of radiation, RF, impedance and intrabeam scattering."""

from dataclasses import KW_ONLY, asdict, dataclass, fields, replace
from functools import cached_property
from math import inf, nan
from typing import Any, NamedTuple, Self

import at
import numpy as np
from scipy.constants import c as LIGHT
from scipy.constants import e as CHARGE

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.optics.period import one_period
from variator.beam import ibs
from variator.beam.gas import Gas
from variator.beam.profile import CollapseError, Lengthwise
from variator.beam.radiation import equilibrium_emittance, equilibrium_spread
from variator.beam.rf import rf_system, with_compaction
from variator.beam.ring_constants import RingConstants, ring_constants
from variator.problem.beam import BeamSettings
from variator.tracking.constants import ELECTRON_ENERGY
from variator.tracking.six.exact import ExactTracker
from variator.tracking.six.linear import LinearMotion, Twiss, linear_motion
from variator.tracking.six.rf import Rf
from variator.tracking.tracker import Tracker

_LEAST_HEIGHT = 6.5
"""Of the bucket, in energy spreads. Below it the quantum lifetime is under a day or two, and falls steeply."""
_LEAST_PRESSURE = 1e-8
"""In Pa. No ring with a stored beam has less, so that a smaller number was meant in mbar or Torr."""


@dataclass(frozen=True)
class Beam(Rf):
    """In SI units and eV, for the whole ring. Sizes are rms, of the bunch as it is stored."""

    current: float
    """Of one bunch."""
    emittance_x: float
    emittance_y: float
    bunch_length: float
    energy_spread: float
    notices: tuple[str, ...] = ()
    _: KW_ONLY
    form_factor: float = 1.0
    """The integral of the squared profile, over that of a Gaussian of the same length."""
    gas: Gas | None = None
    total_current: float | None = None
    """Of all bunches, if their number is given."""

    def data(self) -> dict[str, Any]:
        """For JSON."""
        return {name: value for name, value in asdict(self).items() if name != "notices"}


class NoEquilibriumError(InputError):
    """The radiation does not damp the beam, or its impedance makes it collapse."""


def beam_parameters(lattice: at.Lattice, settings: BeamSettings) -> Beam:
    """The beam in a 4D `lattice`. Raises `InputError` if the two together give no RF bucket or no equilibrium.

    Give the lattice as it was read: `one_period` overlooks cavities, so it drops a lone one or repeats it.
    """
    return Equilibrium.of(lattice, settings).beam()


class Optics(NamedTuple):
    """What the magnets fix of the beam."""

    constants: RingConstants
    twiss: Twiss | None
    """Only intrabeam scattering needs it."""

    @classmethod
    def along(cls, constants: RingConstants, motion: LinearMotion) -> Self:
        return cls(constants, ibs.typical_optics(motion))


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A `[beam]` table in one lattice. It gives the beam there, and with other gradients or another RF voltage.

    A size that the table gives is that of a weak bunch in this lattice. Elsewhere it changes as the natural one does.
    """

    settings: BeamSettings
    energy: float
    circumference: float
    optics: Optics
    rf: Rf
    notices: tuple[str, ...]

    @classmethod
    def of(cls, lattice: at.Lattice, settings: BeamSettings) -> Self:
        optics = Optics(ring_constants(lattice), None)
        if settings.ibs:
            period = one_period(lattice)
            optics = Optics.along(optics.constants, linear_motion(Tracker(period), ExactTracker(period)))
        rf, notices = rf_system(lattice, optics.constants, settings)
        if (settings.bunches or 0) > rf.harmonic_number:
            raise InputError(f"beam.bunches: the ring has only {rf.harmonic_number} buckets. Give at most so many.")
        if (settings.pressure or inf) < _LEAST_PRESSURE:
            notices += (f"beam.pressure is in Pa, and {settings.pressure:g} Pa is very low: 1e-9 mbar is 1e-7 Pa.",)
        return cls(settings, lattice.energy, lattice.circumference, optics, rf, notices)

    def beam(self, optics: Optics | None = None, rf: Rf | None = None) -> Beam:
        """With other `optics` the cavities keep their voltages. Raises `NoEquilibriumError`."""
        optics, rf, settings = optics or self.optics, rf or self.rf, self.settings
        compaction = optics.constants.momentum_compaction
        if not compaction / rf.momentum_compaction > 0:
            raise NoEquilibriumError("beam: the momentum compaction has changed its sign. Limit the gradients.")
        rf = with_compaction(rf, compaction)
        emittance, spread = self._weak_bunch(optics.constants)
        try:
            if settings.ibs:
                emittance, spread = self._with_ibs(optics, rf, emittance, spread)
            length, form_factor = self.lengthwise.length(rf, spread)
        except CollapseError as error:
            limit = error.share * self.lengthwise.impedance
            cure = "" if rf.harmonic_cavities else ", or lengthen the bunch with beam.harmonic_cavity"
            raise NoEquilibriumError(
                "beam.impedance: the momentum compaction is negative, so an inductance shortens the bunch, and at this "
                f"current without end. Lower it to under {limit:.2g} ohm{cure}."
            ) from None
        notices = self.notices
        if rf.rf_acceptance < _LEAST_HEIGHT * spread:
            notices += (
                f"The bucket is only {rf.rf_acceptance / spread:.2g} energy spreads high, so the bunch leaks out, "
                "which no lifetime here counts. Raise beam.rf_voltage or beam.rf_acceptance.",
            )
        return Beam(
            **{field.name: getattr(rf, field.name) for field in fields(Rf)},
            current=settings.current,
            emittance_x=emittance,
            emittance_y=settings.emittance_y,
            bunch_length=length,
            energy_spread=spread,
            notices=notices,
            form_factor=form_factor,
            gas=Gas.of(settings.pressure, settings.composition) if settings.pressure else None,
            total_current=settings.current * settings.bunches if settings.bunches else None,
        )

    @cached_property
    def lengthwise(self) -> Lengthwise:
        settings = self.settings
        weak, stretch = Lengthwise(self.energy, self.circumference, settings.current), 1.0
        if settings.bunch_length:
            stretch = settings.bunch_length / weak.length(self.rf, self._weak_bunch(self.optics.constants)[1])[0]
        return replace(weak, impedance=settings.impedance or 0.0, stretch=stretch)

    @property
    def _gamma(self) -> float:
        return self.energy / ELECTRON_ENERGY

    def _natural(self, constants: RingConstants) -> tuple[float, float]:
        _, i2, i3, i4, i5 = constants
        return equilibrium_emittance(self._gamma, i2, i4, i5), equilibrium_spread(self._gamma, i2, i3, i4)

    def _weak_bunch(self, constants: RingConstants) -> list[float]:
        """The emittance and the spread without intrabeam scattering."""
        sizes, keys = [], ("emittance_x", "energy_spread")
        for key, here, own in zip(keys, self._natural(constants), self._natural(self.optics.constants), strict=True):
            given = getattr(self.settings, key)
            size = here if given is None else given * (here / own if 0 < own < inf else 1.0)
            if not 0 < size < inf:
                raise NoEquilibriumError(
                    f"beam.{key}: the lattice's radiation integrals give no equilibrium. Set this key."
                )
            sizes.append(size)
        return sizes

    def _with_ibs(self, optics: Optics, rf: Rf, emittance: float, spread: float) -> tuple[float, float]:
        """The emittance and the spread, from those of a weak bunch."""
        assert optics.twiss is not None
        settings, (_, i2, _, i4, _) = self.settings, optics.constants
        partitions = np.array([1 - i4 / i2, 2 + i4 / i2]) if i2 else np.zeros(2)
        if not partitions.min() > 0:
            raise NoEquilibriumError("beam.ibs: no radiation damps the beam, so it has no equilibrium. Leave that out.")
        damping = partitions * rf.energy_loss / self.energy * LIGHT / self.circumference
        particles = settings.current * self.circumference / (LIGHT * CHARGE)

        def length_at(spread: float) -> float:
            length, form_factor = self.lengthwise.length(rf, spread)
            return length / form_factor

        weak = ibs.Bunch(particles, emittance, settings.emittance_y, spread, length=nan)
        bunch = ibs.equilibrium(optics.twiss, weak, self._gamma, damping, length_at)
        if bunch is None:
            raise NoEquilibriumError("beam.ibs: no equilibrium is found. Check beam.current and beam.emittance_y.")
        return bunch.emittance_x, bunch.energy_spread
