"""Walls and notices of MAD-X files that are unusual, but right."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from cpymad.madx import Madx

from lattice_files import read
from ringmoga_lattices.errors import InputError
from variator.cli import main

CASES = Path(__file__).parents[1] / "cases"
POLYGON = (CASES / "polygon.madx").read_text(encoding="utf-8")
STARTS = 1e-3 * np.array([[9, 0], [11.5, 4.5], [13, 0], [-4, 0], [-6, 0], [0, 6], [0, -4], [-9, 0], [0, -7.5]])


def check(name):
    return json.loads(CliRunner().invoke(main, ["check", str(CASES / name), "--json"], catch_exceptions=False).stdout)


def passes_in_madx(path):
    with Madx(stdout=False, cwd=path.parent) as madx:
        madx.call(str(path))
        madx.input("track, aperture, onepass, recloss;")
        for x, y in STARTS:
            madx.command.start(x=x, y=y)
        madx.input("run, turns=1; endtrack;")
        return [number not in madx.table.trackloss.number for number in range(1, len(STARTS) + 1)]


@pytest.mark.parametrize(
    "more", ["", "c, aper_offset={0.002, -0.002};", "c, apertype=rectangle, aperture={0.01,0.005};"]
)
def test_a_polygon_passes_what_madx_passes(tmp_path, more):
    ring = read(tmp_path, "a.madx", f"{POLYGON}{more} wall: line=(c, d); use, sequence=wall;")
    start = np.zeros((6, len(STARTS)), order="F")
    start[[0, 2]] = STARTS.T
    passes = np.isfinite(ring.lattice.track(start)[0][0].ravel()).tolist()
    assert passes == passes_in_madx(tmp_path / "a.madx")
    assert passes[0] and not all(passes)


def test_a_polygon_that_is_no_rectangle_is_noticed(tmp_path):
    assert read(tmp_path, "a.madx", POLYGON, energy=None).notices == ()
    trapezium = POLYGON + "c, aper_vx={-0.005, 0.012, 0.01, -0.005};"
    assert read(tmp_path, "a.madx", trapezium, energy=None).notices == (
        "A polygon counts as the rectangle around it: c.",
    )
    with pytest.raises(InputError, match="aper_vx and aper_vy of c"):
        read(tmp_path, "a.madx", POLYGON.replace("0.012,0.012,", ""))


def test_a_ring_that_does_not_close_is_not_said_to_have_another_periodicity():
    facts = check("too_much_angle.madx")
    (notice,) = facts["notices"]
    assert facts["periodicity"] == 30
    assert "450°" in notice and "taken as the whole ring" in notice
    assert facts["tunes"] == pytest.approx(facts["madx"]["tunes"], rel=0, abs=1e-4)


def test_a_thin_kick_is_no_thin_bend():
    facts = check("thin_kick.madx")
    assert facts["notices"] == []
    assert facts["chromaticity"] == pytest.approx(facts["madx"]["chromaticity"], rel=0, abs=2e-3)


def test_a_whole_turn_that_madx_drops_is_not_our_fault():
    facts = check("one_long_bend.madx")
    # Weak focusing with the field index 0.36; the 1 cm of sextupole adds a little.
    assert facts["tunes"] == pytest.approx([np.sqrt(1 - 0.36), np.sqrt(0.36)], rel=0, abs=1e-3)
    assert ["counts other whole turns" in notice for notice in facts["notices"]] == [True]
