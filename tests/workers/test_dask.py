"""What may go wrong on a Dask cluster. Its scheduler has no ringmoga."""

import re
import shutil
import signal
from contextlib import closing
from pathlib import Path

import pytest
from click.testing import CliRunner

import clusters
from light_job import Greedy, NeedsFile, die, where
from toy import wait_for
from variator.cli import main
from variator.workers import WorkerError, connect

TUTORIAL = Path(__file__).parents[2] / "examples/tutorial"


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with closing(clusters.Dask(tmp_path_factory.mktemp("dask"))) as cluster:
        (cluster.folder / "needed.txt").touch()
        yield cluster


@pytest.fixture
def empty(scheduler):
    scheduler.remove(*scheduler.workers)
    return scheduler


@pytest.fixture
def dask(scheduler):
    """With one sound worker, which several tests share."""
    scheduler.remove(*scheduler.workers.keys() - {"sound"})
    if not scheduler.workers:
        scheduler.add("sound")
    return scheduler


def left_on(cluster):
    return cluster.client.run_on_scheduler(
        lambda dask_scheduler: ([*dask_scheduler.tasks], [*dask_scheduler.worker_plugins])
    )


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        (
            "return float(open('weight.txt').read())",
            "fails on the start: mine.py, line 2: own failed with FileNotFound",
        ),
        ("import only_on_the_master; return 0.5", "own failed with ModuleNotFoundError: No module named 'only_on_the"),
        ("return float(open('needed.txt').read() or 0.25)", "gives 0.25 for the start's mine.py:own, where the master"),
    ],
)
def test_no_run_begins_if_an_own_function_differs_on_a_worker(dask, tmp_path, monkeypatch, body, fault):
    shutil.copy(TUTORIAL / "dba.madx", tmp_path)
    (tmp_path / "p.toml").write_text((TUTORIAL / "ideal.toml").read_text() + '[objectives]\npython = ["mine.py:own"]\n')
    (tmp_path / "mine.py").write_text(f"def own(individual):\n    {body}\n")
    for name in "weight.txt", "needed.txt", "only_on_the_master.py":
        (tmp_path / name).write_text("0.5")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    result = CliRunner().invoke(main, ["run", "p.toml", "--out", "run", "--dask", dask.file], catch_exceptions=False)
    assert result.exit_code == 1
    assert "Error: Dask worker sound" in result.stderr and fault in result.stderr
    assert not (tmp_path / "run").exists()


def test_another_version_is_refused_by_name(dask, tmp_path):
    dask.add("old", path=[clusters.with_version(tmp_path, "0.2.9")])
    refusal = pytest.raises(WorkerError, match=r"worker old .* has ringmoga 0\.2\.9.* but the master has ringmoga")
    with refusal, connect(dask=dask.file) as engine, engine(None):
        pass


def test_an_unfit_worker_that_joins_later_is_left_out(dask, tmp_path, caplog):
    with connect(dask=dask.file) as engine, engine(None, NeedsFile()) as pool:
        dask.add("late", cwd=tmp_path)
        folders = set()
        wait_for(lambda: folders.update(pool.map(where, [0.05] * 8)) or "is left out" in caplog.text)
        assert folders | {*pool.map(where, [0.01] * 8)} == {str(dask.folder)}
    # Its address comes with its answer, which may be quicker than the scheduler's list of names.
    assert re.search(r"Dask worker (late \()?tcp://\S+ is left out. It lacks the file.", caplog.text)


def test_a_broken_connection_is_no_lost_scheduler(dask):
    def cut(spared, dask_scheduler):
        for client, stream in dask_scheduler.client_comms.items():
            if client != spared:
                stream.comm.abort()

    with connect(dask=dask.file) as engine, engine(None, NeedsFile()) as pool:
        for number in range(4):
            pool.submit(where, 0.3, tag=number)
        dask.client.run_on_scheduler(cut, dask.client.id)
        assert sorted(pool.take()[0] for _ in range(4)) == [0, 1, 2, 3]


def test_a_killed_or_refused_run_leaves_nothing_on_the_scheduler(dask, job, start, tmp_path):
    wait_for(lambda: not left_on(dask)[0])
    before = left_on(dask)
    run = start([*job, "--dask", dask.file])
    wait_for((tmp_path / "busy").exists)
    run.kill()
    dask.add("bare", path=[clusters.without_ringmoga(tmp_path / "bare")])
    assert dask.client.submit(pow, 2, 3, workers=["bare"]).result(timeout=120) == 8
    dask.remove("sound")  # which is still asleep
    refusal = pytest.raises(WorkerError, match=r"worker bare .* has no ringmoga")
    with refusal, connect(dask=dask.file) as engine, engine(None):
        pass
    wait_for(lambda: left_on(dask) == before)


def test_a_stopped_scheduler_is_named_and_sigterm_ends_the_run(dask, job, start, tmp_path):
    run = start([*job, "--dask", dask.file])
    wait_for((tmp_path / "busy").exists)
    wait_for(lambda: "still waiting for the workers to finish a batch" in (tmp_path / "log").read_text())
    dask.scheduler.send_signal(signal.SIGSTOP)
    try:
        wait_for(lambda: "The Dask scheduler has not answered" in (tmp_path / "log").read_text())
        run.terminate()
        assert run.wait(120) == 143
    finally:
        dask.scheduler.send_signal(signal.SIGCONT)
        dask.remove("sound")
    assert "cut off" not in (tmp_path / "log").read_text() and "Traceback" not in (tmp_path / "log").read_text()


def test_a_paused_worker_ends_the_wait_with_a_word_on_memory(empty, monkeypatch, caplog):
    monkeypatch.setattr("variator.workers.census.PAUSED_SECONDS", 0)
    monkeypatch.setattr("variator.workers.census.ALL_PAUSED_SECONDS", 1)
    empty.add("small", "--memory-limit", "20MB")
    refusal = pytest.raises(WorkerError, match=r"paused all workers for lack of memory.*--memory-limit, which is 20 MB")
    with refusal, connect(dask=empty.file) as engine, engine(None, Greedy()):
        pass
    assert "Dask worker small" in caplog.text and "is paused for lack of memory" in caplog.text


def test_a_worker_that_its_nanny_restarts_ends_the_wait_with_a_word_on_memory(empty, monkeypatch):
    monkeypatch.setattr("variator.workers.cluster.ATTEMPTS", 2)
    empty.add("small", "--memory-limit", "200MB", nanny=True)
    refusal = pytest.raises(WorkerError, match=r"keep dying.*--memory-limit, which is 200 MB")
    with refusal, connect(dask=empty.file) as engine, engine(None, Greedy()):
        pass


def test_a_batch_that_kills_each_new_worker_is_not_sent_for_ever(empty, monkeypatch):
    monkeypatch.setattr("variator.workers.cluster.ATTEMPTS", 2)
    empty.add("doomed", nanny=True)
    with connect(dask=empty.file) as engine, engine(None) as pool, pytest.raises(WorkerError, match="keep dying"):
        pool.map(die, [None])


def test_a_dead_scheduler_ends_the_run(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("variator.workers.cluster.CONNECT_SECONDS", 3)
    with closing(clusters.Dask(tmp_path)) as cluster, connect(dask=cluster.file) as engine:
        cluster.scheduler.kill()
        with pytest.raises(WorkerError, match="The Dask scheduler is gone"), engine(None):
            pass
    assert "Trying to connect again" in caplog.text
