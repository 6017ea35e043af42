"""The beam and the RF system, with everything that the settings leave open taken from the lattice."""

from dataclasses import dataclass

import at

from variator.problem.beam import BeamSettings


@dataclass(frozen=True)
class Beam:
    """In SI units and eV, for the whole ring."""

    current: float
    """Of one bunch."""
    emittance_x: float
    emittance_y: float
    bunch_length: float
    energy_spread: float
    harmonic_number: int
    rf_voltage: float
    rf_acceptance: float
    """The half-height of the linear bucket."""
    synchrotron_tune: float
    energy_loss: float
    """In a turn."""
    momentum_compaction: float
    notices: tuple[str, ...] = ()


def beam_parameters(lattice: at.Lattice, settings: BeamSettings) -> Beam:
    """Raises `InputError` if the settings and the lattice together give no RF bucket."""
    raise NotImplementedError
