"""The first loss along each ray: rungs going outward, then bisection of the last gap.

The answer is that of tracking one particle after another. To fill the lanes, each ray is planned ahead on a guess
of how its particles in flight will end, and planned again when one ends otherwise.
"""

import math

import numpy as np

from variator.tracking.kernels.jit import Array, formula, kernel, routine
from variator.tracking.kernels.tables import Program
from variator.tracking.kernels.turn import FILL, launch, run_turn, tune_shift

_UNKNOWN, _FLYING, _SURVIVED, _STRAYING, _LOST = 0, 1, 2, 3, 4
"""A straying particle is in flight with its tunes so far outside the box."""

_GUESS_EVERY = 8


@routine
def _plan(status: Array, rungs: int, depth: int, plan: Array) -> tuple[int, int]:
    """Fill `plan` with the points that the answer rests on, most doubtful first. Gives their count and the answer."""
    rung, count = 1, 0
    while rung <= rungs and status[rung << depth] < _STRAYING:
        rung += 1
    low, high = (rung - 1) << depth, rung << depth
    if rung > 1:
        plan[0], count = low, 1
    if rung <= rungs:
        plan[count] = high
        count += 1
        while high - low > 1:
            middle = (low + high) // 2
            plan[count] = middle
            count += 1
            low, high = (low, middle) if status[middle] >= _STRAYING else (middle, high)
    for inner in range(rung - 2, 0, -1):
        plan[count] = inner << depth
        count += 1
    return count, low


@formula
def _strays(program: Program, state: Array, lane: int, turns: int, box: Array) -> bool:
    x, y = tune_shift(program, state, lane, 0, turns), tune_shift(program, state, lane, 1, turns)
    return x <= box[0] or x >= box[1] or y <= box[2] or y >= box[3]


@kernel
def first_loss(
    program: Program, state: Array, ends: Array, boxes: Array, turns: int, rungs: int, resolution: float
) -> tuple[Array, int]:
    """The surviving share of each ray, and the turns that the pack ran.

    A ray runs from the orbit to the offset (x, y) in `ends`. A particle whose tune shifts end outside the ray's row
    of `boxes` (x low, high, y low, high) counts as lost.
    """
    rays, width = len(ends), state.shape[1]
    depths, counts, shares = np.zeros(rays, np.int64), np.zeros(rays, np.int64), np.zeros(rays)
    deepest = 0
    for ray in range(rays):
        while math.sqrt(ends[ray, 0] ** 2 + ends[ray, 1] ** 2) > resolution * (rungs << depths[ray]):
            depths[ray] += 1
        deepest = max(deepest, depths[ray])
    status, plans = np.zeros((rays, (rungs << deepest) + 1), np.int8), np.zeros((rays, rungs + deepest + 1), np.int64)
    # What each lane holds; point 0, the orbit itself, is none.
    ray_of, point_of, age = np.zeros(width, np.int64), np.zeros(width, np.int64), np.zeros(width, np.int64)
    changed, clock = True, 0

    while True:
        if changed:
            for ray in range(rays):
                counts[ray], answer = _plan(status[ray], rungs, depths[ray], plans[ray])
                shares[ray] = answer / (rungs << depths[ray])
            flying = 0
            for lane in range(width):
                ray, point, wanted = ray_of[lane], point_of[lane], False
                for k in range(counts[ray] if point else 0):
                    wanted |= plans[ray, k] == point
                if wanted:
                    flying += 1
                else:
                    status[ray, point], point_of[lane] = _UNKNOWN, 0
                    launch(state, lane, 0.0, 0.0, 0.0, 0.0)
            lane = 0
            for k in range(plans.shape[1]):
                for ray in range(rays):
                    point = plans[ray, k]
                    if flying < width and k < counts[ray] and status[ray, point] == _UNKNOWN:
                        while point_of[lane]:
                            lane += 1
                        share = point / (rungs << depths[ray])
                        launch(state, lane, share * ends[ray, 0], 0.0, share * ends[ray, 1], 0.0)
                        ray_of[lane], point_of[lane], age[lane], status[ray, point] = ray, point, 0, _FLYING
                        flying += 1
            if not flying:
                return shares, clock

        run_turn(program, state)
        changed, clock = False, clock + 1
        for lane in range(width):
            ray, point = ray_of[lane], point_of[lane]
            if not point:
                continue
            age[lane] += 1
            if not state[FILL, lane] < 1:
                status[ray, point], point_of[lane], changed = _LOST, 0, True
            elif age[lane] == turns:
                status[ray, point] = _LOST if _strays(program, state, lane, turns, boxes[ray]) else _SURVIVED
                point_of[lane], changed = 0, True
            elif age[lane] % _GUESS_EVERY == 0:
                guess = _STRAYING if _strays(program, state, lane, age[lane], boxes[ray]) else _FLYING
                changed |= guess != status[ray, point]
                status[ray, point] = guess
