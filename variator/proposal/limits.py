"""Momentum range, tune box and limits that given strengths meet."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from variator.analysis.apertures import Fan, linear_aperture
from variator.arrays import Array
from variator.evaluation.constraints import tune_box
from variator.evaluation.model import Model, WorkingPoint
from variator.tracking.tracker import Optics, OpticsError

# The paper's settings for the SLS upgrade, proposed wherever the lattice allows them.
RANGE = 0.05  # in δ, over which the tunes stay in their box
OFFSET = 0.03  # in δ, of the off-momentum apertures
ORBIT = 0.001  # in m, the largest nonlinear part of the off-momentum orbit
MIN_LINEAR = 0.002  # in m, the least linear aperture

TUNE_REACH = 0.15
"""How far each tune may go from the lattice's own."""
_CLEARANCE = 0.05
"""Of the tunes from the walls of their box, where no footprint would fit."""
_STEP = 0.0005
"""In δ, of the scan of the tunes, and the finest unit of a proposed range."""
_USEFUL_RANGE = 0.015
"""In δ. The tune box takes in the half-integer only if the range would otherwise be less."""
_TUNE_MARGIN = 0.005
"""The proposed range keeps the tunes so far inside the box, so that the start's neighbours are feasible too."""


@dataclass(frozen=True)
class Limits:
    box: list[list[float]]
    """The lowest and the highest tune in x, and in y. They are half an integer apart, or else a whole one."""
    momentum_range: list[float]
    offsets: list[float]
    orbit: float
    min_linear: float

    @property
    def reach(self) -> float:
        """The momentum range on its shorter side."""
        return min(map(abs, self.momentum_range))


def round_up(value: float) -> float:
    """The next number with two significant digits.

    >>> round_up(0.00123)
    0.0013
    """
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / unit - 1e-9) * unit:.2g}")


def find_limits(model: Model, strengths: Array) -> Limits:
    """The paper's settings, eased just enough for these strengths to be feasible with some room to spare."""
    model.set(strengths)
    point = model.working_point()
    tunes, steps = point.optics.tunes, _STEP * np.arange(1, round(RANGE / _STEP) + 1)
    paths = [model.tracker.scan(sign * steps, guess=point.optics.orbit).tunes for sign in (-1, 1)]

    # A working point beside a half-integer leaves no range at all, unless its footprint may cross the line.
    x, y = ([math.floor(tune), math.floor(tune) + 1.0] for tune in tunes)
    boxes = [tune_box(tunes, *whole) for whole in ((None, None), (x, None), (None, y), (x, y))]
    box = max(boxes, key=lambda box: min(_USEFUL_RANGE, *(_reach(path, tunes, box) for path in paths)))
    below, above = (_reach(path, tunes, box) for path in paths)

    sides = [_offset(model, point, reach) for reach in (-below, above)]
    off = [optics for optics in sides if optics]
    orbit = max((_nonlinear_orbit(point, optics) for optics in off), default=0.0)
    shortest = min(_shortest_ray(model, optics) for optics in [point.optics, *off])
    return Limits(
        box=box.reshape(2, 2).tolist(),
        momentum_range=[0.0 - below, above],
        offsets=[0.0, *(optics.delta for optics in off)],
        orbit=round_up(max(ORBIT, 1.5 * orbit)),
        min_linear=min(MIN_LINEAR, _half(shortest)),
    )


def _half(aperture: float) -> float:
    """Half of it, to 0.1 mm; or to two digits, as at a collider's interaction point, where it is some µm."""
    return round(aperture / 2, 4) if aperture >= 1e-3 else float(f"{aperture / 2:.2g}")


def _reach(path: Array, tunes: Array, box: Array) -> float:
    """How far in δ the tunes of `path` stay clear of the walls of the box."""
    margin = np.minimum(_TUNE_MARGIN, np.abs(box - tunes.repeat(2)) / 2)
    inside = ((path > box[::2] + margin[::2]) & (path < box[1::2] - margin[1::2])).all(axis=1)
    # The last stable steps before a stop band are too near it to rely on.
    return RANGE if inside.all() else _round_down(0.97 * _STEP * int(inside.argmin()))


def _round_down(delta: float) -> float:
    """To half a per cent, or below 1 % to a step of the scan."""
    unit = 0.005 if delta >= 0.01 else _STEP
    return round(math.floor(delta / unit + 1e-9) * unit, 4)


def _offset(model: Model, point: WorkingPoint, reach: float) -> Optics | None:
    """The optics at about two thirds of the range, or nearer if the orbit there leaves little of the chamber."""
    size, needed = min(OFFSET, _round_down(0.8 * abs(reach))), _shortest_ray(model, point.optics) / 3
    while size:
        with suppress(OpticsError):
            optics = model.tracker.optics(math.copysign(size, reach))
            if _shortest_ray(model, optics) >= needed:
                return optics
        size = _round_down(size - _STEP)
    return None


def _shortest_ray(model: Model, optics: Optics) -> float:
    return float(linear_aperture(model.tracker, optics, Fan(7)).linear.min())


def _nonlinear_orbit(point: WorkingPoint, optics: Optics) -> float:
    """In m: the largest departure of the horizontal orbit in `optics` from the dispersion times δ."""
    shift = optics.orbit_along[:, 0] - point.optics.orbit_along[:, 0]
    return float(np.abs(shift - point.dispersion[:, 0] * optics.delta).max())


def tune_range(tune: float, low: float, high: float) -> list[float]:
    """About `tune`, inside the tune box from `low` to `high`."""
    lowest = min(max(tune - TUNE_REACH, low + _CLEARANCE), tune)
    highest = max(min(tune + TUNE_REACH, high - _CLEARANCE), tune)
    return [math.floor(round(100 * lowest, 6)) / 100, math.ceil(round(100 * highest, 6)) / 100]
