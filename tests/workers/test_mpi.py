"""What may go wrong with MPI ranks, and with signals."""

import psutil
import pytest

import clusters
import toy
from clusters import mpiexec


def test_a_rank_with_another_version_is_refused_by_name(job, start, tmp_path):
    path = clusters.search_path(clusters.with_version(tmp_path / "old", "0.2.9"))
    assert start(mpiexec([*job, "--mpi"], ["env", f"PYTHONPATH={path}", *job, "--mpi"])).wait(120) == 1
    log = (tmp_path / "log").read_text()
    assert "Error: MPI rank 1" in log and "has ringmoga 0.2.9" in log
    assert not (tmp_path / "busy").exists()


def test_a_rank_that_fails_its_proof_gets_no_work(job, start, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    assert start(mpiexec([*job, "--mpi"], ["-wdir", tmp_path / "elsewhere", *job, "--mpi"])).wait(120) == 1
    log = (tmp_path / "log").read_text()
    assert "Error: MPI rank 1" in log and "lacks the file." in log
    assert not (tmp_path / "busy").exists()


@pytest.mark.parametrize("workers", ["mpi", "local"])
def test_sigterm_does_not_wait_for_the_batch(job, start, tmp_path, workers):
    run = start(mpiexec(*[[*job, "--mpi"]] * 2) if workers == "mpi" else [*job, "--workers", "1"])
    toy.wait_for((tmp_path / "busy").exists)
    family = psutil.Process(run.pid).children(recursive=True)
    run.terminate()
    assert run.wait(120) == 143
    toy.wait_for(lambda: all(map(toy.gone, family)))
    assert "cut off" not in (tmp_path / "log").read_text()


def test_sigterm_ends_a_command_that_swallows_it(job, start, tmp_path):
    run = start([*job, "--deaf", "--workers", "1"], GRACE_SECONDS="0.1")
    toy.wait_for((tmp_path / "busy").exists)
    run.terminate()
    assert run.wait(120) == 143
    assert "cut off" in (tmp_path / "log").read_text()


def test_mpi4py_futures_as_the_launcher_is_refused(job, start, tmp_path):
    assert start(mpiexec(*[[job[0], "-m", "mpi4py.futures", *job[1:], "--mpi"]] * 2)).wait(120)
    assert "Start it without -m mpi4py.futures" in (tmp_path / "log").read_text()


def test_the_launcher_of_another_library_is_named(job, start, tmp_path):
    mpiexec()
    assert start([*job, "--mpi"], OMPI_COMM_WORLD_SIZE="4").wait(120)
    log = (tmp_path / "log").read_text()
    assert "4 ranks were started, but each is alone. The launcher belongs to another MPI library" in log
    assert "which is Open MPI" in log or "The launcher is Open MPI's, but mpi4py uses" in log
