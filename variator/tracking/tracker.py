"""4D tracking and optics of one lattice: the checked layer above the kernels."""

from dataclasses import dataclass
from typing import Any

import at
import numpy as np
from numpy.typing import ArrayLike, NDArray

from lattices.families import set_multipole
from variator.tracking.atoms import SKEW_DIPOLE, AtomBuilder, Knobs
from variator.tracking.foreign import ForeignElements
from variator.tracking.kernels import envelope, lanes, orbit, tables, turn
from variator.tracking.kernels.fold import fold_at
from variator.tracking.kernels.integrals import radiation_integrals
from variator.tracking.kernels.lower import lower
from variator.tracking.kernels.particles import track_particles
from variator.tracking.kernels.rays import first_loss
from variator.tracking.schemes import EXACT, Scheme

Array = NDArray[np.float64]

_CACHE_BYTES, _MOST_SLOTS = 256 * 2**20, 256
_NO_BOX = np.full(4, np.nan)
_READINGS = 4
"""Phase readings a turn, at least: a tune shift would have to reach 2 to be misread."""


class OpticsError(ArithmeticError):
    """There is no closed orbit, or the motion about it is unstable."""


@dataclass(frozen=True)
class Optics:
    """Linear motion about the closed orbit at one momentum, for the strengths at the time it was found."""

    delta: float
    orbit: Array
    """x, px, y, py at the start."""
    tunes: Array
    """Of the whole ring, with their integer parts."""
    modes: Array
    """The 4×4 map from normal coordinates at the start; if uncoupled, √βx and √βy are at [0, 0] and [2, 2]."""
    along: Array
    """(watches, 2, 3): in x and in y, the orbit and the envelope for unit amplitude of each mode."""
    trail: Array


@dataclass(frozen=True)
class Tracks:
    turns: NDArray[np.int64]
    """Whole turns survived."""
    history: Array
    """(particles, turns, 4): the coordinates after each recorded turn, NaN once lost."""
    tunes: Array
    """(particles, 2): the mean whole tunes; NaN for lost particles, or if there is no stable closed orbit."""


class Tracker:
    """Tracks `lattice`, repeated `lattice.periodicity` times a turn, at fixed momentum.

    The lattice must be 4D. With the default scheme the results are pyAT's, to rounding.
    """

    def __init__(self, lattice: at.Lattice, *, knobs: Knobs | None = None, scheme: Scheme = EXACT) -> None:
        if lattice.is_6d:
            raise ValueError("the lattice has cavities or radiation on; pass lattice.disable_6d(copy=True)")
        knobs = knobs or {}
        builder = AtomBuilder(lattice, knobs, scheme)
        self.scheme, self.foreign = scheme, ForeignElements(lattice, builder.foreign)
        self.atoms = atoms = builder.atoms(self.foreign.address)
        self.watch_position = np.array(builder.watch_position)
        """The element at whose end, or start if it has a chamber there, each row of `Optics.along` is taken."""
        self.pack_turns = 0
        """Turns that `first_loss` has run so far, each with all lanes."""

        self._knobs = list(knobs)
        self._knob_magnet = np.array([builder.magnet_of.get(position, 0) for position, _ in knobs], np.int64)
        self._knob_order = np.array([order for _, order in knobs], np.int64)
        skew = self._knob_order == SKEW_DIPOLE
        self._knob_known, self._knob_skew = np.flatnonzero(self._knob_magnet * ~skew), np.flatnonzero(skew)

        shapes = (len(atoms.nodes) + 1, 4, 5), (len(atoms.watch_shape), 2, 5), (builder.bodies, 4, 5)
        slots = int(np.clip(_CACHE_BYTES // sum(8 * np.prod(shape) for shape in shapes), 1, _MOST_SLOTS))
        maps, watches, bodies = (np.empty((slots, *shape)) for shape in shapes)
        self._folds = tables.Folds(np.zeros(slots), np.zeros(slots, np.int64), maps, watches, bodies, np.zeros(1, int))
        self._walled = atoms.watch_shape != tables.OPEN
        self._walls = _needed_walls(atoms)
        self._dtype = np.dtype(np.float32 if scheme.single_precision else np.float64)
        self._state = np.zeros((turn.ROWS, lanes.BYTES // self._dtype.itemsize), self._dtype)

    @property
    def notices(self) -> tuple[str, ...]:
        return self.foreign.notices

    def set_knobs(self, values: ArrayLike) -> None:
        """Give the knobs new values, in the order in which they were listed."""
        values, atoms, known = np.asarray(values, dtype=float), self.atoms, self._knob_known
        magnets, orders = self._knob_magnet[known], self._knob_order[known]
        refold = magnets[(orders < 2) & (atoms.normal[magnets, orders] != values[known])]
        if self._knob_skew.size:
            steerers, kicks = self._knob_magnet[self._knob_skew], values[self._knob_skew]
            refold = np.append(refold, steerers[atoms.skew[steerers, 0] != kicks])
            atoms.skew[steerers, 0] = kicks
        if refold.size:
            atoms.revision[-1] += 1
            atoms.revision[refold] = atoms.revision[-1]
        atoms.normal[magnets, orders] = values[known]
        if self.foreign.elements:
            for (position, order), value in zip(self._knobs, values, strict=True):
                if position in self.foreign.elements:
                    set_multipole(self.foreign.elements[position], order, value)

    def optics(self, delta: float = 0.0, *, guess: Array | None = None) -> Optics:
        """The closed orbit at the relative momentum offset `delta`, and the optics about it; else `OpticsError`."""
        slot, trail, results = self._follow(np.array([delta], dtype=float), guess, 1e-13, _NO_BOX)
        row = results[0]
        if row[orbit.STATUS] != orbit.STABLE and guess is None and abs(delta) > 0.005:
            # Newton's method may miss, from the axis, an orbit that it finds in small steps.
            near = self._follow(np.linspace(0, delta, 12), None, 1e-9, _NO_BOX)[2][-1]
            if near[orbit.STATUS] == orbit.STABLE:
                return self.optics(delta, guess=near[:4])
        if row[orbit.STATUS] != orbit.STABLE:
            cause = "unstable optics" if row[orbit.STATUS] == orbit.UNSTABLE else "no closed orbit"
            raise OpticsError(f"{cause} at delta = {delta:g}")
        modes = row[orbit.MODES : orbit.STATUS].reshape(4, 4)
        along = envelope.observe(self.atoms.watch_stretch, self._folds.watches[slot], trail, modes)
        return Optics(float(delta), row[:4], row[orbit.TUNES : orbit.MODES], modes, along, trail)

    def scan(
        self, deltas: ArrayLike, *, guess: Array | None = None, box: Array = _NO_BOX, tolerance: float = 1e-9
    ) -> tuple[Array, Array]:
        """Tunes and closed orbits at evenly spaced momenta, each found from those before.

        Tunes are NaN where the optics fail, and after the first step outside `box` (x low, high, y low, high).
        """
        results = self._follow(np.ascontiguousarray(deltas, dtype=float), guess, tolerance, box)[2]
        return results[:, orbit.TUNES : orbit.MODES], results[:, :4]

    def phases(self, optics: Optics, watches: NDArray[np.int64]) -> Array:
        """(watches, 2): the phase of each mode in its own plane, in rad from the start, modulo 2π."""
        rows = self._folds.watches[fold_at(self.atoms, self._folds, optics.delta)][watches, :, :4]
        seen = rows @ optics.trail[self.atoms.watch_stretch[watches], :, :4] @ optics.modes
        return np.arctan2(seen[:, [0, 1], [1, 3]], seen[:, [0, 1], [0, 2]])

    def reach(self, optics: Optics, directions: Array) -> Array:
        """(rays, watches): the longest launch along each unit vector (x, y) whose envelope clears each watch."""
        atoms = self.atoms
        return envelope.reach(atoms.watch_shape, atoms.watch_chamber, optics.along, optics.modes, directions)

    def radiation_integrals(self, optics: Optics) -> Array:
        """I2, I4 and I5 of the whole ring, from the on-momentum `optics`."""
        step = 1e-7
        dispersion = (self.optics(step, guess=optics.orbit).trail[:, :2, 4:] - optics.trail[:, :2, 4:]) / step
        start = np.concatenate([optics.trail[:, :2, :4] @ optics.modes[:, :2], dispersion], axis=2)
        return radiation_integrals(self.atoms, start) * self.atoms.periodicity

    def track(self, particles: ArrayLike, *, delta: float = 0.0, turns: int = 1, record: int = 1) -> Tracks:
        """Track rows of x, px, y, py (m, rad) for whole turns, and keep the last `record` turns' coordinates."""
        particles = np.asarray(particles, dtype=float)
        if particles.ndim != 2 or particles.shape[1] != 4 or not 0 <= record <= turns or turns < 1:
            raise ValueError("particles must have the shape (n, 4), with 0 ≤ record ≤ turns and turns ≥ 1")
        try:
            optics, phases = self.optics(delta), True
        except OpticsError:
            trail = self._follow(np.array([delta], dtype=float), None, 0.0, _NO_BOX)[1]
            optics, phases = Optics(float(delta), np.zeros(4), np.full(2, np.nan), np.eye(4), np.empty(0), trail), False
        reference, history = optics.trail[0, :, 4], np.full((len(particles), record, 4), np.nan)
        program = self.program(optics, self._walls, phases=phases)
        start = np.ascontiguousarray(particles - reference)
        survived, shifts = track_particles(program, self._state, start, turns, history)
        self.foreign.check()
        return Tracks(survived, history + reference, optics.tunes + shifts)

    def first_loss(
        self, optics: Optics, ends: Array, *, turns: int, rungs: int, resolution: float, boxes: Array | None = None
    ) -> Array:
        """The share of each ray, from the closed orbit to the offset (x, y) in `ends`, that lies before its first loss.

        A particle whose mean tunes leave its ray's row of `boxes` (x low, high, y low, high) counts as lost.
        """
        program = self.program(optics, self.walls_for(optics, ends), phases=boxes is not None)
        shifts = np.full((len(ends), 4), np.nan) if boxes is None else boxes - optics.tunes.repeat(2)
        shares, clock = first_loss(program, self._state, np.ascontiguousarray(ends), shifts, turns, rungs, resolution)
        self.foreign.check()
        self.pack_turns += clock
        return shares

    def walls_for(self, optics: Optics, ends: Array) -> NDArray[np.bool_]:
        """The watches at which rays to `ends` meet the chamber: all of them, or in a fast scheme the tightest few."""
        if not self.scheme.slices:
            return self._walls
        groups = max(2, len(self.atoms.nodes) // 16)
        return envelope.tightest(self.atoms.watch_stretch, self.reach(optics, ends), groups, 1.3) & self._walled

    def folded(self, delta: float) -> tuple[Array, Array]:
        """Copies of the `maps` and `watches` of `tables.Folds` at this momentum."""
        slot = fold_at(self.atoms, self._folds, float(delta))
        return self._folds.maps[slot].copy(), self._folds.watches[slot].copy()

    def program(self, optics: Optics, walls: NDArray[np.bool_], *, phases: bool) -> tables.Program:
        """The particle kernel's instructions about this orbit, checking the chamber at the watches in `walls`."""
        atoms, periods = self.atoms, self.atoms.periodicity
        slot = fold_at(atoms, self._folds, optics.delta)
        stride = max(n for n in range(1, max(periods // _READINGS, 1) + 1) if periods % n == 0)
        readings = -(-_READINGS // periods) if phases else 0
        advance = optics.tunes * stride / periods % 1
        maps, watches = self._folds.maps[slot], self._folds.watches[slot]
        code, numbers = lower(atoms, maps, watches, optics.delta, optics.trail, walls, optics.modes, readings, advance)
        unread = stride / periods / max(readings, 1)
        return tables.Program(code, numbers.astype(self._dtype), periods, stride, unread, optics.delta, atoms.callback)

    def _follow(self, deltas: Array, guess: Array | None, tolerance: float, box: Array) -> tuple[int, Array, Any]:
        trail, results = np.empty((len(self.atoms.nodes) + 2, 4, 5)), np.full((len(deltas), orbit.RESULT), np.nan)
        start = np.zeros(4) if guess is None else np.ascontiguousarray(guess)
        slot = orbit.follow_orbit(self.atoms, self._folds, deltas, start, tolerance, box, trail, results)
        self.foreign.check()
        return slot, trail, results


def _needed_walls(atoms: tables.Atoms) -> NDArray[np.bool_]:
    """The watches with a chamber, less those on a straight line between two with the same one: chambers are convex."""
    watches = np.flatnonzero(atoms.kind == tables.WATCH)
    bends = (atoms.kind != tables.WATCH) & ((atoms.kind != tables.DRIFT) | (atoms.parameters[:, 0] < 0))
    key = np.column_stack([np.cumsum(bends)[watches], atoms.watch_shape, atoms.watch_chamber])
    same = (key[1:] == key[:-1]).all(axis=1)
    needed = atoms.watch_shape != tables.OPEN
    needed[1:-1] &= ~(same[1:] & same[:-1])
    return np.asarray(needed)
