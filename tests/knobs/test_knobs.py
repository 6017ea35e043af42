"""`ringmoga knobs` on small rings, against MAD-X and pyAT."""

import json
from unittest.mock import patch

import at
import numpy as np
import pandas as pd
import pytest
import tomli_w
from click.testing import CliRunner
from cpymad.madx import Madx

import lattices
import small_ring
from ringmoga_lattices.elements import bends
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.notices import Notices
from variator import analysis
from variator.cli import main
from variator.pages.style import Picture
from variator.problem import load_problem
from variator.runs.export import export_solution
from variator.studies.knobs.basis import find_basis
from variator.studies.knobs.files import check_files, write_files
from variator.studies.knobs.ranges import NOTHING, walk
from variator.studies.subject import Subject

DECK = """\
beam, particle=electron, energy=3;
ksf = 8; ksd = -24; kq = 2.1; tune_x = 4.2;
d: drift, l=0.5;
qf: quadrupole, l=0.3, k1:=kq;
qd: quadrupole, l=0.3, k1=-1.9;
sf: sextupole, l=0.1, k2:=ksf;
sd: sextupole, l=0.1, k2:=ksd/2;
sa: sextupole, l=0.1, k2=2;
sb: sextupole, l=0.1, k2=-1;
thin: multipole, knl:={0, 0.01, 0.2};
off: sextupole, l=0.1, k2=0;
oc: multipole, knl:={0, 0, 0, 6};
b: sbend, l=1, angle=pi/12, e1=0.05, e2=0.05, k1=-0.1;
cell: line=(qf, sf, oc, d, sa, b, thin, d, qd, sd, d, off, b, sb, d);
ring: line=(12*cell);
"""
PAIR = '=pair; stop; "'
FAMILIES = [
    {"name": "sf", "role": "chromatic", "bounds": [-40, 40]},
    {"name": "sd", "role": "chromatic", "bounds": [-40, 40]},
    {"name": PAIR, "match": ["sa", "sb"], "bounds": [-40, 40]},
    {"name": "thin", "bounds": [-4, 4]},
    {"name": "off", "role": "chromatic", "bounds": [0, 0]},
    {"name": "oc", "order": "octupole", "bounds": [0.9, 1.3]},
]
UNITS = ["chromaticity_x", "chromaticity_y", "tune_x", "tune_y"]
CHAMBER = [0.04, 0.03]
TUNE_STEP = 0.002


def knobs(problem, *options, drawn=False):
    arguments = ["knobs", *map(str, (problem, "--out", problem.parent, "--workers", 1, *options))]
    if drawn:
        return CliRunner().invoke(main, arguments, catch_exceptions=False)
    with patch("variator.pages.page.render", lambda figure: Picture(b"", b"", 1.0, [])):
        return CliRunner().invoke(main, arguments, catch_exceptions=False)


def numbers(problem):
    return json.loads((problem.parent / "knobs.json").read_text(encoding="utf-8"))


def write_deck(folder, deck=DECK, **more):
    tables = {
        "lattice": {"file": "ring.madx", "chamber": CHAMBER},
        "chromaticity": {"x": 1.0, "y": 1.0},
        "aperture": {"turns": 30},
        "constraints": {"form": "bounds"},
        "errors": {"rays": 7},
        "family": FAMILIES,
    }
    (folder / "ring.madx").write_text(deck, encoding="utf-8")
    (folder / "ring.toml").write_text(tomli_w.dumps(tables | more), encoding="utf-8")
    return folder / "ring.toml"


def for_madx(problem, strengths, path):
    """Write the file without the long search for the ranges. Gives the knobs' names and the notices."""
    basis = find_basis(Subject(None, problem, problem.strengths(strengths)), ())
    names = [*UNITS, *(f"direction_{number}" for number in range(1, len(basis.knobs) - 3))]
    ends = {"low": {"limit": -1}, "high": {"limit": 1}}
    changes = [dict(zip(basis.problem.names, knob.changes.tolist(), strict=True)) for knob in basis.knobs]
    notices = check_files([path], basis, ())
    write_files([path], basis, [{"name": n, "changes": c, **ends} for n, c in zip(names, changes, strict=True)], ())
    return names, notices


def assert_unit_responses(names, optics_at):
    """`optics_at(name, setting)` gives the chromaticities and the tunes."""
    for name in names:
        step = TUNE_STEP if name.startswith("tune") else 0.5
        response = (optics_at(name, step) - optics_at(name, -step)) / (2 * step)
        # Without its sextupoles, a unit of tune would move the chromaticity by more than 1.
        assert response == pytest.approx([float(name == unit) for unit in UNITS], rel=0, abs=0.02), name


def confirm_by_madx(lattice_file, knobs_file, names):
    """Gives what MAD-X holds with every knob at 0: its variables, and the chromaticities and tunes."""
    with Madx(stdout=False) as madx:

        def optics_at(name, setting):
            madx.globals[f"knob_{name}"] = setting
            summary = madx.twiss().summary
            madx.globals[f"knob_{name}"] = 0
            return np.array([summary.dq1, summary.dq2, summary.q1, summary.q2])

        madx.call(str(lattice_file))
        madx.use("ring")
        madx.call(str(knobs_file))
        variables = dict(madx.globals)
        assert [variables[f"knob_{name}"] for name in names] == [0] * len(names)
        assert_unit_responses(names, optics_at)
        return variables, optics_at(names[0], 0)


def by_pyat(lattice):
    return np.array([*lattice.get_chrom(), *lattice.get_tune(get_integer=True)])


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    problem = write_deck(tmp_path_factory.mktemp("knobs"))
    result = knobs(problem, "-o", problem.parent / "k.csv", "-o", problem.parent / "k.madx", drawn=True)
    assert result.exit_code == 0, result.output
    return problem, result, numbers(problem)


def lattice_with(problem, changes):
    """The deck's ring, changed by hand. `sa` leads its family, and `sb` has −1/2 of it."""
    lattice = lattices.load(problem.parent / "ring.madx").lattice
    for name, change in changes.items():
        for magnet, weight in [("sa", 1.0), ("sb", -0.5)] if PAIR in name else [(name, 1.0)]:
            for element in lattice.get_elements(magnet):
                element.PolynomB[{"qf": 1, "qd": 1, "oc": 3}.get(name, 2)] += weight * change
    return lattice


def test_madx_confirms_the_knobs_on_the_users_deck(studied):
    problem, _, data = studied
    names = [knob["name"] for knob in data["knobs"]]
    variables, _ = confirm_by_madx(problem.parent / "ring.madx", problem.parent / "k.madx", names)
    text = (problem.parent / "k.madx").read_text(encoding="utf-8")
    assert variables["tune_x"] == 4.2 and "ksd := -24" in text and "kq := 2.1" in text
    assert "stop" not in text and "off" not in text


def test_pyat_confirms_the_table(studied):
    problem = studied[0]
    table = pd.read_csv(problem.parent / "k.csv", index_col=0)
    assert [table.index.name, *table.columns] == ["family", *UNITS, "direction_1", "direction_2", "direction_3"]
    assert [*table.index] == ["sf", "sd", f"'{PAIR}", "thin", "off", "oc", "qf", "qd"]
    assert not table.loc["off"].any() and np.linalg.matrix_rank(table) == 7
    assert_unit_responses(table.columns, lambda name, setting: by_pyat(lattice_with(problem, setting * table[name])))


def test_a_range_ends_where_the_area_falls(studied):
    problem, _, data = studied

    def area(knob, setting):
        lattice = lattice_with(problem, setting * pd.Series(knob["changes"]))
        for element in lattice:
            element.EApertures = np.array(CHAMBER)
        return analysis.dynamic_aperture(lattice, rays=7, turns=30).area

    first = data["knobs"][4]
    limit = first["high"]["limit"]
    assert first["high"]["ended_by"] == "area"
    assert area(first, limit) > 0.78 * area(first, 0) > area(first, 2 * limit)


def test_a_family_that_can_do_little_comes_last_and_ends_at_its_bounds(studied):
    last = studied[2]["knobs"][-1]
    assert {name for name, change in last["changes"].items() if change} == {"oc"}
    assert (last["low"]["limit"], last["low"]["ended_by"], last["low"]["family"]) == (
        pytest.approx(-0.1),
        "bounds",
        "oc",
    )
    assert (last["high"]["limit"], last["high"]["ended_by"]) == (pytest.approx(0.2), "nothing")


def test_the_page_and_the_terminal_give_the_ranges(studied):
    problem, result, data = studied
    page = (problem.parent / "knobs.html").read_text(encoding="utf-8")
    assert "bounds of oc" in result.stdout and "bounds of oc" in page and "tunes are moved with qf, qd" in result.stderr
    assert PAIR not in page and "=pair; stop; &#34;" in page
    assert (problem.parent / data["figures"]["ranges"]).read_bytes().startswith(b"%PDF")


def test_finished_ranges_are_kept_and_a_file_in_the_way_too(studied):
    problem, _, whole = studied
    (problem.parent / "old.csv").write_text("mine", encoding="utf-8")
    result = knobs(problem, "-o", problem.parent / "old.csv")
    assert "Safe ranges: 14 of 14" in result.stderr and "Safe ranges: 0 of" not in result.stderr
    assert numbers(problem) == whole and (problem.parent / "old.csv.bak").read_text(encoding="utf-8") == "mine"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "k.lte"], "knobs are written as .csv"),
        (["-o", "ring.madx"], "not overwritten"),
        (["-o", "none/k.csv"], "no such folder"),
        (["--keep", "80"], "such as 0.8"),
        (["--keep", "nan"], "such as 0.8"),
        (["--quadrupoles", "qf,qx"], "no magnet is called 'qx'"),
    ],
)
def test_bad_input_is_refused_before_the_long_work(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    result = knobs(write_deck(tmp_path), *options)
    assert result.exit_code == 2 and message in result.stderr and "Safe ranges" not in result.stderr
    assert (tmp_path / "ring.madx").read_text(encoding="utf-8") == DECK


def test_the_file_sets_a_solution_whose_gradients_have_moved(tmp_path):
    problem = load_problem(write_deck(tmp_path, tunes={"x": [4.1, 4.4], "quadrupoles": ["qf", "qd"]}))
    solution = {"sf": 6.0, "sd": -9.0, "thin": -0.3, "qf": 2.2, "qd": -1.8}
    names, _ = for_madx(problem, solution, tmp_path / "k.str")
    variables, optics = confirm_by_madx(tmp_path / "ring.madx", tmp_path / "k.str", names)
    assert variables["ksd"] == -36
    assert optics == pytest.approx(by_pyat(problem.lattice(solution)), rel=0, abs=0.01)


def test_another_language_gets_knobs_for_its_export(tmp_path):
    """With a name that is none in MAD-X, one name for two families, a cut magnet and ten periods."""
    cell = small_ring.cell(instruments=False, steps=20)
    for element in cell:
        element.FamName = {"sd": "sd; stop;", "qd": "twiss"}.get(element.FamName, element.FamName)
        if isinstance(element, at.Dipole):
            bends.set_model(element, "curved", Notices())
    cell += [at.Multipole("both", 0.1, [0, 0, 0, 0], [0, 0, 1.0, 20.0]), at.Sextupole("sf", 0.05, 3.0)]
    families = [
        {"name": "sf", "indices": [4, 5], "role": "chromatic"},
        {"name": "sd", "match": "sd; stop;", "role": "chromatic"},
        {"name": "last", "indices": [len(cell) - 1]},
        {"name": "both"},
        {"name": "its octupole", "match": "both", "order": "octupole"},
    ]
    tables = small_ring.tables(family=families)
    del tables["beam"]  # its cavity would stand in dispersion, and enter MAD-X's chromaticity
    problem = load_problem(tables, lattice=small_ring.lattice(cell))
    export_solution(problem, problem.start, tmp_path / "ring.madx", settings_only=False, whole=False)
    names, notices = for_madx(problem, problem.start, tmp_path / "k.madx")
    assert len(names) == 7 and "`ringmoga export`" in notices[0]
    confirm_by_madx(tmp_path / "ring.madx", tmp_path / "k.madx", names)

    with Madx(stdout=False) as madx:
        madx.input(f"call, file='{tmp_path / 'ring.madx'}'; call, file='{tmp_path / 'k.madx'}'; knob_direction_3 = 5;")
        thin = [element.knl for element in madx.sequence.ring.expanded_elements if element.base_name == "multipole"]
        assert sum(knl[3] for knl in thin) == pytest.approx(small_ring.CELLS * 6 * 0.1 * (20 + 5))


def test_families_that_share_a_name_in_the_deck(tmp_path):
    split = [{"name": name, "match": "sa", "nth": [nth]} for nth, name in enumerate(("odd", "even"), 1)]
    lattice = {"file": "ring.madx", "chamber": CHAMBER, "cells": 6}
    problem = load_problem(write_deck(tmp_path, lattice=lattice, family=FAMILIES[:2] + split))
    _, notices = for_madx(problem, {"odd": 2.0}, tmp_path / "k.madx")
    assert "called sa" in notices[0] and "`ringmoga export`" in notices[0]
    with pytest.raises(InputError, match=r"magnets called sa differently.* or write \.csv"):
        for_madx(problem, problem.start, tmp_path / "k.madx")


def test_two_families_with_errors_a_beam_and_limits(tmp_path):
    tunes = small_ring.lattice().get_tune(get_integer=True)
    limits = {"form": "bounds", "working_point_x": [3.1, float(tunes[0]) + 0.002]}
    problem = small_ring.write_problem(tmp_path, {"quick": True}, constraints=limits)
    result = knobs(problem, "--seeds", 1, "--keep", 0.9)
    data = numbers(problem)
    assert [knob["name"] for knob in data["knobs"]] == UNITS and data["seeds"] == data["lifetime_seeds"] == 1
    assert "area and lifetime" in result.stdout
    upward = data["knobs"][2]["high"]
    assert (upward["limit"], upward["ended_by"]) == (pytest.approx(0.002, rel=0.04), "working_point_x")
    for side in (knob[side] for knob in data["knobs"] for side in ("low", "high") if knob[side]["limit"]):
        (end,) = (point for point in side["points"] if point["setting"] == side["limit"])
        assert min(end[key] / data[key] for key in ("area", "lifetime_hours")) >= 0.9


def test_a_ring_without_quadrupoles_has_no_tune_knobs(tmp_path):
    deck = DECK.replace("quadrupole, l=0.3,", "sbend, l=0.3, angle=1e-3,").replace("pi/12", "pi/12-1e-3")
    deck = deck.replace("{0, 0.01, 0.2}", "{0, 0, 0.2}")
    result = knobs(write_deck(tmp_path, deck, family=FAMILIES[:2]), "-o", tmp_path / "k.csv")
    assert "no tune knobs" in result.stderr
    assert [*pd.read_csv(tmp_path / "k.csv", index_col=0).columns] == UNITS[:2]


def test_a_walk_stops_at_the_first_fault_and_names_the_nearest():
    def fault(setting):
        return "far" if setting > 7 else "wide" if 1.9 < setting < 3 else "near" if 1.3 < setting < 3 else ""

    end = walk(fault, [1, 2, 4, 8], 0.02)
    assert end.cause == "near" and 1.27 < end.setting <= 1.3
    assert walk(fault, [0.5, 1], 0.02) == (1, NOTHING)
    assert walk(lambda setting: "always", [1], 0.02) == (0, "always")


def test_no_safe_range_takes_a_chromaticity_through_zero(studied):
    data = numbers(studied[0])
    for knob, own in zip(data["knobs"], data["chromaticity"], strict=False):
        assert own > 0.1 and own + knob["low"]["limit"] > -1e-9
    assert "sign" in [knob["low"]["ended_by"] for knob in data["knobs"][:2]]
