"""How a search scales: `python benchmarks/scaling.py [cores|sleepers|memory]...`, on an otherwise idle machine.

cores     examples/sls12.toml on one worker and on two, and the share of protocol, selector and logging
sleepers  64 workers that only sleep: the master's limit and the workers' busy share, in both pool modes
memory    resident memory after the paper's 616 generations and after ten times as many
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

import toy  # noqa: E402
from variator import load_problem, optimise  # noqa: E402
from variator.runs.folder import RunFolder  # noqa: E402
from variator.search.selector.selection import ChildSelector  # noqa: E402

PAPER = {"population": 300, "offspring": 150, "selector": "spea2"}


def timed(owner: type, name: str, clock: Callable[[], float], times: list[float]):
    method = getattr(owner, name)

    def wrapper(*arguments):
        start = clock()
        try:
            return method(*arguments)
        finally:
            times.append(clock() - start)

    return patch.object(owner, name, wrapper)


def cores(home: Path, generations: int) -> None:
    problem = load_problem(ROOT / "examples/sls12.toml")
    optimise(problem, home / "warm-up", generations=1)
    print("| workers | whole run, s | search, s | protocol and selector, s | logging, CPU s | their share of the run |")
    print("|---|---|---|---|---|---|")
    whole, search = {}, {}
    for workers in (1, 2):
        selecting, saving, start = [], [], time.perf_counter()
        with (
            timed(ChildSelector, "select", time.perf_counter, selecting),
            timed(RunFolder, "save", time.thread_time, saving),
        ):
            run = optimise(problem, home / f"cores{workers}", workers=workers, generations=generations)
        whole[workers], search[workers] = time.perf_counter() - start, run.history["seconds"][-1]
        # All workers wait for a selection. Logging runs beside them, and takes its time from one core.
        share = (sum(selecting) + sum(saving) / workers) / whole[workers]
        figures = whole[workers], search[workers], sum(selecting), sum(saving)
        print(f"| {workers} | {' | '.join(f'{figure:.2f}' for figure in figures)} | {share:.1%} |")
    same = (home / "cores1/front.csv").read_bytes() == (home / "cores2/front.csv").read_bytes()
    print(f"\nTwo workers against one: {whole[1] / whole[2]:.2f} times for the whole run, "
          f"{search[1] / search[2]:.2f} for the search. The same front: {same}.\n")  # fmt: skip


class Sleeper(toy.Toy):
    """An individual takes between none and twice the mean time."""

    mean = 0.0

    def evaluate(self, variables, **options):
        time.sleep(2 * self.mean * np.random.default_rng().random(len(variables)).sum())
        return super().evaluate(variables, **options)


def sleepers(home: Path, workers: int) -> None:
    problem = load_problem(toy.problem_data(**PAPER))
    print(f"| ms per individual | offspring | pool | individuals per second | busy share of {workers} workers |")
    print("|---|---|---|---|---|")
    for mean, offspring in ((0, 150), (0.007, 150), (0.007, 600), (0.03, 150), (0.2, 150)):
        for asynchronous in (False, True):
            generations = 10 + round(4 / max(offspring * mean / workers, 0.1))
            options = {"population": 2 * offspring, "offspring": offspring, "generations": generations}
            Sleeper.mean = mean
            with toy.instead(Sleeper):
                run = optimise(
                    problem, home / "sleepers", workers=workers, overwrite=True, asynchronous=asynchronous, **options
                )
            steady = [4, -4]  # after the processes have started, and before the pool drains
            rate = np.diff(run.history["evaluated"][steady])[0] / np.diff(run.history["seconds"][steady])[0]
            busy = f"{rate * mean / workers:.0%}" if mean else "(the master's limit)"
            mode = "asynchronous" if asynchronous else "in step"
            print(f"| {1000 * mean:g} | {offspring} | {mode} | {rate:.0f} | {busy} |", flush=True)
    print()


def memory(home: Path) -> None:
    print("| generation | variator, MB | selector, MB | largest worker, MB | open files |")
    print("|---|---|---|---|---|")

    def look(progress) -> None:
        if progress.generation % 616 == 0 and progress.generation // 616 in (1, 2, 5, 10):
            master, sizes = psutil.Process(), Counter()
            for kind, processes in {"variator": [master], **toy.helpers(master.pid)}.items():
                sizes[kind] = max(process.memory_info().rss for process in processes) / 1e6
            shown = " | ".join(f"{sizes[kind]:.1f}" for kind in ("variator", "selector", "worker"))
            print(f"| {progress.generation} | {shown} | {master.num_fds()} |", flush=True)

    with toy.instead():
        optimise(toy.problem_data(**PAPER), home / "memory", workers=2, generations=6161, progress=look)
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--generations", type=int, default=150, help="for cores")
    parser.add_argument("--workers", type=int, default=64, help="for sleepers")
    options = parser.parse_args()
    parts = {
        "cores": lambda home: cores(home, options.generations),
        "sleepers": lambda home: sleepers(home, options.workers),
        "memory": memory,
    }
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no part is called {unknown.pop()}")
    with tempfile.TemporaryDirectory() as home:
        for name in options.parts or parts:
            parts[name](Path(home))


if __name__ == "__main__":
    main()
