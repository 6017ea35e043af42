"""What least squares on driving terms proposes, by the fast model's sum of objectives, and what it costs.

Run `python benchmarks/driving_start.py [--rings sls12 ...] [--seeds 5]`. The lattice's own strengths play no part. Each
round is 16 fits; after the first, their weights lie near those of the best so far.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

from variator.evaluation import Evaluator
from variator.search.fits.driving_start import DrivingStart

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from problems import example

FITS, ROUNDS = 16, 3


def trial(evaluator, seed):
    """The lowest sum after each round, the core-seconds of a round's fits, and the feasible share."""
    start, rng = DrivingStart(evaluator), np.random.default_rng(seed)
    best, lowest, seconds, feasible = None, [np.inf], 0.0, []
    for _ in range(ROUNDS):
        seconds -= time.process_time()
        found = start.propose(rng, FITS, like=best)
        seconds += time.process_time()
        batch = evaluator.evaluate([proposal.variables for proposal in found])
        sums = batch.objectives.sum(axis=1)
        if sums.min() < lowest[-1]:
            best = found[sums.argmin()]
        lowest.append(min(lowest[-1], sums.min()))
        feasible.append(batch.feasible.mean())
    return *lowest[1:], seconds / ROUNDS, np.mean(feasible)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rings", nargs="+", default=["sls12", "sls-upgrade", "candle", "ebs"])
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    rounds = " | ".join(f"best of {FITS * (number + 1)}" for number in range(ROUNDS))
    print(f"Median (worst) of {options.seeds} seeds\n\n| ring | {rounds} | core-s for {FITS} | feasible |")
    print("|---" * (ROUNDS + 3) + "|")
    for ring in options.rings:
        evaluator = Evaluator(example(ring))
        *sums, seconds, feasible = np.array([trial(evaluator, seed + 1) for seed in range(options.seeds)]).T
        cells = " | ".join(f"{np.median(column):.3f} ({column.max():.3f})" for column in sums)
        print(f"| `{ring}` | {cells} | {np.median(seconds):.2f} | {100 * feasible.mean():.0f} % |", flush=True)


if __name__ == "__main__":
    main()
