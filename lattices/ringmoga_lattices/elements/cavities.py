"""The phase of a cavity, and the waves that cavities make together.

A particle that is late by the path `ct` gains Voltage × sin(phase − 2π Frequency ct / c), as in pyAT. So at the phase 0
a ring with a positive momentum compaction is stable. That is 180° in MAD-X, elegant and Xsuite.
"""

from cmath import rect
from collections.abc import Iterable
from dataclasses import dataclass
from math import remainder, tau

import at
from scipy.constants import speed_of_light

_SAME_FREQUENCY = 1.01
"""Cavities within this factor of each other's frequency are of one system, since a file may detune some a little."""
_ROUNDING = 1e-12
"""In rad, and as a share of the voltage."""
_DIGITS = 14
"""Of a lag in turns. Further ones are what its conversions have left."""


@dataclass(frozen=True, eq=False)
class System:
    """The cavities of one frequency."""

    cavities: list[at.RFCavity]

    @property
    def frequency(self) -> float:
        """In Hz: that of the first that has a voltage."""
        return float(next((cavity for cavity in self.cavities if cavity.Voltage), self.cavities[0]).Frequency)

    @property
    def phasor(self) -> complex:
        """The sum of their Voltage × exp(i phase), in V; exactly 0 if they cancel."""
        total = sum(rect(cavity.Voltage, phase(cavity)) for cavity in self.cavities)
        return total if abs(total) > _ROUNDING * sum(abs(cavity.Voltage) for cavity in self.cavities) else 0j

    def is_at(self, frequency: float) -> bool:
        return 1 / _SAME_FREQUENCY < frequency / self.frequency < _SAME_FREQUENCY


def phase(cavity: at.RFCavity) -> float:
    """In rad, from both of pyAT's lags."""
    delay = getattr(cavity, "TimeLag", 0.0) / speed_of_light
    return float(getattr(cavity, "PhaseLag", 0.0) + tau * cavity.Frequency * delay)


def set_phase(cavity: at.RFCavity, phase: float, phase_lag: float) -> None:
    """Give a cavity this `phase_lag` as its `PhaseLag`, and the rest of the `phase` as its `TimeLag`.

    pyAT starts its search for the 6D orbit from the voltages and the `TimeLag`s alone, on the slope that is stable for
    a positive momentum compaction.
    """
    rest = remainder(phase - phase_lag, tau)
    cavity.TimeLag = rest / tau * speed_of_light / cavity.Frequency if abs(rest) > _ROUNDING else 0.0
    vars(cavity).pop("PhaseLag", None)
    if phase_lag:
        cavity.PhaseLag = phase_lag


def from_lag(lag: float) -> float:
    """The phase of a cavity that gives Voltage × sin(2π lag + 2π Frequency ct / c), as in MAD and Xsuite."""
    return tau * (0.5 - lag)


def to_lag(phase: float) -> float:
    """The inverse of `from_lag`, in turns from 0 to 1.

    >>> to_lag(0.0), to_lag(from_lag(-0.3)), to_lag(from_lag(1.0))
    (0.5, 0.7, 0.0)
    """
    return round((0.5 - phase / tau) % 1, _DIGITS) % 1


def tuned(elements: Iterable[at.Element]) -> list[at.RFCavity]:
    """The cavities that have a frequency."""
    return [element for element in elements if isinstance(element, at.RFCavity) and element.Frequency > 0]


def systems(elements: Iterable[at.Element]) -> list[System]:
    """The strongest first, and of equals the lowest in frequency."""
    found: list[System] = []
    for cavity in sorted(tuned(elements), key=lambda cavity: cavity.Frequency):
        if not (found and found[-1].is_at(cavity.Frequency)):
            found.append(System([]))
        found[-1].cavities.append(cavity)
    return sorted(found, key=lambda system: -abs(system.phasor))
