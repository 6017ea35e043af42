"""Many particles through many turns. A lane takes the next particle as soon as its own is lost or done."""

import numpy as np

from variator.tracking.kernels.jit import Array, kernel
from variator.tracking.kernels.tables import Program
from variator.tracking.kernels.turn import FILL, launch, run_turn, tune_shift


@kernel
def track_particles(program: Program, state: Array, start: Array, turns: int, history: Array) -> tuple[Array, Array]:
    """Turns survived and tune shifts, for particles given as rows of `start`.

    `history` is (particles, n, 4) and gets the last n turns; it is not written after a loss.
    """
    width = state.shape[1]
    survived, shifts = np.zeros(len(start), np.int64), np.zeros((len(start), 2))
    holds = np.empty(width, np.int64)
    for lane in range(width):
        holds[lane] = -1
        launch(state, lane, 0.0, 0.0, 0.0, 0.0)
    waiting = done = 0
    while done < len(start):
        for lane in range(width):
            if holds[lane] < 0 and waiting < len(start):
                launch(state, lane, start[waiting, 0], start[waiting, 1], start[waiting, 2], start[waiting, 3])
                holds[lane] = waiting
                waiting += 1
        run_turn(program, state)
        for lane in range(width):
            particle = holds[lane]
            if particle < 0:
                continue
            alive = state[FILL, lane] < 1
            if alive:
                row = survived[particle] - (turns - history.shape[1])
                if row >= 0:
                    for i in range(4):
                        history[particle, row, i] = state[i, lane]
                survived[particle] += 1
            if not alive or survived[particle] == turns:
                for plane in range(2):
                    shifts[particle, plane] = tune_shift(program, state, lane, plane, turns) if alive else np.nan
                launch(state, lane, 0.0, 0.0, 0.0, 0.0)
                holds[lane] = -1
                done += 1
    return survived, shifts
