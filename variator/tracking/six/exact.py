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
from variator.tracking.kernels.coordinates import DELTA, PX, PY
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
