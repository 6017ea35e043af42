"""The linear motion at chosen places of a model: β, α and the dispersion in the straights, and phase advances."""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ringmoga_lattices.elements.rolls import roll
from ringmoga_lattices.optics.phases import SAME_PLACE, advances, locate
from variator.arrays import Array, Complex, Indices
from variator.evaluation.model import Model, WorkingPoint
from variator.problem.places import Phase

_TURNED = 0.01
"""In rad. An element is observed in its own frame, so one that is rolled farther would mix up the planes."""


class Straights(NamedTuple):
    """In the middle of each. The first two are (straights, 2)."""

    beta: Array
    alpha: Array
    dispersion: Array
    """(straights, 2): the horizontal one at the beginning and the end, in m."""


class _Points(NamedTuple):
    """The observation points of a model that are at the end of an element, and in the ring's own frame."""

    rows: Indices
    s: Array
    """From the launch point. The last is the length of the period."""
    launch: float
    """s of that point in the problem's lattice."""


_POINTS: WeakKeyDictionary[Model, _Points] = WeakKeyDictionary()


def circumference(model: Model) -> float:
    """In m. pyAT would sum the lengths anew on each call."""
    return float(_points(model).s[-1] * model.period.periodicity)


def in_straights(model: Model, point: WorkingPoint, straights: Array) -> Straights:
    """Of the ideal ring, for the `straights` of its problem. Each is taken as a drift between its ends."""
    points = _points(model)
    periods, places = locate(points.s, straights - points.launch)
    rows = points.rows[places]
    # In each period the modes turn by its phase advance.
    turned = np.exp(2j * np.pi * periods[..., None] * point.optics.tunes / model.period.periodicity)
    modes = _modes(model, point, rows.ravel()).reshape(-1, 2, 2) * turned
    lengths = np.maximum(np.diff(points.s[places] + periods * points.s[-1], axis=1), SAME_PLACE)
    middle, slope = modes.mean(axis=1), (modes[:, 1] - modes[:, 0]) / lengths
    return Straights(np.abs(middle) ** 2, -(middle.conj() * slope).real, point.dispersion[rows, 0])


def phase_advances(model: Model, point: WorkingPoint, phases: Sequence[Phase]) -> Array:
    """(phases, 2), in turns, of the ideal ring."""
    if not phases:
        return np.empty((0, 2))
    points = _points(model)
    along = np.unwrap(np.angle(_modes(model, point, points.rows)), axis=0) / (2 * np.pi)
    ends = np.array([phase.ends for phase in phases]) - points.launch
    return advances(points.s, along, point.optics.tunes / model.period.periodicity, ends)


def _modes(model: Model, point: WorkingPoint, rows: Indices) -> Complex:
    """(rows, 2): √β exp(iφ) of each mode in its own plane, with φ from the launch point."""
    tracker, optics = model.tracker, point.optics
    from_stretch = tracker.folded(np.zeros(1), rows)[1][:, 0, :, :4]
    seen = from_stretch @ (optics.transfer[:, :, :4] @ optics.modes)[tracker.atoms.observation_stretch[rows]]
    return np.asarray(seen[:, [0, 1], [0, 2]] + 1j * seen[:, [0, 1], [1, 3]])


def _points(model: Model) -> _Points:
    if model not in _POINTS:
        period, positions = model.period, model.tracker.observation_position
        is_exit = np.append(np.diff(positions) > 0, True)
        is_turned = np.array([abs(roll(element)) > _TURNED for element in period])[positions]
        rows = np.flatnonzero(is_exit & ~is_turned | (np.arange(len(positions)) == len(positions) - 1))
        exits = np.cumsum([element.Length for element in period])[positions[rows]]
        launch = float(model.problem.ring.lattice.get_s_pos(model.problem.launch)[0])
        _POINTS[model] = _Points(rows, np.maximum.accumulate(exits), launch)
    return _POINTS[model]
