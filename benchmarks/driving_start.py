"""What least squares on driving terms proposes, by the fast model's sum of objectives, and what it costs.

Run `python benchmarks/driving_start.py [--rings sls12 ...] [--seeds 5]`. The lattice's own strengths play no part.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

from variator.evaluation import Evaluator
from variator.search.fits.driving_start import DrivingStart
from variator.search.islands.strategy import MOST_FITS

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from problems import example


def trial(evaluator, seed):
    """The lowest sum, the feasible share, and the time of making a fit over that of evaluating it."""
    began = time.process_time()
    fits = DrivingStart(evaluator).propose(np.random.default_rng(seed), MOST_FITS)
    fitted = time.process_time()
    batch = evaluator.evaluate([fit.variables for fit in fits])
    cost = (fitted - began) / (time.process_time() - fitted)
    return batch.objectives.sum(axis=1).min(), batch.feasible.mean(), cost


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rings", nargs="+", default=["sls12", "sls-upgrade", "candle", "ebs"])
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    print(f"| ring | best of {MOST_FITS} | feasible | cost of a fit, in evaluations |\n|---|---|---|---|")
    for ring in options.rings:
        evaluator = Evaluator(example(ring))
        sums, feasible, costs = np.array([trial(evaluator, seed + 1) for seed in range(options.seeds)]).T
        best = f"{np.median(sums):.3f} ({sums.max():.3f})"
        print(f"| `{ring}` | {best} | {100 * feasible.mean():.0f} % | {np.median(costs):.0f} |", flush=True)


if __name__ == "__main__":
    main()
