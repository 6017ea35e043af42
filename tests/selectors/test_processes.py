"""The selectors as processes, against the strict variator and against our own port."""

import os
import select
import subprocess
import sys

import numpy as np
import psutil
import pytest
from click.testing import CliRunner

from pisa_io import Config, PeerDied, VariatorPort
from pisa_selectors import spea2
from strict_peer import Files, StrictVariator

SIZES = 3, 2, 2, 1, 1
FIRST = [(0, 0.1, 1), (1, 0.2, 1), (2, 0.3, 1)]


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path / "P")


@pytest.fixture
def start(tmp_path):
    """Starts Python in the test's folder; by default, a selector on the base P."""
    children = []
    (tmp_path / "param").write_text("seed 11\ntournament 2\nverbose YES\n")

    def start(name="nsga2", *, code=None, env=None):
        arguments = ["-c", code] if code else ["-m", f"pisa_selectors.{name}", "param", "P", "0.02"]
        env = {**(env or os.environ), "OPENBLAS_NUM_THREADS": "1"}
        pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0}
        children.append(subprocess.Popen([sys.executable, *arguments], cwd=tmp_path, env=env, **pipes))
        return children[-1]

    yield start
    for child in children:
        with child:
            child.kill()


def message(child):
    assert select.select([child.stderr], [], [], 30)[0], "no message came"
    return child.stderr.readline().decode()


@pytest.mark.parametrize(("name", "dialect"), [("spea2", "classic"), ("nsga2", "apisa")])
def test_a_whole_life_with_a_strict_variator(start, tmp_path, files, name, dialect):
    rng, columns = np.random.default_rng(0), 2 if dialect == "classic" else 3
    variator = StrictVariator(files.base, (8, 4, 4, 2, 1)[: 2 + columns], dialect)
    child, runs = start(name), []
    rows = rng.random((28, columns)).tolist()
    for reset in (10, 9):  # as from the monitor, and from a variator
        variator.write("sta", reset)
        variator.wait_for(11)
        runs.append([variator.exchange("ini", [(id_, *rows[id_]) for id_ in range(8)])])
        for at in range(8, 28, 4):
            free = sorted(set(range(12)) - set(runs[-1][-1][0]))  # like DTLZ, reuse the ids that left
            runs[-1].append(variator.exchange("var", [(id_, *rows[at + n]) for n, id_ in enumerate(free)]))
    variator.write("sta", 6 if dialect == "classic" else 5)
    assert runs[0] == runs[1]
    assert (child.wait(timeout=30), variator.state(), child.stderr.read()) == (0, 7, b"")
    assert len((tmp_path / f"{name}_diag.log").read_text().splitlines()) == 12


@pytest.mark.parametrize(
    ("stale", "cause"),
    [(1, "Pini: is missing"), (3, "before any first"), (5, "earlier run"), (12, "not a state"), ("x", "no state")],
)
def test_a_stale_state_earns_a_message_and_does_no_harm(start, files, stale, cause):
    Config(*SIZES).write(files.base + "cfg")
    files.write("sta", stale)
    child = start()
    assert cause in message(child)
    assert StrictVariator(files.base, SIZES).exchange("ini", FIRST)[0] == [0, 1, 2]


def test_bad_data_earns_a_message_and_no_busy_loop(start, files):
    variator, child = StrictVariator(files.base, SIZES), start()
    variator.exchange("ini", FIRST)
    cpu = psutil.Process(child.pid).cpu_times
    before = sum(cpu()[:2])
    variator.write("var", "6\n3 0.05 1\n4 0.0")
    variator.write("sel", "")
    variator.write("sta", 3)
    assert "Psel: the variator has not cleared it" in message(child)
    variator.write("sel", 0)
    assert "Pvar: is incomplete" in message(child)
    assert sum(cpu()[:2]) - before < 0.5  # a busy loop would have spent all the second that the messages took
    variator.write("var", "6\n3 0.05 1\n4 0.0 NaN\nEND")
    assert variator.collect("var")[0] == [0, 1, 3]
    assert "NaN" in message(child)
    assert variator.exchange("var", "6 0 nan 1 5 0.5 1 END")[0] == [1, 3, 5]
    assert "still in use" in message(child)


@pytest.mark.parametrize("name", ["spea2", "nsga2"])
def test_a_new_selector_goes_on_as_the_killed_one_would_have(start, files, name):
    rng = np.random.default_rng(0)
    ids, objectives, constraints = np.arange(100), np.ones((100, 3)), -rng.random((100, 6)).round(1)
    batches = [(ids[at : at + 10], objectives[at : at + 10], constraints[at : at + 10]) for at in range(20, 100, 10)]
    with VariatorPort(files.base, 0.02, config=Config(20, 10, 10, 3, 6)) as port:
        child = start(name)
        port.first(ids[:20], objectives[:20], constraints[:20])
        answers = [port.next(*batch) for batch in batches]
        child.kill()
        with pytest.raises(PeerDied):
            port.next(*batches[0])
        child.wait()
        port.restart()
        child, archive = start(name), answers[2].archive
        assert port.first(archive, objectives[archive], constraints[archive]).archive == archive
        assert [port.next(*batch) for batch in batches[3:]] == answers[3:]
    assert child.wait(timeout=30) == 0


def test_a_selector_started_first_notices_a_killed_variator_whose_workers_live_on(start, files):
    files.write("sta", 5)
    child = start()
    message(child)
    variator = start(
        code="import os, pisa_io\n"
        "with pisa_io.VariatorPort('P', 1, config=pisa_io.Config(1, 1, 1, 1)):\n"
        "    os.kill(os.getpid(), 9) if os.fork() else os.read(0, 1); os._exit(0)"
    )
    assert child.wait(timeout=30) == 1
    assert "has died" in message(child)
    variator.stdin.close()


def test_a_child_selector_ends_if_its_variator_died_before_it_was_up(start):
    variator = start(
        code="import os, subprocess, sys, pisa_io\n"
        "with pisa_io.VariatorPort('P', 1, config=pisa_io.Config(1, 1, 1, 1)) as port:\n"
        "    command = [sys.executable, '-m', 'pisa_selectors.nsga2', 'param', 'P', '1']\n"
        "    subprocess.Popen(command, env=port.selector_environment())\n"
        "    os.kill(os.getpid(), 9)"
    )
    assert "has died" in message(variator)
    assert message(variator) == ""  # the pipe closes with its last writer


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent P 1", "absent: no such file"),
        ("param nowhere/P 1", "no such folder"),
        ("param P 0", "POLL is 0"),
        ("param P nan", "POLL is nan"),
        ("param bad_ 1", "bad_cfg: 'mu' is missing"),
        ("param big_ 1", "exceed 16000"),
    ],
)
def test_bad_input_ends_with_one_message(start, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bad_cfg").write_text("alpha 3")
    big = StrictVariator("big_", (1, 1, 50_000, 1), "classic")
    big.write("ini", "2 0 0.5 END")
    big.write("sta", 1)
    result = CliRunner().invoke(spea2.main, arguments.split())
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert cause in result.stderr
