"""Settings leave the bends of the file alone, so an export says when the strengths were chosen for others."""

import re

import numpy as np
import pytest
from click.testing import CliRunner

import lattices
from lattice_files import ELEGANT, MAD8, MADX, TRACY, chromaticity, madx_twiss, read, reference, with_strengths
from variator import optimise
from variator.cli import main

BMAD = """\
parameter[particle] = electron
parameter[e_tot] = 2e9
d: drift, l = 0.2
qf: quadrupole, l = 0.3, k1 = 2.05
qd: quadrupole, l = 0.3, k1 = -0.7
b: sbend, l = 1.2, angle = twopi/24, k1 = -0.1, e1 = 0.13, e2 = 0.13, fringe_type = linear_edge
sf: sextupole, l = 0.1, k2 = 10, num_steps = 20
sd: sextupole, l = 0.1, k2 = -15, num_steps = 20
s: drift, l = 0.5
cell: line = (qf, d, sf, d, b, d, qd, d, sd, d, b, s)
ring: line = (12*cell)
use, ring
"""


def notices_of(ring, path):
    return lattices.export(ring, with_strengths(ring.lattice, ("sf", 2, 5.5)), path, settings_only=True)


@pytest.mark.parametrize(
    ("name", "text", "settings", "own", "other"),
    [
        ("a.madx", MADX, "b.str", "curved", "standard"),
        ("a.mad", MAD8, "b.str", "curved", "standard"),
        ("a.lat", TRACY, "b.lat", "standard", "curved"),
        ("a.lte", ELEGANT.replace("CSBEND", "CSBEND, EDGE_ORDER=2"), "b.param", "curved", "standard"),
    ],
    ids=["madx", "mad8", "tracy", "elegant"],
)
def test_other_bends_than_the_codes_own(tmp_path, name, text, settings, own, other):
    assert notices_of(read(tmp_path, name, text), tmp_path / settings) == ()
    (notice,) = notices_of(read(tmp_path, name, text, bends=other), tmp_path / settings)
    assert f"has {other} bends and the other code has {own} ones" in notice
    assert f'set bends = "{own}"' in notice


@pytest.mark.parametrize(
    ("name", "own", "other"),
    [("a.json", "standard", "curved"), ("a.json", "curved", "standard"), ("a.xsuite.json", "curved", "standard")],
)
def test_other_bends_than_the_file_states(tmp_path, name, own, other):
    lattices.save(reference(curved=own == "curved"), tmp_path / name)
    assert notices_of(lattices.load(tmp_path / name, bends=own), tmp_path / "b.py") == ()
    (notice,) = notices_of(lattices.load(tmp_path / name, bends=other), tmp_path / "b.py")
    assert f"has {other} bends and the other code has {own} ones" in notice


def test_bmads_difference_in_figures(tmp_path):
    assert notices_of(read(tmp_path, "a.bmad", BMAD), tmp_path / "b.bmad") == ()
    ring = read(tmp_path, "a.bmad", BMAD, bends="curved")
    (notice,) = notices_of(ring, tmp_path / "b.bmad")
    stated = np.array(re.search(r"make (\S+) / (\S+):", notice).groups(), dtype=float)
    assert chromaticity(ring.lattice) + stated == pytest.approx([1.965, 3.563], rel=0, abs=5e-3)  # Bmad 20260317


def test_a_run_with_standard_bends_exported_for_madx(tmp_path):
    (tmp_path / "a.madx").write_text(MADX, encoding="utf-8")
    problem = {
        "format": 1,
        "lattice": {"file": str(tmp_path / "a.madx"), "bends": "standard", "chamber": [0.02, 0.01]},
        "family": [{"name": name, "role": "chromatic", "bounds": [-100, 100]} for name in ("sf", "sd")]
        + [{"name": "oc", "role": "harmonic", "order": "octupole", "bounds": [-100, 100]}],
        "chromaticity": {"x": 1.0, "y": 1.0},
        "aperture": {"turns": 10, "momentum_offsets": [0.0]},
        "constraints": {"orbit": 0.02, "momentum_range": [-0.005, 0.005]},
        "search": {"population": 4, "offspring": 4, "generations": 1},
    }
    optimise(problem, tmp_path / "run", workers=1)
    result = CliRunner().invoke(main, ["export", str(tmp_path / "run"), "-o", str(tmp_path / "b.str")])
    assert (result.exit_code, "its chromaticity will differ there" in result.stderr) == (0, True)
    assert abs(madx_twiss(tmp_path / "a.madx", tmp_path / "b.str")[0]["dq2"] - 1) > 0.1
