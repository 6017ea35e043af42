"""The correction: both orbits by SVD; then the phases, the dispersions and the coupling together."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import at
import numpy as np

from variator.arrays import Array
from variator.errors import coils
from variator.errors.controls import Controls
from variator.errors.draws import Errors, draw_errors
from variator.errors.elements import rolls
from variator.errors.feedback import Feedback
from variator.errors.fields import FieldErrors
from variator.errors.figures import Figures, residuals, rms
from variator.errors.machine import Machine
from variator.errors.misalignment import misalign, mount_monitors
from variator.errors.responses import Design
from variator.tracking.tracker import Optics, OpticsError

_RAMP = (0.0, 0.1, 0.25, 0.5, 0.75, 1.0)
"""The shares of their strengths that the sextupoles go through, if the first correction fails."""
_STEPS = 20
_GAINS = (1.0, 0.5, 0.25, 0.1)
"""The shares of a step that are tried, until one makes the residual smaller."""
_SETTLED = 1e-3
"""Iteration ends when a step would take less than this share from the residual."""
_NOISE = 1e-12
"""A smaller residual is rounding."""
_ASTRAY = 0.01
"""A correction that leaves the tunes farther from the ideal ones has gone astray."""


class CorrectionError(ArithmeticError):
    """A seed has no stable closed orbit, even with the sextupoles ramped."""


@dataclass(frozen=True)
class Corrected:
    lattice: at.Lattice
    figures: Figures
    """What the correction found and left."""
    orbit: Array
    """(slices, 2 ends, 2 planes): at the entrance and the exit of each of `Design.slices`, in the lab's frame."""
    gradients: list[Array]
    """The settings of the trims, and of the skew quadrupoles."""


class CorrectionSystem:
    """The ideal ring's readings and inverse response matrices, found once for all seeds."""

    def __init__(self, machine: Machine) -> None:
        self.machine, self.design = machine, Design(machine)
        self.coils = coils.trims(machine), coils.skews(machine)
        settings = machine.settings.correction
        self.steering = []
        """The loop of the horizontal correctors, and that of the vertical ones."""
        for plane, correctors in enumerate(machine.correctors):
            response = self.design.orbit_response(plane) * settings.orbit  # a loop that is off has no response
            limits = np.full(len(correctors), settings.max_kick or np.inf)
            self.steering.append(Feedback(response, settings.orbit_cutoff, limits))
        self.tuning = [
            Feedback(self.coil_response(0) * settings.optics, settings.optics_cutoff, self.coils[0].limits),
            Feedback(self.coil_response(1), settings.coupling_cutoff, self.coils[1].limits),
        ]
        """The loop of the trims, and that of the skew quadrupoles."""

    def coil_response(self, kind: int) -> Array:
        """(readings, coils): of the trims (0), or of the skew quadrupoles (1)."""
        circuits = self.coils[kind]
        in_lab = circuits.shares * rolls([self.machine.elements[i] for i in circuits.positions]) ** 2
        by_slice = self.design.gradient_responses(circuits.positions)[kind] * (in_lab.real, in_lab.imag)[kind]
        response = np.zeros((len(circuits.limits), len(by_slice)))
        np.add.at(response, circuits.coil, by_slice.T)
        return response.T

    def correct(self, seed: int | Errors) -> Corrected:
        """Give the ring the errors of this seed, and correct it; else `CorrectionError`."""
        errors = seed if isinstance(seed, Errors) else draw_errors(self.machine, seed)
        return _Commissioning(self, errors).run()


class _Commissioning:
    """The correction of one seed."""

    def __init__(self, system: CorrectionSystem, errors: Errors) -> None:
        self._system, self._design, machine = system, system.design, system.machine
        ring = misalign(machine, errors.magnets, errors.girders)
        FieldErrors(machine, errors).apply(ring)
        self._controls = Controls(machine, ring, *system.coils)
        self._monitors = mount_monitors(machine, errors)
        self._points = self._controls.probe.entrances(machine.monitors)

    def run(self) -> Corrected:
        controls, before, after = self._controls, None, None
        with suppress(OpticsError):
            optics = controls.optics()
            before = _size(self._orbit_errors(optics))
            after = self._settle(optics)
        # A wild first orbit can lead the correction astray, so a ramp is the second opinion on a poor result.
        ramped = after is None or not self._near_ideal(after)
        if after is None or ramped:
            after = self._ramp()
        figures = {
            "orbit_rms_before": before,
            "ramped": ramped,
            "orbit_rms_after": _size(self._orbit_errors(after)),
            **residuals(self._design, controls.probe, after),
            **self._settings(),
        }
        orbit = controls.probe.orbit_through(after, self._design.slices)
        return Corrected(controls.write(), figures, orbit, controls.gradients)

    def _ramp(self) -> Optics:
        controls, guess = self._controls, None
        for settings in *controls.kicks, *controls.gradients:
            settings[:] = 0.0
        for share in _RAMP:
            controls.nonlinearity = share
            try:
                optics = self._settle(controls.optics(guess))
            except OpticsError as error:
                cause = str(error).removesuffix(" at delta = 0")
                raise CorrectionError(f"{cause} with the sextupoles at {100 * share:g} %") from None
            guess = optics.orbit
        return optics

    def _near_ideal(self, optics: Optics) -> bool:
        settings = self._design.machine.settings.correction
        near = np.abs(optics.tunes - self._design.motion.tunes).max() < _ASTRAY
        return bool(near) or not (settings.orbit and settings.optics)

    def _settle(self, optics: Optics) -> Optics:
        """A trim moves the orbit, as the magnets are off axis; so the orbit is flattened again after each."""
        controls, system = self._controls, self._system

        def flatten(guess: Array) -> Optics:
            return self._descend(controls.kicks, system.steering, self._orbit_errors, controls.optics, guess)

        return self._descend(controls.gradients, system.tuning, self._optics_errors, flatten, optics.orbit)

    def _orbit_errors(self, optics: Optics) -> list[Array]:
        readings = self._monitors.read(optics.orbit_along[self._points])
        return [*(readings - self._design.motion.orbit[self._design.monitors]).T]

    def _optics_errors(self, optics: Optics) -> list[Array]:
        errors = self._design.optics_errors(self._controls.probe.motion(optics), self._points, self._monitors)
        # What nothing corrects must not hide the progress of the rest.
        return [part * loop.inverse.any() for part, loop in zip(errors, self._system.tuning, strict=True)]

    def _descend(
        self,
        settings: Sequence[Array],
        loops: Sequence[Feedback],
        read: Callable[[Optics], list[Array]],
        solve: Callable[[Array], Optics],
        guess: Array,
    ) -> Optics:
        """Apply the feedback to the readings again and again, in smaller steps where a whole one does harm."""
        controls, optics = self._controls, solve(guess)
        everything, errors = [*controls.kicks, *controls.gradients], read(optics)
        for _ in range(_STEPS):
            size = _size(errors)
            steps = [loop.wanted(now, error) - now for loop, now, error in zip(loops, settings, errors, strict=True)]
            if size < _NOISE or not any(step.any() for step in steps):
                break
            saved = [values.copy() for values in everything]
            for gain in _GAINS:
                for values, step in zip(settings, steps, strict=True):
                    values += gain * step
                with suppress(OpticsError):
                    trial = solve(optics.orbit)
                    if _size(left := read(trial)) < size:
                        optics, errors = trial, left
                        break
                for values, before in zip(everything, saved, strict=True):
                    values[:] = before
            if _size(errors) > (1 - _SETTLED) * size:
                break
        return controls.optics(optics.orbit)

    def _settings(self) -> Figures:
        controls, system = self._controls, self._system
        skews = controls.gradients[1]
        loops = zip([*system.steering, *system.tuning], [*controls.kicks, *controls.gradients], strict=True)
        names = ("correctors_x", "correctors_y", "quadrupoles", "skews")
        counts = {name: loop.at_limit(values) for name, (loop, values) in zip(names, loops, strict=True)}
        return {
            "corrector_rms": [*map(rms, controls.kicks)],
            "corrector_max": [float(np.abs(plane).max(initial=0.0)) for plane in controls.kicks],
            "gradient_change_max": float(np.abs(controls.relative_trims()).max(initial=0.0)),
            "skew_rms": rms(skews),
            "skew_max": float(np.abs(skews).max(initial=0.0)),
            "at_limit": {name: count for name, count in counts.items() if count},
        }


def _size(errors: Sequence[Array]) -> float:
    return rms(np.concatenate(errors))
