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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--selector", default="spea2")
    options = parser.parse_args()
    rng, dealt, runs = random.Random(options.seed), Counter(), 0
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        problem = toy.write_problem(
            home / "toy.toml", population=60, offspring=30, generations=200, selector=options.selector
        )
        log = home / "log"

        def start(folder: Path):
            log.unlink(missing_ok=True)
            return toy.launch("run", problem, "--out", folder, "--resume", "--workers", rng.randint(1, 3), log=log)

        unbroken = start(home / "unbroken")
        began = time.monotonic()
        unbroken.join()
        span = time.monotonic() - began
        while dealt.total() < options.kills:
            folder, run = home / f"run{runs}", None
            while True:
                run, before = run or start(folder), saved(folder)
                run.join(rng.uniform(0, 0.6 * span) if dealt.total() < options.kills else None)
                if run.exitcode is not None:
                    break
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
                    assert not log.exists() or "Traceback" not in log.read_text(), log.read_text()
                    run = None
            assert run.exitcode == 0, log.read_text()
            assert results(folder) == results(home / "unbroken"), f"run {runs} differs from the unbroken one"
            runs += 1
    for blow, count in dealt.most_common():
        print(f"{count:4}  {blow}")
    print(f"{dealt.total()} kills over {runs} runs: no reported generation lost, no process left, the same bytes.")


if __name__ == "__main__":
    main()
