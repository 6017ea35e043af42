"""The quick form of 6D tracking: the program of its kernel, from a 4D tracker's folded maps."""

from typing import NamedTuple

import at
import numpy as np
from numpy.typing import ArrayLike, NDArray

from variator.tracking.atoms import Knobs
from variator.tracking.kernels import tables
from variator.tracking.kernels.six import quick
from variator.tracking.kernels.six.common import DELTA, PATH
from variator.tracking.schemes import Scheme
from variator.tracking.six.packs import Array, pack, run_with_pyat, unpack
from variator.tracking.six.polynomials import fit_maps
from variator.tracking.tracker import Tracker

_PROBES = 31
_ASTRAY = 1e-4
"""A probe that ends farther than this from its exact twin, in m or rad, is unstable and tells nothing."""
_FLAT = np.array([0, 1, 4, 5, 6, 9, 12, 13, 17, 18])
"""The terms of a 4×5 map that keep the planes apart and the vertical orbit on the axis."""


class Lumps(NamedTuple):
    """What happens once a period."""

    rf: tuple[float, float, float]
    """As the kernels' `rf_kick` takes them."""
    loss: Array
    """The loss in δ as a parabola in δ, lowest power first."""
    damping: Array
    """The relative loss of betatron amplitude in x and y."""
    orbit: Array
    dispersion: Array
    path: float
    """The length of the closed orbit less the design's, in m, which the RF frequency follows."""


class QuickTracker:
    """Tracks a 4D `lattice` for δ within ±`largest`, in single precision. Call `close` before `track`.

    The chamber is checked at the ends of the elements at `walls`.
    """

    def __init__(
        self, lattice: at.Lattice, scheme: Scheme, *, largest: float, walls: NDArray[np.int64], knobs: Knobs | None
    ) -> None:
        self._lattice, self._largest = lattice, largest
        self._tracker = tracker = Tracker(lattice, knobs=knobs, scheme=scheme)
        # A place shared by two elements belongs to the first, and joined slices leave theirs to the last.
        nearest = np.searchsorted(tracker.watch_position, walls, side="right") - 1
        self._walls = np.isin(tracker.watch_position, tracker.watch_position[nearest])
        self._walls &= tracker.atoms.watch_shape != tables.OPEN
        self._closing = np.zeros(quick.CLOSING, np.float32)
        self._lower()

    def set_knobs(self, values: ArrayLike) -> None:
        self._tracker.set_knobs(values)
        if self._tracker.atoms.revision[-1] != self._revision:
            self._lower()

    def probes(self, orbit: Array, dispersion: Array) -> Array:
        """Particles on the linear off-momentum orbits, which `close` needs tracked."""
        even = np.linspace(-1, 1, _PROBES)
        delta = self._largest * even * np.abs(even)  # close together where they are surely stable
        return np.column_stack([orbit + np.outer(delta, dispersion), delta, np.zeros(_PROBES)])

    def close(self, lumps: Lumps, ends: Array) -> None:
        """Set what ends a period. `ends` are the `probes` after an exact period without RF or radiation.

        They give the part of the path that depends on δ alone, which the maps leave open.
        """
        closing = self._closing
        closing[:], self._numbers[self._slots] = 0.0, self._strengths()
        missing = ends - self._run(self.probes(lumps.orbit, lumps.dispersion), 1)
        stable = np.abs(missing[:, :4]).max(axis=1) < _ASTRAY
        if stable.any():
            delta, degree = ends[stable, DELTA], min(quick.PATH_DEGREE, stable.sum() // 2)
            closing[-degree - 1 :] = np.polyfit(delta / (1 + delta), missing[stable, PATH] - lumps.path, degree)
        closing[: quick.LENGTH] = np.concatenate(lumps[:5])

    def track(self, particles: Array, *, turns: int = 1) -> Array:
        """Rows of x, px, y, py, δ, ct after whole turns; NaN once lost."""
        return self._run(particles, turns * int(self._lattice.periodicity))

    def _run(self, particles: Array, passes: int) -> Array:
        packs, arrays = pack(particles, np.float32), (self._code, self._numbers, self._closing)
        run_with_pyat(
            lambda address: quick.run_quick(quick.Program(*arrays, address), packs, passes),
            packs, self._tracker.foreign.elements, self._lattice,
        )  # fmt: skip
        return unpack(packs, len(particles))

    def _strengths(self) -> Array:
        return np.asarray(self._weights * self._tracker.atoms.normal[self._magnets, self._orders])

    def _lower(self) -> None:
        atoms, fits = self._tracker.atoms, fit_maps(self._tracker, self._largest, self._lattice.cell_length)
        code: list[tuple[int, int]] = []
        numbers: list[float] = []
        fields: list[tuple[int, int, int, float]] = []

        def emit(instruction: int, count: int, *arrays: ArrayLike) -> None:
            code.append((instruction, count))
            for values in arrays:
                numbers.extend(np.ravel(values))

        def strengths(magnet: int, orders: range, weight: float) -> None:
            fields.extend((len(numbers) + i, magnet, order, weight) for i, order in enumerate(orders))
            numbers.extend([0.0] * len(orders))

        walls = np.flatnonzero(self._walls)
        walls_of = np.split(walls, np.searchsorted(atoms.watch_stretch[walls], np.arange(len(atoms.nodes)) + 1))
        for stretch, atom in enumerate([*atoms.nodes, -1]):
            for watch in walls_of[stretch]:
                emit(quick.CHAMBER, atoms.watch_shape[watch], fits.watches[watch])
            kind, item, p = atoms.kind[atom] if atom >= 0 else tables.MARK, atoms.item[atom], atoms.parameters[atom]
            order = atoms.order[item] if kind in (tables.KICK, tables.E2_KICK) else 0
            drift, terms = fits.drifts[stretch], fits.maps[stretch].reshape(-1, 20)
            if np.isnan(drift):
                drift = 0.0
                if np.delete(terms, _FLAT, axis=1).any():
                    emit(quick.COUPLED, len(terms) - 1, fits.paths[stretch], terms)
                else:
                    emit(quick.FLAT, len(terms) - 1, fits.paths[stretch, :8], terms[:, _FLAT])
            if order == 2 and not atoms.skew[item, 2]:
                emit(quick.SEXTUPOLE, 0, drift)
                strengths(item, range(2, 3), p[0])
            else:
                if drift:
                    emit(quick.DRIFT, 0, drift)
                if order > 1:
                    emit(quick.MULTIPOLE, order)
                    strengths(item, range(order + 1), p[0])
                    numbers.extend(p[0] * atoms.skew[item, : order + 1])
            if kind == tables.FOREIGN:
                emit(quick.FOREIGN, item)
            elif kind > tables.KICK:
                emit(quick.SPECIAL, kind)
                strengths(item, range(1, 3), 1.0)
                numbers.extend(p)

        self._code, self._numbers = np.array(code, np.int64).reshape(-1, 2), np.array(numbers, np.float32)
        table = np.array(fields).reshape(-1, 4).T
        self._slots, self._magnets, self._orders = table[:3].astype(np.int64)
        self._weights = table[3]
        self._revision = int(atoms.revision[-1])
