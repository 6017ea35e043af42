"""A ring small enough to misalign, correct and track whole in a test."""

import at
import numpy as np
import tomli_w

import lattices
from variator.problem import load_problem

CELLS = 10
ANGLE = np.pi / CELLS
BEAM = {"current": 1e-3, "emittance_x": 1e-7, "emittance_y": 1e-9, "rf_acceptance": 0.008, "harmonic_number": 100}


def cell(*, instruments=True, steps=4):
    """A FODO cell with one longitudinal-gradient bend, one gradient bend and a sextupole in two halves."""

    def station(number):
        return [at.Monitor(f"bpm{number}"), at.Corrector(f"cor{number}", 0.1, [0, 0])] if instruments else [gap(0.1)]

    def gap(length):
        return at.Drift("gap", length)

    half = at.Sextupole("sf", 0.05, 12.0, NumIntSteps=2)
    slices = [at.Dipole(f"lgb{k}", 0.4, ANGLE * share, NumIntSteps=steps) for k, share in enumerate((0.5, 0.3, 0.2))]
    return [
        gap(0.6), *station(1), at.Quadrupole("qf", 0.3, 1.82, NumIntSteps=steps), gap(0.1), half, half.deepcopy(),
        gap(0.3), *slices, gap(0.3), *station(2), at.Quadrupole("qd", 0.3, -1.65, NumIntSteps=steps), gap(0.1),
        at.Sextupole("sd", 0.1, -16.0, NumIntSteps=2), gap(0.3),
        at.Dipole("bend", 1.2, ANGLE, -0.02, NumIntSteps=steps), gap(0.6),
    ]  # fmt: skip


def lattice(elements=None, periodicity=CELLS):
    return at.Lattice(cell() if elements is None else elements, energy=1e9, periodicity=periodicity)


def tables(errors=None, **more):
    return {
        "lattice": {"chamber": [0.03, 0.02]},
        "chromaticity": {"x": 1.0, "y": 1.0},
        "aperture": {"turns": 40},
        "beam": BEAM,
        "errors": {"rays": 7, "momentum_points": 3, **(errors or {})},
        "family": [{"name": name, "role": "chromatic"} for name in ("sf", "sd")],
        **more,
    }


def problem(errors=None, ring=None, **more):
    return load_problem(tables(errors, **more), lattice=lattice() if ring is None else ring)


def as_built_tables(**more):
    """Tunes and chromaticities as variables, on rings with errors. The lattice has 3.212 / 2.367 and 15.4 / 6.9."""
    return {
        "chromaticity": {"x": [14.0, 17.0], "y": [6.0, 9.0]},
        "tunes": {"x": [3.18, 3.25], "y": [2.33, 2.39], "quadrupoles": ["qf", "qd"]},
        "aperture": {"turns": 20, "momentum_offsets": [0.0, 0.005]},
        "constraints": {"momentum_range": [-0.005, 0.005], "momentum_steps": 3},
        "objectives": {"with_errors": True, "search_seeds": 3, "confirming_seeds": 2},
        **more,
    }


def as_built(errors=None, **more):
    return problem(errors, **as_built_tables(**more))


def write_problem(folder, errors=None, **more):
    data = {key: value for key, value in tables(errors, **more).items() if value is not None}
    data["lattice"]["file"] = "ring.json"
    lattices.save(lattice(), folder / "ring.json")
    (folder / "ring.toml").write_text(tomli_w.dumps(data), encoding="utf-8")
    return folder / "ring.toml"
