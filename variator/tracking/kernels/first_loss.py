"""The search of `rays` in 4D, with the paper's limits on the amplitude-dependent tunes (its section IV B)."""

import numpy as np

from variator.arrays import AnyArray
from variator.tracking.kernels import turn
from variator.tracking.kernels.interrupts import turns_between_interrupts
from variator.tracking.kernels.jit import formula, kernel
from variator.tracking.kernels.rays import (
    AGE,
    FLYING,
    HALVINGS,
    IS_LOST,
    OFF_TUNE,
    POINT,
    RAY,
    SURVIVES,
    RaySearch,
    assign_lanes,
    halvings_for,
    new_search,
    note,
    surviving_shares,
)
from variator.tracking.kernels.tables import X_HIGH, X_LOW, Y_HIGH, Y_LOW, TurnProgram

_GUESS_EVERY = 8
"""Turns between two looks at a particle's tunes, to guess how it will end."""


@formula
def _off_tune(program: TurnProgram, state: AnyArray, lane: int, turns: int, box: AnyArray) -> bool:
    x, y = turn.tune_shift(program, state, lane, 0, turns), turn.tune_shift(program, state, lane, 1, turns)
    return x <= box[X_LOW] or x >= box[X_HIGH] or y <= box[Y_LOW] or y >= box[Y_HIGH]


@kernel
def _search_4d(
    search: RaySearch, program: TurnProgram, state: AnyArray, ends: AnyArray, boxes: AnyArray, most: int
) -> int:
    """Go on for at most so many turns of the pack, and give their number."""
    lanes, changed = search.lanes, True
    for clock in range(most):
        if changed:
            if not assign_lanes(search):
                return clock
            for lane in range(state.shape[1]):
                if lanes[AGE, lane] == 0:
                    ray = lanes[RAY, lane]
                    share = lanes[POINT, lane] / (search.rungs << search.rays[HALVINGS, ray])
                    turn.launch(state, lane, share * ends[ray, 0], 0.0, share * ends[ray, 1], 0.0)

        turn.run_turn(program, state)
        changed = False
        for lane in range(state.shape[1]):
            if not lanes[POINT, lane]:
                continue
            lanes[AGE, lane] += 1
            age, box = lanes[AGE, lane], boxes[lanes[RAY, lane]]
            lost, done = not state[turn.FILL, lane] < 1, age == search.turns
            if lost or done:
                lost = lost or _off_tune(program, state, lane, age, box)
                changed |= note(search, lane, IS_LOST if lost else SURVIVES)
            elif age % _GUESS_EVERY == 0:
                changed |= note(search, lane, OFF_TUNE if _off_tune(program, state, lane, age, box) else FLYING)
    return most


def first_loss(
    program: TurnProgram, state: AnyArray, ends: AnyArray, boxes: AnyArray, turns: int, rungs: int, resolution: float
) -> tuple[AnyArray, int]:
    """The surviving share of each ray, and the turns that the pack ran.

    A ray runs from the orbit to the offset (x, y) in `ends`. A particle whose tune shifts end outside the ray's row
    of `boxes` (x low, high, y low, high) counts as lost.
    """
    halvings = halvings_for(np.hypot(ends[:, 0], ends[:, 1]), rungs, resolution)
    search = new_search(halvings, rungs, turns, state.shape[1])
    most, pack_turns = turns_between_interrupts(program.work), 0
    while True:
        ran = _search_4d(search, program, state, ends, boxes, most)
        pack_turns += ran
        if ran < most:
            return surviving_shares(search), pack_turns
