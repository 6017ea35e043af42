"""A lattice as the table of atoms that the kernels fold and run."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from itertools import pairwise

import at
import numpy as np
from numpy.typing import NDArray

from variator.tracking import parts
from variator.tracking.kernels import tables
from variator.tracking.kernels.fold import long_stretches
from variator.tracking.kernels.tables import Atoms
from variator.tracking.schemes import FOREST_RUTH, Scheme

Knobs = Mapping[tuple[int, int], Hashable]
"""The `PolynomB` terms that will change, by (position, order). Terms with equal labels always have equal values."""
SKEW_DIPOLE = -1
"""In a knob, the order that stands for `PolynomA[0]` of a magnet that the kernels track: a vertical corrector."""

Row = tuple[float, ...]
"""Kind, item and parameters."""

_STRONG_SEXTUPOLE = 0.5
"""b3 · length, in 1/m²."""
_LONGEST_JOINED = 0.5


def atom_row(kind: int, item: int, *parameters: float) -> Row:
    return (kind, item, *parameters, *(0.0,) * (tables.PARAMETERS - len(parameters)))


class AtomBuilder:
    """Takes a lattice apart. `magnet_of` gives the row of each magnet's position in the multipole tables."""

    def __init__(self, lattice: at.Lattice, knobs: Knobs, scheme: Scheme) -> None:
        self._scheme, self._periodicity = scheme, int(lattice.periodicity)
        self._knobs: dict[int, dict[int, Hashable]] = {}
        for (position, order), label in knobs.items():
            self._knobs.setdefault(position, {})[order] = label
        self.magnet_of: dict[int, int] = {}
        self.foreign: list[int] = []
        self.watch_position: list[int] = []
        self._multipoles = [(np.zeros(3), np.zeros(3))]  # row 0 serves atoms that have no field
        self._orders = [0]
        self._rows: list[Row] = []
        self._matrices = [np.zeros((4, 6))]
        self._chambers: list[parts.Chamber] = []
        self.bodies = 0

        line = [(i, part) for i, element in enumerate(lattice) for part in self._parts(i, element, lattice.energy)]
        self._here: set[parts.Chamber] = set()
        for position, part in self._joined(line) if scheme.slices else line:
            self._add(position, part)

    def atoms(self, callback: int) -> Atoms:
        table = np.array(self._rows)
        marks = np.flatnonzero(long_stretches(self._atoms(table, callback), np.empty((self.bodies, 4, 5))))
        return self._atoms(np.insert(table, marks, atom_row(tables.MARK, 0), axis=0), callback)

    def _atoms(self, table: NDArray[np.float64], callback: int) -> Atoms:
        kind = table[:, 0].astype(np.int64)
        fields = np.zeros((2, len(self._orders), max(*self._orders, 2) + 1))
        for magnet, (pair, order) in enumerate(zip(self._multipoles, self._orders, strict=True)):
            for terms, values in zip(fields[:, magnet], pair, strict=True):
                terms[: min(len(values), order + 1)] = values[: order + 1]
        return Atoms(
            kind=kind,
            item=table[:, 1].astype(np.int64),
            parameters=np.ascontiguousarray(table[:, 2:]),
            matrices=np.array(self._matrices),
            normal=fields[0],
            skew=fields[1],
            order=np.array(self._orders),
            revision=np.zeros(len(self._orders) + 1, np.int64),
            nodes=np.flatnonzero(kind >= tables.MARK).copy(),
            watch_stretch=np.cumsum(kind >= tables.MARK)[kind == tables.WATCH],
            watch_shape=np.array([chamber.shape for chamber in self._chambers]),
            watch_chamber=np.array([chamber.centre + chamber.half_width for chamber in self._chambers]),
            periodicity=self._periodicity,
            callback=callback,
        )

    def _parts(self, position: int, element: at.Element, energy: float) -> list[parts.Part]:
        found = parts.parts_of(element, energy)
        if any(isinstance(part, parts.Body) for part in found):
            normal, skew = parts.multipoles(element)
            self.magnet_of[position] = len(self._orders)
            self._multipoles.append((normal, skew))
            used = np.flatnonzero((normal != 0) | (skew != 0)).tolist()
            self._orders.append(max([0, *used, *self._knobs.get(position, ())]))
        # The orbit is observed after every element, whether or not it has a chamber.
        return found if any(isinstance(part, parts.Chamber) for part in found) else [*found, parts.Chamber()]

    def _joined(self, line: list[tuple[int, parts.Part]]) -> list[tuple[int, parts.Part]]:
        """Slices of one nonlinear magnet as one body, so that they share its few kicks."""
        joined: list[tuple[int, parts.Part]] = []
        last = -1
        for position, part in line:
            if isinstance(part, parts.Edge) and part.method is not None and not (part.angle or part.correction):
                if part.method != 3:
                    continue
            elif isinstance(part, parts.Body) and last >= 0:
                first, body = joined[last]
                assert isinstance(body, parts.Body)
                if self._continues(first, body, position, part):
                    joined[last] = first, replace(body, length=body.length + part.length, steps=body.steps + part.steps)
                    continue
            joined.append((position, part))
            if not isinstance(part, parts.Chamber):
                last = len(joined) - 1 if isinstance(part, parts.Body) else -1
        return joined

    def _continues(self, first: int, body: parts.Body, second: int, more: parts.Body) -> bool:
        one, other = self.magnet_of[first], self.magnet_of[second]
        return (
            self._orders[one] > 1
            and (body.curvature, body.e2, body.length == 0) == (more.curvature, more.e2, more.length == 0)
            and body.length + more.length <= _LONGEST_JOINED
            and self._knobs.get(first) == self._knobs.get(second)
            and all(map(np.array_equal, self._multipoles[one], self._multipoles[other]))
        )

    def _add(self, position: int, part: parts.Part) -> None:
        magnet = self.magnet_of.get(position, 0)
        if isinstance(part, parts.Chamber):
            if part not in self._here and (part.shape != tables.OPEN or not self._here):
                self._here.add(part)
                self._chambers.append(part)
                self.watch_position.append(position)
                self._rows.append(atom_row(tables.WATCH, 0))
            return
        self._here = set()
        match part:
            case parts.Drift(length):
                self._rows.append(atom_row(tables.DRIFT, 0, length))
            case parts.Transform(matrix, shift):
                self._transform(np.column_stack([matrix[:4, :5], shift[:4]]))
            case parts.Corrector(length, (x, y)):
                self._rows.append(atom_row(tables.DRIFT, 0, length / 2))
                self._transform(np.column_stack([np.eye(4, 5), (0, x, 0, y)]))
                self._rows.append(atom_row(tables.DRIFT, 0, length / 2))
            case parts.Fringe(side) if self._multipoles[magnet][0][1:2].any() or 1 in self._knobs.get(position, ()):
                self._rows.append(atom_row(tables.FRINGE, magnet, side))
            case parts.Edge():
                self._rows += edge_rows(part, magnet)
            case parts.Body():
                self._rows += self._body(part, magnet, self._is_sextupole(position, part))
            case parts.Wiggler():
                self._rows += _wiggler(part, self._scheme)
            case parts.Foreign():
                self.foreign.append(position)
                self._rows.append(atom_row(tables.FOREIGN, position))

    def _transform(self, matrix: NDArray[np.float64]) -> None:
        self._rows.append(atom_row(tables.MATRIX, len(self._matrices)))
        self._matrices.append(matrix)

    def _linear(self, body: parts.Body, magnet: int, share: float) -> Row:
        self.bodies += 1
        steps = max(1, math.ceil(abs(share) * body.steps - 1e-9))
        return atom_row(tables.BODY, magnet, share * body.length, body.curvature, steps, self.bodies - 1)

    def _is_sextupole(self, position: int, body: parts.Body) -> bool:
        normal, skew = self._multipoles[self.magnet_of[position]]
        strength = np.abs(normal[2:3] + 1j * skew[2:3]).sum() * body.length
        return 2 in self._knobs.get(position, ()) or bool(strength > _STRONG_SEXTUPOLE)

    def _body(self, body: parts.Body, magnet: int, sextupole: bool) -> list[Row]:
        h, kick = body.curvature, tables.E2_KICK if body.e2 else tables.KICK
        if not body.length:
            # Joined thin magnets count themselves in `steps`.
            return [atom_row(tables.KICK, magnet, body.steps, 0.0, body.steps)]
        if self._orders[magnet] < 2 and not body.e2:
            return [self._linear(body, magnet, 1.0)]
        rows = []
        rule = self._scheme.rule(sextupole=sextupole) if self._scheme.slices else FOREST_RUTH
        gaps = [b - a for a, b in pairwise([0.0, *(place for place, _ in rule), 1.0])]
        if not self._scheme.slices:
            step, drift = body.length / body.steps, tables.E2_DRIFT if body.e2 else tables.DRIFT
            for gap, (_, weight) in zip(gaps, rule, strict=False):
                rows += [atom_row(drift, 0, gap * step, h), atom_row(kick, magnet, weight * step, h, weight * step)]
            return [*rows, atom_row(drift, 0, gaps[-1] * step, h)] * body.steps
        for gap, (_, weight) in zip(gaps, rule, strict=False):
            length = weight * body.length
            rows += [self._linear(body, magnet, gap), atom_row(kick, magnet, length, h, 0.0)]
            if body.e2:  # what the curved drift adds to the straight one
                back = atom_row(tables.DRIFT, 0, -length / 2)
                rows += [back, atom_row(tables.E2_DRIFT, 0, length, h), back]
        return [*rows, self._linear(body, magnet, gaps[-1])]


def edge_rows(edge: parts.Edge, magnet: int) -> list[Row]:
    h, tangents = edge.curvature, (math.tan(edge.angle), math.tan(edge.angle - edge.correction))
    if edge.method is None:
        return [atom_row(tables.E2_EDGE, magnet, h, *tangents, edge.face_curvature, edge.side)]
    if edge.method == 3:
        return [atom_row(tables.SLOPED_EDGE, 0, h, *tangents, edge.side)]
    return (
        [atom_row(tables.EDGE, 0, h, edge.angle, edge.correction, edge.method)] if edge.angle or edge.correction else []
    )


def _wiggler(wiggler: parts.Wiggler, scheme: Scheme) -> list[Row]:
    """Wu, Forest and Robin, Phys. Rev. E 68, 046502 (2003), as pyAT steps it; or its mean over the poles."""
    weights = [weight for _, weight in FOREST_RUTH] if wiggler.fourth_order else [1.0]
    lengths = np.tile(weights, wiggler.periods * wiggler.steps) * wiggler.period / wiggler.steps
    potential = wiggler.amplitude * np.sin(wiggler.kz * (np.cumsum(lengths) - lengths / 2) + wiggler.phase)
    first, second = lengths * potential, lengths * potential**2
    if scheme.slices:
        count = 2 * scheme.minor_kicks * scheme.slices
        lengths, first, second = (np.full(count, values.sum() / count) for values in (lengths, first, second))
    rows = []
    for length, a, aa in zip(lengths, first, second, strict=True):
        half = atom_row(tables.DRIFT, 0, length / 2)
        rows += [half, atom_row(tables.WIGGLE, 0, a, aa, wiggler.ky), half]
    return rows
