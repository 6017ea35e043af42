"""One ring as a control room has it: correctors and gradients to set, orbit, phases and dispersion to read."""

from copy import copy

import at
import numpy as np
from numpy.typing import ArrayLike, NDArray

from lattices.families import multipole, set_multipole
from variator.analysis.tolerance.machine import Machine
from variator.evaluation.results import Array
from variator.tracking.atoms import SKEW_DIPOLE
from variator.tracking.tracker import Optics, Tracker

_DELTA_STEP = 1e-6


class Controls:
    """`ring` is the machine's lattice with errors, or without. All settings are changes from what it holds."""

    def __init__(self, machine: Machine, ring: at.Lattice) -> None:
        self._machine, self._ring = machine, ring
        self.kicks = np.zeros(sum(map(len, machine.correctors)))
        """In rad: the horizontal correctors, then the vertical ones."""
        self.trims = np.zeros(len(machine.tuners))
        """Integrated gradients, in 1/m."""
        self.nonlinearity = 1.0
        """The share of their strengths that sextupoles and higher multipoles have."""

        shares = [_shares(machine, number) for number in machine.tuners]
        self._slices = [i for share in shares for i in share]
        self._tuner_of = np.repeat(np.arange(len(shares)), [len(share) for share in shares])
        self._shares = np.array([value for share in shares for value in share.values()])
        self._gradients = np.array([multipole(ring[i], 1) for i in self._slices])
        terms = [(i, n) for i, e in enumerate(ring) for n in range(2, getattr(e, "MaxOrder", 0) + 1)]
        terms = [(i, n) for i, n in terms if multipole(ring[i], n)]
        self._multipoles = np.array([multipole(ring[i], n) for i, n in terms])

        line, place, coil = _with_coils(ring, {*machine.correctors[0], *machine.correctors[1]})
        knobs = [(coil[i], 0) for i in machine.correctors[0]] + [(coil[i], SKEW_DIPOLE) for i in machine.correctors[1]]
        knobs += [(place[i], 1) for i in self._slices] + [(place[i], n) for i, n in terms]
        self._signs = np.repeat([-1.0, 1.0], [len(plane) for plane in machine.correctors])
        self.tracker = Tracker(machine.ring(line), knobs=dict(zip(knobs, knobs, strict=True)))
        self.monitors = watches_before(self.tracker, [place[i] for i in machine.monitors])
        self._coils = [watches_before(self.tracker, [coil[i] for i in plane]) for plane in machine.correctors]
        self.magnets = watches_before(self.tracker, [place[machine.positions(m)[0]] for m in machine.magnets])

    def optics(self, guess: Array | None = None) -> Optics:
        """On momentum, with the present settings; else `OpticsError`."""
        values = self._signs * self.kicks, self._trimmed(), self.nonlinearity * self._multipoles
        self.tracker.set_knobs(np.concatenate(values))
        return self.tracker.optics(guess=guess)

    def dispersion(self, optics: Optics) -> Array:
        """(watches, 2), in m."""
        beside = self.tracker.optics(_DELTA_STEP, guess=optics.orbit)
        return np.asarray((beside.along[:, :, 0] - optics.along[:, :, 0]) / _DELTA_STEP)

    def orbit_response(self, optics: Optics, plane: int) -> Array:
        """(monitors, correctors), in m/rad, by Courant and Snyder's closed form. It leaves out coupling."""
        places, half_turn = (self.monitors, self._coils[plane]), np.pi * optics.tunes[plane]
        advance = np.subtract.outer(*(self.tracker.phases(optics, watches)[:, plane] for watches in places))
        size = np.outer(*(optics.along[watches, plane, 1 + plane] for watches in places))
        side = np.where(np.greater.outer(*places), 1, -1)
        return np.asarray(size * np.cos(side * advance - half_turn) / (2 * np.sin(half_turn)))

    def write(self) -> at.Lattice:
        """Put the kicks and the trims into the ring for good, and return it."""
        planes = [(i, plane) for plane, positions in enumerate(self._machine.correctors) for i in positions]
        for (i, plane), kick in zip(planes, self.kicks, strict=True):
            self._ring[i].KickAngle = self._ring[i].KickAngle + kick * np.eye(2)[plane]
        for i, before, after in zip(self._slices, self._gradients, self._trimmed(), strict=True):
            if after != before:
                set_multipole(self._ring[i], 1, after)
        return self._ring

    def relative_trims(self) -> Array:
        """The change of each slice's gradient over that gradient, where it has one."""
        used = self._gradients != 0
        return np.asarray(self._trimmed()[used] / self._gradients[used] - 1)

    def _trimmed(self) -> Array:
        return np.asarray(self._gradients + self._shares * self.trims[self._tuner_of])


def watches_before(tracker: Tracker, positions: ArrayLike) -> NDArray[np.int64]:
    """The rows of `Optics.along` at the entrances of these elements. The ring's end serves for its start."""
    return np.asarray(np.searchsorted(tracker.watch_position, positions) - 1)


def mode_betas(tracker: Tracker, optics: Optics, watches: NDArray[np.int64]) -> Array:
    """(watches, 2): β of each normal mode. Its envelope in its own plane is smaller, by Sagan and Rubin's γ."""
    modes = optics.trail[tracker.atoms.watch_stretch[watches], :2, :4] @ optics.modes[:, :2]
    return np.asarray(optics.along[watches][:, [0, 1], [1, 2]] ** 2 / np.linalg.det(modes)[:, None])


def _shares(machine: Machine, number: int) -> dict[int, float]:
    """The b2 that each slice of a magnet takes of a unit integrated gradient: like its own, or else evenly."""
    slices = {i: machine.elements[i] for i in machine.positions(machine.magnets[number])}
    weights = {i: abs(multipole(element, 1)) for i, element in slices.items() if multipole(element, 1)}
    weights = weights or dict.fromkeys(slices, 1.0)
    total = sum(weight * (slices[i].Length or 1.0) for i, weight in weights.items())
    return {i: weight / total for i, weight in weights.items()}


def _with_coils(ring: at.Lattice, correctors: set[int]) -> tuple[list[at.Element], list[int], dict[int, int]]:
    """The ring with a thin dipole in the middle of each corrector, since only multipoles can be knobs.

    It has no chamber, so that the tracker observes each element's end in the lab's frame. Also returned: the new
    position of each element, and of each corrector's dipole.
    """
    line, place, coil = [at.Marker("start")], [], {}
    for i, element in enumerate(ring):
        if i in correctors:
            coil[i], half = len(line) + 1, element.Length / 2
            line += [at.Drift("", half), at.ThinMultipole("", [0.0], [0.0]), at.Drift("", -half)]
        place.append(len(line))
        line.append(copy(element))
        for key in ("EApertures", "RApertures"):
            vars(line[-1]).pop(key, None)
    return line, place, coil
