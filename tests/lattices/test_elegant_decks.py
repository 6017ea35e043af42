"""Whole elegant decks, random ones and those that were once misread, against elegant's tracking."""

import json
import random
from pathlib import Path

import pytest
from click.testing import CliRunner

import by_elegant
import elegant_decks
import lattices
from by_elegant import needs_elegant, stated_excess
from lattice_files import ELEGANT, chromaticity, read, with_strengths
from ringmoga_lattices.elements import bends
from variator.cli import main

EDGE_ORDER_0 = Path(__file__).parents[1] / "cases" / "edge_order_0.lte"
TRACKED = [24.44, 8.12]
"""Its chromaticity as elegant 2026.3 tracks it. `twiss_output` gives 25.75 / 5.28."""


def check(path):
    result = CliRunner().invoke(main, ["check", str(path), "--energy", "2e9", "--json"], catch_exceptions=False)
    return json.loads(result.stdout)


@needs_elegant
def test_random_decks_and_their_exports_are_what_elegant_makes_of_them(tmp_path):
    faults = {}
    for seed in range(1, 9):
        try:
            theirs = by_elegant.by_elegant(elegant_decks.write(random.Random(seed), tmp_path))
        except by_elegant.RefusalError:
            continue
        if not theirs.is_resonant:
            faults[seed] = by_elegant.unexplained(by_elegant.compare(theirs, tmp_path))
    assert len(faults) >= 4
    assert faults == {seed: {} for seed in faults}


def test_edge_order_0_is_tracked_as_first_order():
    ring = lattices.load(EDGE_ORDER_0, energy=2e9)
    assert bends.model_of(ring.lattice) == "standard"
    assert chromaticity(ring.lattice) + stated_excess(ring.notices) == pytest.approx(TRACKED, rel=0, abs=0.02)
    assert "its twiss_output gives another chromaticity" in ring.notices[0]


@needs_elegant
@pytest.mark.parametrize("bend", ["csbend", "csrcsbend, bins=10, csr=0"])
def test_check_sets_what_elegant_tracks_beside_ours(tmp_path, bend):
    (tmp_path / "a.lte").write_text(EDGE_ORDER_0.read_text("utf-8").replace("csbend", bend), "utf-8")
    facts = check(tmp_path / "a.lte")
    assert facts["own_code"]["name"] == "elegant"
    assert facts["own_code"]["tunes"] == pytest.approx([5.95806, 9.48369], rel=0, abs=1e-4)
    assert facts["own_code"]["chromaticity"] == pytest.approx(TRACKED, rel=0, abs=0.02)
    assert "elegant finds the chromaticity 24.4" in facts["notices"][-1]


@needs_elegant
def test_one_step_in_a_quadrupole_is_a_notice_and_no_other_ring():
    facts = check(EDGE_ORDER_0.with_name("kickmap.lte"))
    assert facts["own_code"]["tunes"] == pytest.approx(facts["tunes"], rel=0, abs=1e-4)
    assert "tracks a KQUAD in one step" in " ".join(facts["notices"])


def test_check_goes_on_without_elegant(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    facts = check(EDGE_ORDER_0)
    assert (facts["own_code"], len(facts["notices"])) == (None, 2)


@needs_elegant
def test_the_second_opinion_writes_none_of_the_decks_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    watch = (
        f'W: WATCH, FILENAME="{tmp_path}/w.sdds"\nH: HISTOGRAM, FILENAME="h.sdds"\nALL: LINE=(W, H, RING)\nUSE, ALL\n'
    )
    (tmp_path / "a.lte").write_text(ELEGANT + watch, encoding="utf-8")
    facts = check("a.lte")
    assert facts["own_code"]["tunes"] == pytest.approx(facts["tunes"], rel=0, abs=1e-4)
    assert [path.name for path in tmp_path.iterdir()] == ["a.lte"]


@needs_elegant
@pytest.mark.parametrize("model", ["standard", "curved"])
def test_settings_give_elegant_the_chromaticity_that_their_notice_says(tmp_path, model):
    ring = read(tmp_path, "a.lte", ELEGANT.replace('"QF.L"', "0.3"), bends=model)
    changed = with_strengths(ring.lattice, ("SF", 2, 5.5), ("SD", 2, -4.25))
    excess = stated_excess(lattices.export(ring, changed, tmp_path / "new.param"))
    assert excess.any() == (model == "standard")
    before = "SETUP\n&load_parameters filename=new.param, change_defined_values=1 &end"
    theirs = by_elegant.by_elegant(tmp_path / "a.lte", before=before)
    assert theirs.chromaticity == pytest.approx(chromaticity(changed) + excess, rel=0, abs=0.01)


@needs_elegant
def test_the_steps_of_an_exported_bend_make_no_orbit(tmp_path):
    lattices.save(read(tmp_path, "a.lte", ELEGANT).lattice, tmp_path / "b.lte")
    assert by_elegant.by_elegant(tmp_path / "b.lte").orbit == pytest.approx([0, 0, 0, 0], rel=0, abs=1e-11)
