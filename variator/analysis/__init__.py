"""Studies of one solution."""

from variator.analysis.beam import Beam, beam_parameters
from variator.analysis.lifetimes import Lifetime, lifetime
from variator.analysis.momentum import MomentumAperture, momentum_aperture
from variator.analysis.touschek import touschek_lifetime

__all__ = [
    "Beam",
    "Lifetime",
    "MomentumAperture",
    "beam_parameters",
    "lifetime",
    "momentum_aperture",
    "touschek_lifetime",
]
