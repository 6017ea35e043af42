"""When a population from random strengths first holds a feasible individual, and when it holds no other.

Run `python benchmarks/feasibility.py`. The paper's run on the SLS upgrade took 21 and 41 generations.
"""

import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from variator import optimise

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from problems import example


class AllFeasible(Exception):
    """Leaves the run without the wait for its front."""


def generations(ring, algorithm, seed):
    shares = []

    def look(progress):
        shares.append(progress.feasible_share)
        if shares[-1] == 1:
            raise AllFeasible

    with tempfile.TemporaryDirectory() as folder, suppress(AllFeasible):
        optimise(example(ring), folder, algorithm=algorithm, seed=seed, include_start=False, progress=look, workers=1)
    return f"{shares.count(0) + 1} / {len(shares)}"


if __name__ == "__main__":
    print("| ring | algorithm | first feasible / all feasible, seeds 1 to 3 |\n|---|---|---|")
    for ring in ("sls-upgrade", "candle"):
        for algorithm in ("paper", "islands"):
            found = (generations(ring, algorithm, seed) for seed in (1, 2, 3))
            print(f"| {ring} | {algorithm} | {', '.join(found)} |", flush=True)
