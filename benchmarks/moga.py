"""A folder of Bmad's moga, run unedited in a copy: its wall time, and how its population becomes feasible.

Run `python benchmarks/moga.py FOLDER`. With linear variables it also gives the cost of an individual as a ratio to
that of the same problem without them; with cpymad, the lattice's chromaticity in pyAT and in MAD-X.
"""

import argparse
import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import lattices
from variator import read_run
from variator.evaluation import Evaluator
from variator.problem import Problem


def run(folder: Path, selector: str | None, options: list[str]) -> float:
    """Wall seconds of the two commands that a moga user types."""
    scripts, param = Path(sys.executable).parent, next(folder.glob("*param*.txt")).name
    start = time.perf_counter()
    with subprocess.Popen([selector or scripts / "pisa-spea2", param, "PISA_", "1.0"], cwd=folder,
                          stdout=subprocess.DEVNULL) as process:  # fmt: skip
        try:
            command = [scripts / "pisa-variator", "common.in", "PISA_", "1.0", *options]
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        finally:
            process.kill()
    return time.perf_counter() - start


def linear_cost(problem: Problem, strengths: np.ndarray) -> str:
    """Both evaluate the same sextupoles at nearly the lattice's own optics, so their objectives must nearly agree."""
    linear = np.array(problem.roles) == "linear"
    # Far enough from the start that each individual needs its own projection.
    shifts = np.random.default_rng(1).uniform(0.002, 0.004, (len(strengths), 1))
    strengths[:, linear] = problem.start[linear] + shifts * np.ptp(problem.bounds[linear], axis=1)
    families = [family for family in problem.settings.family if family.role != "linear"]
    plain = Problem(problem.settings.model_copy(update={"family": families, "group": []}), problem.ring)
    seconds, objectives = [], []
    for evaluator, rows in ((Evaluator(problem), strengths), (Evaluator(plain), strengths[:, ~linear])):
        variables = evaluator.space.variables(rows)
        evaluator.evaluate(variables[:1])
        start = time.process_time()
        objectives.append(evaluator.evaluate(variables).objectives)
        seconds.append((time.process_time() - start) / len(rows))
    return (
        f"{1e3 * seconds[0]:.0f} ms an individual with linear variables, {seconds[0] / seconds[1]:.2f} times that "
        f"without; median difference of objectives {np.median(abs(objectives[0] - objectives[1])):.1g}"
    )


def chromaticities(problem: Problem, folder: Path) -> str:
    from cpymad.madx import Madx

    lattices.save(problem.ring.lattice, folder / "ring.madx")
    with Madx(stdout=False) as mad:
        mad.call(str(folder / "ring.madx"))
        summary = mad.twiss().summary
        theirs = np.array([summary.dq1, summary.dq2])
    return "chromaticity {:.2f} / {:.2f} in pyAT, {:.2f} / {:.2f} in MAD-X".format(
        *problem.ring.lattice.get_chrom(), *theirs
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds common.in, the lattice, PISA_cfg and a parameter file")
    parser.add_argument("--generations", help="instead of max_gen")
    parser.add_argument("--workers", default=str(os.cpu_count()))
    parser.add_argument("--selector", help="the absolute path of a program to use instead of pisa-spea2")
    arguments = parser.parse_args()
    options = ["--workers", arguments.workers] + ["--generations", arguments.generations] * bool(arguments.generations)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file in arguments.folder.iterdir():
            if file.is_file():
                shutil.copyfile(file, folder / file.name)
        seconds = run(folder, arguments.selector, options)
        done = read_run(folder / "PISA_run")
        full = np.flatnonzero(done.history["feasible_share"] == 1) + 1
        print(f"{done.generation} generations in {seconds / 60:.1f} min with {arguments.workers} workers")
        print(f"fully feasible from generation {full[0]}" if len(full) else "never fully feasible")
        if done.front:
            print(f"lowest objective sum {sum(done.front[0].objectives):.3f}, of {len(done.front)} on the front")
            if "linear" in done.problem.roles:
                rows = np.array([[*solution.strengths.values()] for solution in done.front])
                rows = np.resize(rows, (60, rows.shape[1]))
                print(linear_cost(done.problem, rows))
        with contextlib.suppress(ImportError):
            print(chromaticities(done.problem, folder))


if __name__ == "__main__":
    main()
