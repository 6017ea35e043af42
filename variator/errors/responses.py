"""What the monitors read of a ring's errors, and the ideal ring's response matrices in closed form."""

import numpy as np

from lattices.errors import InputError
from variator.arrays import Array, Complex, Indices
from variator.errors.machine import Machine
from variator.errors.misalignment import Monitors
from variator.errors.probe import Interior, Motion, Probe, mode_betas
from variator.tracking.tracker import OpticsError

_LEAST_DISPERSION = 1e-3
"""In m. It keeps the weights finite in a ring without bends."""
_LEAST_DETUNING = 1e-3
"""In turns. Nearer a resonance than this, a ring with errors answers less than the formula says."""


class Design:
    """The ideal ring's optics: the target of the correction, and the source of its response matrices."""

    def __init__(self, machine: Machine) -> None:
        probe = Probe(machine.elements, machine.energy)
        try:
            optics = probe.tracker.optics()
        except OpticsError as error:
            raise InputError(f"without any errors the whole ring has {error}. Move its tunes.") from None
        self.machine, self.motion = machine, probe.motion(optics)
        self.monitors = probe.entrances(machine.monitors)
        self.magnets = probe.entrances([machine.positions(magnet)[0] for magnet in machine.magnets])
        self.betas = mode_betas(probe.tracker, optics, self.magnets)
        """At the magnets."""
        self._correctors = [Interior(probe, machine.elements, plane) for plane in machine.correctors]
        self.slices = machine.slices()
        self.interior = Interior(probe, machine.elements, self.slices)
        # An error of 1 % of the largest dispersion weighs as much as 0.01 rad, which goes with a beta beat of 1 to 2 %.
        self._dispersion_weight = 1 / max(np.abs(self.motion.dispersion[self.magnets, 0]).max(), _LEAST_DISPERSION)

    def optics_errors(self, motion: Motion, points: Indices, monitors: Monitors) -> list[Array]:
        """What the trims remove, and what the skew quadrupoles remove, as the monitors at these points read it."""
        modes, design_modes = monitors.matrices @ motion.modes[points], self.motion.modes[self.monitors]
        dispersion = np.einsum("mij,mj->mi", monitors.matrices, motion.dispersion[points])
        dispersion -= self.motion.dispersion[self.monitors]
        phases = np.unwrap(np.angle(_own_plane(modes) / _own_plane(design_modes)), axis=0)
        crossing = _crossing(modes) - _crossing(design_modes)
        return [
            self._normal_readings(phases[:, 0], phases[:, 1], dispersion[:, 0], motion.tunes - self.motion.tunes),
            self._skew_readings(crossing[:, 0], crossing[:, 1], dispersion[:, 1]),
        ]

    def orbit_response(self, plane: int) -> Array:
        """(monitors, correctors), in m/rad."""
        correctors = self._correctors[plane]
        middle = correctors.at_points(self.motion.modes[:, plane, plane], plane)[:, 1]
        return self._driven(plane, 0.0, middle, middle.conj(), self._upstream(correctors.exits)).real

    def gradient_responses(self, positions: Indices) -> tuple[Array, Array]:
        """The two `optics_errors`, a column for each slice: of a unit b2, and of a unit a2."""
        interior, motion, rows = self.interior, self.motion, np.searchsorted(self.slices, positions)
        x, y = (interior.at_points(motion.modes[:, plane, plane], plane)[rows] for plane in (0, 1))
        dispersion = interior.at_points(motion.dispersion[:, 0], 0, dispersive=True)[rows]
        upstream, seen = self._upstream(interior.exits[rows]), _own_plane(motion.modes[self.monitors])

        def integral(values: Complex) -> Complex:
            return np.asarray(np.sum(interior.weights[rows] * values, axis=1))

        def driven(plane: int, kicks: Complex, tune: float) -> Complex:
            mode = (x, y)[plane]
            return self._driven(plane, tune, integral(kicks * mode), integral(kicks * mode.conj()), upstream)

        phases, tunes = [], []
        for plane, focusing, mode in (0, 1, x), (1, -1, y):
            # A lens advances the phase by β/2 from there on, and starts a beat at twice the betatron frequency.
            advance = focusing * integral(np.abs(mode) ** 2).real / 2
            beat = focusing * integral(mode**2) / 2 * (_passages(-2 * motion.tunes[plane]) + upstream)
            phases.append(advance * upstream - (beat * (seen[:, plane].conj() / seen[:, plane])[:, None]).real)
            tunes.append(advance / (2 * np.pi))
        normal = self._normal_readings(phases[0], phases[1], driven(0, -dispersion, 0.0).real, np.array(tunes))
        y_of_x = driven(1, x, motion.tunes[0]) / seen[:, :1]
        x_of_y = driven(0, y, motion.tunes[1]) / seen[:, 1:]
        return normal, self._skew_readings(y_of_x, x_of_y, driven(1, dispersion, 0.0).real)

    def _upstream(self, points: Indices) -> Array:
        """(monitors, points): 1 where the beam passes the point before the monitor."""
        return np.greater_equal.outer(self.monitors, points).astype(float)

    def _driven(self, plane: int, tune: float, with_mode: Complex, with_conjugate: Complex, upstream: Array) -> Complex:
        """The steady motion at the monitors under kicks that oscillate at `tune`.

        A kick θ where the mode is u moves the beam by θ Im(u′ u*) where it is u′. The arguments are ∫θ u and ∫θ u*.
        """
        seen, own = self.motion.modes[self.monitors, plane, plane, None], self.motion.tunes[plane]
        difference = seen * with_conjugate * (_passages(own - tune) + upstream)
        total = seen.conj() * with_mode * (_passages(-own - tune) + upstream)
        return np.asarray((difference - total) / 2j)

    def _normal_readings(self, phase_x: Array, phase_y: Array, dispersion: Array, tunes: Array) -> Array:
        # Phases have no origin. Each tune counts as much as all the phases of its plane.
        phases = [phase - phase.mean(axis=0) for phase in (phase_x, phase_y)]
        tune_weight = 2 * np.pi * np.sqrt(len(self.monitors))
        return np.concatenate([*phases, self._dispersion_weight * dispersion, tune_weight * tunes])

    def _skew_readings(self, y_of_x: Complex, x_of_y: Complex, dispersion: Array) -> Array:
        # In normalised coordinates, so that the square of a reading is a ratio of emittances.
        size_x, size_y = np.abs(_own_plane(self.motion.modes[self.monitors])).T
        first, second = (y_of_x.T * size_x / size_y).T, (x_of_y.T * size_y / size_x).T
        return np.concatenate([first.real, first.imag, second.real, second.imag, self._dispersion_weight * dispersion])


def _own_plane(modes: Complex) -> Complex:
    return np.asarray(modes[:, [0, 1], [0, 1]])


def _crossing(modes: Complex) -> Complex:
    """Each mode's motion in the other plane over that in its own, as turn-by-turn data give it."""
    return np.asarray(modes[:, [1, 0], [0, 1]] / _own_plane(modes))


def _passages(turns: float) -> complex:
    """Σ exp(2πi turns n) over all earlier turns, n = 1, 2, ..."""
    detuning = turns - round(turns)
    step = np.exp(2j * np.pi * np.copysign(max(abs(detuning), _LEAST_DETUNING), detuning))
    return complex(step / (1 - step))
