"""What a child of the default search costs, part by part: `python benchmarks/individual.py RUN...`.

The children lie closely about each run's first solution, and none is screened out. The peer is the lifetime by whole
ladders on the same ring, whose answer is set beside the mean of the drawn kicks'.
"""

import logging
import sys
import time
from collections import Counter
from contextlib import contextmanager

import numpy as np

from variator import read_run
from variator.errors import RingSource
from variator.evaluation import Evaluator
from variator.evaluation.measures.base import Effort, Look
from variator.evaluation.model import Model
from variator.runs.storage import read_state
from variator.workers.local import one_blas_thread

CHILDREN = 24
PARTS = "projection", "constraints", "area", "setting the 6D ring", "24 kicks, short", "48 kicks"


@contextmanager
def timed(seconds, part):
    began = time.process_time()
    yield
    seconds[part] += time.process_time() - began


def row(folder):
    run, seconds = read_run(folder), Counter()
    fast, focus = Evaluator(run.problem), read_state(run.path / "state.npz")[0].focus
    (area, lifetime), space = (objective.measure for objective in fast.objectives), fast.space
    source = RingSource(run.problem, fast.projected_start)
    with timed(seconds, "seed"):
        ring = Model(run.problem, fast.scheme, base=fast.projected_start, built=source.ring(1))
        ring.in_6d(lifetime.how.settings_6d), ring.tracker
    best, rng, rates = space.variables(run.problem.strengths(run.solution())), np.random.default_rng(0), []
    for draw in range(CHILDREN):
        with timed(seconds, "projection"):
            strengths = space.project(best + 1e-3 * space.mutation * rng.normal(size=space.size), fast.model)[0]
        with timed(seconds, "constraints"):
            trial = fast.main.check(strengths)
        ring.set(strengths)
        with timed(seconds, "area"):
            area(ring, trial, Look(Effort.SEARCH, draw))
        with timed(seconds, "setting the 6D ring"):
            ring.in_6d(lifetime.how.settings_6d)
        with timed(seconds, "24 kicks, short"):
            lifetime(ring, trial, Look(Effort.SEARCH, draw, 0.55, focus))
        with timed(seconds, "48 kicks"):
            rates.append(1 / lifetime(ring, trial, Look(Effort.SEARCH, draw, 1.0, focus)).figure)
    with timed(seconds, "ladders"):
        hours = lifetime.how.hours(ring)
    cells = [f"{1e3 * seconds[part] / CHILDREN:.1f}" for part in PARTS]
    cells += [f"{CHILDREN * seconds['ladders'] / seconds['48 kicks']:.0f}", f"{1 / np.mean(rates) / hours:.2f}"]
    return f"| {folder} | {' | '.join(cells)} | {seconds['seed']:.1f} |"


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    one_blas_thread()
    print("| ms |", " | ".join(PARTS), "| ladders over kicks, in time | kicks over ladders, in hours | a seed, s |")
    for folder in sys.argv[1:]:
        print(row(folder), flush=True)
