"""Bmad's own moga beside us: what a feasible individual costs each, and whether their objectives agree.

Run `python benchmarks/moga.py FOLDER MOGA`. MOGA is the program, with Open MPI's `mpirun` beside it; conda-forge has
both in `bmad=20230131.0=mpi_openmpi*`. A short search of ours finds the individuals, and moga takes them as its
`initial_pop`. It moves them to its own chromaticity, so we then evaluate the strengths that it reports.
Times are CPU seconds: of moga's one worker without its manager, and of our evaluator. Neither counts its start.
"""

import argparse
import contextlib
import csv
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import ringmoga
from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.moga.study import Study, read_study
from variator.problem import Problem

_REPEATS = 20
"""Of our evaluations, which are too short to time one by one."""
_GRACE = 3
"""In s. An `mpirun` that is terminated while it ends by itself crashes."""


def some_solutions(problem: Problem, count: int, generations: int, *, tame: bool) -> Array:
    """Strengths from all along the front of our own search, or those with the most nearly linear dispersion."""
    front = ringmoga.optimise("common.in", "run", generations=generations, workers=1).front
    if not front:
        sys.exit("Nothing is feasible yet. Give more --generations.")
    if not tame:
        places = np.linspace(0, len(front) - 1, count).round().astype(int)
        return np.array([[*front[place].strengths.values()] for place in places])
    with Path("run", "individuals.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["feasible"] == "True"]
    rows.sort(key=lambda row: -min(float(row["c_orbit_negative"]), float(row["c_orbit_positive"])))
    distinct = dict.fromkeys(tuple(float(row[name]) for name in problem.names) for row in rows)
    return np.array([*distinct][:count])


def prepare(folder: Path, study: Study, strengths: Array) -> None:
    """A folder in which moga evaluates these individuals and stops. One more comes first, to bear the start's cost."""
    outside = strengths[0].copy()
    outside[-1] = 1.01 * study.problem.bounds[-1, 1]  # so that it is not tracked
    rows = study.columns.to_bmad(np.vstack([outside, strengths]))
    lines = (f"{id_} {' '.join(map(repr, row))} 0 0 0 0\n" for id_, row in enumerate(rows.tolist(), 1))
    (folder / "start.txt").write_text("".join(lines))
    text = Path("common.in").read_text()
    for key, value in {"initial_pop": "'start.txt'", "max_gen": "1", "moga_output_file": "'moga_results.out'"}.items():
        text = re.sub(rf"(?i)\b{key}\s*=\s*[^\s,]+", f"{key} = {value}", text)
    (folder / "common.in").write_text(text)
    objectives = len(study.problem.settings.all_objectives)
    sizes = f"initial_population_size {len(rows)}\nparent_set_size 2\noffspring_set_size 2\n"
    (folder / "PISA_cfg").write_text(f"{sizes}objectives {objectives}\nconstraints 9\n")


def run_moga(folder: Path, moga: Path, count: int) -> tuple[Array, Array]:
    """The rows of its results file without their ids, and the CPU seconds of each."""
    selector = [Path(sys.executable).with_name("pisa-spea2"), next(folder.glob("*spea2*param*.txt")), "PISA_", "0.2"]
    command = [moga.with_name("mpirun"), "--oversubscribe", "--bind-to", "none", "--mca", "btl", "self,vader"]
    command += ["--mca", "mpi_yield_when_idle", "1"]
    rank = [moga, "common.in", "PISA_", "0.2"]
    command += ["-n", "1", "nice", "-n", "19", *rank, ":", "-n", "1", *rank]  # the manager waits busily
    settings = os.environ | {"GFORTRAN_UNBUFFERED_ALL": "y", "OMP_NUM_THREADS": "1", "HOME": str(folder)}
    user = "nobody" if os.geteuid() == 0 else None  # Open MPI needs a user other than root
    if user:
        for path in (folder.parent, folder):
            shutil.chown(path, user)
    clock = []
    with (
        subprocess.Popen(selector, cwd=folder, stdout=subprocess.DEVNULL, umask=0) as selecting,  # both write its files
        subprocess.Popen(command, cwd=folder, env=settings, user=user, stdout=subprocess.PIPE, text=True) as running,
    ):
        try:
            for line in running.stdout or ():
                if "processed name" in line and len(clock) <= count:
                    ranks = psutil.Process(running.pid).children()
                    worker = next(one for one in ranks if one.environ()["OMPI_COMM_WORLD_RANK"] == "1")
                    clock.append(sum(worker.cpu_times()[:2]))
                if "made it" in line:  # the manager is done, and its worker has begun an individual too many
                    break
        finally:
            with contextlib.suppress(subprocess.TimeoutExpired):
                running.wait(_GRACE)
            running.terminate()
            selecting.terminate()
    if len(clock) <= count:
        sys.exit("moga stopped early. Run it by hand in a copy of the folder to see why.")
    table = np.loadtxt(folder / "moga_results.out")
    return table[np.argsort(table[:, 0])][1:, 1:], np.diff(clock)


def run_ours(evaluator: Evaluator, strengths: Array) -> tuple[Array, float]:
    """The objectives, and the CPU seconds of projecting, checking and tracking one such individual."""
    variables = evaluator.space.variables(strengths[None])
    if not evaluator.evaluate(variables).feasible.all():
        print("  infeasible for us, so not tracked in the time below")
    start = time.process_time()
    evaluator.evaluate(variables.repeat(_REPEATS, axis=0))
    seconds = (time.process_time() - start) / _REPEATS
    return np.array(evaluator.describe(strengths).objectives), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds common.in, the lattice, PISA_cfg and SPEA2's parameter file")
    parser.add_argument("moga", type=Path)
    parser.add_argument("--individuals", type=int, default=2)
    parser.add_argument("--generations", type=int, default=30, help="of the search that finds them")
    parser.add_argument("--tame", action="store_true", help="if moga finds no closed orbits for those of the front")
    arguments = parser.parse_args()
    source, moga = arguments.folder.resolve(), arguments.moga.absolute()
    with tempfile.TemporaryDirectory() as name:
        ours, theirs = Path(name, "ours"), Path(name, "theirs")
        for folder in (ours, theirs):
            shutil.copytree(source, folder, copy_function=shutil.copyfile).chmod(0o700)
        with contextlib.chdir(ours):
            study = read_study(Path("common.in"))
            found = some_solutions(study.problem, arguments.individuals, arguments.generations, tame=arguments.tame)
            prepare(theirs, study, found)
        rows, seconds = run_moga(theirs, moga, len(found))

    evaluators = {model: Evaluator(study.problem, model) for model in ("exact", "fast")}
    count = len(study.problem.names)
    for row, cost in zip(rows, seconds, strict=True):
        print(f"strengths {row[:count].tolist()}")
        if not row[-1]:
            print("  infeasible for moga, which did not track it; see --tame")
            continue
        print(f"  moga  {row[count:-1].round(4)} in {cost:.3g} s")
        for model, evaluator in evaluators.items():
            objectives, own = run_ours(evaluator, study.columns.from_bmad(row[:count]))
            print(f"  {model:5} {objectives.round(4)} in {own:.3g} s, {cost / own:,.0f} times as quick")


if __name__ == "__main__":
    main()
