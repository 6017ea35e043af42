"""The momentum aperture along the ring: the largest momentum kick that a particle on the closed orbit survives."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import at
import numpy as np

from ringmoga_lattices.optics.period import one_period
from variator.analysis.points import choose_points, points_by_length, trapezoid_points
from variator.arrays import Array, Indices
from variator.beam.bunch import Beam
from variator.beam.rf import own_rf
from variator.displayable import Displayable
from variator.tracking.schemes import EXACT
from variator.tracking.six.first_loss import Progress, surviving_shares
from variator.tracking.six.rf import Rf
from variator.tracking.six.ring import SixRing

_SYNCHROTRON_PERIODS = 2.5
"""A kicked particle must survive so many, in which it meets both ends of its swing in momentum at least twice."""
_TURNS_WITHOUT_RF = 1000
"""At fixed momentum, where there is no synchrotron period to go by."""
_MOST_TURNS = 20_000
"""A nearly isochronous ring would otherwise be tracked for ever."""
_TYPICAL_BUCKET = 0.05
"""Rungs are never farther apart than for a bucket of this height, so that a high one hides no band of losses."""
_HIGHEST = 0.3
"""The linear aperture where neither a bucket nor a chamber sets one."""
_SIDES = np.array([-1.0, 1.0])


@dataclass(frozen=True, repr=False)
class MomentumAperture(Displayable):
    """At points along one true period. Columns of two are the negative side (below 0), then the positive."""

    s: Array
    """In m."""
    positions: Indices
    """The elements at whose entrances the points lie."""
    tracked: Array
    """(points, 2): the last surviving kick before the first loss going outward."""
    linear: Array
    """(points, 2): what the chamber and the linear bucket allow with linear optics."""
    period: float
    """The length of the period, in m."""
    turns: int
    rf_acceptance: float | None
    """None if there was no RF, so that particles kept their momentum."""
    notices: tuple[str, ...] = ()

    _in_repr = ("tracked", "turns", "rf_acceptance")


def momentum_aperture(
    lattice: at.Lattice,
    beam: Beam | None = None,
    *,
    points: int | None = None,
    exact: bool = False,
    progress: Progress | None = None,
) -> MomentumAperture:
    """Of a 4D `lattice` with its chamber on it, at about so many `points`, by the `exact` 6D model or the fast one.

    Without a `beam`, the lattice's own cavities serve; if it has none, particles keep their momentum.
    Raises `OpticsError` if there is no stable closed orbit.
    """
    rf, notices = (beam, ()) if beam else own_rf(lattice)
    ring = SixRing(one_period(lattice), rf, scheme=EXACT if exact else None)
    return aperture_at(ring, choose_points(ring, points), notices=notices, progress=progress)


def aperture_at(
    ring: SixRing, positions: Indices, *, notices: tuple[str, ...] = (), progress: Progress | None = None
) -> MomentumAperture:
    """The aperture at the entrances of the elements at `positions`."""
    turns = loss_turns(ring.rf)
    height = ring.rf.rf_acceptance if ring.rf else None
    tracked = surviving_kicks(ring, positions, progress=progress)
    # A kick of δ = ±1 has the betatron amplitudes √H. The linear aperture is how many times that fits in the chamber.
    reach = [ring.motion.reach(np.full(len(positions), side), ring.excitation[positions]) for side in _SIDES]
    linear = _SIDES * np.min(reach, axis=2, initial=height or _HIGHEST).T

    notices += ring.notices
    if turns == _MOST_TURNS:
        covered = f"{turns} turns cover less than {_SYNCHROTRON_PERIODS} of its periods"
        notices += (f"The synchrotron tune is so low that {covered}.",)
    if (np.abs(tracked) > 0.999 * ring.max_kick).any():
        notices += (f"Kicks beyond {ring.max_kick:.1%} are not tried, and some as large survive.",)
    s = ring.element_s
    return MomentumAperture(s[positions], positions, tracked, linear, float(s[-1]), turns, height, notices)


def mean_momentum_aperture(
    ring: SixRing, points: int | Sequence[int], *, cap: float | None = None, turns: int | None = None
) -> float:
    """The mean over s of the first-loss aperture's half-width, with each side counted up to `cap`.

    `points` is a number of places that stand for the whole period, or the elements at whose entrances to look: the
    mean is then from the first of them to the last.
    """
    positions, weights = points_by_length(ring, points) if isinstance(points, int) else trapezoid_points(ring, points)
    kicks = surviving_kicks(ring, positions, turns=turns, cap=cap)
    return float(weights @ np.abs(kicks).mean(axis=1))


def loss_turns(rf: Rf | None) -> int:
    """How long a kicked particle must survive."""
    return min(ceil(_SYNCHROTRON_PERIODS / rf.scattered_tune), _MOST_TURNS) if rf else _TURNS_WITHOUT_RF


def surviving_kicks(
    ring: SixRing,
    positions: Indices,
    *,
    rungs: int = 16,
    halvings: int = 4,
    turns: int | None = None,
    cap: float | None = None,
    progress: Progress | None = None,
) -> Array:
    """(points, 2): the last surviving kick before the first loss going outward, on the negative and positive side.

    Kicks grow in even steps, so many `rungs` to the bucket's height. The gap before the first loss is then halved.
    """
    # A ray of the search is one side of one point, and runs from no kick to the largest.
    origins, sides = positions.repeat(2), np.tile(_SIDES, len(positions))
    largest = min(ring.max_kick, cap or 1.0)
    height = min(ring.delta_limit / 2, _TYPICAL_BUCKET)
    steps = ceil(largest * rungs / height - 1e-9)

    def launch(rays: slice, shares: Array) -> Array:
        kicks = np.outer(sides[rays], largest * shares)
        return ring.launch(origins[rays].repeat(len(shares)), kicks.ravel()).reshape(*kicks.shape, 6)

    turns = turns or loss_turns(ring.rf)
    shares = surviving_shares(
        ring, launch, len(origins), rungs=steps, halvings=halvings, turns=turns, progress=progress
    )
    return np.asarray((sides * largest * shares).reshape(-1, 2))
