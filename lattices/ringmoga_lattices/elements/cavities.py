"""The phase of a cavity, and the waves that cavities make together.

A particle that is late by the path `ct` gains Voltage × sin(phase − 2π Frequency ct / c), as in pyAT. So at the phase 0
a ring with a positive momentum compaction is stable. That is 180° in MAD-X, elegant and Xsuite.
"""

from cmath import rect
from collections.abc import Iterable
from math import tau
from typing import NamedTuple

import at
from scipy.constants import speed_of_light

_SAME_FREQUENCY = 1.01
"""Cavities within this factor of each other's frequency are of one system, since a file may detune some a little."""
_DIGITS = 14
"""Of a lag in turns. Further ones are what its conversions have left."""


class System(NamedTuple):
    """The cavities of one frequency, in Hz. The `phasor` is the sum of their Voltage × exp(i phase), in V."""

    frequency: float
    phasor: complex


def phase(cavity: at.RFCavity) -> float:
    """In rad, from both of pyAT's lags."""
    delay = getattr(cavity, "TimeLag", 0.0) / speed_of_light
    return float(getattr(cavity, "PhaseLag", 0.0) + tau * cavity.Frequency * delay)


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


def strongest_system(cavities: list[at.RFCavity]) -> System:
    """That with the highest voltage, of `tuned` cavities. If none has a voltage yet, each counts as 1 V."""
    is_powered = any(cavity.Voltage for cavity in cavities)
    systems: list[System] = []
    for cavity in sorted(cavities, key=lambda cavity: cavity.Frequency):
        if is_powered and not cavity.Voltage:
            continue
        phasor = rect(cavity.Voltage or 1.0, phase(cavity))
        if systems and cavity.Frequency < _SAME_FREQUENCY * systems[-1].frequency:
            systems[-1] = systems[-1]._replace(phasor=systems[-1].phasor + phasor)
        else:
            systems.append(System(cavity.Frequency, phasor))
    return max(systems, key=lambda system: abs(system.phasor))
