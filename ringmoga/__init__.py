"""Sextupoles, octupoles and tunes for storage rings with errors; and the tracker and the studies behind them.

Units are SI and eV, but lifetimes are in hours. Tunes, chromaticities and turns are those of the whole ring. Strengths
are pyAT's `PolynomB`: b3 = k2/2 and b4 = k3/6, integrated for thin magnets. Nothing is printed: notices go to the
logger `variator` as warnings.

Examples:
    >>> ringmoga.Tracker("sls12").optics().tunes.round(3).tolist()
    [37.384, 10.28]
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lattices.errors import InputError
    from ringmoga._files import export, load_lattice
    from ringmoga._pages import report, scan, tolerance
    from ringmoga._problems import evaluate, load_problem, optimise, read_run
    from ringmoga._results import Footprint, MomentumMap, Optics, Portrait, Report, Scan, SurvivalMap, Tolerance, Tracks
    from ringmoga._studies import (
        amplitude_footprint,
        chromatic_footprint,
        dynamic_aperture,
        frequency_map,
        momentum_map,
        phase_portrait,
        resonance_driving_terms,
        survival_map,
    )
    from ringmoga._studies_6d import beam_parameters, injection, lifetime, momentum_aperture, touschek_lifetime
    from ringmoga._tracker import Tracker
    from variator.analysis import Beam, DrivingTerms, Lifetime, MomentumAperture, OpticsError
    from variator.analysis.apertures import Aperture
    from variator.analysis.frequencies import FrequencyMap
    from variator.analysis.injection import Injection
    from variator.evaluation.results import Evaluation
    from variator.problem import Problem
    from variator.runs.run import Run, Solution

__version__ = "0.1.0"

__all__ = [
    "Aperture", "Beam", "DrivingTerms", "Evaluation", "Footprint", "FrequencyMap", "Injection", "InputError",
    "Lifetime", "MomentumAperture", "MomentumMap", "Optics", "OpticsError", "Portrait", "Problem", "Report", "Run",
    "Scan", "Solution", "SurvivalMap", "Tolerance", "Tracker", "Tracks", "amplitude_footprint", "beam_parameters",
    "chromatic_footprint", "dynamic_aperture", "evaluate", "export", "frequency_map", "injection", "lifetime",
    "load_lattice", "load_problem", "momentum_aperture", "momentum_map", "optimise", "phase_portrait", "read_run",
    "report", "resonance_driving_terms", "scan", "survival_map", "tolerance", "touschek_lifetime",
]  # fmt: skip

# Each is loaded on first use: most import pyAT and numba, which take seconds.
_HOMES = {
    "ringmoga._errors": ["InputError"],
    "ringmoga._files": ["export", "load_lattice"],
    "ringmoga._pages": ["report", "scan", "tolerance"],
    "ringmoga._problems": ["evaluate", "load_problem", "optimise", "read_run"],
    "ringmoga._results": [
        "Footprint", "MomentumMap", "Optics", "Portrait", "Report", "Scan", "SurvivalMap", "Tolerance", "Tracks",
    ],
    "ringmoga._studies": [
        "amplitude_footprint", "chromatic_footprint", "dynamic_aperture", "frequency_map", "momentum_map",
        "phase_portrait", "resonance_driving_terms", "survival_map",
    ],
    "ringmoga._studies_6d": ["beam_parameters", "injection", "lifetime", "momentum_aperture", "touschek_lifetime"],
    "ringmoga._tracker": ["Tracker"],
    "variator.analysis": ["Beam", "DrivingTerms", "Lifetime", "MomentumAperture", "OpticsError"],
    "variator.analysis.apertures": ["Aperture"],
    "variator.analysis.frequencies": ["FrequencyMap"],
    "variator.analysis.injection": ["Injection"],
    "variator.evaluation.results": ["Evaluation"],
    "variator.problem": ["Problem"],
    "variator.runs.run": ["Run", "Solution"],
}  # fmt: skip

if not TYPE_CHECKING:  # so that a type checker finds a misspelt name

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                import_module("variator")  # first, since it finds our `lattices` where the user's own hides it
                return getattr(import_module(home), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
