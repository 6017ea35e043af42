"""Kill a run at random instants, resume it, and compare it with an unbroken one.

Run `python benchmarks/kills.py`. It uses the tests' cheap problem, so nearly every instant falls in the protocol,
the logs, a checkpoint, the start or the end.
"""

import argparse
import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import toy
from variator import InputError, read_run

GENERATIONS = 100
BLOWS = {
    "SIGKILL to the variator": lambda pid, helpers: os.kill(pid, signal.SIGKILL),
    "SIGKILL to the process group": lambda pid, helpers: os.killpg(pid, signal.SIGKILL),
    "SIGTERM to the process group": lambda pid, helpers: os.killpg(pid, signal.SIGTERM),
    "Ctrl-C": lambda pid, helpers: os.killpg(pid, signal.SIGINT),
    "SIGKILL to the selector": lambda pid, helpers: helpers["selector"][0].kill(),
    "SIGKILL to a worker": lambda pid, helpers: helpers["worker"][0].kill(),
}


def saved(folder: Path) -> int:
    with suppress(InputError):  # killed before the folder was complete
        return read_run(folder).generation
    return 0


def results(folder: Path) -> list[bytes]:
    return [(folder / name).read_bytes() for name in ("front.csv", "individuals.csv")]


def start(problem: Path, folder: Path, workers: int):
    log = problem.with_name("log")
    log.unlink(missing_ok=True)
    return toy.launch("run", problem, "--out", folder, "--resume", "--workers", workers, log=log)


def batter(problem: Path, folder: Path, rng: random.Random, startup: float, dealt: Counter, kills: int) -> None:
    """Take one run to its end, dealing blows until there have been `kills`."""
    log, run = problem.with_name("log"), None
    while True:
        run = run or start(problem, folder, rng.randint(1, 3))
        before = saved(folder)
        # A blow falls in the start of a sitting, or some generations later. Past the last, it falls in the ending.
        target = rng.choice([0, *(min(before + rng.randint(1, 15), GENERATIONS) for _ in range(3))])
        toy.wait_for(lambda: toy.reported(log) >= target or not run.is_alive())  # noqa: B023
        run.join(rng.uniform(0, 0.05 if 0 < target < GENERATIONS else startup) if dealt.total() < kills else None)
        if not run.is_alive():
            assert run.exitcode == 0, log.read_text()
            return
        blow, helpers = rng.choice([*BLOWS]), toy.helpers(run.pid)
        try:
            BLOWS[blow](run.pid, helpers)
        except (IndexError, ProcessLookupError, psutil.NoSuchProcess):
            continue  # not started yet, or ended already
        dealt[blow] += 1
        if "selector" not in blow and "worker" not in blow:
            run.join()
            toy.wait_for(lambda: all(toy.gone(p) for kind in helpers.values() for p in kind), 10)  # noqa: B023
            assert saved(folder) >= max(before, toy.reported(log)), f"{blow} lost a generation"
            run = None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--selector", default="spea2")
    options = parser.parse_args()
    rng, dealt, runs = random.Random(options.seed), Counter(), 0
    with tempfile.TemporaryDirectory() as name:
        home, sizes = Path(name), {"population": 60, "offspring": 30, "generations": GENERATIONS}
        problem = toy.write_problem(home / "toy.toml", selector=options.selector, algorithm="islands", **sizes)
        unbroken = start(problem, home / "unbroken", 1)
        toy.wait_for((home / "log").exists)
        began = time.monotonic()
        toy.wait_for(lambda: toy.reported(home / "log"))
        startup = time.monotonic() - began
        unbroken.join()
        while dealt.total() < options.kills:
            runs += 1
            batter(problem, home / f"run{runs}", rng, startup, dealt, options.kills)
            assert results(home / f"run{runs}") == results(home / "unbroken"), f"run {runs} differs"
    for blow, count in dealt.most_common():
        print(f"{count:4}  {blow}")
    print(f"{dealt.total()} kills over {runs} runs: no reported generation lost, no process left, the same bytes.")


if __name__ == "__main__":
    main()
