"""The numbers by which a worker proves that it computes the start as the master does.

They are smooth ones: the optics, a few particles near the orbit, and the user's own functions. An aperture or a
lifetime would not do. It ends where the motion is chaotic, so sound nodes with unlike processors may differ in it.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ringmoga_lattices.errors import InputError
from variator.evaluation.measures.custom import Custom
from variator.evaluation.model import Model
from variator.tracking.tracker import OpticsError

_RELATIVE = 1e-6
"""Far above the rounding, and far below what another file or another formula makes."""
_TUNE = 1e-8
"""The absolute tolerance of a tune."""
_CHROMATICITY = 1e-3
"""That of a chromaticity, which is a difference of tunes."""
_POSITION = 1e-8
"""That of a particle's place after `_TURNS`, in m."""
_OFFSET = 1e-4
"""Where the particle starts in x and y, in m: within any ring's aperture."""
_TURNS = 3


class StartProof:
    """Made on the master, and sent with the context whose `ring` this is."""

    def __init__(self, ring: Model, functions: Sequence[Custom] = ()) -> None:
        self._ring = ring
        self._numbers = _numbers(ring)
        self._functions = functions
        # A function that draws random numbers can only prove that it does not fail.
        self._repeats = [_same(f.on_the_start(), f.start_value, 0.0) for f in self._functions]

    def fault(self) -> str:
        found = _numbers(self._ring)
        for name, (expected, tolerance) in self._numbers.items():
            value = found.get(name, (math.nan,))[0]
            if not _same(value, expected, tolerance):
                return f"{_differs(name, value, expected)} Give it the master's numba, numpy, scipy and pyAT."
        for function, repeats in zip(self._functions, self._repeats, strict=True):
            cure = "Give it the files and packages that the function uses, and name files by absolute paths."
            try:
                value = function.on_the_start()
            except InputError as error:
                return f"fails on the start: {error.__cause__}. {cure}"
            if repeats and not _same(value, function.start_value, 0.0):
                return f"{_differs(function.spec, value, function.start_value)} {cure}"
        return ""


def _numbers(ring: Model) -> dict[str, tuple[float, float]]:
    """Each with its absolute tolerance. None where the ring has no optics, which is for others to report."""
    numbers = {}
    with suppress(OpticsError):
        ring.set(ring.base)
        point = ring.working_point()
        particle = point.optics.orbit + np.array([_OFFSET, 0, _OFFSET, 0])
        end = ring.tracker.track([particle], turns=_TURNS).history[0, -1]
        for number, plane in enumerate("xy"):
            numbers[f"tune {plane}"] = point.optics.tunes[number], _TUNE
            numbers[f"chromaticity {plane}"] = point.chromaticity[number], _CHROMATICITY
            numbers[f"{plane} after {_TURNS} turns"] = end[2 * number], _POSITION
    return numbers


def _same(value: float, expected: float, tolerance: float) -> bool:
    return bool(np.isclose(value, expected, rtol=_RELATIVE, atol=tolerance, equal_nan=True))


def _differs(name: str, value: float, expected: float) -> str:
    return f"gives {value:.9g} for the start's {name}, where the master gives {expected:.9g}."
