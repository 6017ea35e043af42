"""6D tracking of a pyAT lattice as it stands, equal to pyAT's to rounding."""

import copy
from collections.abc import Iterator
from math import tau

import at
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.constants import c as LIGHT

from lattices.families import set_multipole
from lattices.finish import pass_methods
from variator.tracking import parts
from variator.tracking.atoms import Knobs, Row, atom_row, edge_rows
from variator.tracking.foreign import foreign_notices
from variator.tracking.kernels import tables
from variator.tracking.kernels.six import exact
from variator.tracking.kernels.six.common import ROWS
from variator.tracking.six.packs import Array, pack, run_with_pyat, unpack

# CODATA 2022, as in pyAT's integrators.
ELECTRON_RADIUS, ELECTRON_ENERGY = 2.8179403205e-15, 510998.95069

_CAVITIES = ("RFCavityPass", "CavityPass")
_RADIATING = ("StrMPoleSymplectic4RadPass", "BndMPoleSymplectic4RadPass", "BndMPoleSymplectic4E2RadPass")


class ExactTracker:
    """Tracks `lattice`, repeated `lattice.periodicity` times a turn. Particles are rows of x, px, y, py, δ, ct.

    Lost particles become NaN. With `radiate`, bends, quadrupoles and wigglers radiate as after pyAT's `enable_6d`.
    """

    def __init__(self, lattice: at.Lattice, *, knobs: Knobs | None = None, radiate: bool = False) -> None:
        self.lattice, self._knobs = lattice, list(knobs or {})
        self._fields = [(np.zeros(1), np.zeros(1))]  # row 0 serves steps that have no field
        self._matrices = [np.eye(6, 7)]
        self._magnet_of: dict[int, int] = {}
        self._foreign: dict[bool, dict[int, at.Element]] = {False: {}, True: {}}
        self._length = float(sum(element.Length for element in lattice))
        steps = [list(self._steps(i, _radiating(element) if radiate else element)) for i, element in enumerate(lattice)]
        self.first_step = np.cumsum([0, *map(len, steps)])
        """Of each element, and of the end."""
        # The last two steps, a shift and a cavity, stay idle until `set_cavity`.
        closing = [atom_row(tables.MATRIX, 0), atom_row(exact.CAVITY, 0)]
        table = np.array([row for element in steps for row, _ in element] + closing)
        self.step_s = np.cumsum([0.0, *(length for element in steps for _, length in element)])
        """In m, before each of the lattice's steps and after the last."""

        self._knob_magnet = np.array([self._magnet_of.get(position, 0) for position, _ in self._knobs], np.int64)
        self._knob_order = np.array([order for _, order in self._knobs], np.int64)
        orders = np.array([max([1, *np.flatnonzero((b != 0) | (a != 0))]) for b, a in self._fields])
        np.maximum.at(orders, self._knob_magnet, self._knob_order)
        fields = np.zeros((2, len(orders), max(orders.max(), 2) + 1))
        for magnet, pair in enumerate(self._fields):
            for terms, values in zip(fields[:, magnet], pair, strict=True):
                terms[: len(values)] = values[: len(terms)]
        kind, item = table[:, :2].T.astype(np.int64, order="C")
        gamma = lattice.energy / (lattice.particle.rest_energy or ELECTRON_ENERGY)
        self._line = exact.Line(
            kind, item, table[:, 2:].copy(), np.array(self._matrices), fields[0], fields[1], orders,
            2 / 3 * ELECTRON_RADIUS * gamma**3, 0,
        )  # fmt: skip

    @property
    def notices(self) -> tuple[str, ...]:
        return foreign_notices(self._foreign[True])

    def set_knobs(self, values: ArrayLike) -> None:
        """Give the knobs new values, in the order in which they were listed."""
        values, known = np.asarray(values, dtype=float), self._knob_magnet > 0
        self._line.normal[self._knob_magnet[known], self._knob_order[known]] = values[known]
        for i in np.flatnonzero(~known):
            position, order = self._knobs[i]
            for elements in self._foreign.values():
                if position in elements:
                    set_multipole(elements[position], order, values[i])

    def set_cavity(self, rf: ArrayLike, *, loss: float, path: float) -> None:
        """End each period of `track`: δ loses `loss`, ct loses `path` (m), and `rf_kick` acts."""
        self._line.matrices[0, 4:, 6] = -loss, -path
        self._line.parameters[-1, :3] = rf

    def track(self, particles: ArrayLike, *, turns: int = 1, first_turn: int = 0) -> Array:
        """The particles after whole turns. `first_turn` counts those before, for cavities off the harmonic."""
        periods = int(self.lattice.periodicity)
        return self._run(particles, [0, len(self._line.kind)], True, first_turn * periods, turns * periods)[0]

    def follow(self, particles: ArrayLike, steps: ArrayLike, *, radiation: bool) -> Array:
        """(steps, particles, 6): one pass, seen before each of these ascending steps. The chamber stops nothing."""
        return self._run(particles, np.append(0, steps), radiation, 0, 1, record=True)[1]

    def in_ring_frame(self, rays: Array) -> Array:
        """Undo, in place, the rotations of tilted magnets in `rays` (steps, 6, n), seen before every step."""
        for position, element in enumerate(self.lattice):
            if hasattr(element, "R1"):
                first, last = self.first_step[position : position + 2]
                slices = first + np.flatnonzero(self._line.kind[first:last] == exact.SLICE)
                if slices.size:
                    inside = slice(slices[0], slices[-1] + 2)
                    rays[inside] = np.linalg.inv(element.R1) @ rays[inside]
        return rays

    def to_end(self, particles: Array, positions: NDArray[np.int64]) -> Array:
        """Each particle from the entrance of its element to the end of the period, without radiation."""
        order = np.argsort(positions, kind="stable")
        starts, result = np.zeros((len(particles), ROWS)), np.empty((len(particles), 6))
        starts[:, :6], packs = particles[order], pack(particles, float)
        line, firsts = self._line._replace(kind=self._line.kind[:-2], radiation=0.0), self.first_step[positions[order]]
        run_with_pyat(
            lambda address: exact.run_to_end(line._replace(callback=address), packs, firsts, starts),
            packs, self._foreign[False], self.lattice,
        )  # fmt: skip
        result[order] = unpack(packs, len(particles))
        return result

    def _run(
        self, particles: ArrayLike, stops: ArrayLike, radiation: bool, first: int, passes: int, *, record: bool = False
    ) -> tuple[Array, Array]:
        particles, stops = np.asarray(particles, dtype=float), np.asarray(stops, dtype=np.int64)
        if particles.ndim != 2 or particles.shape[1] != 6:
            raise ValueError("particles must have the shape (n, 6)")
        line = self._line if radiation else self._line._replace(radiation=0.0)
        packs, history = pack(particles, float), np.empty((len(stops) - 1, len(particles) * record, 6))
        run_with_pyat(
            lambda address: exact.run_exact(line._replace(callback=address), packs, stops, first, passes, history),
            packs, self._foreign[radiation], self.lattice,
        )  # fmt: skip
        return unpack(packs, len(particles)), history

    def _steps(self, position: int, element: at.Element) -> Iterator[tuple[Row, float]]:
        """The element's steps, each with its length."""
        if element.PassMethod in _CAVITIES:
            half = [(atom_row(tables.DRIFT, 0, element.Length / 2), element.Length / 2)] * bool(element.Length)
            yield from (*half, (self._cavity(element), 0.0), *half)
            return
        radiates = element.PassMethod.endswith("RadPass")
        plain = _with_method(element, element.PassMethod.removesuffix("RadPass") + "Pass") if radiates else element
        found = parts.parts_of(plain, self.lattice.energy)
        unknown = radiates and element.PassMethod not in _RADIATING
        if unknown or any(isinstance(part, parts.Foreign | parts.Wiggler) for part in found):
            self._foreign[False][position], self._foreign[True][position] = plain.deepcopy(), element.deepcopy()
            yield atom_row(tables.FOREIGN, position), element.Length
            return
        magnet = 0
        if any(isinstance(part, parts.Body) for part in found):
            magnet = self._magnet_of[position] = len(self._fields)
            self._fields.append(parts.multipoles(plain))
        steps = [step for part in found for step in self._part(part, magnet, radiates, element.Length)]
        if element.PassMethod == "Matrix66Pass":
            steps[-1] = steps[-1][0], element.Length
        yield from steps

    def _part(self, part: parts.Part, magnet: int, radiates: bool, length: float) -> list[tuple[Row, float]]:
        match part:
            case parts.Drift(drift):
                return [(atom_row(tables.DRIFT, 0, drift), drift)]
            case parts.Corrector(_, kick):
                return [(atom_row(exact.CORRECTOR, 0, length, *kick), length)]
            case parts.Body(body, curvature, steps, e2) if body:
                return [(atom_row(exact.SLICE, magnet, body / steps, curvature, e2, radiates), body / steps)] * steps
            case parts.Body():
                rows = [atom_row(tables.KICK, magnet)]
            case parts.Transform(matrix, shift):
                self._matrices.append(np.column_stack([matrix, shift]))
                rows = [atom_row(tables.MATRIX, len(self._matrices) - 1)]
            case parts.Chamber(shape, centre, half_width):
                rows = [atom_row(tables.WATCH, 0, shape, *centre, *half_width)]
            case parts.Fringe(side):
                rows = [atom_row(tables.FRINGE, magnet, side)]
            case parts.Edge():
                rows = edge_rows(part, magnet)
        return [(row, 0.0) for row in rows]

    def _cavity(self, cavity: at.Element) -> Row:
        waves, slip = cavity.Frequency / LIGHT, 0.0
        if cavity.PassMethod == "RFCavityPass" and waves:
            flight = self._length / self.lattice.beta
            slip = round(waves * flight) / waves - flight
        phase = waves * getattr(cavity, "TimeLag", 0.0) + getattr(cavity, "PhaseLag", 0.0) / tau
        return atom_row(exact.CAVITY, 0, cavity.Voltage / self.lattice.energy, waves, phase, slip)


def _with_method(element: at.Element, method: str) -> at.Element:
    """`element` with another pass method, or with none if pyAT lacks that one."""
    changed = copy.copy(element)
    changed.PassMethod = method if method in pass_methods() else "IdentityPass"
    return changed


def _radiating(element: at.Element) -> at.Element:
    method = element.PassMethod.removesuffix("Pass") + "RadPass"
    return _with_method(element, method) if isinstance(element, at.Radiative) and method in pass_methods() else element
