"""4D tracking and optics of one lattice: the checked layer above the kernels."""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import at
import numpy as np
from numpy.typing import ArrayLike

from variator.arrays import Array, Indices, Mask
from variator.tracking.atoms import AtomBuilder
from variator.tracking.devices import Devices
from variator.tracking.fields import Knobs
from variator.tracking.kernels import envelope, lanes, orbit, rays, tables, turn
from variator.tracking.kernels.assemble import ReferenceOrbit, assemble
from variator.tracking.kernels.first_loss import search_4d
from variator.tracking.kernels.fold import fold_at, run_entrances
from variator.tracking.kernels.integrals import radiation_integrals
from variator.tracking.kernels.interrupts import turns_between_interrupts
from variator.tracking.kernels.maps import CONSTANT, MAP_ROW
from variator.tracking.kernels.particles import Flight, track_particles
from variator.tracking.lumping import lump
from variator.tracking.schemes import EXACT, Scheme, ring_size

_CACHE_BYTES = 256 * 2**20
"""For the folded maps, of which each momentum has a slot. Every worker has trackers of its own."""
_MOST_SLOTS = 256
"""More momenta than one individual needs."""
EXACT_ORBIT = 1e-13
"""In m or rad: the last of Newton's steps, wherever two orbits or tunes are subtracted."""
_CLOSE_ORBIT = 1e-9
"""In m or rad: the last of Newton's steps where only the tunes themselves count."""
_ON_AXIS = 1e-9
"""In m, rms: an orbit that varies by less is rounding."""
_NEAR_AXIS = 0.005
"""Within this |δ|, an orbit that is not found from the axis is taken not to exist."""
_STEPS_OUT = 12
"""Farther out, such an orbit is followed from δ = 0 in so many steps."""
_DISPERSION_STEP = 1e-7
"""In δ. The difference is one-sided, so it must be small."""
_NODES_A_CHAMBER = 16
"""A fast scheme checks the chamber only at the tightest place among so many nodes, to save time."""
_CHAMBER_MARGIN = 1.3
"""A place that is wider than the tightest of all by this factor is not where losses happen, and is not checked."""
_NO_BOX = np.full(4, np.nan)
_READINGS = 4
"""Phase readings a turn, at least, for a `ring_size` of 1: a tune shift would have to reach 2 to be misread."""


class OpticsError(ArithmeticError):
    """There is no closed orbit, or the motion about it is unstable."""

    def __init__(self, message: str, cause: str = "") -> None:
        super().__init__(message)
        self.cause = cause or message
        """The message without the momentum."""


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
    """(observation points, 2, 3): in x and in y, the orbit and the envelope for unit amplitude of each mode."""
    transfer: Array
    """(stretches + 1, 4, 5): at the start of each stretch and at the period's end, the transfer matrix from the start
    of the period, and the orbit as its last column."""

    @property
    def orbit_along(self) -> Array:
        """(observation points, 2): x and y of the closed orbit, in m."""
        return self.along[:, :, tables.ORBIT]

    @property
    def off_axis(self) -> bool:
        """Whether there is a closed orbit to speak of, on which sextupoles feed down to the optics."""
        return bool(self.orbit_along.std(axis=0).max() > _ON_AXIS)

    @property
    def envelopes(self) -> Array:
        """(observation points, 2): that of each mode in its own plane, in √m; if uncoupled, √βx and √βy."""
        return self.along[:, [0, 1], [tables.FIRST_MODE, tables.SECOND_MODE]]


class TuneScan(NamedTuple):
    """A row a momentum."""

    tunes: Array
    orbits: Array
    """x, px, y, py at the start."""


@dataclass(frozen=True)
class Tracks:
    turns: Indices
    """Whole turns survived."""
    history: Array
    """(particles, turns, 4): the coordinates after each recorded turn, NaN once lost."""
    tunes: Array
    """(particles, 2): the mean whole tunes; NaN for lost particles, or if there is no stable closed orbit."""


class Tracker:
    """Tracks `lattice`, repeated `lattice.periodicity` times a turn, at fixed momentum.

    The lattice must be 4D. With the default scheme the results are pyAT's, to rounding.
    """

    def __init__(
        self,
        lattice: at.Lattice,
        *,
        knobs: Knobs | None = None,
        scheme: Scheme = EXACT,
        marks: Collection[int] = (),
        slots: int = _MOST_SLOTS,
    ) -> None:
        """The maps of up to `slots` momenta are kept."""
        if lattice.is_6d:
            raise ValueError("the lattice has cavities or radiation on; pass lattice.disable_6d(copy=True)")
        self._devices = Devices(lattice)
        builder = AtomBuilder(lattice, knobs or {}, scheme, [*marks, *self._devices.positions])
        self.scheme, self.fields, self.foreign = scheme, builder.fields, builder.foreign
        self.atoms = atoms = builder.atoms()
        self.observation_position = np.array(builder.observation_position)
        """The element at whose end, or start if it has a chamber there, each row of `Optics.along` is taken."""
        self.pack_turns = 0
        """Turns that `first_loss` has run so far, each with all lanes."""

        asked = (atoms.kind[atoms.nodes] == tables.MARK) & (atoms.item[atoms.nodes] >= 0)
        self.mark_node = {int(atoms.item[atoms.nodes[node]]): int(node) for node in np.flatnonzero(asked)}
        """For the entrance of each element in `marks`, in the ring's frame, its node; none inside a joined magnet."""
        self._device_stretch = np.array([self.mark_node[position] + 1 for position in self._devices.positions], int)
        self.run_work = tables.RUN_WORK * int((atoms.kind == tables.STEPS).sum())
        """About how many multiply-adds a period spends on steps that are tracked as they are."""

        self._folds = _empty_folds(atoms, slots)
        self._has_chamber = atoms.chamber_shape != tables.OPEN
        self._chambers = envelope.chamber_table(atoms.chamber_shape, atoms.chamber)
        self._walls = _needed_walls(atoms)
        self._dtype = np.dtype(np.float32 if scheme.single_precision else np.float64)
        self._state = np.zeros((turn.ROWS, lanes.BYTES // self._dtype.itemsize), self._dtype)
        with suppress(OpticsError):  # then the tangents stay on the axis, and calibration refuses the scheme
            lump(atoms, self._entrances, self._acceptance)
        self._folds.used[0] = 0  # the tangents may have moved

    @property
    def notices(self) -> tuple[str, ...]:
        return self.foreign.notices

    def set_knobs(self, values: ArrayLike) -> None:
        """Give the knobs new values, in the order in which they were listed."""
        refold, revision = self.fields.set_knobs(values, self.foreign.elements), self.atoms.revision
        if refold.size:
            revision[-1] += 1
            revision[refold] = revision[-1]

    def drop_maps(self) -> None:
        """Free the maps that are kept for each momentum. On a large ring those of the exact scheme take 10 MB each."""
        self._folds = _empty_folds(self.atoms, len(self._folds.delta))

    def optics(self, delta: float = 0.0, *, guess: Array | None = None) -> Optics:
        """The closed orbit at the momentum offset `delta`, and its optics. Raises `OpticsError` if none is stable."""
        found = self._follow([delta], guess, EXACT_ORBIT)
        if found.status[0] != orbit.STABLE and guess is None and abs(delta) > _NEAR_AXIS:
            # Newton's method may miss, from the axis, an orbit that it finds in small steps.
            near = self._follow(np.linspace(0, delta, _STEPS_OUT), None, _CLOSE_ORBIT)
            if near.status[-1] == orbit.STABLE:
                return self.optics(delta, guess=near.orbit[-1])
        if found.status[0] != orbit.STABLE:
            cause = "unstable optics" if found.status[0] == orbit.UNSTABLE else "no closed orbit"
            raise OpticsError(f"{cause} at delta = {delta:g}", cause)
        modes, observations = found.modes[0], self._folds.observations[found.slot]
        along = envelope.observe(self.atoms.observation_stretch, observations, found.transfer, modes)
        return Optics(float(delta), found.orbit[0], found.tunes[0], modes, along, found.transfer)

    def scan(
        self, deltas: ArrayLike, *, guess: Array | None = None, box: Array = _NO_BOX, tolerance: float = _CLOSE_ORBIT
    ) -> TuneScan:
        """Tunes and closed orbits at evenly spaced momenta, each found from those before.

        Tunes are NaN where the optics fail, and after the first step outside `box` (x low, high, y low, high).
        """
        found = self._follow(deltas, guess, tolerance, box)
        return TuneScan(found.tunes, found.orbit)

    def reach(self, optics: Optics, directions: Array) -> Array:
        """(rays, observation points): the longest launch along each unit vector (x, y) whose envelope fits there."""
        return envelope.reach(self._chambers, optics.along, optics.modes, directions)

    def radiation_integrals(self, optics: Optics) -> Array:
        """I1, I2, I4 and I5 of the whole ring with its devices and lumped losses, from the on-momentum `optics`."""
        beside = self.optics(_DISPERSION_STEP, guess=optics.orbit)
        dispersion = (beside.transfer[:, :, CONSTANT:] - optics.transfer[:, :, CONSTANT:]) / _DISPERSION_STEP
        start = np.concatenate([optics.transfer[:, :, :4] @ optics.modes, dispersion], axis=2)
        runs = self._folds.runs[fold_at(self.atoms, self._folds, optics.delta)]
        entrances = start[self._device_stretch]  # a copy: the kernel overwrites `start`
        of_devices = self._devices.integrals(entrances[:, :, :2], entrances[:, :, CONSTANT])[[0, 1, 3, 4]]
        return (radiation_integrals(self.atoms, runs, start) + of_devices) * self.atoms.periodicity

    def track(self, particles: ArrayLike, *, delta: float = 0.0, turns: int = 1, record: int = 1) -> Tracks:
        """Track rows of x, px, y, py (m, rad) for whole turns, and keep the last `record` turns' coordinates."""
        particles = np.asarray(particles, dtype=float)
        if particles.ndim != 2 or particles.shape[1] != 4 or not 0 <= record <= turns or turns < 1:
            raise ValueError("particles must have the shape (n, 4), with 0 ≤ record ≤ turns and turns ≥ 1")
        try:
            optics, phases = self.optics(delta), True
        except OpticsError:
            optics, phases = self._about_the_axis(delta), False
        reference, history = optics.transfer[0, :, CONSTANT], np.full((len(particles), record, 4), np.nan)
        program = self.program(optics, self._walls, phases=phases)
        start = np.ascontiguousarray(particles - reference)
        flight = Flight.of(start, history, self._state)
        while not track_particles(program, self._state, flight, turns, turns_between_interrupts(program.work)):
            self.foreign.check()
        self.foreign.check()
        return Tracks(flight.survived, history + reference, optics.tunes + flight.shifts)

    def first_loss(
        self, optics: Optics, ends: Array, *, turns: int, rungs: int, resolution: float, boxes: Array | None = None
    ) -> Array:
        """The share of each ray, from the closed orbit to the offset (x, y) in `ends`, that lies before its first loss.

        A particle whose mean tunes leave its ray's row of `boxes` (x low, high, y low, high) counts as lost.
        """
        program = self.program(optics, self.walls_for(optics, ends), phases=boxes is not None)
        shifts = np.full((len(ends), 4), np.nan) if boxes is None else boxes - optics.tunes.repeat(2)
        halvings = rays.halvings_for(np.hypot(ends[:, 0], ends[:, 1]), rungs, resolution)
        search = rays.new_search(halvings, rungs, turns, self._state.shape[1])
        ran = most = turns_between_interrupts(program.work)
        while ran == most:
            ran = search_4d(search, program, self._state, np.ascontiguousarray(ends), shifts, most)
            self.foreign.check()
            self.pack_turns += ran
        return rays.surviving_shares(search)

    def walls_for(self, optics: Optics, ends: Array) -> Mask:
        """The observation points at which rays to `ends` meet the chamber: in a fast scheme, only the tightest few."""
        if not self.scheme.is_fast:
            return self._walls
        groups = max(2, len(self.atoms.nodes) // _NODES_A_CHAMBER)
        tightest = envelope.tightest(self.atoms.observation_stretch, self.reach(optics, ends), groups, _CHAMBER_MARGIN)
        return tightest & self._has_chamber

    def folded(self, deltas: Array, points: Indices) -> tuple[Array, Array]:
        """The `maps` of `tables.Folds`, and its `observations` at these `points`. Their second axis is the momenta."""
        maps = np.empty((len(self.atoms.nodes) + 1, len(deltas), 4, MAP_ROW))
        rows = np.empty((len(points), len(deltas), 2, MAP_ROW))
        for k, delta in enumerate(deltas.tolist()):
            slot = fold_at(self.atoms, self._folds, delta)
            maps[:, k], rows[:, k] = self._folds.maps[slot], self._folds.observations[slot, points]
        return maps, rows

    def program(self, optics: Optics, walls: Mask, *, phases: bool) -> tables.TurnProgram:
        """The kernel's instructions about this orbit, checking the chamber at the points `walls`."""
        atoms, periods = self.atoms, self.atoms.periodicity
        slot = fold_at(atoms, self._folds, optics.delta)
        # The phases are read in every `stride`-th period, at so many places in it.
        per_turn = round(_READINGS * ring_size(periods, optics.tunes))
        stride = max(n for n in range(1, max(periods // per_turn, 1) + 1) if periods % n == 0)
        readings = math.ceil(per_turn / periods) if phases else 0
        advance = optics.tunes * stride / periods % 1
        maps, rows = self._folds.maps[slot], self._folds.observations[slot]
        reference = ReferenceOrbit(maps, rows, optics.transfer, optics.modes, advance)
        code, numbers = assemble(atoms, reference, walls, readings, self.scheme.coupling_tolerance)
        unread = stride / periods / max(readings, 1)
        numbers, work = numbers.astype(self._dtype), periods * (numbers.size + self.run_work)
        return tables.TurnProgram(
            code, numbers, periods, stride, unread, optics.delta, atoms.callback, atoms.steps, work
        )

    def _about_the_axis(self, delta: float) -> Optics:
        """For a ring that has no stable closed orbit: the path of a particle that starts on the axis, and no tunes."""
        transfer = self._follow([delta], None, math.inf).transfer  # Newton's method ends after one pass
        return Optics(float(delta), np.zeros(4), np.full(2, np.nan), np.eye(4), np.empty(0), transfer)

    def _entrances(self, delta: float) -> Array:
        """At the entrance of each run: the map from normal coordinates, and the orbit as its last column."""
        self._folds.used[0] = 0  # the tangents may have moved
        optics = self.optics(delta)
        runs = self._folds.runs[fold_at(self.atoms, self._folds, delta)]
        found = run_entrances(self.atoms, runs, delta, optics.transfer)
        found[:, :, :4] = found[:, :, :4] @ optics.modes
        return found

    def _acceptance(self, widest: float) -> Array:
        """In √m: the largest amplitude of each mode in the chamber, whose half-widths count up to `widest`."""
        half_widths = np.minimum(self.atoms.chamber[:, tables.HALF_WIDTH :], widest)
        return np.asarray((half_widths / self.optics().envelopes).min(axis=0))

    def _follow(self, deltas: ArrayLike, guess: Array | None, tolerance: float, box: Array = _NO_BOX) -> orbit.Orbits:
        start = np.zeros(4) if guess is None else np.array(guess, dtype=float)
        found = orbit.follow_orbit(self.atoms, self._folds, np.ascontiguousarray(deltas, float), start, tolerance, box)
        self.foreign.check()
        return found


def _empty_folds(atoms: tables.Atoms, most: int) -> tables.Folds:
    maps = len(atoms.nodes) + 1, 4, MAP_ROW
    observations = len(atoms.chamber_shape), 2, MAP_ROW
    runs = len(atoms.runs), 4, MAP_ROW
    bytes_a_slot = 8 * sum(math.prod(shape) for shape in (maps, observations, runs))
    slots = int(np.clip(_CACHE_BYTES // bytes_a_slot, 1, most))
    return tables.Folds(
        delta=np.zeros(slots),
        revision=np.zeros(slots, np.int64),
        maps=np.empty((slots, *maps)),
        observations=np.empty((slots, *observations)),
        runs=np.empty((slots, *runs)),
        used=np.zeros(1, int),
    )


def _needed_walls(atoms: tables.Atoms) -> Mask:
    """The observation points that have a chamber, less those on a straight line between two with the same one.

    Chambers are convex, so nothing is lost there first.
    """
    points = np.flatnonzero(atoms.kind == tables.OBSERVATION)
    deflects = (atoms.kind != tables.OBSERVATION) & ((atoms.kind != tables.DRIFT) | (atoms.parameters[:, 0] < 0))
    key = np.column_stack([np.cumsum(deflects)[points], atoms.chamber_shape, atoms.chamber])
    same = (key[1:] == key[:-1]).all(axis=1)
    needed = atoms.chamber_shape != tables.OPEN
    needed[1:-1] &= ~(same[1:] & same[:-1])
    return np.asarray(needed)
