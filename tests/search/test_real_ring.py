"""The commands on sls12 with the real evaluator: here, on a Dask cluster and on MPI ranks, all on loopback."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import at
import numpy as np
import pandas as pd
import pytest
import tomli_w
from click.testing import CliRunner

import by_pyat
import lattices
import small_ring
import strict_peer
from variator import InputError, evaluate, optimise, read_run
from variator.cli import main
from variator.errors import corrected_lattice

BIN = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
CASES = "start", "solution"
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
    third = next(line for line in output.splitlines() if line.startswith("generation 3/25"))
    assert all(word in third for word in ("left", "feasible", "hypervolume"))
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


@pytest.fixture(scope="module")
def as_built(tmp_path_factory):
    """A problem with errors and with tunes as variables, its run on two local workers, and what that printed."""
    search = {"population": 12, "offspring": 10, "generations": 14, "selector": "nsga2"}
    path = small_ring.write_problem(tmp_path_factory.mktemp("built"), **small_ring.as_built_tables(search=search))
    arguments = ["run", str(path), "--out", str(path.with_name("local")), "--workers", "2"]
    return path, path.with_name("local"), CliRunner().invoke(main, arguments, catch_exceptions=False).stdout


def same_results(one, other):
    return all((one / name).read_bytes() == (other / name).read_bytes() for name in ("front.csv", "individuals.csv"))


def test_a_run_with_errors_ends_in_a_designers_units(as_built, tmp_path):
    _, folder, output = as_built
    run = read_run(folder)
    best, comparison = evaluate(run.problem, run.solution().strengths), run.comparison
    assert best.objectives == run.solution().objectives
    row = next(line for line in output.splitlines() if line.startswith("aperture, mm²")).split()[2:]
    expected = [comparison[case]["area"][key] for key in ("median", "worst_tenth", "ideal") for case in CASES]
    assert [float(word) for word in row if word != "→"] == pytest.approx(1e6 * np.array(expected), rel=0, abs=0.051)
    assert "lifetime, h" in output and comparison["verdict"] in output and f"{best.tunes[0]:.4f}" in output

    for name in ("a.json", "a.madx", "a.lte"):
        assert CliRunner().invoke(main, ["export", str(folder), "-o", str(tmp_path / name)]).exit_code == 0
        ring = lattices.load(tmp_path / name, energy=1e9).lattice
        assert by_pyat.tunes(ring) == pytest.approx(best.tunes, rel=0, abs=1e-4)
    assert abs(best.tunes[0] - by_pyat.tunes(run.problem.lattice())[0]) > 1e-3


def test_a_run_with_errors_resumes_to_the_same_bytes(as_built, tmp_path):
    optimise(as_built[0], tmp_path, workers=1, generations=5)
    optimise(None, tmp_path, workers=1, generations=14, resume=True)
    assert same_results(tmp_path, as_built[1])


@pytest.mark.parametrize("selector", ["spea2", "apisa", "classic"])
def test_any_selector_and_the_papers_algorithm_serve_a_run_with_errors(as_built, tmp_path, selector):
    program = selector if selector == "spea2" else str(strict_peer.executable(tmp_path, selector)[0])
    run = optimise(as_built[0], tmp_path / "run", workers=1, generations=3, selector=program, algorithm="paper")
    assert sum(run.solution().objectives) <= sum(evaluate(run.problem).objectives)


def test_the_designers_own_rings_travel_with_the_run(tmp_path):
    search = {"population": 6, "offspring": 4, "generations": 2}
    path = small_ring.write_problem(tmp_path, {"lattices": "seeds/*.json"}, **small_ring.as_built_tables(search=search))
    (tmp_path / "seeds").mkdir()
    ideal = small_ring.problem()
    for seed in (1, 2, 3):
        lattices.save(corrected_lattice(ideal, ideal.start, seed)[0], tmp_path / f"seeds/ring{seed}.json")
    run = optimise(path, tmp_path / "run", workers=1)
    assert len(run.comparison["start"]["seeds"]) == 1

    shutil.copy(tmp_path / "seeds/ring1.json", tmp_path / "seeds/ring2.json")
    with pytest.raises(InputError, match=r"files of errors\.lattices differ"):
        optimise(path, tmp_path / "run", workers=1, generations=3, resume=True)
    lattices.save(lattices.builtin("ebs"), tmp_path / "seeds/ring2.json")
    with pytest.raises(InputError, match=r"ring2\.json"):
        optimise(path, tmp_path / "other", workers=1)
    shutil.rmtree(tmp_path / "seeds")
    assert optimise(None, tmp_path / "run", workers=1, generations=3, resume=True).generation == 3


def test_dask_workers_may_die_and_join(as_built, tmp_path):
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
            optimise(as_built[0], tmp_path / "run", dask=str(file), progress=upset)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert len(workers) == 3
    assert same_results(tmp_path / "run", as_built[1])


def mpi(ranks, *arguments):
    pytest.importorskip("mpi4py")
    mpiexec = shutil.which("mpiexec", path=BIN) or pytest.skip("no mpiexec")
    command = [mpiexec, "-n", str(ranks), *RINGMOGA, "run", *arguments, "--mpi"]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, stdin=subprocess.DEVNULL)


def test_mpi_gives_the_same_front(as_built, tmp_path):
    result = mpi(3, as_built[0], "--out", tmp_path / "run")
    assert result.returncode == 0, result.stderr
    assert same_results(tmp_path / "run", as_built[1])
    assert result.stdout.count("generation 1/") == 1


def test_bad_input_ends_every_rank(tmp_path):
    result = mpi(2, tmp_path / "missing.toml")
    assert result.returncode == 2
    assert result.stderr.count("no such file") == 1
