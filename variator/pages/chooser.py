"""What the page shows of a solution that is chosen on the front: small drawings of its apertures, and a command."""

import shlex
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from variator.runs.run import Run

_WIDTH = 150
"""Of a drawing, in its own units. Its text is 10 high."""
_HEIGHT = 96
"""Likewise in its own units, without the labels."""
_SUFFIXES = {"madx": ".madx", "elegant": ".lte", "bmad": ".bmad"}
"""Of an export, by the language of the lattice. Others get .json, which keeps every bit."""


class Frame:
    """One scale for the outlines of the start and of the whole front, so that they can be compared by eye."""

    width, height = _WIDTH, _HEIGHT

    def __init__(self, outlines: Mapping[str, Any]) -> None:
        every = [outline for case in (outlines["start"], *outlines["front"]) for outline in case]
        farthest = (max((abs(value) for outline in every for value in outline[plane]), default=0.0) for plane in "xy")
        self._x, self._y = (1.06 * (value or 1e-3) for value in farthest)

    def points(self, outline: Mapping[str, Any]) -> str:
        """Of an SVG polygon, from the closed orbit round the ends of the rays."""
        pairs = zip([0.0, *outline["x"]], [0.0, *outline["y"]], strict=True)
        return " ".join(f"{self._across(x):.1f},{self._down(y):.1f}" for x, y in pairs)

    def grid(self) -> dict[str, list[tuple[float, float]]]:
        """For x and for y: each line in m, with its place."""
        return {
            "x": [(x, round(self._across(x), 1)) for x in _ticks(-self._x, self._x, 5)],
            "y": [(y, round(self._down(y), 1)) for y in _ticks(0, self._y, 4)],
        }

    def _across(self, x: float) -> float:
        return self.width * (1 + x / self._x) / 2

    def _down(self, y: float) -> float:
        return self.height * (1 - y / self._y)


def _ticks(low: float, high: float, most: int) -> list[float]:
    values = np.asarray(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high))
    return [value for value in values.tolist() if low <= value <= high]


def folder_argument(run: Run) -> str:
    """As a POSIX shell takes it, and never as an option."""
    path = str(run.path)
    return shlex.quote(f"./{path}" if path.startswith("-") else path)


def export_command(run: Run, id_: int) -> str:
    suffix = _SUFFIXES.get(run.problem.ring.format, ".json")
    return f"ringmoga export {folder_argument(run)} --id {id_} -o solution-{id_}{suffix}"
