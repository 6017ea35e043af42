"""`scan` with phase advances as its axes."""

from unittest.mock import patch

import numpy as np
import pytest
from click.testing import CliRunner

import hybrid
import lattices
import ringmoga
import small_ring
from hybrid import PAIR, QUADRUPOLES, advance_by_pyat
from lattice_files import tunes
from ringmoga_lattices.errors import InputError
from variator.cli import main
from variator.evaluation.model import Model
from variator.evaluation.space import Space
from variator.pages.scan import area_map
from variator.pages.style import Picture
from variator.studies.scan.axes import Mover
from variator.studies.scan.plan import Request, make_plan
from variator.studies.scan.study import within_limits
from variator.studies.subject import Subject

pytestmark = pytest.mark.filterwarnings("ignore::at.AtWarning")

ARC = ["qf", "qd"]
FREE = {"quadrupoles": QUADRUPOLES, "free_optics": True}


def planned(subject, *axes, x=None, y=None):
    plan = make_plan(subject, Request(x, y, (2, 2), 1, axes=axes))
    model = Model(plan.problem)
    return plan, Mover(Space(plan.problem, model), model, plan.axes, plan.strengths, plan.tunes)


@pytest.fixture(scope="module")
def scanned(tmp_path_factory):
    """A small ring whose every other cell has quadrupoles of its own."""
    second = small_ring.cell()
    for element in second:
        element.FamName += "2" * element.FamName.startswith("q")
    problem = small_ring.problem(
        ring=small_ring.lattice([*small_ring.cell(), *second], periodicity=5),
        tunes={"x": [3.19, 3.23], "quadrupoles": ["qf", "qd", "qf2", "qd2"]},
        phase=[{"name": "pair", "between": ARC}],
    )
    with patch("variator.pages.page.render", lambda figure: Picture(b"", b"", 1.0, [])):
        folder = tmp_path_factory.mktemp("scan")
        return problem, ringmoga.scan(problem, folder, axes=("pair_y", "tune_x"), points=(3, 2), seeds=1, workers=1)


def test_every_point_has_its_phase_advance_and_its_tunes_by_pyat(scanned):
    problem, page = scanned
    data, own_y = page.data, tunes(problem.ring.lattice)[1]
    assert data["tune_x"] == [3.19, 3.23] and data["tune_y"] == pytest.approx([own_y], rel=0, abs=1e-6)
    assert page.table()["pair_y"].tolist() == 2 * data["axes"][0]["values"]
    for point in (data["own"], *data["points"]):
        lattice = problem.lattice(point["strengths"])
        assert point["phases"]["pair"] == pytest.approx(advance_by_pyat(lattice, ARC), rel=0, abs=1e-6)
        assert point["position"] == pytest.approx([point["phases"]["pair"][1], tunes(lattice)[0]], rel=0, abs=1e-4)
        assert point["tunes"] == pytest.approx([point["position"][1], own_y], rel=0, abs=1e-6)
        assert tunes(lattice)[1] == pytest.approx(own_y, rel=0, abs=1e-4)


def test_the_best_point_can_be_exported(scanned, tmp_path):
    problem, page = scanned
    best = page.data["best"][0]
    path = ringmoga.export(problem, tmp_path / "best.json", strengths=best["strengths"])
    assert advance_by_pyat(lattices.load(path).lattice, ARC)[1] == pytest.approx(best["position"][0], rel=0, abs=1e-4)
    assert f"{best['position'][0]:.4f}" in page.path.read_text(encoding="utf-8")


def test_resonance_lines_cross_only_the_axis_of_a_tune(scanned):
    def lines(data):
        return [line.get_xydata() for line in area_map(data).axes[0].lines if line.get_linestyle() != "None"]

    data = scanned[1].data
    found, own_y = lines(data), data["tune_y"][0]
    assert found and all(ends[0, 1] == pytest.approx(ends[1, 1], rel=0, abs=1e-12) for ends in found)
    for ends in found:
        sums = np.add.outer(np.arange(1, 8) * ends[0, 1], np.arange(-6, 7) * own_y)
        assert np.abs(sums - sums.round()).min() < 1e-9
    assert not lines(data | {"axes": [axis | {"phase": "pair"} for axis in data["axes"]]})


def test_the_default_range_ends_at_the_first_limit():
    problem = hybrid.problem(tunes={"x": 76.21, "quadrupoles": QUADRUPOLES, "gradient_change": 0.01})
    plan, mover = planned(Subject.of_problem(problem), "tune_x", "pair_y")
    for end, outward in zip(plan.y, (-0.002, 0.002), strict=True):
        within, beyond = (mover.strengths_at((76.21, end + step))[0] / problem.start for step in (-outward, outward))
        assert np.abs(within[2:] - 1).max() < 0.01 < np.abs(beyond[2:] - 1).max()


@pytest.mark.parametrize("axes", [("tune_x", "tune_y"), ("pair_x", "tune_y"), ("pair_y", "pair_x")])
def test_a_solution_keeps_its_other_optics(axes):
    problem = hybrid.problem(tunes=FREE | {"x": [76.1, 76.3]}, phase=[PAIR | {"y": [0.47, 0.5]}])
    model = Model(problem)
    space = Space(problem, model)
    variables = space.variables(problem.start)
    variables[space.is_optics], variables[space.is_target] = 0.3, (76.25, 0.486)
    strengths, missed = space.project(variables, model)
    assert not missed and space.is_optics.any()

    plan, mover = planned(Subject(None, problem, strengths), *axes)
    assert mover.strengths_at(plan.own)[0] == pytest.approx(strengths, rel=1e-4, abs=0)
    wanted = dict(zip(axes, plan.own + 0.001, strict=True))
    lattice = problem.lattice(mover.strengths_at([*wanted.values()])[0])
    names = "tune_x", "tune_y", "pair_x", "pair_y"
    found = dict(zip(names, [*tunes(lattice), *advance_by_pyat(lattice)], strict=True))
    wanted = {"tune_x": 76.25, "tune_y": 27.34001, "pair_y": 0.486} | wanted
    assert {name: found[name] for name in wanted} == pytest.approx(wanted, rel=0, abs=2e-5)


def test_quadrupoles_are_found_for_a_problem_without_tunes():
    plan, mover = planned(Subject.of_problem(hybrid.problem()), "pair_x", "pair_y", x=(1.49, 1.5), y=(0.48, 0.49))
    lattice = plan.problem.lattice(mover.strengths_at((1.5, 0.485))[0])
    assert advance_by_pyat(lattice) == pytest.approx([1.5, 0.485], rel=0, abs=1e-5) and "QF6" in plan.notices[0]


def test_the_limit_of_a_phase_crosses_a_point_out():
    assert not within_limits({"failure": None, "violated": ["phase_pair_x"]})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--axes", "tune_x,pair_x"), "there is no 'pair_x'. Choose from tune_x, tune_y, arc_x, arc_y, or add"),
        (("--axes", "arc_x,ARC_X"), "two different ones"),
        (("--axes", "arc_x"), "two different ones"),
        (("--axes", "arc_x,tune_y", "--x", 1, 1.2), "Give phase advances in turns"),
        (("--axes", "arc_x,tune_y"), "no quadrupoles were found that can set the phase advance"),
        (("--axes", "arc_x,tune_y", "--quadrupoles", "qf,qd"), "cannot set its x apart from the tunes"),
    ],
)
def test_mistakes_are_named(tmp_path, options, message):
    problem = small_ring.write_problem(tmp_path, phase=[{"name": "arc", "between": ["sf", "sd"]}])
    result = CliRunner().invoke(main, ["scan", *map(str, (problem, "--out", tmp_path, "--workers", 1, *options))])
    assert result.exit_code == 2 and message in result.stderr


def test_axes_in_python_are_two_names(tmp_path):
    with pytest.raises(InputError, match="give two names"):
        ringmoga.scan(hybrid.problem(), tmp_path, axes="pair_x,pair_y")
