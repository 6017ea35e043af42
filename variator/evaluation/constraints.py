"""The dominance constraints. A constraint holds when it is ≥ 0."""

import numpy as np

from lattices.errors import InputError
from variator.evaluation.model import Model, WorkingPoint
from variator.evaluation.results import Array
from variator.problem import Problem
from variator.tracking.tracker import Optics, OpticsError

WORST = -100.0
"""The value of a constraint that failed optics leave unmeasured, and the floor of all but the bounds."""

_SIDES = ("negative", "positive")


def tune_box(tunes: Array, x: list[float] | None, y: list[float] | None) -> Array:
    """x low, high, y low, high; by default from the integer to the half-integer around `tunes`."""
    low = np.floor(2 * tunes) / 2
    return np.array([*(x or (low[0], low[0] + 0.5)), *(y or (low[1], low[1] + 0.5))], dtype=float)


def excess(values: Array, bounds: Array) -> Array:
    """How far each value lies outside its row of `bounds`."""
    return np.maximum(np.maximum(bounds[:, 0] - values, values - bounds[:, 1]), 0)


class Constraints:
    """The paper's five (its eqs. 11 to 13), or the nine of the form "scan"; see docs/method.md."""

    def __init__(self, problem: Problem, tunes: Array, *, margin: float = 0.0) -> None:
        """`margin` narrows the tune box, so that what an approximate model passes holds in the exact one."""
        self._settings = settings = problem.settings.constraints
        self._bounds, self._scan = problem.bounds, settings.form == "scan"
        self._span = np.abs(problem.bounds).sum(axis=1)
        self._box = tune_box(tunes, settings.tune_x, settings.tune_y)
        steps = np.arange(1, settings.momentum_steps + 1) / settings.momentum_steps
        self._deltas = [steps * end for end in settings.momentum_range]
        offsets = problem.settings.aperture.momentum_offsets
        self._offsets = [[delta for delta in offsets if delta * sign > 0] for sign in (-1, 1)]

        optics_vary = "linear" in problem.roles
        limits = settings.working_point_x, settings.working_point_y
        self._working_box = np.array([(optics_vary and limit) or (-np.inf, np.inf) for limit in limits])
        self._has_working_point = self._scan or (optics_vary and any(limits))
        kinds = ("stable", "orbit", "footprint") if self._scan else ("orbit", "footprint")
        self.names = (
            "bounds",
            *(f"{kind}_{side}" for kind in kinds for side in _SIDES),
            *(("working_point_x", "working_point_y") if self._has_working_point else ()),
        )
        if not optics_vary and excess(tunes, self._box.reshape(2, 2)).any():
            raise InputError(
                f"the tunes {tunes[0]:.4f} / {tunes[1]:.4f} lie outside constraints.tune_x = {self._box[:2].tolist()} "
                f"and tune_y = {self._box[2:].tolist()}. Give limits for the whole ring, with their integer parts."
            )
        self._box += margin * np.array([1, -1, 1, -1])

    def bounds(self, strengths: Array) -> float:
        return 0.0 - min(float((excess(strengths, self._bounds) / self._span).sum()), 1e6)

    def failed(self, strengths: Array) -> Array:
        """The values of an individual that has no optics to measure."""
        values = np.full(len(self.names), WORST)
        values[0] = self.bounds(strengths) if np.isfinite(strengths).all() else -1e6
        return values

    def measure(
        self, model: Model, strengths: Array, point: WorkingPoint, found: dict[float, Optics]
    ) -> tuple[Array, str]:
        """The values, and why optics failed if they did. Optics solved on the way are added to `found`."""
        sides = [(self._graded if self._scan else self._first_bad)(model, point, side, found) for side in range(2)]
        values = [self.bounds(strengths), *np.array([side[0] for side in sides]).T.ravel()]
        if self._has_working_point:
            tunes = point.optics.tunes
            values += list(0.0 - excess(tunes, self._working_box) / np.abs(np.clip(tunes, *self._working_box.T)))
        return np.array(values), sides[0][1] or sides[1][1]

    def _first_bad(
        self, model: Model, point: WorkingPoint, side: int, found: dict[float, Optics]
    ) -> tuple[list[float], str]:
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
        return [orbit, good / len(deltas) - 1], reason

    def _graded(
        self, model: Model, point: WorkingPoint, side: int, found: dict[float, Optics]
    ) -> tuple[list[float], str]:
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
        return [stable.mean() - 1, orbit, self._inside(tunes).mean() - 1], reason

    def _inside(self, tunes: Array) -> Array:
        return np.asarray(((tunes > self._box[::2]) & (tunes < self._box[1::2])).all(axis=1))

    def _orbit(self, point: WorkingPoint, optics: Optics, *, planes: int) -> float:
        shift = optics.along[:, :planes, 0] - point.optics.along[:, :planes, 0]
        nonlinear = np.abs(shift - point.dispersion[:, :planes] * optics.delta).max()
        return max(1 - float(nonlinear) / self._settings.orbit, WORST)
