"""One ring as a control room has it: correctors, gradient trims and skew quadrupoles to set."""

import at
import numpy as np

from variator.arrays import Array, Complex
from variator.errors.coils import Coils
from variator.errors.elements import add_field, field_of
from variator.errors.machine import Machine
from variator.errors.probe import Probe
from variator.tracking.fields import skew_term
from variator.tracking.tracker import Optics


class Controls:
    """`ring` is the machine's lattice with errors. All settings are changes from what it holds."""

    def __init__(self, machine: Machine, ring: at.Lattice, trims: Coils, skews: Coils) -> None:
        self._machine, self._ring, self._coils = machine, ring, (trims, skews)
        self.kicks = [np.zeros(len(plane)) for plane in machine.correctors]
        """In rad: of the horizontal correctors, and of the vertical ones."""
        self.gradients = [np.zeros(len(coils.limits)) for coils in self._coils]
        """Integrated, in 1/m: of the trims, and of the skew quadrupoles."""
        self.nonlinearity = 1.0
        """The share of their strengths that sextupoles and higher multipoles have."""

        elements = list(ring)
        self._coil_slices, self._slice_of = np.unique(np.append(trims.positions, skews.positions), return_inverse=True)
        self._own_gradients = np.array([field_of(elements[i], 2)[1] for i in self._coil_slices], complex)
        shares = np.append(trims.shares, skews.shares)
        self._normal, self._skew = (np.unique(self._slice_of[part != 0]) for part in (shares.real, shares.imag))
        multipoles = _nonlinear_terms(elements)
        self._multipoles = np.array([*multipoles.values()])

        planes = list(enumerate(machine.correctors))
        self._own_kicks = [np.array([elements[i].KickAngle[plane] for i in places]) for plane, places in planes]

        knobs = [(i, 0) for i in machine.correctors[0]] + [(i, skew_term(0)) for i in machine.correctors[1]]
        knobs += [(i, 1) for i in self._coil_slices[self._normal].tolist()]
        knobs += [(i, skew_term(1)) for i in self._coil_slices[self._skew].tolist()]
        knobs += multipoles
        self.probe = Probe(elements, machine.energy, knobs=dict(zip(knobs, knobs, strict=True)))

    def optics(self, guess: Array | None = None) -> Optics:
        """On momentum, with the present settings; else `OpticsError`."""
        gradients = self._own_gradients + self._gradient_changes()
        x, y = (own + kicks for own, kicks in zip(self._own_kicks, self.kicks, strict=True))
        values = [-x, y, gradients.real[self._normal], gradients.imag[self._skew]]
        self.probe.tracker.set_knobs(np.concatenate([*values, self.nonlinearity * self._multipoles]))
        return self.probe.tracker.optics(guess=guess)

    def write(self) -> at.Lattice:
        """Put the settings into the ring for good, and return it."""
        elements = list(self._ring)
        for plane, positions in enumerate(self._machine.correctors):
            for i, kick in zip(positions, self.kicks[plane], strict=True):
                elements[i].KickAngle[plane] += kick
        for i, change in zip(self._coil_slices, self._gradient_changes(), strict=True):
            add_field(elements[i], np.array([0, change]))
        return self._ring

    def relative_trims(self) -> Array:
        """The change of each trimmed slice's gradient over its design value, where it has one."""
        trims = self._coils[0]
        design = np.array([field_of(self._machine.elements[i], 2)[1].real for i in trims.positions])
        return np.asarray(trims.gradients(self.gradients[0]).real[design != 0] / design[design != 0])

    def _gradient_changes(self) -> Complex:
        by_coil = [coils.gradients(values) for coils, values in zip(self._coils, self.gradients, strict=True)]
        changes = np.zeros(len(self._coil_slices), complex)
        np.add.at(changes, self._slice_of, np.concatenate(by_coil))
        return changes


def _nonlinear_terms(elements: list[at.Element]) -> dict[tuple[int, int], float]:
    """The sextupole and higher terms, by position and a knob's order."""
    terms = {}
    for i, element in enumerate(elements):
        for order in range(2, getattr(element, "MaxOrder", 0) + 1):
            if element.PolynomB[order]:
                terms[i, order] = float(element.PolynomB[order])
            if element.PolynomA[order]:
                terms[i, skew_term(order)] = float(element.PolynomA[order])
    return terms
