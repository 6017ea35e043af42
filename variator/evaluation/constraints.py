"""The dominance constraints of the paper's section IV B. A constraint holds when it is ≥ 0."""

from typing import NamedTuple

import numpy as np

from ringmoga_lattices.errors import InputError
from variator.arrays import Array, Mask
from variator.evaluation.limits import OpticsLimits
from variator.evaluation.model import Model, WorkingPoint
from variator.problem import Problem
from variator.tracking.tracker import Optics, OpticsError

WORST = -100.0
"""The value of a constraint that failed optics leave unmeasured, and the floor of all but the bounds."""

_OPTICS_MARGIN = 0.01
"""The share of each limit of `[tunes]` that a fast model keeps clear of."""
_WORST_BOUNDS = -1e6
"""The floor of the bounds' constraint. It lies far down, so that wild strengths can still be told apart."""
_SIDES = ("negative", "positive")
_KINDS = {"paper": ("orbit", "footprint"), "scan": ("stable", "orbit", "footprint"), "bounds": ()}
"""The constraints that each form has on either side."""
_CURES = {
    "orbit": "Narrow the families' initial ranges, or raise constraints.orbit",
    "footprint": "Narrow the families' initial ranges, or constraints.momentum_range",
    "stable": "Narrow the families' initial ranges, or constraints.momentum_range",
    "working_point": "Narrow the linear families' bounds, or widen the working point's limits",
}


class _Side(NamedTuple):
    """The constraints at negative momentum offsets, or those at positive ones."""

    values: list[float]
    reason: str
    """Why the optics failed, or an empty string."""


def tune_box(tunes: Array, x: list[float] | None, y: list[float] | None) -> Array:
    """x low, high, y low, high; by default from the integer to the half-integer around `tunes`."""
    low = np.floor(2 * tunes) / 2
    return np.array([*(x or (low[0], low[0] + 0.5)), *(y or (low[1], low[1] + 0.5))], dtype=float)


def clipping_box(problem: Problem, tunes: Array) -> Array | None:
    """The limits of the amplitude-dependent tunes, if the problem clips at them."""
    aperture, constraints = problem.settings.aperture, problem.settings.constraints
    if not aperture.tune_clipping:
        return None
    return tune_box(tunes, aperture.tune_x or constraints.tune_x, aperture.tune_y or constraints.tune_y)


def excess(values: Array, bounds: Array) -> Array:
    """How far each value lies outside its row of `bounds`."""
    return np.maximum(np.maximum(bounds[:, 0] - values, values - bounds[:, 1]), 0)


class Constraints:
    """The paper's five (its eqs. 11 to 13), the nine of the form "scan", or the bounds alone; see docs/method.md."""

    def __init__(self, problem: Problem, model: Model, tunes: Array, *, margin: float = 0.0) -> None:
        """`tunes` lie in the default tune box. `margin` narrows it, so that what a fast `model` passes really holds."""
        self._settings = settings = problem.settings.constraints
        self._bounds, self._scan = problem.bounds, settings.form == "scan"
        self._span = np.maximum(np.abs(problem.bounds).sum(axis=1), problem.scales)
        self._box = tune_box(tunes, settings.tune_x, settings.tune_y)
        steps = np.arange(1, settings.momentum_steps + 1) / settings.momentum_steps
        self._deltas = [steps * end for end in settings.momentum_range]
        """For each side, the paper's ΔE_j of the footprint."""
        offsets = problem.settings.aperture.momentum_offsets
        self._offsets = [[delta for delta in offsets if delta * sign > 0] for sign in (-1, 1)]
        """For each side, its ΔE_DA."""

        optics_vary = problem.optics_vary
        limits = settings.working_point_x, settings.working_point_y
        self._working_box = np.array([limit if optics_vary and limit else (-np.inf, np.inf) for limit in limits])
        self._has_working_point = self._scan or (optics_vary and any(limits))
        self.optics_limits = OpticsLimits(model, margin=_OPTICS_MARGIN if model.scheme.is_fast else 0.0)
        self.cures = {"bounds": "Widen the families' bounds, or narrow their initial ranges"}
        """By the name of a constraint: what to do if every child violates it."""
        self.cures |= {f"{kind}_{side}": _CURES[kind] for kind in _KINDS[settings.form] for side in _SIDES}
        if self._has_working_point:
            self.cures |= {f"working_point_{plane}": _CURES["working_point"] for plane in "xy"}
        self.names = (*self.cures, *self.optics_limits.names)
        if not optics_vary and excess(tunes, self._box.reshape(2, 2)).any():
            raise InputError(
                f"the tunes {tunes[0]:.4f} / {tunes[1]:.4f} lie outside constraints.tune_x = {self._box[:2].tolist()} "
                f"and tune_y = {self._box[2:].tolist()}. Give limits for the whole ring, with their integer parts."
            )
        self._box += margin * np.array([1, -1, 1, -1])

    def bounds(self, strengths: Array) -> float:
        """c_mag, the paper's eq. 11."""
        beyond = float((excess(strengths, self._bounds) / self._span).sum())
        return max(0.0 - beyond, _WORST_BOUNDS)  # a plain minus would give −0

    def failed(self, strengths: Array) -> Array:
        """The values of an individual that has no optics to measure."""
        values = np.full(len(self.names), WORST)
        values[0] = self.bounds(strengths) if np.isfinite(strengths).all() else _WORST_BOUNDS
        return values

    def measure(
        self, model: Model, strengths: Array, point: WorkingPoint, found: dict[float, Optics]
    ) -> tuple[Array, str]:
        """The values, and why optics failed if they did. Optics solved on the way are added to `found`."""
        if self._settings.form == "bounds":
            negative = positive = _Side([], "")
        elif self._scan:
            negative, positive = (self._scan_side(model, point, side) for side in range(2))
        else:
            negative, positive = (self._paper_side(model, point, side, found) for side in range(2))
        values = [self.bounds(strengths)]
        for pair in zip(negative.values, positive.values, strict=True):
            values += pair
        if self._has_working_point:
            tunes = point.optics.tunes
            values += list(0.0 - excess(tunes, self._working_box) / np.abs(np.clip(tunes, *self._working_box.T)))
        values += list(np.maximum(self.optics_limits.measure(model, point), WORST))
        return np.array(values), negative.reason or positive.reason

    def _paper_side(self, model: Model, point: WorkingPoint, side: int, found: dict[float, Optics]) -> _Side:
        """c_co and c_χ. The second is the paper's eq. 13, in which j − 1 momenta are `good` before the first is not."""
        deltas, reason = self._deltas[side], ""
        tunes, orbits = model.tracker.scan(deltas, guess=point.optics.orbit, box=self._box)
        good = int(self._inside(tunes).sum())
        if good < len(deltas) and np.isnan(tunes[good, 0]):
            reason = f"no stable optics at delta = {deltas[good]:g}"
        orbit = 1.0
        for delta in self._offsets[side]:
            guess = orbits[np.abs(deltas[:good] - delta).argmin()] if good else point.optics.orbit
            try:
                found[delta] = model.tracker.optics(delta, guess=guess)
                orbit = min(orbit, self._orbit(point, found[delta], planes=1))
            except OpticsError as error:
                orbit, reason = WORST, str(error)
        return _Side([orbit, good / len(deltas) - 1], reason)

    def _scan_side(self, model: Model, point: WorkingPoint, side: int) -> _Side:
        """The share of unstable momenta, the orbit at the last stable one, and the share outside the tune box."""
        deltas, reason, orbit = self._deltas[side], "", WORST
        tunes, orbits = model.tracker.scan(deltas, guess=point.optics.orbit)
        stable = np.isfinite(tunes[:, 0])
        if not stable.all():
            reason = f"no stable optics at delta = {deltas[~stable][0]:g}"
        if stable.any():
            try:
                orbit = self._orbit(point, model.tracker.optics(deltas[stable][-1], guess=orbits[stable][-1]), planes=2)
            except OpticsError as error:
                reason = str(error)
        return _Side([stable.mean() - 1, orbit, self._inside(tunes).mean() - 1], reason)

    def _inside(self, tunes: Array) -> Mask:
        return np.asarray(((tunes > self._box[::2]) & (tunes < self._box[1::2])).all(axis=1))

    def _orbit(self, point: WorkingPoint, optics: Optics, *, planes: int) -> float:
        """c_co, the paper's eq. 12, in x alone or in both `planes`. The orbit counts from that on momentum."""
        shift = optics.orbit_along[:, :planes] - point.optics.orbit_along[:, :planes]
        nonlinear = np.abs(shift - point.dispersion[:, :planes] * optics.delta).max()
        return max(1 - float(nonlinear) / self._settings.orbit, WORST)
