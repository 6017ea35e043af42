"""Bmad confirms what a run from moga's own example found."""

import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

import lattices
import ringmoga
from ringmoga_lattices.formats.bmad import twiss
from variator.cli import main

FEASIBLE = [
    [-301.9, 341.3, 313.9, 3.0, 45.6, 84.6, -222.6, 135.1, -132.3, -170.7, -188.1],
    [-214.6, 281.8, 418.2, -438.4, 308.8, -338.0, 313.5, 17.7, -29.0, 100.8, 356.4],
]
"""From the front after 15 generations, rounded, in `PolynomB`. The run moves them to the target chromaticity."""


@pytest.mark.skipif(not twiss.is_installed(), reason="tao is not installed")
def test_an_exported_solution_has_its_target_chromaticity(shared, tmp_path, monkeypatch):
    for name in ("common.in", "dc12a_alt3.bmad"):
        shutil.copyfile(shared / "moga" / "example" / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    ringmoga.optimise("common.in", "run", start_from=FEASIBLE, population=4, offspring=2, generations=1, workers=1)
    for options in (["-o", "strengths.bmad"], ["-o", "whole.bmad", "--lattice"]):
        result = CliRunner().invoke(main, ["export", "run", *options], catch_exceptions=False)
        assert result.exit_code == 0, result.output
    Path("both.bmad").write_text("call, file = dc12a_alt3.bmad\ncall, file = strengths.bmad\n")

    for name in ("both.bmad", "whole.bmad"):
        tunes, chromaticity = twiss.twiss(lattices.load(name))
        assert tunes == pytest.approx([37.384, 10.280], rel=0, abs=0.002)
        assert chromaticity == pytest.approx([-5, -5], rel=0, abs=0.03)
