"""A program that finds a line's tunes and chromaticity by tracking in xtrack: `python -P tracking.py line.json`.

It imports nothing of ours. xtrack's own `twiss` would need two more packages, and compile twice without its kernels.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import xobjects as xo
import xtrack as xt
from numpy.typing import NDArray

Array = NDArray[Any]

ANSWER = "ringmoga: "
"""It starts the line with the result."""
_STEP = 1e-7
"""Between the particles whose differences give a matrix, in m and rad."""
_MOMENTUM_STEP = 1e-5
_CLOSED = 1e-12
"""In m and rad: an orbit that returns within this is closed."""
_MOST_ITERATIONS = 20
_GROWTH = 1e-4
"""What differences of tracked particles leave of an eigenvalue's modulus is less than this."""
_COORDINATES = ("x", "px", "y", "py")


class HastyContext(xo.ContextCpu):  # type: ignore[misc]
    """Where Xsuite's prebuilt kernels are missing, it compiles little and without optimising, to save minutes."""

    allow_kernel_compilation = True

    def compile_kernel(self, name: str, kernels: Any, cdefs: str, code: str, flags: Any, *rest: Any, **kw: Any) -> Any:
        # Python calls none of the thousands of accessors, whose wrappers would take most of the time.
        types = "\n".join(line for line in cdefs.splitlines() if line.lstrip().startswith(("typedef", "enum")))
        return super().compile_kernel(name, kernels, types, code, (*flags, "-O0", "-g0"), *rest, **kw)


def track(line: xt.Line, starts: Array, delta: float, **options: Any) -> Array:
    """Where particles end, one a column."""
    reference = line.particle_ref
    coordinates = dict(zip(_COORDINATES, starts, strict=True))
    particles = xt.Particles(
        p0c=reference.p0c[0], mass0=reference.mass0, delta=delta, _context=line._context, **coordinates
    )
    line.track(particles, **options)
    if (particles.state < 1).any():
        raise ValueError("it loses the particles near the closed orbit.")
    return np.array([getattr(particles, key) for key in _COORDINATES])


def closed_orbit(line: xt.Line, delta: float, **options: Any) -> tuple[Array, Array]:
    """By Newton's method, and the matrix of a turn about it."""
    orbit = np.zeros(4)
    for _ in range(_MOST_ITERATIONS):
        ends = track(line, orbit[:, None] + _STEP * np.c_[np.zeros(4), np.eye(4), -np.eye(4)], delta, **options)
        turn, miss = (ends[:, 1:5] - ends[:, 5:]) / (2 * _STEP), ends[:, 0] - orbit
        if np.abs(miss).max() < _CLOSED:
            return orbit, turn
        orbit = orbit + np.linalg.solve(np.eye(4) - turn, miss)
    raise ValueError("it finds no closed orbit.")


def modes(turn: Array) -> tuple[Array, Array]:
    """The eigenvalues and the eigenvectors that turn forwards. The mode that lies more in x comes first."""
    values, vectors = np.linalg.eig(turn)
    in_x, in_y = (vectors[::2].conj() * vectors[1::2]).imag
    forwards = np.flatnonzero(in_x + in_y > 0)
    if len(forwards) != 2 or np.abs(values).max() > 1 + _GROWTH:
        raise ValueError("it finds the ring unstable.")
    order = forwards[np.argsort(-in_x[forwards] / (in_x + in_y)[forwards])]
    return values[order], vectors[:, order]


def chromaticity(line: xt.Line, **options: Any) -> Array:
    low, high = (modes(closed_orbit(line, delta, **options)[1])[0] for delta in (-_MOMENTUM_STEP, _MOMENTUM_STEP))
    return np.angle(high / low) / (4 * np.pi * _MOMENTUM_STEP)


def tunes(line: xt.Line) -> Array:
    """The eigenvalues give their fractions, and the phases of the modes along the line their whole numbers."""
    orbit, turn = closed_orbit(line, 0.0)
    values, vectors = modes(turn)
    starts = orbit[:, None] + _STEP * np.c_[np.zeros(4), vectors.real, vectors.imag]
    track(line, starts, 0.0, turn_by_turn_monitor="ONE_TURN_EBE")
    x, y = (seen - seen[0] for seen in (line.record_last_track.x, line.record_last_track.y))
    positions = np.array([x[1] + 1j * x[3], y[2] + 1j * y[4]])
    counted = np.angle(positions[:, 1:] * positions[:, :-1].conj()).sum(axis=1) / (2 * np.pi)
    fractions = np.angle(values) / (2 * np.pi)
    return fractions + np.round(counted - fractions)


def main() -> None:
    try:
        line = xt.Line.from_dict(json.loads(Path(sys.argv[1]).read_text(encoding="utf-8")))
        line.build_tracker(_context=HastyContext())
        answer: Any = [tunes(line).tolist(), chromaticity(line).tolist()]
    except Exception as error:
        answer = str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
    print(f"\n{ANSWER}{json.dumps(answer)}")


if __name__ == "__main__":
    main()
