"""The commands on sls12 with the real evaluator: here, on a Dask cluster and on MPI ranks, all on loopback."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import at
import pandas as pd
import pytest
import tomli_w
from click.testing import CliRunner

from variator import evaluate, optimise, read_run
from variator.cli import main

BIN = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
RINGMOGA = [sys.executable, "-c", "from variator.cli import main; main()"]


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    data = tomllib.loads((Path(__file__).parents[2] / "examples/sls12.toml").read_text(encoding="utf-8"))
    data["aperture"]["turns"] = 16
    data["search"] = {"population": 12, "offspring": 10, "generations": 25, "selector": "nsga2"}
    path = tmp_path_factory.mktemp("real") / "small.toml"
    path.write_text(tomli_w.dumps(data))
    return path


@pytest.fixture(scope="module")
def local(small):
    folder = small.with_name("local")
    result = CliRunner().invoke(
        main, ["run", str(small), "--out", str(folder), "--workers", "2"], catch_exceptions=False
    )
    assert result.exit_code == 0, result.output
    return folder, result.stdout


def test_run_shows_progress_a_table_and_a_picture(local):
    folder, output = local
    run = read_run(folder)
    best, start = run.solution(), evaluate(run.problem)
    assert evaluate(run.problem, best.strengths).objectives == best.objectives
    assert sum(best.objectives) < sum(start.objectives)
    assert all(word in output.splitlines()[2] for word in ("generation 3/25", "left", "feasible", "hypervolume"))
    sums = next(line for line in output.splitlines() if line.startswith("sum")).split()
    assert sums[1:3] == [f"{sum(start.objectives):.4f}", f"{sum(best.objectives):.4f}"]
    assert "\x1b" not in output
    assert (folder / "front.png").read_bytes().startswith(b"\x89PNG")


def test_pyat_finds_the_target_chromaticity_in_an_export(local, tmp_path):
    row = pd.read_csv(local[0] / "front.csv").iloc[-1]
    result = CliRunner().invoke(
        main, ["export", str(local[0]), "--id", str(int(row.id)), "-o", str(tmp_path / "a.mat")]
    )
    assert result.exit_code == 0, result.output
    ring = at.load_lattice(tmp_path / "a.mat")
    assert next(e.PolynomB[2] for e in ring if e.FamName.lower() == "sd") == pytest.approx(row.sd, rel=1e-14, abs=0)
    assert ring.get_chrom()[:2] == pytest.approx([1.777, 2.823], abs=0.01, rel=0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("export {run} -o {run}/lattice.json", "belongs to the run"),
        ("export {run} --id 99999 -o {run}/a.mat", "no individual has the id"),
        ("export {run}/pisa -o {run}/a.mat", "not a run folder"),
        ("run {run}/problem.toml --out {run}", "holds a run"),
        ("run {run}/problem.toml --out {run}/new --generations 0", "search.generations = 0"),
        ("run {run}/problem.toml --out {run}/new --start-from {run}/none.csv", "no such file"),
        ("run --out {run}/new --resume", "no run to resume"),
    ],
)
def test_bad_input(local, arguments, message):
    result = CliRunner().invoke(main, [word.format(run=local[0]) for word in arguments.split()])
    assert result.exit_code == 2
    assert message in result.stderr
    assert not (local[0] / "new").exists()


def test_dask_workers_may_die_and_join(small, local, tmp_path):
    distributed = pytest.importorskip("distributed")
    file, workers, quiet = tmp_path / "scheduler.json", [], {"stderr": subprocess.DEVNULL}

    def join():
        options = "--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"
        command = [sys.executable, "-m", "dask", "worker", "--scheduler-file", file, *options]
        workers.append(subprocess.Popen([*command, "--local-directory", tmp_path], **quiet))

    def upset(progress):
        if progress.generation == 5:  # with the next generation in flight
            workers[0].kill()
        if progress.generation == 10:
            workers[1].kill()
            join()

    scheduler = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"scheduler_file": str(file)}}
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", silence_logs=50, **scheduler) as cluster:
        try:
            join(), join()
            cluster.wait_for_workers(2, timeout=120)
            optimise(small, tmp_path / "run", dask=str(file), progress=upset)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert len(workers) == 3
    for name in ("front.csv", "individuals.csv"):
        assert (tmp_path / "run" / name).read_bytes() == (local[0] / name).read_bytes()


def mpi(ranks, *arguments):
    pytest.importorskip("mpi4py")
    mpiexec = shutil.which("mpiexec", path=BIN) or pytest.skip("no mpiexec")
    command = [mpiexec, "-n", str(ranks), *RINGMOGA, "run", *arguments, "--mpi"]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, stdin=subprocess.DEVNULL)


def test_mpi_gives_the_same_front(small, local, tmp_path):
    result = mpi(3, small, "--out", tmp_path / "run")
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "run/front.csv").read_bytes() == (local[0] / "front.csv").read_bytes()
    assert result.stdout.count("generation 1/") == 1


def test_bad_input_ends_every_rank(tmp_path):
    result = mpi(2, tmp_path / "missing.toml")
    assert result.returncode == 2
    assert result.stderr.count("no such file") == 1
