"""What a child of the default search costs with the real beam, over the same without: `beam_cost.py PROBLEM...`.

Each problem is one that `ringmoga init` proposed. The children lie closely about its start, each meets its seeds as in
a search, and none is screened out. The two kinds take turns, so that both meet the same load.
"""

import logging
import sys
import time

import numpy as np

from variator.evaluation import Evaluator
from variator.evaluation.gate import Guide
from variator.problem import Problem, load_problem
from variator.problem.reader import parse_settings
from variator.workers.local import one_blas_thread

REAL = {"harmonic_cavity": 3, "impedance": 0.05, "ibs": True, "pressure": 1e-7}
DRAWS, CHILDREN = 8, 8


def with_beam(problem, keys):
    data = problem.settings.model_dump()
    return Problem(parse_settings(data | {"beam": data["beam"] | keys}, "beam"), problem.ring, folder=problem.folder)


def row(path):
    problem = load_problem(path)
    evaluators, seconds = [Evaluator(with_beam(problem, keys)) for keys in ({}, REAL)], np.zeros(2)
    space, rng = evaluators[0].space, np.random.default_rng(0)
    start = space.variables(evaluators[0].projected_start)
    for draw in range(-DRAWS, DRAWS):  # the first half builds the seeds
        children = start + 0.01 * space.mutation * rng.normal(size=(CHILDREN if draw >= 0 else 1, space.size))
        for kind, evaluator in enumerate(evaluators):
            guides, began = [Guide(focus=evaluator.first_focus)] * len(children), time.process_time()
            batch = evaluator.evaluate(children, draw=draw + DRAWS, guides=guides)
            seconds[kind] += (time.process_time() - began) * (draw >= 0)
            assert (batch.constraints >= 0).all(), "a child was not tracked"
    plain, real = 1e3 * seconds / (DRAWS * CHILDREN)
    return f"| {path} | {plain:.0f} | {real:.0f} | {real / plain:.2f} |"


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    one_blas_thread()
    print("| problem | without, ms | with, ms | ratio |")
    for path in sys.argv[1:]:
        print(row(path), flush=True)
