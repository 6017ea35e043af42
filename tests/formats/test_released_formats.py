"""Each run-N is a run folder as format N was released, with a problem file of all its keys. Never rewrite one."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import lattices
from variator import evaluate, optimise, read_run
from variator.cli import main
from variator.problem.optics import ends
from variator.problem.settings import FORMAT as PROBLEM_FORMAT
from variator.runs.run import FORMAT as RUN_FORMAT


@pytest.fixture(params=range(1, max(RUN_FORMAT, PROBLEM_FORMAT) + 1))
def folder(request, tmp_path):
    return shutil.copytree(Path(__file__).with_name(f"run-{request.param}"), tmp_path / "run")


def test_it_opens_whole(folder):
    run, front = read_run(folder), pd.read_csv(folder / "front.csv", index_col="id")
    assert [solution.id for solution in run.front] == front.index.tolist()
    assert run.history["evaluated"][-1] == len(pd.read_csv(folder / "individuals.csv"))
    assert evaluate(run.problem, run.solution().strengths).objectives == pytest.approx(
        run.solution().objectives, abs=0.03
    )

    assert CliRunner().invoke(main, ["export", str(folder), "-o", str(folder / "best.json")]).exit_code == 0
    target, found = run.problem.settings.chromaticity, lattices.load(folder / "best.json").lattice.get_chrom()
    for value, (low, high) in zip(found, map(ends, (target.x, target.y)), strict=True):
        assert low - 0.01 < value < high + 0.01


def test_it_can_be_resumed(folder):
    before, done = (folder / "individuals.csv").read_bytes(), read_run(folder).generation
    assert optimise(None, folder, resume=True, generations=done + 2, workers=1).generation == done + 2
    assert (folder / "individuals.csv").read_bytes().startswith(before)
