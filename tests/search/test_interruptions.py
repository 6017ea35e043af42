"""Signals, deaths and a full disk. benchmarks/kills.py does the same at random instants."""

import os
import signal

import pandas as pd
import pytest

import strict_peer
import toy
from variator import optimise, read_run

GENERATIONS = 150
DEFAULT = {"algorithm": "islands"}


@pytest.fixture(scope="module")
def unbroken(problem, tmp_path_factory):
    with toy.instead():
        return optimise(
            problem, tmp_path_factory.mktemp("unbroken"), workers=1, generations=GENERATIONS, **DEFAULT
        ).path


@pytest.fixture
def sitting(tmp_path):
    """Starts or resumes a run, and waits until it has done so many more generations."""
    started, log = [], tmp_path / "log"

    def start(more, *options, generations=10**6, **limits):
        log.unlink(missing_ok=True)
        done = read_run(tmp_path / "run").generation if started else 0
        arguments = (
            toy.write_problem(tmp_path / "p.toml", **DEFAULT),
            "--out",
            tmp_path / "run",
            "--resume",
            "--workers",
            2,
        )
        started.append(toy.launch("run", *arguments, "--generations", generations, *options, log=log, **limits))
        toy.wait_for(lambda: toy.reported(log) >= done + more or not started[-1].is_alive())
        return started[-1]

    yield start
    for process in started:
        process.kill()


def assert_same_as(unbroken, folder):
    with toy.instead():
        optimise(None, folder, resume=True, generations=GENERATIONS, workers=1)
    for name in ("front.csv", "individuals.csv"):
        assert (folder / name).read_bytes() == (unbroken / name).read_bytes()


def test_signals_lose_nothing_and_leave_nothing(sitting, unbroken, tmp_path):
    for send, number, status in [
        (os.kill, signal.SIGKILL, -9),
        (os.killpg, signal.SIGINT, 130),
        (os.killpg, signal.SIGTERM, 143),
        (os.killpg, signal.SIGKILL, -9),
    ]:
        run = sitting(2, generations=GENERATIONS)
        helpers = [process for kind in toy.helpers(run.pid).values() for process in kind]
        send(run.pid, number)
        run.join(60)
        log = (tmp_path / "log").read_text()
        assert run.exitcode == status, log
        assert "Traceback" not in log and ("go on with --resume" in log) == (status > 0)
        assert len(helpers) == 4
        toy.wait_for(lambda: all(map(toy.gone, helpers)))  # noqa: B023
        assert read_run(tmp_path / "run").generation >= toy.reported(tmp_path / "log")
    assert_same_as(unbroken, tmp_path / "run")


def test_a_dead_selector_or_worker_is_replaced(sitting, unbroken, tmp_path):
    run, log = sitting(2, generations=GENERATIONS), tmp_path / "log"
    for kind in ("selector", "worker"):
        toy.helpers(run.pid)[kind][0].kill()
        toy.wait_for(lambda: f"{kind} died" in log.read_text() or not run.is_alive())  # noqa: B023
    run.join(120)
    assert run.exitcode == 0, log.read_text()
    assert "selector died (signal 9)" in log.read_text() and "A worker died" in log.read_text()
    assert_same_as(unbroken, tmp_path / "run")


def test_a_foreign_selector_ends_with_a_killed_run(sitting, tmp_path):
    run = sitting(2, "--selector", strict_peer.executable(tmp_path, "apisa")[0])
    (selector,) = toy.helpers(run.pid)["selector"]
    run.kill()
    assert toy.wait_for(lambda: toy.gone(selector))


def test_a_full_disk(sitting, unbroken, tmp_path):
    run = sitting(GENERATIONS, file_limit=120_000)
    run.join(60)
    log = (tmp_path / "log").read_text()
    assert run.exitcode == 1
    assert "individuals.csv: File too large. Every finished generation" in log and "Traceback" not in log
    assert pd.read_csv(tmp_path / "run/individuals.csv").generation.max() == toy.reported(tmp_path / "log") > 10
    assert_same_as(unbroken, tmp_path / "run")
