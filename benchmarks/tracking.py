"""Tracking and evaluation on one core, as ratios to pyAT in the same run, with the answers compared.

Run `python benchmarks/tracking.py`. It takes about two minutes, nearly all of it pyAT's.
"""

import sys
import time
from pathlib import Path

import numpy as np

from variator.evaluation import Evaluator
from variator.tracking.kernels import lanes, turn
from variator.tracking.kernels.jit import kernel
from variator.tracking.kernels.lanes import load, store
from variator.tracking.tracker import Tracker

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import by_pyat
from problems import example

MULTIPLY_ADDS = {turn.SEXTUPOLE: 8, turn.OCTUPOLE: 12, turn.FLAT_ELLIPSE: 6, turn.PLANES: 8, turn.FRINGE: 18}


def seconds(work, repeats=5):
    """The least core time of one call, and its result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


@kernel
def spin(state, count):
    """Four independent chains of multiply-adds: enough to hide their latency, few enough to stay in registers."""
    a, b, c, d, k = load(state, 0), load(state, 1), load(state, 2), load(state, 3), state[4, 0]
    for _ in range(count):
        a, b, c, d = a * k + k, b * k + k, c * k + k, d * k + k
    store(state, 0, a + b + c + d)


def tracking(name):
    problem = example(name)
    ring, scheme = problem.lattice(), Evaluator(problem).scheme
    particles = np.random.default_rng(0).uniform(-1, 1, (128, 4)) * [1e-3, 0, 5e-4, 0]
    theirs, expected = seconds(lambda: by_pyat.track(ring, particles[:32], 0.0, 10)[:, -1], 3)
    theirs /= 32 * 10
    print(f"| {name} | pyAT | {1e6 * theirs:.0f} | 1 | |")
    for model, tracker in (("exact", Tracker(ring)), ("fast", Tracker(ring, scheme=scheme))):
        error = np.abs(tracker.track(particles[:32], turns=10).history[:, 0] - expected).max()
        ours = seconds(lambda: tracker.track(particles, turns=200))[0] / (128 * 200)  # noqa: B023
        print(f"| {name} | {model} | {1e6 * ours:.2f} | {theirs / ours:,.0f} | {error:.0e} m |")


def peak_share():
    state = np.full((5, lanes.BYTES // 4), 0.5, np.float32)
    peak = 4 * 10**7 / seconds(lambda: spin(state, 10**7))[0]
    evaluator = Evaluator(example("sls12"))
    tracker = evaluator.model.tracker
    optics = tracker.optics(0.03)
    ends = np.array([[np.cos(angle), np.sin(angle)] for angle in np.linspace(0.2, 2.94, 7)]) * 6e-3
    program = tracker.program(optics, tracker.walls_for(optics, ends), phases=False)
    work = program.periodicity * sum(MULTIPLY_ADDS[instruction] * count for instruction, count in program.code)
    tracker.pack_turns = 0
    spent = seconds(lambda: tracker.first_loss(optics, ends, turns=200, rungs=12, resolution=20e-6), 20)[0]
    share = work * tracker.pack_turns / 20 / spent / peak
    print(f"The aperture scan reaches {share:.0%} of this core's {peak * state.shape[1] / 1e9:.0f} G multiply-adds/s.")


def individuals():
    problem = example("sls12")
    fast, exact = Evaluator(problem), Evaluator(problem, "exact")
    theirs, expected = seconds(lambda: by_pyat.objectives(problem, problem.start), 1)
    print(f"| pyAT, the apertures alone | {theirs:.1f} s | 1 | {np.round(expected, 3)} |")
    for label, evaluator in (("exact", exact), ("fast", fast)):
        ours, result = seconds(lambda: evaluator.describe(problem.start))  # noqa: B023
        print(f"| {label}, feasible | {1e3 * ours:.1f} ms | {theirs / ours:,.0f} | {np.round(result.objectives, 3)} |")
    rows = fast.space.sample(np.random.default_rng(0), 200)
    ours, batch = seconds(lambda: fast.evaluate(rows))
    print(
        f"| fast, infeasible | {1e3 * ours / 200:.2f} ms | | {(~batch.feasible).sum()} of 200 random are infeasible |"
    )


if __name__ == "__main__":
    print("| ring | model | µs a particle and turn | against pyAT | difference after 10 turns |\n|---|---|---|---|---|")
    tracking("sls12")
    tracking("ebs")
    print("\n| sls12 as designed | time | against pyAT | objectives |\n|---|---|---|---|")
    individuals()
    print()
    peak_share()
