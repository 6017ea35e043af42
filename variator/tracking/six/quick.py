"""The quick form of 6D tracking, in single precision."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import at
import numpy as np

from variator.arrays import AnyArray, Array, Indices
from variator.tracking.kernels import tables
from variator.tracking.kernels.coordinates import DELTA, PATH
from variator.tracking.kernels.interrupts import turns_between_interrupts
from variator.tracking.kernels.maps import CONSTANT
from variator.tracking.kernels.six import instructions as op
from variator.tracking.kernels.six import quick
from variator.tracking.kernels.six.scratch import SCRATCH_ROWS
from variator.tracking.six.packs import aligned_rows, pack, run_with_pyat, unpack
from variator.tracking.six.polynomials import Momenta
from variator.tracking.six.program import Layout
from variator.tracking.tracker import Optics, Tracker

_PROBES = 23
"""The momenta at which the path is fitted."""
_ASTRAY = 1e-4
"""A probe that ends farther than this from its exact twin, in m or rad, is unstable and tells nothing."""
_NO_LANES = np.zeros(0, np.int64)
_Result = TypeVar("_Result")


class PeriodEnd(NamedTuple):
    """What happens once a period. The fields are in the order of `instructions.END_RF` and those after it."""

    rf: tuple[float, float, float]
    """As the kernels' `rf_kick` takes them."""
    loss: Array
    """The loss in δ as a parabola in δ, highest power first."""
    damping: Array
    """The relative loss of betatron amplitude in x and y."""
    orbit: Array
    dispersion: Array
    limits: tuple[float, float]
    """A particle is lost at this |δ| or |ct|."""

    @property
    def central_loss(self) -> float:
        """The loss in δ of a particle on momentum."""
        return float(self.loss[-1])


class QuickTracker:
    """Tracks a 4D `lattice` for δ within ±`largest`, by the maps of its `tracker`, which has a mark at each element.

    The chamber is checked at the ends of the elements at `walls`. Call `update` first, and after any new strengths.
    """

    def __init__(self, lattice: at.Lattice, tracker: Tracker, *, largest: float, walls: Indices) -> None:
        self._lattice, self._tracker, self._largest, self._momenta = lattice, tracker, largest, Momenta(largest)
        # A place shared by two elements belongs to the first, and joined slices leave theirs to the last.
        nearest = np.searchsorted(tracker.observation_position, walls, side="right") - 1
        chosen = np.isin(tracker.observation_position, tracker.observation_position[nearest])
        self._walls = np.flatnonzero(chosen & (tracker.atoms.chamber_shape != tables.OPEN))
        # Inside a joined magnet a kick counts as given at its entrance.
        marked = sorted(tracker.mark_node)
        before = np.searchsorted(marked, np.arange(len(lattice)), side="right")
        self._map_after = np.array([0, *(tracker.mark_node[position] + 1 for position in marked)])[before]
        self._revision = -1
        self._path: Array | None = None
        """The polynomial for the part of the path that depends on δ alone, which the maps leave open."""

    @property
    def has_path(self) -> bool:
        return self._path is not None

    def probes(self, end: PeriodEnd) -> Array:
        """Particles on the linear off-momentum orbits, which `update` needs tracked. The middle one is on momentum."""
        even = np.linspace(-1, 1, _PROBES)
        delta = self._largest * even * np.abs(even)  # close together where they are surely stable
        return np.column_stack([end.orbit + np.outer(delta, end.dispersion), delta, np.zeros(_PROBES)])

    def update(self, optics: Optics, end: PeriodEnd, probes: Array | None) -> None:
        """Take the tracker's strengths. The `probes` have gone through an exact period without RF or radiation.

        They give the part of the path that depends on δ alone; without them, the last ones stand.
        """
        if self._revision != self._tracker.atoms.revision[-1]:
            self._layout = Layout(self._tracker, self._momenta, self._walls)
            self._revision = int(self._tracker.atoms.revision[-1])
        code, numbers, self._places = self._layout.assemble()
        period_end, scratch = np.zeros(op.END_SIZE, np.float32), aligned_rows(SCRATCH_ROWS, np.float32)
        self.program = quick.QuickProgram(code, numbers, period_end, scratch, self._tracker.atoms.steps, 0)
        self._orbit = optics.transfer[:, :, CONSTANT]

        found = self._to_end(self.probes(end), np.zeros(_PROBES, np.int64))
        if probes is not None:
            stable = np.abs(probes - found)[:, :4].max(axis=1) < _ASTRAY
            missing, delta = (probes - found)[:, PATH], probes[:, DELTA]
            degree = min(op.END_PATH_DEGREE, stable.sum() // 2)
            self._path = np.polyfit((delta / (1 + delta))[stable], missing[stable], degree) if degree else np.zeros(1)
        assert self._path is not None
        period_end[-len(self._path) :] = self._path
        # The RF frequency follows the length of the closed orbit.
        period_end[-1] = -np.nan_to_num(found[_PROBES // 2, PATH])
        period_end[: op.END_PATH] = np.concatenate(end)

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
        """As the kernel `run_quick`, which may be given fewer turns so that Ctrl-C need not wait."""
        periods = self._tracker.atoms.periodicity
        most = min(most, turns_between_interrupts(periods * (self.program.numbers.size + self._tracker.run_work)))
        return int(self._call(quick.run_quick, packs, periods, least, most, occupied))

    def _to_end(self, particles: Array, firsts: Indices) -> Array:
        order, packs, result = np.argsort(firsts, kind="stable"), pack(particles, np.float32), np.empty_like(particles)
        self._call(quick.run_to_end, packs, firsts[order], particles[order])
        result[order] = unpack(packs, len(particles))
        return result

    def _call(self, kernel: Callable[..., _Result], packs: AnyArray, *arguments: object) -> _Result:
        def run(address: int) -> _Result:
            return kernel(self.program._replace(callback=address) if address else self.program, packs, *arguments)

        return run_with_pyat(run, packs, self._tracker.foreign.elements, self._lattice)
