"""Small Xsuite files that are easily misread. The right values are from `twiss4d` of xtrack 0.119 and 0.120.

The `old_` files were saved by xtrack 0.88.8. Only the tests of `check` need xtrack.
"""

import json
from importlib.util import find_spec
from pathlib import Path

import pytest
from click.testing import CliRunner

import lattices
import ringmoga
from lattice_files import chromaticity, read, reference, tunes, with_strengths
from ringmoga_lattices.families import find_magnets
from ringmoga_lattices.formats.xsuite import twiss
from ringmoga_lattices.formats.xsuite.deck import read_deck
from ringmoga_lattices.notices import Notices
from variator.cli import main
from xsuite_oracle import told

CASES = Path(__file__).parents[1] / "cases" / "xsuite"
XTRACK = {
    "cut_cavity": ([4.14518, 4.25287], [4.012, 2.774], []),
    "cut_kicker": ([4.14518, 4.25287], [4.012, 2.774], []),
    "expanded_bend": ([4.12565, 4.23141], [3.183, 2.438], ["expanded bends"]),
    "full_dipole_edge": ([4.12565, 4.23141], [3.963, 2.807], []),
    "letter_case": ([4.29138, 4.38789], [2.823, 6.376], ["SF to SF_2"]),
    "magnet": ([4.12588, 4.23144], [3.961, 2.806], ["few kicks"]),
    "mirrored_slices": ([4.12565, 4.23141], [3.962, 2.804], []),
    "old_full_edges": ([4.12565, 4.23141], [3.959, 2.809], []),
    "old_roll": ([4.12344, 4.25081], [4.156, 2.977], []),
    "thick_multipole_bend": ([4.46535, 3.87792], [1.722, 1.675], []),
    "thin_gradient_bend": ([3.95546, 4.39392], [3.975, 2.850], ["do not radiate", "thin bends"]),
    "wrapped": ([4.12565, 4.23141], [3.963, 2.807], []),
}
"""The tunes and the chromaticity, and a word from each notice that the file gets."""
KEYS_OF_0_88_8 = {
    "Marker": "",
    "Drift": "length",
    "Cavity": "voltage frequency lag",
    "Multipole": "knl ksl rot_s_rad extra",
    "Quadrupole": "length k1 knl num_multipole_kicks rot_s_rad",
    "Sextupole": "length k2 knl num_multipole_kicks rot_s_rad",
    "Bend": "length angle k0_from_h k1 knl model num_multipole_kicks rot_s_rad extra edge_entry_model edge_exit_model "
    "edge_entry_angle edge_exit_angle",
}
"""Some that this version of xtrack reads. It passes over others, such as a bend's k2 and a cavity's phase."""


def case(name):
    return json.loads((CASES / name).read_text(encoding="utf-8"))


def check(path):
    result = CliRunner().invoke(main, ["check", str(path), "--json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.mark.parametrize("path", sorted(CASES.iterdir()), ids=lambda path: path.stem)
def test_a_file_has_the_optics_of_xtrack_or_a_notice_of_the_difference(path):
    their_tunes, their_chromaticity, causes = XTRACK[path.stem]
    ring = lattices.load(path)
    assert len(ring.notices) == len(causes)
    assert all(cause in notice for cause, notice in zip(causes, ring.notices, strict=True))
    assert tunes(ring.lattice) == pytest.approx(their_tunes, rel=0, abs=3e-4 if "few kicks" in causes else 3e-5)
    assert chromaticity(ring.lattice) + told(ring.notices) == pytest.approx(their_chromaticity, rel=0, abs=5e-3)


@pytest.mark.parametrize("difference", [0.0, 0.02])
def test_a_mirrored_straight_bend_that_moves_the_orbit_in_xtrack_is_noticed(tmp_path, difference):
    line = json.loads((CASES / "mirrored_slices.json").read_text(encoding="utf-8").replace("SliceBend", "SliceRBend"))
    line["elements"]["b"] |= {"__class__": "RBend", "rbend_model": "straight-body", "rbend_angle_diff": difference}
    notices = read(tmp_path, "a.json", json.dumps(line)).notices
    assert any("Mirror the line before you cut it: b" in notice for notice in notices) == bool(difference)


def test_a_cut_cavity_gives_the_bucket():
    beam = ringmoga.beam_parameters(CASES / "cut_cavity.json", beam={"current": 1e-3, "emittance_y": 1e-11})
    assert (beam.harmonic_number, beam.rf_voltage) == (176, pytest.approx(3e6, rel=1e-12, abs=0))
    # xtrack's is without the loss by radiation, which lowers it by 2 %.
    slope = (1 - (beam.energy_loss / beam.rf_voltage) ** 2) ** 0.25
    assert beam.synchrotron_tune == pytest.approx(0.04345 * slope, rel=5e-3, abs=0)


def test_names_that_differ_in_letter_case_are_two_magnets_and_get_their_names_back(tmp_path):
    ring = lattices.load(CASES / "letter_case.json")
    for name, k2 in (("sf", 4), ("SF_2", -2)):
        assert [2 * ring.lattice[index].PolynomB[2] for index in find_magnets(ring.lattice, name)] == 16 * [k2]
    lattices.export(ring, with_strengths(ring.lattice, ("SF_2", 2, 0.5)), tmp_path / "new.py")
    assert (tmp_path / "new.py").read_text(encoding="utf-8").endswith("(line):\n    line['SF'].k2 = 1.0\n")


@pytest.mark.parametrize("name", ["qf", "b", "d", "c", "c..0", "mid"])
@pytest.mark.parametrize(("key", "value"), [("k9_new", 0.5), ("_k9_new", 0.5), ("k9_new", 0), ("k9_new", [0, 1])])
def test_an_unknown_key_is_noticed(tmp_path, name, key, value):
    line = case("cut_cavity.json")
    line["elements"][name][key] = value
    (notice,) = read(tmp_path, "a.json", json.dumps(line)).notices
    assert notice == f"K9_NEW of {line['elements'][name]['__class__'].upper()} is ignored: {name}."


@pytest.mark.parametrize("table", [None, "config", "_extra_config"])
def test_an_unknown_setting_of_the_line_is_noticed(tmp_path, table):
    line = case("cut_cavity.json")
    line.get(table, line)["new_physics"] = True
    assert read(tmp_path, "a.json", json.dumps(line)).notices == ("Settings of the line are ignored: new_physics.",)


def test_an_export_has_only_keys_of_the_least_version_that_it_names(tmp_path):
    for lattice in (lattices.load(CASES / "cut_cavity.json").lattice, reference(), reference(curved=True)):
        lattices.save(lattice, tmp_path / "a.xsuite.json")
        line = json.loads((tmp_path / "a.xsuite.json").read_text(encoding="utf-8"))
        assert "xtrack 0.88.8 or later" in line["metadata"]["ringmoga"][0]
        for element in line["elements"].values():
            assert element.keys() - {"__class__"} <= set(KEYS_OF_0_88_8[element["__class__"]].split())


def test_an_export_names_the_version_that_its_gaps_need(tmp_path):
    lattice = reference(curved=True)
    assert lattices.save(lattice, tmp_path / "a.xsuite.json") == ()
    lattice["b"][0].update(FullGap=0.01, FringeInt2=0.5)
    (notice,) = lattices.save(lattice, tmp_path / "a.xsuite.json")
    assert notice.startswith("The gap of a bend needs xtrack 0.118.4")


def test_xtrack_gets_no_text_of_a_file(tmp_path):
    line = case("mirrored_slices.json")
    line["_var_manager"] = [["element_refs['qf'].k1", "words of a user"]]
    line["elements"]["qf"] |= {"extra": {"a": "words of a user"}, "words of a user": 1, "knl": ["words of a user"]}
    (tmp_path / "a.json").write_text(json.dumps(line).replace('"b"', '"words of a user"'), encoding="utf-8")
    given = twiss.values_only(read_deck(tmp_path / "a.json", None, Notices()), 3e9)
    assert len(given["element_names"]) == len(line["element_names"])
    assert "user" not in json.dumps(given)


@pytest.mark.skipif(not find_spec("xtrack"), reason="xtrack is not installed")
def test_check_sets_the_figures_of_xtrack_beside_ours(tmp_path):
    line, trace = case("expanded_bend.json"), tmp_path / "trace"
    line["_var_manager"] = [["element_refs['qf'].k1", f"open({str(trace)!r}, 'w').close()"]]
    (tmp_path / "a.json").write_text(json.dumps(line), encoding="utf-8")
    data, (their_tunes, their_chromaticity, _) = check(tmp_path / "a.json"), XTRACK["expanded_bend"]
    assert data["own_code"] == {
        "name": "xtrack",
        "tunes": pytest.approx(their_tunes, rel=0, abs=1e-5),
        "chromaticity": pytest.approx(their_chromaticity, rel=0, abs=2e-3),
    }
    assert any(notice.startswith("xtrack finds the chromaticity") for notice in data["notices"])
    assert not trace.exists()


def test_check_needs_no_xtrack(monkeypatch):
    monkeypatch.setattr(twiss, "find_spec", lambda name: None)
    data = check(CASES / "wrapped.json")
    assert (data["own_code"], data["notices"]) == (None, [])
