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
    from ringmoga_lattices.errors import InputError
    from variator.analysis import Beam, DrivingTerms, Lifetime, MomentumAperture, OpticsError
    from variator.analysis.apertures import Aperture
    from variator.analysis.frequencies import FrequencyMap
    from variator.analysis.injection import Injection
    from variator.analysis.results import Footprint, MomentumMap, Optics, Portrait, SurvivalMap, Tracks
    from variator.evaluation.results import Evaluation
    from variator.front.analysis_4d import (
        amplitude_footprint,
        chromatic_footprint,
        dynamic_aperture,
        frequency_map,
        momentum_map,
        phase_portrait,
        resonance_driving_terms,
        survival_map,
    )
    from variator.front.analysis_6d import beam_parameters, injection, lifetime, momentum_aperture, touschek_lifetime
    from variator.front.decisions import compare, families, knobs
    from variator.front.files import export, load_lattice
    from variator.front.problems import evaluate, load_problem, optimise, read_run
    from variator.front.studies import report, scan, tolerance
    from variator.front.tracker import Tracker
    from variator.pages.compare import Compare
    from variator.pages.families import Families
    from variator.pages.knobs import Knobs
    from variator.pages.report import Report
    from variator.pages.scan import Scan
    from variator.pages.tolerance import Tolerance
    from variator.problem import Problem
    from variator.runs.run import Run, Solution

__version__ = "0.3.0"

__all__ = [
    "Aperture", "Beam", "Compare", "DrivingTerms", "Evaluation", "Families", "Footprint", "FrequencyMap", "Injection",
    "InputError", "Knobs", "Lifetime", "MomentumAperture", "MomentumMap", "Optics", "OpticsError", "Portrait",
    "Problem", "Report", "Run", "Scan", "Solution", "SurvivalMap", "Tolerance", "Tracker", "Tracks",
    "amplitude_footprint", "beam_parameters", "chromatic_footprint", "compare", "dynamic_aperture", "evaluate",
    "export", "families", "frequency_map", "injection", "knobs", "lifetime", "load_lattice", "load_problem",
    "momentum_aperture", "momentum_map", "optimise", "phase_portrait", "read_run", "report", "resonance_driving_terms",
    "scan", "survival_map", "tolerance", "touschek_lifetime",
]  # fmt: skip

# Each is loaded on first use: most import pyAT and numba, which take seconds.
_HOMES = {
    "ringmoga_lattices.errors": ["InputError"],
    "variator.front.files": ["export", "load_lattice"],
    "variator.front.studies": ["report", "scan", "tolerance"],
    "variator.front.decisions": ["compare", "families", "knobs"],
    "variator.front.problems": ["evaluate", "load_problem", "optimise", "read_run"],
    "variator.analysis.results": ["Footprint", "MomentumMap", "Optics", "Portrait", "SurvivalMap", "Tracks"],
    "variator.pages.compare": ["Compare"],
    "variator.pages.families": ["Families"],
    "variator.pages.knobs": ["Knobs"],
    "variator.pages.report": ["Report"],
    "variator.pages.scan": ["Scan"],
    "variator.pages.tolerance": ["Tolerance"],
    "variator.front.analysis_4d": [
        "amplitude_footprint", "chromatic_footprint", "dynamic_aperture", "frequency_map", "momentum_map",
        "phase_portrait", "resonance_driving_terms", "survival_map",
    ],
    "variator.front.analysis_6d": [
        "beam_parameters", "injection", "lifetime", "momentum_aperture", "touschek_lifetime",
    ],
    "variator.front.tracker": ["Tracker"],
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
                return getattr(import_module(home), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
