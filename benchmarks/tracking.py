"""Tracking and evaluation on one core, as ratios to pyAT in the same run, with the answers compared.

    python benchmarks/tracking.py [particles] [errors] [methods] [six] [individual] [peak]

Without arguments it runs all of them. `individual` takes a minute, nearly all of it pyAT's; the others take seconds.
"""

import sys
import time
from pathlib import Path

import numpy as np

from variator.analysis import beam_parameters
from variator.analysis.apertures import measure_aperture
from variator.errors import corrected_lattice
from variator.evaluation import Evaluator
from variator.tracking.kernels import instructions as op
from variator.tracking.kernels import lanes
from variator.tracking.kernels.jit import kernel
from variator.tracking.kernels.lanes import load, store
from variator.tracking.six.ring import SixRing
from variator.tracking.tracker import Tracker

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import by_pyat
from element_cases import CURVED, EXACT_METHODS, LINEAR, with_methods
from problems import example
from variator.tracking.schemes import FAST_SCHEMES

MULTIPLY_ADDS = {op.SEXTUPOLE: 8, op.SKEW_SEXTUPOLE: 9, op.OCTUPOLE: 14, op.FLAT_ELLIPSE: 6, op.PLANES: 8}
METHODS = {"standard": {}, "curved bends": CURVED, "exact methods": EXACT_METHODS, "linear methods": LINEAR}
RAYS = 6e-3 * np.array([[np.cos(angle), np.sin(angle)] for angle in np.linspace(0.2, 2.94, 7)])


def seconds(work, repeats=5):
    """The least core time of one call, and its result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def side_by_side(works, repeats):
    """The least core time of each, taken in turns so that a busy machine slows all alike."""
    return np.min([[seconds(work, 1)[0] for work in works] for _ in range(repeats)], axis=0)


def sls12_with(methods):
    problem = example("sls12")
    return example("sls12", lattice=with_methods(problem.ring.lattice, methods)) if methods else problem


def particles():
    print("| ring | model | µs a particle and turn | against pyAT | difference after 10 turns |\n|---|---|---|---|---|")
    problems = {"ebs": example("ebs")} | {f"sls12, {name}": sls12_with(methods) for name, methods in METHODS.items()}
    for name, problem in problems.items():
        against_pyat(name, problem.lattice(), Evaluator(problem).scheme)


def against_pyat(name, ring, scheme):
    start = np.random.default_rng(0).uniform(-1, 1, (96, 4)) * [1e-3, 0, 5e-4, 0]
    exact, fast, expected = Tracker(ring), Tracker(ring, scheme=scheme), by_pyat.track(ring, start[:8], 0.0, 10)[:, -1]
    works = [
        lambda: by_pyat.track(ring, start[:16], 0.0, 2),
        lambda: track_alone(exact, start, 10),
        lambda: track_alone(fast, start, 500),
    ]
    theirs, *ours = side_by_side(works, 5) / [16 * 2, len(start) * 10, len(start) * 500]
    print(f"| {name} | pyAT | {1e6 * theirs:.0f} | 1 | |")
    for model, tracker, spent in zip(
        ("exact", f"fast, scheme {FAST_SCHEMES.index(scheme) + 1}"), (exact, fast), ours, strict=True
    ):
        error = np.abs(tracker.track(start[:8], turns=10).history[:, 0] - expected).max()
        print(f"| | {model} | {1e6 * spent:.2f} | {theirs / spent:,.0f} | {error:.0e} m |")


def track_alone(tracker, start, turns):
    assert (tracker.track(start, turns=turns).turns == turns).all()


def errors():
    """A corrected ring against the ideal one, in the aperture scan."""
    problem = example("sls12")
    scheme, ring = Evaluator(problem).scheme, corrected_lattice(problem, problem.start, 1)[0]
    gradients = {(i, 1): i for i, element in enumerate(ring) if any(getattr(element, "PolynomB", ())[1:2])}
    ideal, exact = Tracker(problem.lattice(chamber=True), scheme=scheme), Tracker(ring)
    building, fast = seconds(lambda: Tracker(ring, knobs=gradients, scheme=scheme), 2)

    def scan(tracker):
        optics = tracker.optics(0.03)
        tracker.pack_turns = 0
        return lambda: tracker.first_loss(optics, RAYS, turns=200, rungs=12, resolution=20e-6)

    spent = side_by_side([scan(ideal), scan(fast)], 20) * 20 / [ideal.pack_turns, fast.pack_turns]
    print(f"With errors a particle-turn costs {spent[1] / spent[0]:.2f} times the ideal ring's.")
    for delta in (0.0, -0.035, 0.035):
        optics = [tracker.optics(delta) for tracker in (fast, exact)]
        areas = [
            1e6 * measure_aperture(*pair, rays=15, turns=200).area for pair in zip((fast, exact), optics, strict=True)
        ]
        coupling = [np.hypot(*one.modes[2, :2]) / np.hypot(*one.modes[0, :2]) for one in optics]
        tunes = np.abs(optics[0].tunes - optics[1].tunes).max()
        print(f"δ = {delta}: tunes differ by {tunes:.0e}; fast and exact coupling {np.round(coupling, 4)}, ", end="")
        print(f"areas {np.round(areas, 1)} mm²")

    values = np.array([ring[position].PolynomB[1] for position, _ in gradients])

    def overhead():
        values[:] *= 1 + 1e-9
        fast.set_knobs(values)
        measure_aperture(fast, fast.optics(0.03), rays=7, turns=1)

    print(
        f"With {len(values)} new gradients, a momentum costs {1e3 * seconds(overhead, 30)[0]:.1f} ms before tracking."
    )
    print(f"Building the fast tracker of its {len(ring)} elements takes {building:.2f} s.")


def methods():
    """An individual of sls12 with each kind of pass method, on the designer's strengths."""
    evaluators = [Evaluator(sls12_with(changes)) for changes in METHODS.values()]
    works = [lambda evaluator=evaluator: evaluator.describe(evaluator.projected_start) for evaluator in evaluators]
    spent = side_by_side(works, 15)
    print("| sls12 with | ms an individual | ratio | scheme | fast objectives | exact |\n|---|---|---|---|---|---|")
    for name, evaluator, work, ours in zip(METHODS, evaluators, works, spent, strict=True):
        exact = Evaluator(evaluator.problem, "exact").describe(evaluator.projected_start).objectives
        figures = f"{np.round(work().objectives, 3)} | {np.round(exact, 3)}"
        scheme = FAST_SCHEMES.index(evaluator.scheme) + 1
        print(f"| {name} | {1e3 * ours:.1f} | {ours / spent[0]:.2f} | {scheme} | {figures} |")


def six():
    """The quick 6D form with each kind of pass method."""
    beam = example("sls12").settings.beam
    periods = [sls12_with(changes).lattice(chamber=True) for changes in METHODS.values()]
    rings = [SixRing(period, beam_parameters(period, beam)) for period in periods]
    start = np.random.default_rng(0).uniform(-1, 1, (48, 6)) * [5e-4, 0, 2e-4, 0, 0.01, 0]
    spent = side_by_side([lambda ring=ring: ring.track(start, 20) for ring in rings], 10) / (20 * len(start))
    print("| sls12 in 6D with | µs a particle and turn | against standard | scheme |\n|---|---|---|---|")
    for name, ring, ours in zip(METHODS, rings, spent, strict=True):
        print(f"| {name} | {1e6 * ours:.1f} | {ours / spent[0]:.2f} | {ring.scheme} |")


def individual():
    print("| sls12 as designed | time | against pyAT | objectives |\n|---|---|---|---|")
    problem = example("sls12")
    fast, exact = Evaluator(problem), Evaluator(problem, "exact")
    theirs, expected = seconds(lambda: by_pyat.objectives(problem, problem.start), 1)
    print(f"| pyAT, the apertures alone | {theirs:.1f} s | 1 | {np.round(expected, 3)} |")
    for label, evaluator in (("exact", exact), ("fast", fast)):
        ours, result = seconds(lambda: evaluator.describe(problem.start))  # noqa: B023
        print(f"| {label}, feasible | {1e3 * ours:.1f} ms | {theirs / ours:,.0f} | {np.round(result.objectives, 3)} |")
    rows = fast.space.sample(np.random.default_rng(0), 200)
    ours, batch = seconds(lambda: fast.evaluate(rows))
    infeasible = (~batch.feasible).sum()
    print(f"| fast, infeasible | {1e3 * ours / 200:.2f} ms | | {infeasible} of 200 random are infeasible |")


@kernel
def spin(state, count):
    """Four independent chains of multiply-adds: enough to hide their latency, few enough to stay in registers."""
    a, b, c, d, k = load(state, 0), load(state, 1), load(state, 2), load(state, 3), state[4, 0]
    for _ in range(count):
        a, b, c, d = a * k + k, b * k + k, c * k + k, d * k + k
    store(state, 0, a + b + c + d)


def peak():
    state, tracker = np.full((5, lanes.BYTES // 4), 0.5, np.float32), Evaluator(example("sls12")).model.tracker
    optics = tracker.optics(0.03)
    program = tracker.program(optics, tracker.walls_for(optics, RAYS), phases=False)
    work = program.periodicity * sum(MULTIPLY_ADDS[instruction] * count for instruction, count in program.code)
    tracker.pack_turns = 0
    works = [lambda: spin(state, 10**6), lambda: tracker.first_loss(optics, RAYS, turns=200, rungs=12, resolution=2e-5)]
    spinning, scanning = side_by_side(works, 20)
    most = 4 * 10**6 / spinning
    share = work * tracker.pack_turns / 20 / scanning / most
    print(f"The aperture scan reaches {share:.0%} of this core's {most * state.shape[1] / 1e9:.0f} G multiply-adds/s.")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (particles, errors, methods, six, individual, peak)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
        print()
