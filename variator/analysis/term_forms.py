"""The geometric driving terms as linear and quadratic forms in a set of strengths.

There are two kinds. An h term is the sum over the ring, from its start. An f term is the sum over all that lies ahead
of a place, turn after turn: the generator of the normal form, which says how far the motion there is from linear.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import groupby

import at
import numpy as np

from lattices.families import multipole
from variator.analysis.hamiltonians import FOURTH_ORDER, THIRD_ORDER, Kicks, Magnets, multipoles
from variator.arrays import Array, Complex, Indices
from variator.tracking.fields import Knobs
from variator.tracking.schemes import Scheme
from variator.tracking.tracker import Tracker

DETUNING = ("dnux_dJx", "dnux_dJy", "dnuy_dJy")
"""In 1/m, with the action J = x²/2β. The cross term is also dνy/dJx."""
_TO_DETUNING = np.array([4, 2, 4]) / np.pi
_FINE = Scheme(slices=4)
_THIRD, _FOURTH = len(THIRD_ORDER), len(FOURTH_ORDER)


def scheme_for_terms(tracker: Tracker) -> Scheme:
    """The tracker's own, unless that hides kicks inside curved bends or exact magnets: then a fine one."""
    nonlinear = np.flatnonzero(tracker.atoms.order > 1)
    return tracker.scheme if tracker.scheme.is_fast or np.isin(nonlinear, Kicks.of(tracker).rows).all() else _FINE


def sextupole_exits(period: at.Lattice, knobs: Knobs) -> Indices:
    """The position of the last slice of each sextupole; of the last element, if there is none."""
    nonlinear = {
        position
        for position, element in enumerate(period)
        if isinstance(element, at.Sextupole) or multipole(element, 2) or (position, 2) in knobs
    }
    solid = [position for position, element in enumerate(period) if element.Length or position in nonlinear]
    runs = groupby(solid, key=lambda position: period[position].FamName if position in nonlinear else None)
    return np.array([max(run) for name, run in runs if name is not None] or [len(period) - 1])


def linear_multipoles(tracker_at: Callable[[Array], Tracker], rows: Indices, origin: Array, steps: Array) -> Array:
    """(2, magnets, 1 + len(steps)): b3 and b4 at the strengths `origin`, and their change for each row of `steps`."""
    at_origin = multipoles(tracker_at(origin), rows)
    changes = [multipoles(tracker_at(origin + step), rows) - at_origin for step in steps]
    return np.stack([at_origin, *changes], axis=-1)


class TermForms:
    """The terms for b3 = fields[0] @ k and b4 = fields[1] @ k, where k is 1 followed by any variables.

    The f terms are taken after the elements at `places`. Each form is found on first use.
    """

    def __init__(self, magnets: Magnets, fields: Array, places: Indices) -> None:
        self._magnets, (self._b3, self._b4) = magnets, fields
        self._passed = np.searchsorted(magnets.positions, places, side="right")
        """How many magnets lie before each place."""
        self._cubic = self._b3[:, :, None] * magnets.sextupole[:, None, :]
        self._cubic_sums = _running_sum(self._cubic)

    def third(self, k: Array) -> Complex:
        """The whole ring's `THIRD_ORDER`, in m^−½."""
        return np.asarray(k @ self._ring_third)

    def fourth(self, k: Array) -> Complex:
        """The whole ring's `FOURTH_ORDER`, in 1/m."""
        return np.asarray(self._ring_fourth @ k @ k)

    def detuning(self, k: Array) -> Array:
        return np.asarray(self.detuning_form @ k @ k)

    def third_along(self, k: Array) -> Complex:
        """(places, `THIRD_ORDER`): the f terms."""
        return np.asarray(self.third_along_form @ k)

    def fourth_along(self, k: Array) -> Complex:
        """(places, `FOURTH_ORDER`): the f terms."""
        local = (self._b4 @ k)[:, None] * self._magnets.octupole + (self._b3 @ k)[:, None] * (k @ self._cross)
        return _ahead(_running_sum(local[:, :_FOURTH]), self._passed, self._magnets.quartic_advance[:_FOURTH])

    def fourth_along_slopes(self, k: Array) -> Complex:
        """(places, len(k), `FOURTH_ORDER`): the derivatives of `fourth_along`."""
        cross = self._cross[..., :_FOURTH]
        local = self._b4[:, :, None] * self._magnets.octupole[:, None, :_FOURTH]
        local += self._b3[:, :, None] * (k @ cross)[:, None, :] + (self._b3 @ k)[:, None, None] * cross
        return _ahead(_running_sum(local), self._passed, self._magnets.quartic_advance[:_FOURTH])

    def build_up(self, k: Array) -> Complex:
        """(periods, places, `THIRD_ORDER` + `FOURTH_ORDER`): the h terms summed from the start of the ring."""
        magnets, b3, b4 = self._magnets, (self._b3 @ k)[:, None], (self._b4 @ k)[:, None]
        cubic_sums = k @ self._cubic_sums
        own = b4 * magnets.octupole + b3**2 * magnets.thickness
        earlier, total, periods = np.zeros(cubic_sums.shape[1], complex), np.zeros(own.shape[1], complex), []
        for period in range(magnets.periodicity):
            cubic_turn = np.exp(1j * period * magnets.cubic_advance)
            upstream = earlier / cubic_turn + cubic_sums[:-1]
            local = own + b3 * np.einsum("ec,ecq->eq", upstream, magnets.bracket) / 2
            third = earlier + cubic_turn * cubic_sums
            fourth = total + np.exp(1j * period * magnets.quartic_advance) * _running_sum(local)
            earlier, total = third[-1], fourth[-1]
            periods.append(np.hstack([third[:, :_THIRD], fourth[:, :_FOURTH]])[self._passed])
        return np.array(periods)

    @cached_property
    def third_along_form(self) -> Complex:
        """(places, `THIRD_ORDER`, len(k))."""
        return np.ascontiguousarray(self._cubic_ahead[self._passed, :, :_THIRD].transpose(0, 2, 1))

    @cached_property
    def detuning_form(self) -> Array:
        """(`DETUNING`, len(k), len(k)), symmetric."""
        form = self._summed(self._cross)[_FOURTH:].real * (self._magnets.periodicity * _TO_DETUNING)[:, None, None]
        return np.asarray(form + form.transpose(0, 2, 1)) / 2

    @cached_property
    def _cubic_ahead(self) -> Complex:
        """The cubic f terms at the start and after each magnet."""
        return _ahead(self._cubic_sums, np.arange(len(self._cubic_sums)), self._magnets.cubic_advance)

    @cached_property
    def _cross(self) -> Complex:
        """(magnets, len(k), fourth-order terms): what unit b3 drives together with all sextupoles ahead of it."""
        return self._second_order(-self._cubic_ahead[1:])

    @cached_property
    def _ring_third(self) -> Complex:
        return np.asarray(self._cubic_sums[-1] * self._turns(self._magnets.cubic_advance).sum(axis=0))[:, :_THIRD]

    @cached_property
    def _ring_fourth(self) -> Complex:
        cubic_turns, quartic_turns = map(self._turns, (self._magnets.cubic_advance, self._magnets.quartic_advance))
        within = self._summed(self._second_order(self._cubic_sums[:-1])) * quartic_turns.sum(axis=0)[:, None, None]
        # Each period also meets the sum of all those before it.
        pairs = (_running_sum(cubic_turns)[:-1] / cubic_turns).T @ quartic_turns
        period_bracket = np.tensordot(self._b3, self._magnets.bracket, (0, 0)) * pairs
        between = np.einsum("fcq,gc->qfg", period_bracket, self._cubic_sums[-1]) / 2
        return np.asarray(within + between)[:_FOURTH]

    def _second_order(self, upstream: Complex) -> Complex:
        """By the formula of Baker, Campbell and Hausdorff, after the cubic terms `upstream` of each magnet."""
        return self._b3[:, :, None] * self._magnets.thickness[:, None, :] + upstream @ self._magnets.bracket / 2

    def _summed(self, second_order: Complex) -> Complex:
        """(fourth-order terms, len(k), len(k)): one period's, with the octupoles."""
        form = np.tensordot(self._b3, second_order, (0, 0))
        form[0] += self._b4.T @ self._magnets.octupole
        return np.ascontiguousarray(form.transpose(2, 0, 1))

    def _turns(self, advance: Array) -> Complex:
        return np.exp(1j * np.outer(np.arange(self._magnets.periodicity), advance))


def fluctuation(along: Complex) -> float:
    """The root of the sum over the terms of their mean square over the places (Li et al., arXiv:2603.23836)."""
    return float(np.linalg.norm(along) / np.sqrt(len(along)))


def _running_sum(values: Complex) -> Complex:
    """Down the rows, beginning with the empty sum."""
    sums = np.zeros((len(values) + 1, *values.shape[1:]), complex)
    np.cumsum(values, axis=0, out=sums[1:])
    return sums


def _ahead(sums: Complex, passed: Indices, advance: Array) -> Complex:
    """The geometric series over all periods to come, less the magnets `passed`."""
    return np.asarray(sums[-1] / (1 - np.exp(1j * advance)) - sums[passed])
