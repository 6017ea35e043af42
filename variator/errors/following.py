"""How the fields of a corrected ring change with the families' strengths, if it is corrected anew.

A change of strength acts about the closed orbit, which is off the magnet's axis. Of what it feeds down, the dipole
field is cancelled in that magnet, so the orbit stays as the correctors would hold it. The normal and skew gradients go
through the correction's response matrices to the trims and the skew quadrupoles.
"""

from collections.abc import Callable, Sequence

import at
import numpy as np
from scipy import sparse

from variator.arrays import Array, Complex, Indices
from variator.errors.correction import CorrectionSystem
from variator.errors.elements import rolls, shifts
from variator.errors.instruments import takes_skew
from variator.errors.knobs import KnobMap, inputs, list_knobs, varied_terms
from variator.tracking.fields import Knobs

WrongField = Callable[[int, int], Complex]
"""The error that comes with a unit of `PolynomB[order]`, by the machine's position and that order."""

_STEERING_ORDERS = 3
"""Up to the sextupole. A few tens of µm off axis, an octupole's kick is nothing."""


class Follower:
    """What all rings of one correction share. Its rows are the slices whose fields change, or that carry a coil."""

    def __init__(self, system: CorrectionSystem) -> None:
        self._machine, design = system.machine, system.design
        self._coils = system.coils
        self._base_inputs = inputs(self._machine.problem.groups, self._machine.strengths)
        by_origin = varied_terms(self._machine.problem)
        self._terms = [
            (i, *term) for i, origin in enumerate(self._machine.origin) for term in by_origin.get(origin, ())
        ]
        varied = np.unique([i for i, *_ in self._terms]).astype(int)
        self._positions = np.unique(np.concatenate([varied, *(coils.positions for coils in self._coils)]))

        self._rows = np.searchsorted(design.slices, self._positions)

        self._varied = np.isin(self._positions, varied)
        responses = design.gradient_responses(self._positions[self._varied])
        self._answers = [-loop.inverse @ response for loop, response in zip(system.tuning, responses, strict=True)]
        """(coils, varied slices): the settings that answer a unit b2, and those that answer a unit a2."""

        magnets = [self._machine.magnet_at.get(i, -1 - i) for i in self._positions.tolist()]
        self._body = np.unique(magnets, return_inverse=True)[1]
        ideal, ends = self._slices(self._machine.elements), (design.interior.entrances, design.interior.exits)
        self._ideal_rolls = rolls(ideal)
        self._ideal_offsets = self._offsets(ideal, design.motion.orbit[np.column_stack(ends)])
        self._heights = np.abs(design.motion.modes[np.column_stack(ends)[self._rows], 1, 1]).mean(axis=1)
        """√βy."""

    def follow(
        self, line: Sequence[at.Element], places: Indices, orbit: Array, wrong: WrongField, gradients: Sequence[Array]
    ) -> tuple[Knobs, KnobMap]:
        """The knobs of a corrected ring, and their values. `orbit` and `gradients` are as in `Corrected`.

        `places` gives the element of `line` that stands for each of the machine's.
        """
        elements = self._slices([line[i] for i in places])
        fields, design_gradients = self._fields(wrong)
        offsets = self._offsets(elements, orbit)

        # The ideal ring has its own feed-down, if it has an orbit of its own: that is no error.
        orders, beyond = np.arange(1, fields.shape[1]), offsets - self._ideal_offsets
        powers = beyond[:, None] ** (orders - 1)
        gradient = np.einsum("so,soi->si", orders * powers, fields[:, 1:]) * rolls(elements)[:, None] ** 2
        errors = (gradient - design_gradients * self._ideal_rolls[:, None] ** 2)[self._varied]
        settings = np.vstack([self._answers[0] @ errors.real, self._answers[1] @ errors.imag])
        steering = fields[:, :_STEERING_ORDERS].any(axis=(1, 2))
        fields[:, 0] = -np.einsum("so,soi->si", (steering * beyond)[:, None] * powers, fields[:, 1:])

        by_input = sparse.csr_array(fields.reshape(-1, fields.shape[2]))
        terms = sparse.hstack([by_input, *self._coil_fields(offsets, fields.shape[1])], format="csr")
        skew = self._to_neighbours(elements, fields.shape[1]) @ terms.imag
        knobs, values, matrix = list_knobs(elements, places[self._positions], self._body, terms.real, skew)
        limits, now = np.concatenate([coils.limits for coils in self._coils]), np.concatenate(gradients)
        room = np.array([-limits - now, limits - now])
        return knobs, KnobMap(self._machine.problem.groups, self._base_inputs, values, settings, room, matrix)

    def _slices(self, elements: Sequence[at.Element]) -> list[at.Element]:
        return [elements[i] for i in self._positions]

    def _offsets(self, elements: Sequence[at.Element], orbit: Array) -> Complex:
        """x + i y of the orbit in each slice's own frame, as the mean over its magnet so that slices stay alike."""
        entrance, exit_ = (orbit[self._rows] @ [1, 1j]).T
        offsets = rolls(elements) * (entrance + shifts(elements, "T1") + exit_ - shifts(elements, "T2")) / 2
        sums = np.bincount(self._body, offsets.real) + 1j * np.bincount(self._body, offsets.imag)
        return np.asarray((sums / np.bincount(self._body))[self._body])

    def _fields(self, wrong: WrongField) -> tuple[Complex, Array]:
        """(slices, orders, inputs): the field that a unit of each input gives; and the ideal ring's b2 for it."""
        errors = [wrong(i, order) for i, order, _, _ in self._terms]
        fields = np.zeros((len(self._positions), max([2, *map(len, errors)]), len(self._base_inputs)), complex)
        design = np.zeros(fields.shape)
        rows = np.searchsorted(self._positions, [i for i, *_ in self._terms])
        for row, (_, order, number, weight), error in zip(rows, self._terms, errors, strict=True):
            design[row, order, number] += weight
            fields[row, : len(error), number] += weight * error
        fields += design
        return fields, design[:, 1]

    def _coil_fields(self, offsets: Complex, orders: int) -> list[sparse.coo_array]:
        """(slices · orders, coils): the gradient of a unit setting, and the dipole field that holds the orbit."""
        blocks = []
        for coils in self._coils:
            rows = np.searchsorted(self._positions, coils.positions)
            values = np.append(coils.shares, -coils.shares * offsets[rows])
            where = np.append(rows * orders + 1, rows * orders), np.tile(coils.coil, 2)
            blocks.append(sparse.coo_array((values, where), shape=(len(offsets) * orders, len(coils.limits))))
        return blocks

    def _to_neighbours(self, elements: Sequence[at.Element], orders: int) -> sparse.csr_array:
        """Hands the vertical kick of each slice that cannot give one, as pyAT's E2 bend, to the nearest that can."""
        able = np.array([takes_skew(element) for element in elements])
        targets, factors = np.arange(len(elements) * orders), np.ones(len(elements) * orders)
        if able.any() and not able.all():
            s, lengths = self._machine.survey.s, np.array([element.Length or 1.0 for element in elements])
            middles = (s[self._positions] + s[self._positions + 1]) / 2
            givers, takers = np.flatnonzero(~able), np.flatnonzero(able)
            takers = takers[np.abs(np.subtract.outer(middles[givers], middles[takers])).argmin(axis=1)]
            effects = lengths * self._heights
            targets[givers * orders], factors[givers * orders] = takers * orders, effects[givers] / effects[takers]
        return sparse.csr_array((factors, (targets, np.arange(len(targets)))), shape=(len(targets), len(targets)))
