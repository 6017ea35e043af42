import json
import tomllib
from importlib.resources import files
from pathlib import Path

import at
import numpy as np
import pytest
from click.testing import CliRunner

import lattices
import small_ring
from variator import optimise
from variator.cli import main
from variator.evaluation import Evaluator
from variator.problem import load_problem

CASES = Path(__file__).parents[1] / "cases"


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ringmoga(*arguments, status=0):
    result = CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def proposed(lattice, *options, ideal=True):
    """The problem that `init` writes, its text, and its starting strengths, which must be feasible."""
    if hasattr(lattice, "periodicity"):
        lattices.save(lattice, "ring.json")
        lattice = "ring.json"
    ringmoga("init", lattice, "-o", "p.toml", *options, *["--ideal"] * ideal)
    problem = load_problem("p.toml")
    evaluator = Evaluator(problem, "exact")
    start = evaluator.evaluate([evaluator.space.variables(problem.start)], track=False)
    assert start.feasible.all(), dict(zip(evaluator.constraint_names, start.constraints[0], strict=True))
    return problem, Path("p.toml").read_text(encoding="utf-8"), start.strengths[0]


def assumed(text):
    """The keys that follow a comment marked ASSUMED. That of the launch point may be commented out."""
    blocks = text.replace("\n# launch = ", "\nlaunch = ").split("\n# ASSUMED")[1:]
    return {next(line for line in block.splitlines()[1:] if line[:1] not in "#").split()[0] for block in blocks}


def test_check_reports_the_whole_ring():
    data = json.loads(ringmoga("check", "sls12", "--json").stdout)
    assert data["tunes"] == pytest.approx([37.384106, 10.280178], rel=0, abs=1e-6)
    assert data["chromaticity"] == pytest.approx([1.77706, 2.82276], rel=0, abs=1e-4)
    assert data["natural_chromaticity"] == pytest.approx([-67.134, -34.524], rel=0, abs=1e-3)
    assert data["emittance"] == pytest.approx(137e-12, rel=1e-3, abs=0)
    assert (data["periodicity"], data["energy"], round(data["circumference"], 2)) == (12, 2.4e9, 288.0)
    assert (len(data["families"]), data["notices"]) == (11, [])
    rows = [line.split() for line in ringmoga("check", "sls12").stdout.splitlines()]
    assert ["sd", "sextupole", "chromatic", "120", "-270.057"] in rows


def test_check_finds_the_period_of_a_written_out_ring():
    lattices.save(lattices.builtin("candle").repeat(16), "ring.json")
    assert "16 (written out)" in ringmoga("check", "ring.json").stdout


def test_a_negative_drift_adds_no_turn_to_the_tunes():
    lattice = lattices.builtin("sls12")
    lattice[1:1] = [at.Drift("forth", 0.05), at.Drift("back", -0.05)]
    lattices.save(lattice, "ring.json")
    data = json.loads(ringmoga("check", "ring.json", "--json").stdout)
    assert data["tunes"] == pytest.approx([37.384106, 10.280178], rel=0, abs=1e-6)
    assert "49.3841 / 22.2802" in data["notices"][-1]


def test_the_papers_ring_gets_the_papers_settings():
    problem, text, start = proposed("sls12")
    constraints = problem.settings.constraints
    assert (constraints.tune_x, constraints.tune_y) == ([37.0, 37.5], [10.0, 10.5])
    assert constraints.momentum_range == [-0.05, 0.05]
    assert problem.settings.aperture.momentum_offsets == [0, -0.03, 0.03]
    assert start == pytest.approx(problem.start, rel=1e-4)
    assert assumed(text) == {"chamber", "launch", "[[family]]"}


def test_the_momentum_range_stops_before_the_tune_leaves_its_box():
    problem, text, _ = proposed("ebs")
    # pyAT puts the vertical tune at 27.465 at +2 %, and at 27.510 at +2.5 %.
    assert problem.settings.constraints.momentum_range[1] == 0.02
    assert "momentum_range" in assumed(text)


@pytest.mark.parametrize("name", ["sls12", "candle", "ebs"])
def test_a_ring_with_every_sextupole_off(name):
    lattice = lattices.builtin(name)
    for element in lattice.select(lambda e: hasattr(e, "PolynomB") and not hasattr(e, "BendingAngle")):
        element.PolynomB[2:] = 0
    for element in lattice.select("b[df]?"):  # terms in bends are families only while they are there
        element.PolynomB[2] /= 10
    problem, text, start = proposed(lattice)
    assert problem.lattice(start).get_chrom() == pytest.approx([1, 1], rel=0, abs=0.01)
    assert "x" in assumed(text)
    assert (problem.initial[:, 0] < start).all() and (start < problem.initial[:, 1]).all()


def test_a_tune_beside_the_half_integer_may_cross_it():
    lattice = lattices.builtin("sls12")
    at.fit_tune(
        lattice, lattice.get_uint32_index("qm2"), lattice.get_uint32_index("qm1"), np.array([0.384, 0.495]), niter=4
    )
    problem, text, _ = proposed(lattice)
    constraints = problem.settings.constraints
    assert constraints.tune_y == [10.0, 11.0]
    assert np.abs(constraints.momentum_range).min() >= 0.015
    assert "tune_y" in assumed(text)


def test_own_apertures_are_kept_and_offsets_fit_them():
    lattice = lattices.builtin("sls12")
    for element in lattice:
        element.EApertures = np.array([0.0018, 0.004])
    problem, text, _ = proposed(lattice)
    assert problem.settings.lattice.chamber is None
    assert "chamber" not in assumed(text)
    # The peak dispersion is 0.05 m, so the orbit at 3 % would fill five sixths of this pipe.
    assert 0 < max(problem.settings.aperture.momentum_offsets) < 0.03
    evaluation = Evaluator(problem, "exact").describe(problem.start)
    assert min(aperture.linear.min() for aperture in evaluation.apertures) > problem.settings.aperture.min_linear


@pytest.mark.parametrize("name", ["soleil.m", "thomx.m", "dba.mat"])
def test_older_rings_start_feasible(name):
    problem, _, start = proposed(files("machine_data") / name)
    assert (np.abs(start - problem.start) < 1e-3 * problem.bounds[:, 1]).all()


def test_names_and_paths_stay_text(tmp_path):
    lattice = lattices.builtin("sls12")
    for element in lattice["sd"]:
        element.FamName = 's"d\\[ü]'
    (tmp_path / "my rings").mkdir()
    lattices.save(lattice, "my rings/ring.json")
    ringmoga("init", "my rings/ring.json", "--energy", "3e9", "-o", "new/folder/p.toml", "--ideal")
    data = tomllib.loads((tmp_path / "new/folder/p.toml").read_text(encoding="utf-8"))
    assert (data["lattice"]["file"], data["lattice"]["energy"]) == ("../../my rings/ring.json", 3e9)
    assert 's"d\\[ü]' in load_problem("new/folder/p.toml").names


def test_init_loses_no_file(tmp_path):
    (tmp_path / "p.toml").write_text("mine")
    assert "--force" in ringmoga("init", "sls12", "-o", "p.toml", status=2).stderr
    assert "no such file" in ringmoga("init", "none.json", "-o", "p.toml", "--force", status=2).stderr
    assert "the lattice itself" in ringmoga("init", "p.toml", "-o", "p.toml", "--force", status=2).stderr
    assert "is a folder" in ringmoga("init", "sls12", "-o", ".", status=2).stderr
    assert (tmp_path / "p.toml").read_text() == "mine"
    ringmoga("init", "sls12", "-o", "p.toml", "--force", "--ideal")
    assert len(load_problem("p.toml").names) == 11


def test_a_ring_that_cannot_be_corrected_is_refused_by_init_alone():
    lattice = lattices.builtin("sls12")
    for element in lattice.select(lambda e: e.FamName in ("sd", "sdx", "sfxh")):
        element.PassMethod = "DriftPass"
    lattices.save(lattice, "ring.json")
    ringmoga("check", "ring.json")
    assert "ring.json: two sextupole families in dispersion" in ringmoga("init", "ring.json", status=2).stderr


def test_an_unstable_ring_is_refused():
    lattice = lattices.builtin("sls12")
    lattice["qm2"][0].K = -6
    lattices.save(lattice, "ring.json")
    result = ringmoga("check", "ring.json", "--json", status=2)
    assert (result.stdout, "ring.json: the lattice is unstable" in result.stderr) == ("", True)


def test_by_default_it_proposes_the_ring_that_will_be_built():
    problem, text, start = proposed("sls12", ideal=False)
    settings = problem.settings
    assert settings.objectives.with_errors and settings.errors.correction.coupling
    assert (settings.tunes.quadrupoles, settings.tunes.x) == (["qm3", "qm2", "qm1"], [37.23, 37.45])
    assert (settings.chromaticity.x, settings.beam.rf_acceptance) == ([1.777, 3.777], 0.07)
    assert start == pytest.approx(problem.start, rel=1e-3)
    ideal = {"chamber", "launch", "[[family]]"}
    assert assumed(text) == ideal | {"x", "quadrupoles", "with_errors", "current", "rf_acceptance"}
    assert "mutation" not in text
    assert Evaluator(problem, "exact").objective_names == ("area with errors", "lifetime with errors")
    assert (settings.for_gain, settings.constraints.form, settings.search.minutes) == (True, "bounds", 5)


def test_the_papers_apertures_with_errors_are_an_option():
    lattices.save(small_ring.lattice(), "ring.json")
    assert "A run will take about" in ringmoga("init", "ring.json", "-o", "p.toml", "--apertures").stdout
    settings = load_problem("p.toml").settings
    assert (settings.objectives.apertures, settings.with_errors, settings.objective) == (True, True, [])
    assert (settings.for_gain, settings.constraints.form, settings.errors.quick) == (False, "paper", False)
    assert (settings.search.minutes, settings.search.generations, settings.search.offspring) == (None, 90, 150)
    assert "one of the two" in ringmoga("init", "ring.json", "--apertures", "--ideal", status=2).stderr


def test_quadrupoles_with_names_of_their_own_are_grouped_by_their_gradients():
    elements = [element for _ in range(small_ring.CELLS) for element in small_ring.cell()]
    elements = [part for e in elements for part in (e.divide([0.5, 0.5]) if e.FamName[0] == "q" else [e])]
    for number, element in enumerate(elements):
        element.FamName += f".{number}" * (element.FamName[0] == "q")
    lattices.save(small_ring.lattice(elements, periodicity=1), "ring.json")
    assert "A run will take about" in ringmoga("init", "ring.json", "-o", "p.toml").stdout
    problem = load_problem("p.toml")
    assert [(family.name, len(family.indices)) for family in problem.families[-2:]] == [("qf", 20), ("qd", 20)]
    assert [choice.match for choice in problem.settings.tunes.quadrupoles] == [["qf.*"], ["qd.*"]]


def test_children_of_strong_families_that_cancel_each_other_are_feasible():
    problem, text, _ = proposed(CASES / "none_feasible.madx")
    evaluator = Evaluator(problem, "exact")
    children = evaluator.evaluate(evaluator.space.sample(np.random.default_rng(5), 30), track=False)
    assert children.feasible.mean() > 0.1
    assert "initial ranges are narrow" in text


def test_a_start_that_fills_the_chamber_is_named_and_stays_first(caplog):
    message = "already fill the linear aperture"
    assert message in ringmoga("init", CASES / "saturated.madx", "--ideal").stdout
    run = optimise("problem.toml", "run", workers=1, generations=2, population=8, offspring=8)
    assert message in caplog.text
    assert run.solution().id == 0
    assert "gains nothing" in run.comparison["verdict"]
