"""Xsuite's JSON. xtrack writes and reads the files here, and tracks them in `test_xsuite_decks.py`."""

import copy
import json
import runpy

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lattices
import xsuite_lines as lines
from lattice_files import MADX, one_turn, read, with_strengths
from ringmoga_lattices.elements import bends
from ringmoga_lattices.errors import InputError
from xsuite_lines import elements, line_of, loaded, xt


def test_an_export_reads_back_also_after_xtrack_has_saved_it(tmp_path):
    cell = lines.cell(tmp_path)
    again = loaded(lines.exported(cell, tmp_path), tmp_path).lattice
    assert one_turn(again) == pytest.approx(one_turn(cell), rel=0, abs=1e-12)


@pytest.fixture
def environment(tmp_path):
    flat = MADX.replace("12*cell", ", ".join(12 * ["qf, sf, oc, d, b, d, qd, sd, d, b, d"]))
    (tmp_path / "a.madx").write_text(flat, encoding="utf-8")
    env = xt.load(tmp_path / "a.madx")
    env.ring.configure_bend_model(edge="linear")  # whose faces are left as MAD-X has them
    env.ring.set_particle_ref("electron", energy0=3e9)
    return env


def test_a_ring_that_xtrack_read_from_madx_is_the_same_ring(environment, tmp_path):
    environment.to_json(tmp_path / "env.json")
    ring, twin = lattices.load(tmp_path / "env.json"), lattices.load(tmp_path / "a.madx")
    assert one_turn(ring.lattice) == pytest.approx(one_turn(twin.lattice), rel=0, abs=1e-12)
    assert bends.model_of(ring.lattice) == "curved"
    assert not any("ignored" in notice for notice in ring.notices)
    assert len(lattices.load(tmp_path / "env.json", use="cell", energy=3e9).lattice) == 11


def test_slices_are_parts_of_their_magnet(environment, tmp_path):
    whole, line = loaded(environment.ring, tmp_path).lattice, environment.ring
    thick, thin = xt.Uniform(3, mode="thick"), xt.Teapot(20)
    line.slice_thick_elements([xt.Strategy(thick), xt.Strategy(thin, element_type=xt.Sextupole)])
    sliced = loaded(line, tmp_path).lattice
    assert len(sliced["b"]) == 3 * 24
    assert one_turn(sliced) == pytest.approx(one_turn(whole), rel=0, abs=1e-6)


@pytest.mark.parametrize("scheme", [None, xt.Uniform(2, mode="thick"), xt.Teapot(3)], ids=["whole", "thick", "thin"])
def test_new_strengths_go_back_to_xsuite(environment, tmp_path, scheme):
    if scheme:
        environment.ring.slice_thick_elements([xt.Strategy(None), xt.Strategy(scheme, element_type=xt.Sextupole)])
    ring = loaded(environment.ring, tmp_path)
    changed = with_strengths(ring.lattice, ("sf", 2, 5.5), ("oc", 3, -70.0), ("b", 2, 0.3))
    for name, kind in (("new.json", "xsuite"), ("new.at.json", "at")):
        lattices.export(ring, changed, tmp_path / name)
        assert lattices.load(tmp_path / name).format == kind
    lattices.export(ring, changed, tmp_path / "new.py")
    runpy.run_path(str(tmp_path / "new.py"))["apply"](environment.ring)
    assert one_turn(loaded(environment.ring, tmp_path).lattice) == pytest.approx(one_turn(changed), rel=0, abs=1e-14)


@pytest.mark.parametrize(
    ("definition", "outcome"),
    [
        ({"__class__": "Quadrupole", "length": 1, "k1": 1, "rot_y_rad": 0.1}, "ROT_Y_RAD of QUADRUPOLE is ignored"),
        ({"__class__": "Quadrupole", "length": 1, "model": "new"}, "model of x is 'new', which is not known"),
        ({"__class__": "Wire", "current": 3}, "Wire is not modelled"),
        ({"__class__": "LineSegmentMap"}, "class 'LineSegmentMap'"),
        ({"__class__": "Replica", "parent_name": "x"}, "replica of itself"),
        ({"__class__": "Drift", "length": "long"}, "length of x must be one number"),
    ],
)
def test_what_is_not_modelled_is_named(tmp_path, definition, outcome):
    try:
        said = " ".join(
            read(tmp_path, "a.json", json.dumps({"element_names": ["x"], "elements": {"x": definition}})).notices
        )
    except InputError as error:
        said = str(error)
    assert outcome in said


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("xsuite") / "line.json"
    line_of(elements()).to_json(path)
    return path, json.loads(path.read_text(encoding="utf-8"))


@settings(max_examples=60)
@given(st.randoms(use_true_random=True))
def test_a_damaged_file_gives_a_ring_or_a_message(saved, random):
    path, data = saved[0], copy.deepcopy(saved[1])
    holder = random.choice([data, data["particle_ref"], data["elements"], *data["elements"].values()])
    holder[random.choice(sorted(holder))] = random.choice(
        [None, "x", [], {}, [[1]], 0, -1, 1e308, 10**400, float("nan")]
    )
    try:
        outcome = len(read(path.parent, path.name, json.dumps(data)).lattice)
    except InputError as error:
        outcome = str(error)
    assert isinstance(outcome, int) or "line.json" in outcome
