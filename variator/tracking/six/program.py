"""The instructions of the quick 6D kernel, from a 4D tracker's folded maps and strengths."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from variator.arrays import AnyArray, Array, Indices
from variator.tracking.kernels import tables
from variator.tracking.kernels.elements.lumped import Potential
from variator.tracking.kernels.maps import CONSTANT
from variator.tracking.kernels.six import instructions as op
from variator.tracking.kernels.six.stretches import join_maps
from variator.tracking.kernels.stepping import PACK_6D, link
from variator.tracking.six.polynomials import Momenta
from variator.tracking.tracker import Tracker

# The order of the instructions of one stretch.
_CHAMBERS, _MAP, _SEXTUPOLE, _OTHER_KICKS, _SPECIAL, _STAGES = range(6)
_PLACE = op.CODE_COLUMNS
"""A column beside those of the code, by which it is sorted."""


class _Block(NamedTuple):
    """Instructions of one kind."""

    instruction: int
    counts: ArrayLike
    places: Indices
    """The stretch times `_STAGES`, plus the stage."""
    numbers: Array
    """A row an instruction."""


class Layout:
    """The part of the program that the linear optics fix. The chamber is checked at the observation points `walls`."""

    def __init__(self, tracker: Tracker, momenta: Momenta, walls: Indices) -> None:
        self._atoms = atoms = tracker.atoms
        maps, rows = tracker.folded(momenta.deltas, walls)
        kinds = np.append(atoms.kind[atoms.nodes], tables.MARK)
        stretches = join_maps(maps, momenta.scales, kinds)
        self._last, self._drifts, self._before = stretches.last, stretches.drifts, stretches.before
        self._kinds = kinds[stretches.last]
        self._nodes = np.minimum(stretches.last, len(atoms.nodes) - 1)

        mapped = np.flatnonzero(np.isnan(stretches.drifts[:, 0]))
        self._blocks = [
            _Block(fitted.instruction, fitted.degree, fitted.members * _STAGES + _MAP, fitted.numbers)
            for fitted in momenta.fit_maps(stretches.maps, mapped, atoms.periodicity)
        ]
        # x and y at each wall from the chamber's centre, in the coordinates at the start of its long stretch.
        before = stretches.before[atoms.observation_stretch[walls]]
        centre, half_width = np.split(atoms.chamber[walls, None], 2, axis=-1)
        shift, rows = rows[..., CONSTANT] - centre, rows[..., :CONSTANT] @ before
        rows[..., CONSTANT] += shift
        numbers = momenta.chamber_numbers(rows / half_width[..., None])
        places = self._stretch_of(atoms.observation_stretch[walls]) * _STAGES + _CHAMBERS
        self._blocks.append(_Block(op.CHAMBER, atoms.chamber_shape[walls], places, numbers))

    def entries(self, maps: Indices, points: Array) -> tuple[Indices, Array]:
        """To pass through `points` (n, 4) at the start of these of the tracker's `maps`: where a particle enters the
        program, as a place of `assemble`, and its coordinates there at each of the momenta, (n, momenta, 4)."""
        before = self._before[maps]
        earlier = np.linalg.solve(before[..., :4], (points[:, None] - before[..., CONSTANT])[..., None])[..., 0]
        return self._stretch_of(maps) * _STAGES + _MAP, np.asarray(earlier, dtype=float)

    def assemble(self) -> tuple[Indices, AnyArray, Indices]:
        """For the present strengths: the code, its numbers, and the ascending place of each instruction."""
        sextupoles, *other_kicks = self._kicks()
        blocks = [*self._blocks, *other_kicks, *self._special_nodes()]
        blocks += self._drifts_and_sextupoles(sextupoles, np.concatenate([block.places for block in blocks]))
        code, size = [], 0
        for block in blocks:
            rows = np.empty((len(block.places), op.CODE_COLUMNS + 1), np.int64)
            rows[:, op.INSTRUCTION], rows[:, op.COUNT], rows[:, _PLACE] = block.instruction, block.counts, block.places
            rows[:, op.FIRST_NUMBER] = size + block.numbers.shape[1] * np.arange(len(rows))
            code.append(rows)
            size += block.numbers.size
        table = np.concatenate(code)
        table = table[np.argsort(table[:, _PLACE], kind="stable")]
        # Sextupoles that follow another are run by its instruction.
        table = table[(table[:, op.INSTRUCTION] != op.SEXTUPOLES) | (table[:, op.COUNT] > 0)]
        numbers = np.concatenate([block.numbers.ravel() for block in blocks], dtype=np.float32)
        return np.ascontiguousarray(table[:, :_PLACE]), numbers, table[:, _PLACE]

    def _stretch_of(self, maps: Indices) -> Indices:
        return np.searchsorted(self._last, maps)

    def _kicks(self) -> Iterator[_Block]:
        """Normal sextupoles first, then normal octupoles, then all other terms."""
        atoms, stretches = self._atoms, np.flatnonzero(self._kinds == tables.KICK)
        rows = atoms.nodes[self._nodes[stretches]]
        magnets, weights = atoms.item[rows], atoms.parameters[rows, tables.NONLINEAR_WEIGHT, None]
        normal, skew = weights * atoms.normal[magnets], weights * atoms.skew[magnets]

        lumped = Potential(*atoms.lumped[self._nodes[stretches]].T)
        b3 = normal[:, 2]
        b4 = normal[:, 3] if normal.shape[1] > 3 else np.zeros(len(normal))
        sextupoles = np.column_stack([-b3 - lumped.xxx, b3 - lumped.xyy, 2 * b3 - 2 * lumped.xyy])
        octupoles = np.column_stack([-b4 - lumped.xxxx, 3 * b4 - lumped.xxyy, -b4 - lumped.yyyy])
        normal[:, :4] = skew[:, :2] = 0.0
        for instruction, stage, terms in (
            (op.SEXTUPOLES, _SEXTUPOLE, sextupoles),
            (op.OCTUPOLE, _OTHER_KICKS, octupoles),
        ):
            used = terms.any(axis=1)
            yield _Block(instruction, 1, stretches[used] * _STAGES + stage, terms[used])
        orders = (((normal != 0) | (skew != 0)) * np.arange(normal.shape[1])).max(axis=1)
        for order in np.unique(orders[orders > 0]):
            used = orders == order
            terms = np.hstack([normal[used, : order + 1], skew[used, : order + 1]])
            yield _Block(op.MULTIPOLE, order, stretches[used] * _STAGES + _OTHER_KICKS, terms)

    def _special_nodes(self) -> Iterator[_Block]:
        """Foreign elements, and steps that are tracked as they are."""
        atoms, foreign = self._atoms, self._kinds == tables.FOREIGN
        stretches = np.flatnonzero(foreign)
        positions = atoms.item[atoms.nodes[self._nodes[stretches]]]
        yield _Block(op.FOREIGN, positions, stretches * _STAGES + _SPECIAL, np.empty((len(stretches), 0)))
        stretches = np.flatnonzero(self._kinds == tables.STEPS)
        runs = atoms.runs[atoms.item[atoms.nodes[self._nodes[stretches]]]]
        first, last = runs[:, [tables.RUN_FIRST, tables.RUN_LAST]].T.astype(np.int64)
        link(PACK_6D, atoms.steps.kind[[step for run in zip(first, last, strict=True) for step in range(*run)]])
        yield _Block(op.STEPS, first, stretches * _STAGES + _SPECIAL, (last - first)[:, None].astype(float))

    def _drifts_and_sextupoles(self, sextupoles: _Block, others: Indices) -> list[_Block]:
        """Sextupole kicks with only drifts between them make one instruction. `others` are the places in use."""
        length, x, y = self._drifts.T
        drifts, stretches = np.column_stack([length, length / 2, x, y]), sextupoles.places // _STAGES
        earlier = np.searchsorted(np.sort(others), sextupoles.places)
        follows = np.zeros(len(stretches), bool)
        # A particle that enters the program must find the start of an instruction.
        entered = np.diff(self._last, prepend=-1) > 1
        follows[1:] = (np.diff(stretches) == 1) & (np.diff(earlier) == 0) & ~entered[stretches[1:]]
        firsts, counts = np.flatnonzero(~follows), np.zeros(len(stretches), np.int64)
        counts[firsts] = np.diff(firsts, append=len(stretches))

        alone = ~np.isnan(length) & drifts.any(axis=1)
        alone[stretches[follows]] = False
        return [
            sextupoles._replace(counts=counts, numbers=np.hstack([drifts[stretches], sextupoles.numbers])),
            _Block(op.DRIFT, 0, np.flatnonzero(alone) * _STAGES + _MAP, drifts[alone]),
        ]
