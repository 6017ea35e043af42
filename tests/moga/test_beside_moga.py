"""Against runs of Bmad's own moga (20230131) on tests/cases/moga_fodo. benchmarks/moga.py makes such runs."""

import shutil
from pathlib import Path

import at
import numpy as np
import pytest
from click.testing import CliRunner

import by_pyat
import ringmoga
from variator.analysis.moga_aperture import moga_lengths
from variator.cli import main
from variator.moga import study
from variator.tracking.tracker import Tracker

FODO = Path(__file__).parents[1] / "cases" / "moga_fodo"

# From moga's results file: k2 of sf, sd and sg, and k3l of oc.
FIRST = [79.6683608956, -16.6995550422, -67.8042345455, 4.83929230855]
SECOND = [-28.5915010249, -11.4694677168, 36.6662023046, -81.5139683209]
THIRD = [-46.1785080415, -10.6198307335, 53.6376104822, -69.8086274645]
RECTANGLE = {"*[aperture_type] = elliptical\n*[aperture] = 0.04": "*[x_limit] = 0.05\n*[y_limit] = 0.03"}
FARTHER = {"dE(2) = -0.01, dE(3) = 0.01": "dE(2) = -0.02, dE(3) = 0.015"}
BY_MOGA = [
    ({}, FIRST, [0.01518, 0.06684, 0.06677]),
    ({}, SECOND, [0.00081, 0.06468, 0.05624]),
    ({}, THIRD, [0.00130, 0.06680, 0.05687]),
    (RECTANGLE, FIRST, [0.06375, 0.07614, 0.07652]),
    (RECTANGLE, SECOND, [0.00046, 0.05527, 0.05450]),
    (FARTHER, FIRST, [0.01518, 0.21569, 0.14421]),
    (FARTHER, SECOND, [0.00081, 0.42074, 0.09146]),
]
"""The edits to the folder, the strengths, and moga's objectives."""


@pytest.fixture
def fodo(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FODO, tmp_path / "fodo"))


def polynom_b(k):
    return np.array(k) / [2, 2, 2, 6]


def edit(name, edits):
    text = Path(name).read_text()
    for old, new in edits.items():
        text = text.replace(old, new)
    Path(name).write_text(text)


@pytest.mark.parametrize(("edits", "strengths", "wanted"), BY_MOGA)
def test_the_objectives_are_mogas(fodo, edits, strengths, wanted):
    edit("common.in", edits)
    edit("ring.bmad", edits)
    found = ringmoga.evaluate("common.in", polynom_b(strengths))
    assert found.feasible
    assert found.objectives == pytest.approx(wanted, rel=0, abs=0.004)


def test_the_search_and_a_converted_problem_see_the_same(fodo):
    assert CliRunner().invoke(main, ["init", "common.in", "-o", "p.toml"]).exit_code == 0
    _, strengths, wanted = BY_MOGA[1]
    as_moga = ringmoga.evaluate("p.toml", polynom_b(strengths), model="fast")
    assert as_moga.objectives == pytest.approx(wanted, rel=0, abs=0.004)

    # About the closed orbit this nearly linear ring fills its chamber, and the key changes no aperture.
    edit("p.toml", {'linear = "moga"\n': ""})
    own = ringmoga.evaluate("p.toml", polynom_b(strengths), model="fast")
    assert max(own.objectives) < 0.003
    assert as_moga.figures == pytest.approx(own.figures, rel=0.05, abs=0)


@pytest.mark.parametrize("kick", [0.0, 4e-4, 8e-3])
def test_mogas_lengths_by_tracking_a_linear_ring(kick):
    half_axes, angles = np.array([0.03, 0.02]), np.array([0.2, 1.2, 2.9])
    line = [at.Quadrupole("f", 0.3, 1.1), at.Drift("d", 3), at.Quadrupole("g", 0.3, -0.93), at.Drift("d", 3)]
    ring = at.Lattice([*line, at.Corrector("c", 0, [kick, kick / 2])], energy=1e9, periodicity=1).deepcopy()
    ends = ring.deepcopy()
    for element in ring:
        element.EApertures = half_axes
    tracker, directions = Tracker(ring), np.column_stack([np.cos(angles), np.sin(angles)])
    found = moga_lengths(tracker, tracker.optics(), directions)

    for length, direction in zip(found, directions, strict=True):
        launches, start = np.linspace(0, 0.03, 301), np.zeros((6, 301), order="F")
        start[[0, 2]] = np.outer(direction, launches)
        x, _, y = ends.track(start, nturns=400, refpts=at.All)[0][:3]
        lost = (np.hypot(x / half_axes[0], y / half_axes[1]) > 1).any(axis=(1, 2))
        end = launches[max(lost.argmax() - 1, 0)] * direction
        assert length == pytest.approx(np.hypot(*(end - ends.find_orbit4()[0][[0, 2]])), rel=0, abs=2e-4)


def test_a_run_that_began_with_our_linear_aperture_keeps_it(fodo, monkeypatch, caplog):
    def without_the_key(*arguments):
        tables = read_tables(*arguments)
        del tables["aperture"]["linear"]
        return tables

    read_tables = study._tables
    with monkeypatch.context() as earlier:
        earlier.setattr(study, "_tables", without_the_key)
        ringmoga.optimise("common.in", "whole", generations=3, workers=1)
        ringmoga.optimise("common.in", "parts", generations=2, workers=1)
    run = ringmoga.optimise("common.in", "parts", generations=3, workers=1, resume=True)
    assert run.problem.settings.aperture.linear is None
    assert "keeps its own linear aperture" in caplog.text
    assert Path("parts/individuals.csv").read_bytes() == Path("whole/individuals.csv").read_bytes()


def test_the_first_individual_is_not_taken_for_the_start(fodo):
    """A moga run begins without the lattice's own strengths, so its id 1 is the first row of `initial_pop`."""
    run = ringmoga.optimise("common.in", "run", start_from=[polynom_b(SECOND)], generations=1, workers=1)
    assert [*run.solution(1).strengths.values()] == pytest.approx(polynom_b(SECOND), rel=0.01, abs=0)
    assert 1 in [solution.id for solution in run.front]


def test_settings_from_a_run_of_an_earlier_release_point_to_the_whole_lattice(fodo, caplog):
    problem = ringmoga.load_problem("common.in")
    ringmoga.export(problem, "a.bmad")
    assert "--lattice" not in caplog.text
    del problem.ring.source["methods"]
    ringmoga.export(problem, "b.bmad")
    assert "--lattice" in caplog.text


def test_an_orbit_that_moga_does_not_find_is_closed(fodo):
    """moga calls this individual infeasible. Its search from the axis fails at δ = -2 %, and so does Tao's."""
    problem, strengths = ringmoga.load_problem("common.in"), polynom_b([-40.691, -10.885, 48.342, 131.02])
    assert ringmoga.evaluate(problem, strengths).feasible
    ring = problem.lattice(strengths)
    orbit = ringmoga.Tracker(ring).optics(-0.02).orbit
    assert by_pyat.track(ring, [orbit], -0.02, 10)[0, -1] == pytest.approx(orbit, rel=0, abs=1e-8)


def test_python_takes_common_in_wherever_it_takes_a_problem(fodo):
    problem, beam = ringmoga.load_problem("common.in"), {"current": 1e-3, "emittance_y": 1e-11, "rf_acceptance": 0.02}
    assert problem.names == ("sf", "sd", "sg", "oc")
    for source in "common.in", Path("common.in"):
        assert ringmoga.Tracker(source).optics().tunes == pytest.approx([3.4306, 1.8906], rel=0, abs=1e-3)
    strengths = polynom_b(SECOND)
    found, wanted = (ringmoga.dynamic_aperture(one, strengths=strengths, turns=20) for one in ("common.in", problem))
    assert found.area == wanted.area > 0
    assert ringmoga.beam_parameters("common.in", beam=beam).rf_acceptance == 0.02
    assert "sg[k2] = 2" in ringmoga.export("common.in", "new.bmad", strengths={"sg": 1.0}).read_text()
    with pytest.raises(ringmoga.InputError, match="takes its lattice from lat_file"):
        ringmoga.load_problem("common.in", lattice="ring.bmad")
