"""The cavities of a lattice, sorted by frequency and added as phasors."""

from cmath import rect
from dataclasses import dataclass

import at

from ringmoga_lattices.elements.cavities import phase

_SAME_FREQUENCY = 1.01
"""Cavities within this factor are of one system, which a file may have detuned a little."""
_CANCELLED = 1e-9
"""Phasors whose sum is less than this share of their lengths give no voltage."""


@dataclass(frozen=True)
class System:
    """The cavities of one frequency in the lattice as it is written."""

    cavities: list[at.RFCavity]

    @property
    def frequency(self) -> float:
        return float(self.cavities[0].Frequency)

    @property
    def phasor(self) -> complex:
        """Their voltage in V, at pyAT's phase."""
        total = sum(rect(cavity.Voltage, phase(cavity)) for cavity in self.cavities)
        return total if abs(total) > _CANCELLED * sum(abs(cavity.Voltage) for cavity in self.cavities) else 0j

    def is_at(self, frequency: float) -> bool:
        return 1 / _SAME_FREQUENCY < frequency / self.frequency < _SAME_FREQUENCY


def systems_of(lattice: at.Lattice, *, voltage_given: bool) -> list[System]:
    """The main system first: the strongest, or, for a voltage that is given, the lowest if that has none."""
    tuned = [element for element in lattice if isinstance(element, at.RFCavity) and element.Frequency > 0]
    systems: list[System] = []
    for cavity in sorted(tuned, key=lambda cavity: cavity.Frequency):
        if not (systems and systems[-1].is_at(cavity.Frequency)):
            systems.append(System([]))
        systems[-1].cavities.append(cavity)
    if voltage_given and systems and not systems[0].phasor:
        return systems
    return sorted(systems, key=lambda system: -abs(system.phasor))
