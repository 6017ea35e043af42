"""Sets of corrected rings, ours or the designer's, whose correction follows the families' strengths."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import at
import numpy as np
from numpy.typing import ArrayLike

from ringmoga_lattices.errors import InputError
from variator.arrays import Array, Indices
from variator.errors.correction import CorrectionError, CorrectionSystem
from variator.errors.draws import draw_errors
from variator.errors.elements import clone, field_of, set_field
from variator.errors.fields import FieldErrors
from variator.errors.figures import Figures, equilibrium, residuals, rms
from variator.errors.following import Follower
from variator.errors.given import GivenRing
from variator.errors.knobs import KnobMap
from variator.errors.likeness import Likeness, working_point
from variator.errors.machine import Machine
from variator.errors.probe import Probe
from variator.errors.responses import Design
from variator.errors.seed_files import Remarks, lattice_files
from variator.problem import Problem
from variator.tracking.fields import Knobs, power
from variator.tracking.tracker import Optics, OpticsError


@dataclass(frozen=True)
class BuiltRing:
    name: str
    """The seed's number, or the name of the designer's file."""
    lattice: at.Lattice
    """The whole ring in 4D, with its chamber, its errors and the correction for the base strengths."""
    origin: Indices
    """The position in `problem.ring.lattice` of each element; −1 for those that it lacks."""
    knobs: Knobs = field(default_factory=dict)
    knob_map: KnobMap | None = None
    """None for a ring that serves one set of strengths only."""
    remarks: Remarks = field(default_factory=dict)

    def position_of(self, index: int) -> int:
        """Where the ring begins if it is to begin at this element of the problem's lattice."""
        return int(np.argmax(self.origin == index)) if index else 0

    def knob_values(self, strengths: Array) -> Array:
        """The values of `knobs` once the ring is corrected anew for these strengths, to first order."""
        return self.knob_map(strengths) if self.knob_map else np.empty(0)

    def lattice_at(self, strengths: Array) -> at.Lattice:
        """A copy of `lattice` whose knobs have their values for these strengths."""
        elements = [clone(element) for element in self.lattice]
        for (position, order), value in zip(self.knobs, self.knob_values(strengths), strict=True):
            index = power(order)
            terms = field_of(elements[position], index + 1)
            (terms.real if order >= 0 else terms.imag)[index] = value
            set_field(elements[position], terms)
        return at.Lattice(elements, **self.lattice.attrs)


class RingSource:
    """Makes the corrected rings of a problem at these base strengths. It holds what they share, and can be pickled."""

    def __init__(self, problem: Problem, strengths: ArrayLike) -> None:
        self.problem, self.strengths = problem, np.asarray(strengths, dtype=float)
        self.files = lattice_files(problem)
        self.count = len(self.files) or None
        """The number of the designer's files; None for our own seeds, which have no end."""
        # The designer's rings were corrected for the lattice's own strengths, and follow from there.
        self.correction = CorrectionSystem(Machine(problem, problem.start if self.files else self.strengths))

    def ring(self, number: int) -> BuiltRing:
        """Our seed of this number, or the designer's file, counted from 1.

        Raises `CorrectionError` if it cannot be corrected, and `InputError` if a file does not match the ideal lattice.
        """
        return self._given(number)[0] if self.files else self._own(number)

    def fixed_ring(self, seed: int) -> BuiltRing:
        """Our `ring` of this number without knobs, which serves these strengths only."""
        return BuiltRing(str(seed), self.correction.correct(seed).lattice, self.correction.machine.origin)

    def with_figures(self, number: int) -> tuple[at.Lattice, Indices, Figures]:
        """The lattice and the origin of `ring`, what its correction leaves of the errors, and its emittances."""
        if not self.files:
            corrected = self.correction.correct(number)
            return corrected.lattice, self.correction.machine.origin, corrected.figures | equilibrium(corrected.lattice)
        built, given = self._given(number)
        design = self._design_at_strengths
        probe, optics = _probed(built.name, list(built.lattice), design.machine.energy, given.places)
        orbit = optics.orbit_along[probe.entrances(design.machine.monitors)] - design.motion.orbit[design.monitors]
        figures = {"momentum_offset": given.momentum_offset, "orbit_rms_after": rms(orbit), "remarks": given.remarks}
        return built.lattice, built.origin, figures | residuals(design, probe, optics) | equilibrium(built.lattice)

    @cached_property
    def _follower(self) -> Follower:
        return Follower(self.correction)

    @cached_property
    def _design_at_strengths(self) -> Design:
        return Design(Machine(self.problem, self.strengths))

    @cached_property
    def _ideal_point(self) -> Array:
        machine = self.correction.machine
        return working_point(Probe(machine.elements, machine.energy))

    def _own(self, seed: int) -> BuiltRing:
        machine = self.correction.machine
        errors = draw_errors(machine, seed)
        corrected, field_error = self.correction.correct(errors), FieldErrors(machine, errors).of_term
        line, places = list(corrected.lattice), np.arange(len(machine.elements))
        knobs, knob_map = self._follower.follow(line, places, corrected.orbit, field_error, corrected.gradients)
        return BuiltRing(str(seed), corrected.lattice, machine.origin, knobs, knob_map)

    def _given(self, number: int) -> tuple[BuiltRing, GivenRing]:
        if not 1 <= number <= len(self.files):
            raise InputError(f"errors.lattices has {len(self.files)} files, so there is no seed {number}.")
        machine, path = self.correction.machine, self.files[number - 1]
        given = GivenRing(machine, path)
        likeness = Likeness(machine, given)
        probe, optics = _probed(path.name, given.elements, machine.energy, given.places)
        design = self.correction.design
        orbit = optics.orbit_along[probe.entrances(machine.monitors), 0] - design.motion.orbit[design.monitors, 0]
        if given.recentre(orbit, design.motion.dispersion[design.monitors, 0]):
            probe, optics = _probed(path.name, given.elements, machine.energy, given.places)
        likeness.check_optics(working_point(probe), self._ideal_point)
        orbit = probe.orbit_through(optics, design.slices)
        unknown = [np.zeros(len(coils.limits)) for coils in self.correction.coils]
        knobs, knob_map = self._follower.follow(given.elements, given.places, orbit, given.wrong_field, unknown)
        built = BuiltRing(path.name, machine.ring(given.elements), given.origin, knobs, knob_map, given.remarks)
        return replace(built, lattice=built.lattice_at(self.strengths)), given


def corrected_lattice(problem: Problem, strengths: ArrayLike, seed: int) -> tuple[at.Lattice, Indices]:
    """The `lattice` and the `origin` of one seed's `BuiltRing`. For several seeds, make one `RingSource`."""
    built = RingSource(problem, strengths).ring(seed)
    return built.lattice, built.origin


def _probed(name: str, line: list[at.Element], energy: float, places: Indices) -> tuple[Probe, Optics]:
    probe = Probe(line, energy, places=places)
    try:
        return probe, probe.tracker.optics()
    except OpticsError as error:
        raise CorrectionError(f"{name} has {error.cause} in 4D") from None
