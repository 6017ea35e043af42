"""The ring ebs, whose sextupoles come in pairs, and the pairs' phase advance by pyAT."""

import at
import numpy as np

import lattices
from variator.problem import load_problem

QUADRUPOLES = [{"name": name, "match": f"{name}*"} for name in ("QF1", "QD2", "QD3", "QF4", "QD5", "QF6", "QF8")]
PAIR = {"name": "pair", "between": ["SF2A", "SF2E"]}


def problem(**more):
    lattice = lattices.builtin("ebs")
    tables = {
        "lattice": {"chamber": [0.01, 0.01]},
        "chromaticity": dict(zip("xy", lattice.get_chrom().round(2).tolist(), strict=True)),
        "aperture": {"turns": 8, "momentum_offsets": [0.0]},
        "errors": {"rays": 3},
        "family": [{"name": name, "match": f"{name}*", "role": "chromatic"} for name in ("SF", "SD")],
    }
    return load_problem(tables | more, lattice=lattice)


def advance_by_pyat(lattice, between=("SF2A", "SF2E")):
    mu = lattice.get_optics(refpts=at.All)[2].mu[:, :2] / (2 * np.pi)
    first, second = (int(lattice.get_uint32_index(name)[0]) for name in between)
    return mu[second : second + 2].mean(axis=0) - mu[first : first + 2].mean(axis=0)
