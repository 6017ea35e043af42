"""Foreign selectors, and the two sides started by hand."""

import json
import shutil
import subprocess
import sys
import tomllib

import pandas as pd
import pytest

import strict_peer
import toy
from variator import InputError, optimise, read_run

pytestmark = pytest.mark.usefixtures("cheap")


@pytest.mark.parametrize(("dialect", "own_param"), [("apisa", False), ("classic", False), ("classic", True)])
def test_a_foreign_selector_in_a_long_path_with_blanks(problem, tmp_path, dialect, own_param):
    folder = tmp_path / ("a long name " * 12)
    folder.mkdir()
    program, param = strict_peer.executable(folder, dialect)
    options = {"selector": program, "selector_param": param if own_param else None, "workers": 1}
    optimise(problem, folder / "run", generations=8, **options)
    param.unlink()
    run = optimise(problem, folder / "run", resume=True, generations=16, workers=1)
    assert (folder / "run/pisa/PISA_cfg").read_text().split()[0] == strict_peer.CFG_KEYS[dialect][0]
    assert ("tournament" in (folder / "run/problem.toml").read_text()) != own_param  # that file has the true one
    # It kept every feasible individual that it had room for.
    feasible = pd.read_csv(folder / "run/individuals.csv").groupby("generation").feasible.sum().cumsum()
    assert (run.history["feasible_share"] * 20).round().tolist() == feasible.clip(upper=20).tolist()


def test_a_selector_that_cannot_start_is_reported_and_costs_no_folder_name(problem, tmp_path):
    program = tmp_path / "broken"
    program.write_text("#!/bin/sh\necho 'no such parameter' >&2\nexit 3\n")
    program.chmod(0o755)
    with pytest.raises(InputError, match="exit status 3: no such parameter"):
        optimise(problem, tmp_path / "run", selector=program, workers=1)
    assert optimise(problem, tmp_path / "run", generations=1, workers=1).generation == 1


@pytest.fixture
def by_hand(tmp_path):
    """Starts pisa-variator, and a selector after it."""
    started = []

    def start(*options, selector=True, tournament=4, search=None):
        (tmp_path / "param").write_text(f"seed 1\ntournament {tournament}\n")
        problem = toy.write_problem(tmp_path / "p.toml", **search or {})
        arguments = problem, tmp_path / "PISA_", 0.05, "--workers", 1, *options
        started.append(toy.launch(*arguments, command="pisa-variator", log=tmp_path / "log"))
        if selector:
            command = [sys.executable, "-m", "pisa_selectors.nsga2", "param", "PISA_", "0.05"]
            started.append(subprocess.Popen(command, cwd=tmp_path))
        return started[-1 - selector :]

    yield start
    for process in started:
        process.kill()


def test_by_hand_is_the_same_run_and_keeps_earlier_ones(by_hand, tmp_path, finished):
    (tmp_path / "PISA_run").mkdir()
    variator, selector = by_hand()
    variator.join(120)
    assert (variator.exitcode, selector.wait(120)) == (0, 0), (tmp_path / "log").read_text()
    assert (tmp_path / "PISA_run2/front.csv").read_bytes() == (finished / "front.csv").read_bytes()


def test_a_selector_started_by_hand_is_recorded_as_unknown_and_the_run_resumes(by_hand, tmp_path, caplog):
    variator, selector = by_hand("--generations", 2, tournament=2, search={"selector": "spea2", "tournament": 3})
    variator.join(120)
    assert (variator.exitcode, selector.wait(120)) == (0, 0), (tmp_path / "log").read_text()
    out = tmp_path / "PISA_run"

    def recorded():
        manifest = json.loads((out / "run.json").read_text())
        search = tomllib.loads((out / "problem.toml").read_text())["search"]
        assert search == manifest["problem"]["search"]
        return search["selector"], search.get("tournament"), [sitting["selector"] for sitting in manifest["sittings"]]

    assert recorded() == ("unknown", None, ["unknown"])
    shutil.copytree(out, tmp_path / "copy")
    assert optimise(tmp_path / "p.toml", tmp_path / "copy", resume=True, generations=3, workers=1).generation == 3
    assert optimise(None, out, resume=True, generations=3, workers=1).generation == 3
    assert recorded() == ("spea2", 3, ["unknown", "spea2"])
    assert (out / "individuals.csv").read_bytes() == (tmp_path / "copy/individuals.csv").read_bytes()
    assert "The selector was one started by hand and is now spea2" in caplog.text


def test_the_two_processes_share_only_the_files_of_the_protocol_and_their_locks(by_hand, tmp_path):
    by_hand("--generations", 10**6, "--out", tmp_path / "run")
    toy.wait_for(lambda: toy.reported(tmp_path / "log") > 2)
    names = {path.name.removeprefix("PISA_") for path in tmp_path.glob("PISA_*")}
    locks = {f"{role}.{kind}" for role in ("variator", "selector") for kind in ("lock", "pid")}
    assert names - locks == {"cfg", "ini", "var", "sel", "arc", "sta"}


def test_a_cfg_that_an_earlier_run_left_is_named(by_hand, tmp_path):
    for search, notices in ({}, 0), ({"population": 30}, 1):
        variator, selector = by_hand("--generations", 1, search=search)
        variator.join(120)
        log = (tmp_path / "log").read_text()
        assert (variator.exitcode, selector.wait(120)) == (0, 0), log
        assert log.count("PISA_cfg sets a population of 20 and 10 offspring, and not the problem's") == notices
    assert "the problem's 30 and 10. If an earlier run left it, delete it." in log


def test_a_users_cfg_sets_the_sizes_and_a_reset_and_a_stop_are_obeyed(by_hand, tmp_path):
    cfg = "initial_population_size 9\nparent_set_size 3\noffspring_set_size 7\nobjectives 3\nconstraints 2\n"
    (tmp_path / "PISA_cfg").write_text(cfg)
    variator, selector = by_hand("--generations", 10**6)

    def request(state, obeyed):
        # Either side may write over a request, as with the originals; a user would repeat it.
        toy.wait_for(lambda: obeyed() or ((tmp_path / "PISA_sta").write_text(state) and variator.join(0.3)))

    toy.wait_for(lambda: toy.reported(tmp_path / "log") > 2)
    request("8", lambda: "was reset" in (tmp_path / "log").read_text())
    toy.wait_for((tmp_path / "PISA_run2/state.npz").exists)
    request("4", lambda: "asks the variator to stop" in (tmp_path / "log").read_text())
    variator.join(120)
    assert (variator.exitcode, selector.wait(120)) == (0, 0), (tmp_path / "log").read_text()
    assert "has 2 constraints and the problem 3" in (tmp_path / "log").read_text()
    assert (tmp_path / "PISA_cfg").read_text() == cfg
    assert pd.read_csv(tmp_path / "PISA_run/individuals.csv").generation.value_counts()[[1, 2]].tolist() == [9, 7]
    second = read_run(tmp_path / "PISA_run2")
    assert second.front and second.problem.settings.search.seed == 2


def test_a_cfg_with_other_objectives_is_refused(by_hand, tmp_path):
    (tmp_path / "PISA_cfg").write_text("alpha 9\nmu 4\nlambda 4\ndim 2\n")
    (variator,) = by_hand(selector=False)
    variator.join(120)
    assert variator.exitcode == 2
    assert "2 objectives, but the problem has 3" in (tmp_path / "log").read_text()
    assert not (tmp_path / "PISA_run").exists()
