"""Each run-N is a run folder as format N was released, with a problem file of all its keys. Never rewrite one."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import lattices
from variator import evaluate, optimise, read_run
from variator.beam.rf import own_rf
from variator.cli import main
from variator.problem.optics import ends
from variator.problem.settings import FORMAT as PROBLEM_FORMAT
from variator.runs.record import as_stored, switch_off_unphased
from variator.runs.run import FORMAT as RUN_FORMAT
from variator.runs.storage import read_state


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


def test_a_checkpoint_that_tells_of_the_gate_only_in_words_is_understood(folder):
    with np.load(folder / "state.npz") as file:
        arrays = dict(file)
    others = len(arrays["offspring.ids"]) - 2
    said = ["screened out: its objectives are those of a short tracking", "no closed orbit", *[""] * others]
    np.savez(folder / "state.npz", **arrays | {"offspring.reasons": np.array(said)})
    assert read_state(folder / "state.npz")[0].offspring.screened.tolist() == [True, False, *[False] * others]


def test_the_problem_is_stored_as_the_last_release_stored_it():
    folder = Path(__file__).with_name(f"run-{RUN_FORMAT}")
    released = json.loads((folder / "run.json").read_text(encoding="utf-8"))["problem"]
    assert json.dumps(as_stored(read_run(folder).problem)) == json.dumps(released)


@pytest.mark.parametrize(("language", "waves"), [("madx", 0), ("at", 1)])
def test_a_harmonic_cavity_whose_phase_was_not_kept_stays_left_out(language, waves):
    manifest = json.loads((Path(__file__).with_name("run-2") / "run.json").read_text(encoding="utf-8"))
    manifest["ring"]["format"] = language
    lattice = lattices.load(Path(__file__).parents[1] / "cases" / "third_harmonic.madx").lattice
    assert len(switch_off_unphased(lattice, manifest)) == 1 - waves
    assert len(own_rf(lattice)[0].harmonic_cavities) == waves
