"""Time and memory of one selection, beside pymoo's, and the cost of a whole round through the files.

Run `python benchmarks/selection.py`. pymoo's rules differ in detail (it normalises, and sums violations), so the
survivors are compared as a share, and must agree fully only on whole fronts.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import moocore
import numpy as np
import psutil
from pymoo.algorithms.moo.spea2 import SPEA2Survival
from pymoo.core.population import Population as PymooPopulation
from pymoo.core.problem import Problem
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding

from pisa_io import Config, Population, VariatorPort
from pisa_selectors import nsga2, spea2
from pisa_selectors.parameters import Parameters
from pisa_selectors.rounds import play_round

RULES = {"spea2": (spea2.select, lambda: SPEA2Survival(normalize=False)), "nsga2": (nsga2.select, RankAndCrowding)}
KINDS = ("cloud", "one front", "infeasible", "identical")


def make_pool(kind: str, size: int, rng: np.random.Generator, first_id: int = 0) -> Population:
    objectives, constraints = rng.random((size, 3)), rng.random((size, 9))
    if kind == "one front":
        objectives /= np.linalg.norm(objectives, axis=1, keepdims=True)
    if kind in ("infeasible", "identical"):
        objectives[:] = 1.0
    if kind == "infeasible":
        constraints -= 0.9
    return Population(first_id + np.arange(size), objectives, constraints)


def selection(name: str, kind: str, alpha: int) -> str:
    rule, peer = RULES[name]
    pool = make_pool(kind, alpha * 3 // 2, np.random.default_rng(1))
    times = []
    for traced in (True, False, False, False):
        if traced:
            tracemalloc.start()
        start = time.process_time()
        archive, _ = play_round(rule, pool, alpha=alpha, mu=alpha // 2, parameters=Parameters(seed=1))
        times.append(time.process_time() - start)
        if traced:
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
    line = f"{name} {alpha:5}/{alpha // 2:<5} {kind:11} {1e3 * min(times):7.1f} ms {peak / 1e6:5.0f} MB"
    if kind not in KINDS[:2] or (name == "spea2" and alpha > 300):  # pymoo's SPEA2 takes minutes there
        return line
    rival = PymooPopulation.new(F=pool.objectives, id=pool.ids)
    start = time.process_time()
    kept = peer().do(Problem(n_obj=3), rival, n_survive=alpha, random_state=np.random.default_rng(1)).get("id")
    ratio = (time.process_time() - start) / min(times)
    if name == "nsga2":
        rank = moocore.pareto_rank(pool.objectives)
        assert sorted(rank[kept]) == sorted(rank[archive.ids]), "the fronts kept differ from pymoo's"
    return f"{line} {ratio:6.1f} times pymoo's speed, {np.isin(kept, archive.ids).mean():.0%} the same survivors"


def round_trip(name: str, kind: str, alpha: int, rounds: int, generation: float = 0.25) -> str:
    """From sending offspring to having the answer, with the selector idle for `generation` seconds in between."""
    rng, lambda_, times = np.random.default_rng(1), alpha // 2, []
    with tempfile.TemporaryDirectory() as folder:
        param, base = Path(folder, "param"), f"{folder}/PISA_"
        param.write_text("seed 1\n")
        with VariatorPort(base, 1.0, config=Config(alpha, lambda_, lambda_, 3, 9)) as port:
            command = [sys.executable, "-m", f"pisa_selectors.{name}", param, base, "1.0"]
            child = subprocess.Popen(command, env=port.selector_environment())
            port.first(*make_pool(kind, alpha, rng))
            process = psutil.Process(child.pid)
            before = sum(process.cpu_times()[:2]) + time.process_time()
            for number in range(rounds):
                offspring = make_pool(kind, lambda_, rng, alpha + number * lambda_)
                time.sleep(generation)
                start = time.perf_counter()
                port.next(*offspring)
                times.append(time.perf_counter() - start)
            cpu = (sum(process.cpu_times()[:2]) + time.process_time() - before) / rounds
        child.wait()
    return f"{name} {alpha:5}/{lambda_:<5} {kind:11} {1e3 * np.median(times):7.1f} ms, CPU of both {1e3 * cpu:.1f} ms"


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    print("One selection, 3 objectives and 9 constraints: CPU time and peak allocation")
    for alpha in (300, 3000):
        for name in RULES:
            for kind in KINDS:
                print(selection(name, kind, alpha), flush=True)
    print("One round through the files with POLL 1.0: median wall time")
    for name in RULES:
        for kind in KINDS[:2]:
            print(round_trip(name, kind, 300, rounds=20), flush=True)


if __name__ == "__main__":
    main()
