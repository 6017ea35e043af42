"""What a search says of itself: the paper's phases, the constraint that blocks, and own functions that fail."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner

import toy
from variator.cli import main
from variator.search.feasibility import FeasibilityCheck
from variator.search.phases import Phases
from variator.search.population import Population

TUTORIAL = Path(__file__).parents[2] / "examples/tutorial"


def run(problem, *options):
    arguments = "run", problem, "--out", problem.with_name("run"), "--workers", 1, *options
    return CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)


def test_the_phases_by_hand():
    phases = Phases()
    assert [phases.after(share, 0.1) for share in (0, 0.99)] == [1, 1]
    # Ten generations after 0.5 the hypervolume has grown by 2 %, and ten after 0.51 by nothing.
    assert [phases.after(1, volume) for volume in (0.5, *[0.51] * 11, 0.9)] == [2] * 11 + [3, 3]
    assert [phases.after(share, 0.9) for share in (0.9, 1)] == [1, 2]


def test_a_run_names_each_phase_once_and_a_resumed_run_goes_on_in_its_phase(cheap, tmp_path):
    problem = toy.write_problem(tmp_path / "p.toml", generations=40)
    output = run(problem).stdout
    assert re.findall(r"^Phase (\d) of 3", output, re.MULTILINE) == ["1", "2", "3"]
    shown = [int(phase) for phase in re.findall(r"  phase (\d)  ", output)]
    assert [phase == 1 for phase in shown] == list(pd.read_csv(tmp_path / "run/history.csv").feasible_share < 1)
    assert "blocked by" not in output
    assert re.findall(r"hase (\d)", run(problem, "--resume", "--generations", 41).stdout) == ["3", "3"]


class Impossible(toy.Toy):
    def constraints(self, x):
        return np.column_stack([np.zeros(len(x)), np.full(len(x), -2.0), np.floor(x[:, 2] + 3)])


def test_while_nothing_is_feasible_each_line_names_what_blocks(tmp_path):
    with toy.instead(Impossible):
        output = run(toy.write_problem(tmp_path / "p.toml", generations=3)).stdout
    assert output.count("phase 1  feasible 0%  blocked by ball: violated by 100%, nearest at -2\n") == 3


def test_a_requirement_that_was_never_measured_is_not_what_blocks():
    check = FeasibilityCheck(["orbit", "footprint", "lifetime"], {}, requirements=1)

    def obstacle(*rows):
        zeros = np.zeros((len(rows), 1))
        return check.obstacle(Population.of(np.arange(len(rows)), zeros, np.array(rows, dtype=float), zeros))

    assert obstacle([1, -0.2, -100], [-1, -0.5, -100], [-3, 0, -100], [1, -0.6, -100])[:3] == ("footprint", 0.75, -0.2)
    assert obstacle([1, -0.2, -100], [1, 0, -0.4])[:3] == ("lifetime", 0.5, -0.4)
    assert obstacle([1, -0.2, -100], [1, 0, 0]) is None


def with_own_function(folder, statement):
    """The tutorial's problem, with an objective that runs the `statement` for a positive s1, which the start lacks."""
    shutil.copy(TUTORIAL / "dba.madx", folder)
    (folder / "mine.py").write_text(
        f"def own(one):\n    if one.strengths['s1'] > 0:\n        {statement}\n    return 0"
    )
    (folder / "p.toml").write_text((TUTORIAL / "ideal.toml").read_text() + '[objectives]\npython = ["mine.py:own"]\n')
    return folder / "p.toml"


def test_failures_of_an_own_function_are_named_and_counted(tmp_path):
    result = run(with_own_function(tmp_path, "1 / 0"))
    table = pd.read_csv(tmp_path / "run/individuals.csv")
    count = table.reason.str.contains("ZeroDivisionError", na=False).sum()
    assert result.exit_code == 0 and count
    assert result.stderr.count("mine.py, line 3: own failed with ZeroDivisionError") == 1
    assert f"mine.py:own failed for {count} of 60 individuals" in result.stderr


def test_a_module_that_is_missed_only_after_the_start_ends_the_run(tmp_path):
    result = run(with_own_function(tmp_path, "import not_on_this_machine"))
    assert result.exit_code == 2
    assert "No module named 'not_on_this_machine'. That is a fault of the machine" in result.stderr
    assert not (tmp_path / "run/front.csv").exists()
