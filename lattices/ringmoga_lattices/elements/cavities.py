"""The phase of a cavity.

A particle that is late by the path `ct` gains Voltage × sin(phase − 2π Frequency ct / c), as in pyAT. So at the phase 0
a ring with a positive momentum compaction is stable. That is 180° in MAD-X, elegant and Xsuite.
"""

from math import tau

import at
from scipy.constants import speed_of_light


def phase(cavity: at.RFCavity) -> float:
    """In rad, from both of pyAT's lags."""
    delay = getattr(cavity, "TimeLag", 0.0) / speed_of_light
    return float(getattr(cavity, "PhaseLag", 0.0) + tau * cavity.Frequency * delay)
