"""Quality against core time: the default search, the paper's algorithm, pymoo, and least squares on driving terms.

Run `python benchmarks/search.py [--seconds 30] [--seeds 5] [--rings sls12 ...]`, with the `bench` extra. Every rival
starts from random strengths on one core. At a third of the time and at its end, the exact model evaluates the six
individuals that add most to the hypervolume; the table gives their lowest sum and their hypervolume.
"""

import argparse
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import numpy as np
import psutil
from confirm import most_telling
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from rivals.driving_terms import solutions

from variator.evaluation import Evaluator
from variator.search.job import Job, carry_out
from variator.search.progress import hypervolume
from variator.workers import connect

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import by_pyat
from problems import example

PICKS = 6


class TimeIsUp(Exception):
    pass


class Clock:
    """Counts the core time of this process and its children, and keeps the feasible individuals at each mark."""

    def __init__(self, marks):
        self.marks, self.kept, self.start, self.counts = marks, [], self.now(), np.zeros(2, int)

    @staticmethod
    def now():
        return time.process_time() + sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children(True))

    def see(self, strengths, objectives):
        while self.now() - self.start >= self.marks[len(self.kept)]:
            self.kept.append((strengths, objectives))
            if len(self.kept) == len(self.marks):
                raise TimeIsUp


def ours(evaluator, seed, clock, **search):
    def observe(state, progress):
        if state.generation == 1:  # start-up is the same for all, and is not counted
            clock.start = clock.now() - state.seconds
        feasible = state.archive[state.archive.feasible]
        clock.see(feasible.strengths, feasible.objectives)

    options = {"seed": seed, "generations": 10**6, "include_start": False, "patience": 10**6, **search}
    with tempfile.TemporaryDirectory() as folder, connect(count=1) as engine:
        carry_out(Job(problem=evaluator.problem, out=Path(folder), options=options, observers=[observe]), engine)


def with_pymoo(evaluator, seed, clock):
    class Ring(Problem):
        def _evaluate(self, x, out):
            batch = evaluator.evaluate(x)
            out["F"], out["G"], out["K"] = batch.objectives, -batch.constraints, batch.strengths
            clock.counts += len(x), batch.feasible.sum()

    space, sizes = evaluator.space, {"n_obj": len(evaluator.reference), "n_ieq_constr": len(evaluator.constraint_names)}
    algorithm = NSGA2(pop_size=100).setup(
        Ring(n_var=space.size, xl=space.low, xu=space.high, **sizes), seed=seed, termination=("n_gen", 10**6)
    )
    while True:
        algorithm.next()
        feasible = algorithm.pop.get("feas")
        clock.see(algorithm.pop.get("K")[feasible], algorithm.pop.get("F")[feasible])


def with_driving_terms(evaluator, seed, clock):
    strengths, objectives = np.empty((0, len(evaluator.problem.names))), np.empty((0, len(evaluator.reference)))
    for variables in solutions(evaluator, np.random.default_rng(seed)):
        batch = evaluator.evaluate([variables])
        strengths = np.vstack([strengths, batch.strengths[batch.feasible]])
        objectives = np.vstack([objectives, batch.objectives[batch.feasible]])
        clock.see(strengths, objectives)


RIVALS = {
    "islands": partial(ours, algorithm="islands"),
    "paper, SPEA2": partial(ours, algorithm="paper", selector="spea2"),
    "paper, NSGA2": partial(ours, algorithm="paper", selector="nsga2"),
    "pymoo NSGA-II": with_pymoo,
    "driving terms": with_driving_terms,
}


@cache
def evaluators(ring):
    return Evaluator(example(ring)), Evaluator(example(ring), "exact")


def quality(exact, strengths, objectives):
    results = [exact.describe(strengths[i]) for i in most_telling(objectives, PICKS)]
    points = np.array([exact.reference, *(result.objectives for result in results if result.feasible)])
    return points.sum(axis=1).min(), hypervolume(points, exact.reference)


def trial(ring, rival, marks, seed):
    fast, exact = evaluators(ring)
    clock = Clock(marks)
    with suppress(TimeIsUp):
        RIVALS[rival](fast, seed, clock)
    return [quality(exact, *kept) for kept in clock.kept], clock.counts


def pyat_hours(ring, individuals, feasible):
    """Those individuals by pyAT alone: one optics each; if feasible, the whole scan and 8 particles a ray."""
    problem = evaluators(ring)[0].problem
    lattice, settings = problem.lattice(chamber=True), problem.settings
    start = time.process_time()
    by_pyat.tunes(lattice, 0.01)
    optics = time.process_time() - start
    by_pyat.track(lattice, [[1e-4, 0, 1e-4, 0]], 0.0, settings.aperture.turns)
    particle = time.process_time() - start - optics
    particles = 8 * settings.aperture.rays * len(settings.aperture.momentum_offsets)
    return (
        individuals * optics + feasible * (2 * settings.constraints.momentum_steps * optics + particles * particle)
    ) / 3600


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--rings", nargs="+", default=["sls12", "sls-upgrade", "candle", "ebs"])
    parser.add_argument("--rivals", nargs="+", default=[*RIVALS], choices=[*RIVALS])
    parser.add_argument("--jobs", type=int, default=None, help="trials at a time")
    options = parser.parse_args()
    marks = [options.seconds / 3, options.seconds]
    heads = [f"{what} at {mark:g} s" for mark in marks for what in ("sum", "hypervolume")]
    print(f"Median (worst) of {options.seeds} seeds\n\n| ring | method | {' | '.join(heads)} |\n{'|---' * 6}|")
    with ProcessPoolExecutor(options.jobs) as pool:
        cases = [(ring, rival) for ring in options.rings for rival in options.rivals]
        trials = [pool.map(partial(trial, *case, marks), range(1, options.seeds + 1)) for case in cases]
        for (ring, rival), results in zip(cases, trials, strict=True):
            figures, counts = map(np.array, zip(*results, strict=True))
            cells = [
                f"{np.median(column):.3f} ({worst(column):.3f})"
                for mark in range(2)
                for column, worst in zip(figures[:, mark].T, (max, min), strict=True)
            ]
            print(f"| {ring} | {rival} | {' | '.join(cells)} |", flush=True)
            if counts.any():
                hours = pyat_hours(ring, *counts.mean(axis=0))
                print(f"| {ring} | pymoo on pyAT | | | the same after {hours:.1f} h, extrapolated | |", flush=True)


if __name__ == "__main__":
    main()
