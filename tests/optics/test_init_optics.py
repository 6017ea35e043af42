"""What `init --optics` frees, and what it leaves."""

import tomllib
from pathlib import Path
from unittest.mock import patch

import at
import numpy as np
import pytest
from click.testing import CliRunner

import lattices
import small_ring
from variator.cli import main
from variator.evaluation import Evaluator
from variator.problem import load_problem
from variator.proposal.overview import overview
from variator.proposal.pairs import find_pairs


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def init(*arguments, status=0):
    """Without the errors and the forecast, which take most of the time."""
    with patch("variator.proposal.as_built._add_errors"), patch("variator.proposal.forecast.forecast", return_value=[]):
        result = CliRunner().invoke(main, ["init", *arguments, "-o", "p.toml"], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def saved(lattice):
    lattices.save(lattice, "ring.json")
    return Path("ring.json")


def test_a_hybrid_gets_all_its_quadrupoles_and_its_pairs_and_keeps_its_mirror_symmetry():
    output = init("ebs", "--optics")
    problem = load_problem("p.toml")
    assert [name for name, role in zip(problem.names, problem.roles, strict=True) if role == "tune"] == [
        "QF1", "QD2", "QD3", "QF4", "QD5", "QF6", "QF8",
    ]  # fmt: skip
    assert problem.settings.phase[0].between == ["SF2A", "SF2E"]
    assert "32 keep α at zero and 32 the dispersion" in output

    evaluator = Evaluator(problem)
    space = evaluator.space
    assert f"give {space.size} variables" in output
    child = evaluator.evaluate([space.variables(problem.start) + 0.3 * space.is_optics], track=False)
    assert child.feasible.all()
    before, after = problem.lattice(), problem.lattice(child.strengths[0])
    gradients = np.array([magnet.K for magnet in after.select(at.Quadrupole)])
    assert (gradients != [magnet.K for magnet in before.select(at.Quadrupole)]).all()
    np.testing.assert_allclose(gradients, gradients[::-1], rtol=1e-9)
    assert [(bend.K, bend.BendingAngle) for bend in after.select(at.Dipole)] == [
        (bend.K, bend.BendingAngle) for bend in before.select(at.Dipole)
    ]


@pytest.mark.parametrize("flaw", ["a special cell", "fitted gradients"])
def test_a_ring_that_is_only_nearly_symmetric_keeps_its_tune_ranges_and_its_directions(flaw):
    cell, rng = lattices.builtin("ebs"), np.random.default_rng(0)
    ring = at.Lattice([element.deepcopy() for _ in range(4) for element in cell], energy=cell.energy, periodicity=8)
    for number, magnet in enumerate(ring.select(at.Quadrupole)):
        if flaw == "fitted gradients" or number < 2:
            magnet.FamName += f"_{number}"
            magnet.K *= 1.002 if flaw == "a special cell" else 1 + 2e-4 * rng.normal()
    init(str(saved(ring)), "--optics")
    evaluator = Evaluator(load_problem("p.toml"))
    children = evaluator.evaluate(evaluator.space.sample(rng, 12), track=False)
    of_the_optics = ~np.isin(evaluator.constraint_names, ["bounds", "coupling_distance"])
    assert evaluator.space.is_optics.sum() >= 4
    assert (children.constraints[:, of_the_optics] >= 0).all(axis=1).mean() >= 0.5


def test_the_pairs_have_the_phase_advance_of_pyat_and_other_rings_have_none():
    ring = lattices.builtin("ebs")
    (pair,) = find_pairs(overview(Path("ebs")))
    first, second = (int(ring.get_uint32_index(name)[0]) for name in pair.settings.between)
    mu = ring.get_optics(at.All)[2].mu[[first, first + 1, second, second + 1]]
    np.testing.assert_allclose(pair.advance, np.array([-1, -1, 1, 1]) @ mu / (4 * np.pi), rtol=0, atol=1e-6)
    assert pair.in_ring == 32
    assert find_pairs(overview(Path("sls12"))) == find_pairs(overview(Path("candle"))) == []


def test_a_pair_is_found_across_the_end_of_the_lattice():
    ring = lattices.builtin("ebs")
    (pair,) = find_pairs(overview(saved(ring.rotate(len(ring) // 2))))
    assert pair.settings.between == ["SF2A", "SF2E"]
    np.testing.assert_allclose(pair.advance, find_pairs(overview(Path("ebs")))[0].advance, rtol=0, atol=1e-6)


def test_the_pairs_of_diamond_2(shared):
    pairs = find_pairs(overview(shared / "lattices" / "diamond2_M-H6BA-15-1-1.lte", energy=3.5e9))
    assert sum(pair.in_ring for pair in pairs) == 24


def test_bends_are_freed_only_by_name():
    assert "can do no more than set the tunes" in init("candle", "--optics")
    assert "free_optics" not in Path("p.toml").read_text(encoding="utf-8")
    init("candle", "--optics", "--bend-gradients", "BF*, bd3", "--force")
    tunes = tomllib.loads(Path("p.toml").read_text(encoding="utf-8"))["tunes"]
    problem = load_problem("p.toml")
    varied = {
        problem.ring.lattice[i].FamName for family in problem.families if family.order == 1 for i in family.indices
    }
    assert tunes["free_optics"]
    assert varied == {"qf", "qd", "bf1", "bf2", "bf3", "bf4", "bd3"}


def test_quadrupoles_that_bend_or_couple_are_left():
    shifted, skew = at.Quadrupole("shifted", 0.1, 0.05), at.Quadrupole("skew", 0.1, 0.06)
    at.shift_elem(shifted, 1e-3, 0)
    at.tilt_elem(skew, np.pi / 4)
    ring = small_ring.lattice([*small_ring.cell(), shifted, skew, at.Quadrupole("plain", 0.1, 0.07)])
    assert overview(saved(ring)).quadrupoles.every_family() == ["qf", "qd", "plain"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--optics", "--ideal"], "not both"),
        (["--bend-gradients", "bf1"], "no effect without --optics"),
        (["--optics", "--bend-gradients", "qf"], "'qf' is no bend with a gradient. The lattice has bd1"),
        (["--optics", "--bend-gradients", "bf9"], "'bf9' is no bend"),
    ],
)
def test_options_that_cannot_work_are_refused(options, message):
    assert message in init("candle", *options, status=2)
    assert not Path("p.toml").exists()
