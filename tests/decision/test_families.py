"""`ringmoga families` on a ring whose answers are known, because its faults were put in by hand."""

import csv
import json
from unittest.mock import patch

import at
import pytest
import tomli_w
from click.testing import CliRunner

import lattices
import ringmoga
import small_ring
from variator.cli import main
from variator.pages.style import Picture
from variator.studies.families.halves import halves_of

FAULT = 3000.0


def octupole(name, strength):
    return at.ThinMultipole(name, [0] * 4, [0, 0, 0, strength])


def keys(*families):
    chromatic = ({"name": name, "role": "chromatic", "bounds": [-40, 40]} for name in ("sf", "sd"))
    tables = small_ring.tables({"quick": True}, family=[*chromatic, *families], constraints={"form": "bounds"})
    tables |= {"objectives": {"goal": "gain", "apertures": False}, "objective": [{"measure": "area"}]}
    tables["search"] = {"population": 8, "offspring": 8, "candidates": 1, "generations": 1}
    return tables | {"aperture": {"turns": 30, "momentum_offsets": [0.0]}}


def undrawn():
    return patch("variator.pages.page.render", lambda figure: Picture(b"", b"", 1.0, []))


def invoke(*arguments):
    return CliRunner().invoke(main, [*map(str, arguments), "--workers", "1"], catch_exceptions=False)


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    """`cure` and `twin` together cancel a fault at the same place, and `idle` is far too weak to do anything."""
    folder, cell = tmp_path_factory.mktemp("families"), small_ring.cell()
    cell[1:1] = [octupole("fault", FAULT), octupole("cure", -FAULT / 2), octupole("twin", -FAULT / 2)]
    lattices.save(small_ring.lattice(cell), folder / "ring.json")
    tables = keys(
        *({"name": name, "order": "octupole", "bounds": [-0.6 * FAULT, 0.6 * FAULT]} for name in ("cure", "twin")),
        {"name": "idle", "match": "qd", "order": "decapole", "bounds": [1e-4, 1e-3]},  # off is beyond them
    )
    tables["lattice"]["file"] = "ring.json"
    (folder / "ring.toml").write_text(tomli_w.dumps(tables), encoding="utf-8")
    result = invoke("families", folder / "ring.toml", "--generations", 10, "--out", folder / "out")
    assert result.exit_code == 0, result.output
    data = json.loads((folder / "out" / "families.json").read_text(encoding="utf-8"))
    return folder, result, data, {family["name"]: family for family in data["families"]}


def test_a_family_without_effect_is_worth_nothing(studied):
    idle = studied[3]["idle"]
    assert idle["verdict"] == "nothing" and idle["worth"] < 0.01
    assert "idle  worth nothing" in studied[1].output


def test_families_that_the_ring_needs_are_needed(studied):
    families = studied[3]
    assert {families[name]["verdict"] for name in ("sf", "sd", "cure", "twin")} == {"needed"}
    assert families["sf"]["off"]["failure"] == "the chromaticity cannot be held"
    assert families["cure"]["off"]["failure"] is None and families["cure"]["worth"] > 0.3  # its twin is too weak alone


def test_twins_go_on_one_supply_for_nothing(studied):
    merge = studied[3]["cure"]["merge"]
    assert merge["families"] == ["cure", "twin"] and merge["change"] > -0.05
    assert merge["strengths"]["cure+twin"] == pytest.approx(-FAULT / 2, rel=0.1)


def test_the_family_that_must_cancel_two_opposite_faults_gains_from_a_split(tmp_path):
    cell = small_ring.cell()
    for name, sign in ("qd", 1), ("qf", -1):
        place = [element.FamName for element in cell].index(name)
        cell[place:place] = [octupole("fault", sign * FAULT / 5), octupole("pair", 0.0)]
    tables = keys({"name": "pair", "order": "octupole", "bounds": [-FAULT, FAULT]})
    with undrawn():
        problem = ringmoga.load_problem(tables, lattice=small_ring.lattice(cell))
        best = ringmoga.families(problem, tmp_path, generations=15, workers=1).data["best_split"]
    assert best["families"] == ["pair"] and best["change"] > 0.3
    assert best["strengths"]["pair"] > 0 > best["strengths"]["pair_2"]
    split = ringmoga.load_problem(tmp_path / "split.toml")
    assert [len(family.indices) for family in split.families[2:]] == [1, 1]


def test_the_reduced_problem_is_the_design_on_the_curve(studied):
    folder, _, data, _ = studied
    assert [design["supplies"] for design in data["curve"]][:3] == [5, 4, 3]
    reduced, problem = data["reduced"], ringmoga.load_problem(folder / "out" / "reduced.toml")
    assert problem.settings.lattice.file == "../ring.json" and "cure+twin" in problem.names
    assert sum(low < high for low, high in problem.bounds) == reduced["supplies"] == 3
    (row,) = csv.DictReader((folder / "out" / "reduced.csv").read_text(encoding="utf-8").splitlines())
    strengths = {name: float(value) for name, value in row.items()}
    assert strengths["idle"] == 0 and problem.lattice(strengths).get_chrom() == pytest.approx([1, 1], abs=0.01)
    area = ringmoga.dynamic_aperture(problem, strengths=strengths, rays=7, turns=30).area
    assert area == pytest.approx(reduced["area"], rel=0.02)


def test_the_command_that_it_prints_runs_and_its_result_can_be_compared(studied):
    folder, result, data, _ = studied
    command = next(line for line in result.output.splitlines() if line.startswith("To search")).split("ringmoga ")[1]
    with undrawn():
        assert invoke(*command.split()).exit_code == 0
        run = ringmoga.read_run(folder / "out" / "reduced")
        page = ringmoga.compare([folder / "ring.toml", f"{run.path}:{run.front[0].id}"], folder, seeds=0, workers=1)
        named = invoke(
            "compare", run.path / "problem.toml", run.path, "--names", "old,new", "--seeds", 0, "--out", run.path
        )
    assert "Against old, new is" in named.output
    old, new = json.loads((run.path / "compare.json").read_text(encoding="utf-8"))["rows"]
    assert old["inputs"]["lattice"] == new["inputs"]["lattice"]  # the designer's file, and not the run's copy
    assert page.table()["supplies"].tolist() == [5, 3]
    assert page.data["rows"][1]["area"] > 0.9 * data["reduced"]["area"]


def test_another_number_of_supplies_searches_nothing_anew(studied):
    folder = studied[0]
    (journal,) = (folder / "out" / "families-searches").iterdir()
    before = journal.read_bytes()
    with undrawn():
        page = ringmoga.families(folder / "ring.toml", folder / "out", supplies=4, generations=10, workers=1)
    assert page.data["reduced"]["supplies"] == 4 and journal.read_bytes() == before
    assert (folder / "out" / "reduced.toml.bak").is_file()
    with pytest.raises(ringmoga.InputError, match="only 5 families"):
        ringmoga.families(folder / "ring.toml", folder / "out", supplies=7, workers=1)


def test_a_split_keeps_mirror_images_together_unless_they_are_all_there_is():
    families = [{"name": "s", "match": ["sd", "sxy_mh"]}, {"name": "sdx"}]
    families.append({"name": "alike", "match": ["sfxh", "sfh"], "equal": True})  # only their strengths differ much
    problem = ringmoga.load_problem(
        {"lattice": {"builtin": "sls12"}, "chromaticity": {"x": 1, "y": 1}, "family": families}
    )
    halves = [(half.table.name, half.table.nth) for half in halves_of(problem, problem.start)]
    assert halves[:4] == [("sxy_mh", None), ("sd", None), ("sdx", [1]), ("sdx_2", [2])]
    assert halves[4:] == [("sfxh", None), ("sfh", None)]


def test_magnets_that_keep_a_ratio_are_counted_and_told(tmp_path):
    cell = small_ring.cell()
    cell[1:1] = [octupole("a", 1.0), octupole("b", 2.0), octupole("c", 2.0)]
    tables = keys({"name": "ab", "match": ["a", "b"], "order": "octupole"}, {"name": "c", "order": "octupole"})
    with undrawn():
        problem = ringmoga.load_problem(tables, lattice=small_ring.lattice(cell))
        data = ringmoga.families(problem, tmp_path, generations=1, workers=1).data
    assert (data["given"]["supplies"], data["given"]["currents"]) == (4, 5) and data["families"][2]["merge"] is None
    assert any("magnets of ab differ" in notice for notice in data["notices"])
