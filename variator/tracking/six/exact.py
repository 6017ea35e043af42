"""6D tracking of a pyAT lattice as it stands, equal to pyAT's to rounding."""

import copy
import math
from typing import NamedTuple

import at
import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import c as LIGHT

from ringmoga_lattices.checks import pass_methods
from variator.arrays import Array, Indices
from variator.tracking import parts
from variator.tracking.constants import ELECTRON_ENERGY, ELECTRON_RADIUS
from variator.tracking.fields import Fields, Knobs
from variator.tracking.foreign import ForeignElements
from variator.tracking.kernels import tables
from variator.tracking.kernels.coordinates import DELTA, PX, PY, X, Y
from variator.tracking.kernels.elements.body import Body
from variator.tracking.kernels.elements.registry import RADIATING, Record, Setting
from variator.tracking.kernels.elements.standard import Drift
from variator.tracking.kernels.interrupts import turns_between_interrupts
from variator.tracking.kernels.six import exact
from variator.tracking.kernels.six.common import MOST_WAVES, RF_SIZE
from variator.tracking.kernels.stepping import PACK_6D, WIDTH, link
from variator.tracking.six.packs import pack, to_end, unpack
from variator.tracking.step_table import Row, columns, step_table

_STEP_WORK = 100
"""About how many multiply-adds a step takes."""
_CAVITIES = ("RFCavityPass", "CavityPass")
_WATCHED_AT_ONCE = 64
"""Particles whose every step is recorded together. On a whole ring each takes a megabyte or two."""


class Hits(NamedTuple):
    """Where particles first meet a wall, or pass the bound that pyAT sets without one. An entry each."""

    positions: Indices
    """The element; −1 if nothing is hit."""
    s: Array
    """In m along the lattice; NaN if nothing is hit."""
    offsets: Array
    """(particles, 2): x and y from the wall's centre, over its half-widths. Without a wall, as last seen, in m."""


class _Step(NamedTuple):
    row: Row
    length: float = 0.0


class ExactTracker:
    """Tracks `lattice`, repeated `lattice.periodicity` times a turn. Particles are rows of x, px, y, py, δ, ct.

    Lost particles become NaN. With `radiate`, bends, quadrupoles and wigglers radiate as after pyAT's `enable_6d`.
    """

    def __init__(self, lattice: at.Lattice, *, knobs: Knobs | None = None, radiate: bool = False) -> None:
        self.lattice, self._fields = lattice, Fields(knobs or {})
        self._records: list[tuple[Record, int]] = []
        gamma = lattice.energy / (lattice.particle.rest_energy or ELECTRON_ENERGY)
        self._radiation = 2 / 3 * ELECTRON_RADIUS * gamma**3
        """The loss in δ for each metre of unit curvature."""
        self._matrices = [np.eye(6, 7)]
        self._foreign = {False: ForeignElements(lattice), True: ForeignElements(lattice)}
        """The elements that pyAT tracks: without radiation, and with it."""
        self._length = float(sum(element.Length for element in lattice))
        steps = [self._steps(i, _radiating(element) if radiate else element) for i, element in enumerate(lattice)]
        self.first_step = np.cumsum([0, *map(len, steps)])
        """Of each element, and of the end."""
        self.step_s = np.cumsum([0.0, *(step.length for element in steps for step in element)])
        """In m, before each of the lattice's steps and after the last."""

        rows = [step.row for element in steps for step in element]
        rows += [(tables.MATRIX, 0), *[(exact.CAVITY, 0)] * MOST_WAVES]  # idle until `set_cavities`
        matrices, table = np.array(self._matrices), step_table(self._records, self._fields)
        self._line = exact.Line(*columns(rows, tables.PARAMETERS), matrices, table, radiation=1.0, callback=0)
        link(PACK_6D, np.unique(self._line.steps.kind))

    @property
    def notices(self) -> tuple[str, ...]:
        return self._foreign[True].notices

    def set_knobs(self, values: ArrayLike) -> None:
        """Give the knobs new values, in the order in which they were listed."""
        self._fields.set_knobs(values, *(foreign.elements for foreign in self._foreign.values()))

    def set_cavities(self, waves: Array, *, loss: float, damping: float, path: float) -> None:
        """End each period of `track`: δ loses `loss`, ct loses `path` (m), and the `waves` of `rf_kick` act.

        The share `damping` of the energy is lost as radiation is: along the path, and with the square of the energy.
        """
        end = self._line.matrices[0]
        end[DELTA:, exact.SHIFT] = -loss, -path
        end[PX, PX] = end[PY, PY] = 1 - damping
        end[DELTA, DELTA] = 1 - 2 * damping
        self._line.parameters[-MOST_WAVES:][: len(waves), :RF_SIZE] = waves

    def track(self, particles: ArrayLike, *, turns: int = 1, first_turn: int = 0) -> Array:
        """The particles after whole turns. `first_turn` counts those before, for cavities off the harmonic."""
        periods, steps = int(self.lattice.periodicity), len(self._line.kind)
        packs = math.ceil(len(np.atleast_1d(particles)) / WIDTH)
        most = turns_between_interrupts(_STEP_WORK * steps * periods * packs)
        for done in range(0, max(turns, 1), most):
            passes = min(most, turns - done) * periods
            particles = self._run(particles, [0, steps], True, (first_turn + done) * periods, passes)[0]
        return np.asarray(particles)

    def follow(self, particles: ArrayLike, steps: ArrayLike, *, radiation: bool) -> Array:
        """(steps, particles, 6): one pass, seen before each of these ascending steps. The chamber stops nothing."""
        return self._run(particles, np.append(0, steps), radiation, 0, 1, record=True)[1]

    def in_ring_frame(self, rays: Array) -> Array:
        """Undo, in place, the rotations of tilted magnets in `rays` (steps, 6, n), seen before every step."""
        for position, element in enumerate(self.lattice):
            if hasattr(element, "R1"):
                first, last = self.first_step[position : position + 2]
                slices = first + np.flatnonzero(self._line.kind[first:last] == tables.STEPS)
                if slices.size:
                    inside = slice(slices[0], slices[-1] + 2)
                    rays[inside] = np.linalg.inv(element.R1) @ rays[inside]
        return rays

    def to_end(self, particles: Array, positions: Indices) -> Array:
        """Each particle from the entrance of its element to the end of the period, without radiation."""
        foreign, kinds = self._foreign[False], self._line.kind[: self.first_step[-1]]
        line = self._line._replace(kind=kinds, radiation=0.0, callback=foreign.address)
        ends = to_end(exact.run_to_end, line, particles, self.first_step[positions], float)
        foreign.check()
        return ends

    def hits_to_end(self, particles: Array, position: int) -> Hits:
        """On the way of `to_end`, from the element at `position`."""
        return self._hits(particles, self.first_step[position], radiation=False)

    def hits_in_a_turn(self, particles: Array) -> Hits:
        """In the first turn of `track`."""
        last_seen, whole = particles.copy(), [0, len(self._line.kind)]
        alive = np.arange(len(particles))
        for done in range(int(self.lattice.periodicity)):
            after = self._run(last_seen[alive], whole, True, done, 1)[0]
            survive = ~np.isnan(after[:, X])
            alive = alive[survive]
            last_seen[alive] = after[survive]
        hits = self._hits(last_seen, 0, radiation=True)
        hits.positions[alive], hits.s[alive] = -1, np.nan
        return hits

    def _hits(self, particles: Array, first: int, *, radiation: bool) -> Hits:
        """In one pass from the step `first`."""
        steps = np.arange(first, self.first_step[-1])
        is_wall = self._line.kind[steps] == tables.OBSERVATION
        chambers = np.where(is_wall[:, None], self._line.parameters[steps, :5], tables.Chamber(tables.OPEN, 0, 0, 1, 1))
        shape, centre, half_width = chambers[:, :1], chambers[:, None, 1:3], chambers[:, None, 3:]
        hits = Hits(np.full(len(particles), -1), np.full(len(particles), np.nan), np.zeros((len(particles), 2)))
        for begin in range(0, len(particles), _WATCHED_AT_ONCE):
            some = particles[begin : begin + _WATCHED_AT_ONCE]
            after = self._run(some, np.append(steps, steps[-1] + 1), radiation, 0, 1, record=True)[1]
            before = np.concatenate([some[None], after[:-1]])
            with np.errstate(over="ignore", invalid="ignore"):  # what is lost flies on, to infinity
                offsets = (before[..., [X, Y]] - centre) / half_width
                fill = np.where(shape == tables.ELLIPSE, (offsets**2).sum(axis=-1), (offsets**2).max(axis=-1))
            outside = (fill >= 1) | ~(np.abs(after[..., : DELTA + 1]) < 1).all(axis=-1)
            lost = np.flatnonzero(outside.any(axis=0))
            where = outside.argmax(axis=0)[lost]
            hits.positions[begin + lost] = np.searchsorted(self.first_step, steps[where], side="right") - 1
            hits.s[begin + lost], hits.offsets[begin + lost] = self.step_s[steps[where]], offsets[where, lost]
        return hits

    def _run(
        self, particles: ArrayLike, stops: ArrayLike, radiation: bool, first: int, passes: int, *, record: bool = False
    ) -> tuple[Array, Array]:
        """The particles at the end; and if asked to `record` them, at each of the `stops` but the first."""
        particles, stops = np.asarray(particles, dtype=float), np.asarray(stops, dtype=np.int64)
        if particles.ndim != 2 or particles.shape[1] != 6:
            raise ValueError("particles must have the shape (n, 6)")
        line = self._line._replace(radiation=float(radiation), callback=self._foreign[radiation].address)
        packs, history = pack(particles, float), np.empty((len(stops) - 1, len(particles) if record else 0, 6))
        exact.run_exact(line, packs, stops, first, passes, history)
        self._foreign[radiation].check()
        return unpack(packs, len(particles)), history

    def _steps(self, position: int, element: at.Element) -> list[_Step]:
        if element.PassMethod in _CAVITIES:
            half = self._part(Drift(element.Length / 2), 0) if element.Length else []
            return [*half, _Step(self._cavity(element)), *half]
        radiates = element.PassMethod.endswith("RadPass")
        plain = _with_method(element, element.PassMethod.removesuffix("RadPass") + "Pass") if radiates else element
        setting = Setting(self.lattice.energy, self._fields.knobs_at.get(position, ()))
        found, description = parts.parts_of(plain, setting)
        if (radiates and plain.PassMethod not in RADIATING) or parts.Foreign in map(type, found):
            self._foreign[False].elements[position] = plain.deepcopy()
            self._foreign[True].elements[position] = element.deepcopy()
            return [_Step((tables.FOREIGN, position), element.Length)]
        self._fields.add(position, description, self._radiation if radiates else 0.0)
        steps = [step for part in found for step in self._part(part, self._fields.row_of.get(position, 0))]
        # A matrix has no length of its own, and a rectangular bend that of its chord.
        missing = element.Length - sum(step.length for step in steps)
        if steps and abs(missing) > 1e-12:
            steps[-1] = _Step(steps[-1].row, steps[-1].length + missing)
        return steps

    def _part(self, part: parts.Part, magnet: int) -> list[_Step]:
        if isinstance(part, parts.Transform):
            self._matrices.append(np.column_stack([part.matrix, part.shift]))
            return [_Step((tables.MATRIX, len(self._matrices) - 1))]
        if isinstance(part, tables.Chamber):
            return [_Step((tables.OBSERVATION, 0, *part))]
        count, first = 1, len(self._records)
        if isinstance(part, Body):  # the optics are wanted after each of its steps
            count, part = int(part.steps), part._replace(length=part.length / part.steps, steps=1)
        self._records += [(part, magnet)] * count
        return [_Step((tables.STEPS, first + n), getattr(part, "length", 0.0)) for n in range(count)]

    def _cavity(self, cavity: at.Element) -> Row:
        """As in pyAT, a cavity off the harmonic slips in each pass by what the flight lacks of whole waves."""
        waves, slip = cavity.Frequency / LIGHT, 0.0
        if cavity.PassMethod == "RFCavityPass" and waves:
            flight = self._length / self.lattice.beta
            slip = round(waves * flight) / waves - flight
        phase = waves * getattr(cavity, "TimeLag", 0.0) + getattr(cavity, "PhaseLag", 0.0) / math.tau
        return (exact.CAVITY, 0, *exact.Cavity(cavity.Voltage / self.lattice.energy, waves, phase, slip))


def _with_method(element: at.Element, method: str) -> at.Element:
    """`element` with another pass method, or with none if pyAT lacks that one."""
    changed = copy.copy(element)
    changed.PassMethod = method if method in pass_methods() else "IdentityPass"
    return changed


def _radiating(element: at.Element) -> at.Element:
    method = element.PassMethod.removesuffix("Pass") + "RadPass"
    return _with_method(element, method) if isinstance(element, at.Radiative) and method in pass_methods() else element
