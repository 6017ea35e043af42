"""Figures that mean what they say, for the ring and the place that was asked for."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import ringmoga
import small_ring
from variator.cli import main

RUN = Path(__file__).parents[1] / "formats/run-1"
BETA = """
def at_launch(individual):
    return individual.lattice(from_launch=True).get_optics()[0].beta[0]


def at_start(individual):
    return individual.lattice().get_optics()[0].beta[0]
"""


def command(*arguments):
    return CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize("measure", ["area", "shortfall"])
def test_the_weights_of_the_sides_change_the_objective_but_not_the_area(measure):
    entries = [{"measure": measure}, {"measure": measure, "weights": [2, 1]}]
    result = ringmoga.evaluate(small_ring.problem(objectives={"apertures": False}, objective=entries))
    aperture = result.apertures[1]
    x, y = 1e3 * (aperture.directions * aperture.dynamic[:, None]).T
    by_the_shoelace = abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
    assert result.figures == pytest.approx([by_the_shoelace] * 2, rel=1e-12, abs=0)
    assert result.objectives[0] != result.objectives[1]


@pytest.mark.parametrize("with_errors", [False, True])
def test_an_own_function_can_have_the_ring_from_the_launch_point(tmp_path, with_errors):
    (tmp_path / "mine.py").write_text(BETA)
    objectives = {"apertures": False, "python": ["mine.py:at_launch", "mine.py:at_start"]}
    objectives |= {"with_errors": with_errors, "confirming_seeds": 1}
    file = small_ring.write_problem(tmp_path, aperture={"launch": "qd"}, objectives=objectives)
    result = command("evaluate", file, "--json")
    at_start, _, at_launch = small_ring.lattice().get_optics("qd")
    expected = [at_launch.beta[0, 0], at_start.beta[0]]
    assert json.loads(result.stdout)["objectives"] == pytest.approx(expected, rel=0.02 if with_errors else 1e-6, abs=0)
    assert "mine.py: lattice() begins at the lattice's first element" in result.stderr
    assert ringmoga.load_problem(file).lattice(from_launch=True)[0].FamName == "qd"


def test_evaluate_takes_a_run_folder():
    front = pd.read_csv(RUN / "front.csv", index_col="id").filter(regex="^b")
    for options, id_ in ([], front.index[0]), (["--id", front.index[1]], front.index[1]):
        found = json.loads(command("evaluate", RUN, "--json", *options).stdout)
        assert (found["id"], found["strengths"]) == (id_, pytest.approx(front.loc[id_].to_dict(), rel=1e-12, abs=0))
    found = json.loads(command("evaluate", RUN, "--json", "--set", "bd1=1.5").stdout)
    assert found["strengths"] == pytest.approx(front.iloc[0].to_dict() | {"bd1": 1.5}, rel=1e-12, abs=0)


def test_a_run_that_began_with_an_absurd_value_still_opens(tmp_path):
    folder = shutil.copytree(RUN, tmp_path / "run")
    text = (folder / "problem.toml").read_text(encoding="utf-8")
    assert "\n[chromaticity]\nx = " in text
    (folder / "problem.toml").write_text(text.replace("\n[chromaticity]\nx = ", "\n[chromaticity]\nx = [1.0, 1e9] #"))
    assert command("export", folder, "-o", tmp_path / "best.json").exit_code == 0


def test_a_key_without_effect_is_told_in_python_too(caplog):
    ringmoga.evaluate(small_ring.problem({"correction": {"skews": "sd"}}))
    assert "errors.correction.skews has no effect" in caplog.text


WIDE = np.linspace(0, 1e-3, 2_000_000)


@pytest.mark.parametrize(
    "call",
    [
        lambda ring: ringmoga.survival_map(ring, WIDE, WIDE),
        lambda ring: ringmoga.frequency_map(ring, WIDE, WIDE),
        lambda ring: ringmoga.momentum_map(ring, WIDE, WIDE),
        lambda ring: ringmoga.phase_portrait(ring, WIDE, turns=10**9),
        lambda ring: ringmoga.Tracker(ring).track(np.zeros((10**5, 4)), 10**9, record=True),
        lambda ring: ringmoga.Tracker(ring, dimensions=6).track(np.zeros((10**5, 6)), 10**9, record=True),
    ],
)
def test_what_no_memory_can_hold_is_refused(call):
    with pytest.raises(ringmoga.InputError, match=r"particles.* would take about [\d,.]+ GiB"):
        call(small_ring.problem())
