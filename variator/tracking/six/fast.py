"""The fast model of 6D tracking, in single precision."""

from typing import NamedTuple

import numpy as np

from variator.arrays import AnyArray, Array, Indices
from variator.tracking.kernels import tables
from variator.tracking.kernels.coordinates import DELTA, PATH
from variator.tracking.kernels.interrupts import turns_between_interrupts
from variator.tracking.kernels.maps import CONSTANT
from variator.tracking.kernels.six import fast
from variator.tracking.kernels.six import instructions as op
from variator.tracking.six.packs import aligned_rows, pack, to_end, unpack
from variator.tracking.six.polynomials import Momenta
from variator.tracking.six.program import Layout
from variator.tracking.tracker import Optics, Tracker

_PROBES = 23
"""The momenta at which the path is fitted. An odd number, so that one is 0."""
_ASTRAY = 1e-4
"""A probe that ends farther than this from its exact twin, in m or rad, is unstable and tells nothing."""
_NO_LANES = np.zeros(0, np.int64)


class PeriodEnd(NamedTuple):
    """What happens once a period. The fields are in the order of `instructions.END_LOSS` and those after it."""

    loss: Array
    """The loss in δ as a parabola in δ, highest power first."""
    damping: Array
    """The relative loss of betatron amplitude in x and y."""
    orbit: Array
    dispersion: Array
    limits: tuple[float, float]
    """A particle is lost at this |δ| or |ct|."""
    waves: Array
    """A row each: the voltage over the energy, the inverse wavelength in 1/m, and the phase at ct = 0 in turns."""

    @property
    def central_loss(self) -> float:
        """The loss in δ of a particle on momentum."""
        return float(self.loss[-1])


class FastTracker:
    """Tracks for |δ| < `delta_limit`, by the maps of a 4D `tracker` that has a mark at each of its `elements`.

    The chamber is checked at the ends of the elements at `walls`. Call `update` first, and after any new strengths.
    """

    def __init__(self, tracker: Tracker, *, elements: int, delta_limit: float, walls: Indices) -> None:
        self._tracker, self._delta_limit = tracker, delta_limit
        self._momenta = Momenta(delta_limit)
        # A place shared by two elements belongs to the first, and joined slices leave theirs to the last.
        nearest = np.searchsorted(tracker.observation_position, walls, side="right") - 1
        chosen = np.isin(tracker.observation_position, tracker.observation_position[nearest])
        self._walls = np.flatnonzero(chosen & (tracker.atoms.chamber_shape != tables.OPEN))
        # Inside a joined magnet a kick counts as given at its entrance.
        marked = sorted(tracker.mark_node)
        before = np.searchsorted(marked, np.arange(elements), side="right")
        self._map_after = np.array([0, *(tracker.mark_node[position] + 1 for position in marked)])[before]
        self._revision = -1
        self.path: Array | None = None
        """The polynomial for the part of the path that depends on δ alone, which the maps leave open."""

    def probes(self, end: PeriodEnd) -> Array:
        """Particles on the linear off-momentum orbits, which `update` needs tracked. The middle one is on momentum."""
        even = np.linspace(-1, 1, _PROBES)
        delta = self._delta_limit * even * np.abs(even)  # close together where they are surely stable
        return np.column_stack([end.orbit + np.outer(delta, end.dispersion), delta, np.zeros(_PROBES)])

    def update(self, optics: Optics, end: PeriodEnd, probes: Array | None) -> None:
        """Take the tracker's strengths. The `probes` have gone through an exact period without RF or radiation.

        They give the part of the path that depends on δ alone; without them, the last ones stand.
        """
        atoms = self._tracker.atoms
        if self._revision != atoms.revision[-1]:
            self._layout = Layout(self._tracker, self._momenta, self._walls)
            self._revision = int(atoms.revision[-1])
        code, numbers, self._places = self._layout.assemble()
        period_end, scratch = np.zeros(op.END_SIZE, np.float32), aligned_rows(fast.SCRATCH_ROWS, np.float32)
        self.program = fast.FastProgram(code, numbers, period_end, scratch, atoms.steps, atoms.callback)
        self._orbit = optics.transfer[:, :, CONSTANT]

        found = self._to_end(self.probes(end), np.zeros(_PROBES, np.int64))
        if probes is not None:
            self.path = _missing_path(probes, found)
        assert self.path is not None
        period_end[-len(self.path) :] = self.path
        # The RF frequency follows the length of the closed orbit.
        period_end[-1] = -np.nan_to_num(found[_PROBES // 2, PATH])
        period_end[: op.END_RF + end.waves.size] = np.concatenate(end, axis=None)

    def launch(self, positions: Indices, deltas: Array, height: float, remaining: Array) -> Array:
        """Particles `height` above the closed orbit, kicked at these elements, as they reach the period's end.

        `remaining` is the share of the period that each has before it.
        """
        maps, members = np.unique(self._map_after[positions], return_inverse=True)
        places, points = self._layout.entries(maps, self._orbit[maps] + (0, 0, height, 0))
        path = remaining * np.polyval(self.program.period_end[op.END_PATH :], deltas / (1 + deltas))
        particles = np.column_stack([self._momenta.interpolate(points[members], deltas), deltas, path])
        return self._to_end(particles, np.searchsorted(self._places, places)[members])

    def track(self, particles: Array, *, turns: int = 1) -> Array:
        """Rows of x, px, y, py, δ, ct after whole turns; NaN once lost."""
        packs = pack(particles, np.float32)
        for number in range(len(packs)):
            left = turns
            while left:
                left -= self.advance(packs[number : number + 1], left, left, _NO_LANES)
        return unpack(packs, len(particles))

    def advance(self, packs: AnyArray, least: int, most: int, occupied: Indices) -> int:
        """Track one pack for `most` turns, or only `least` if an `occupied` lane is lost, and return the turns done.

        It may stop sooner, so that Ctrl-C need not wait.
        """
        periods = self._tracker.atoms.periodicity
        most = min(most, turns_between_interrupts(periods * (self.program.numbers.size + self._tracker.run_work)))
        turns = fast.run_fast(self.program, packs, periods, least, most, occupied)
        self._tracker.foreign.check()
        return turns

    def _to_end(self, particles: Array, firsts: Indices) -> Array:
        ends = to_end(fast.run_to_end, self.program, particles, firsts, np.float32)
        self._tracker.foreign.check()
        return ends


def _missing_path(exact: Array, fast: Array) -> Array:
    """What the `fast` probes lack of the path of the `exact` ones, as a polynomial in δ / (1 + δ)."""
    stable = np.abs(exact - fast)[:, :4].max(axis=1) < _ASTRAY
    missing, delta = (exact - fast)[stable, PATH], exact[stable, DELTA]
    degree = min(op.END_PATH_DEGREE, stable.sum() // 2)
    return np.polyfit(delta / (1 + delta), missing, degree) if degree else np.zeros(1)
