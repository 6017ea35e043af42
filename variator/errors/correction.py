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
_SLICES_AT_ONCE = 1000
"""In finding the coils' responses. It bounds the memory that a finely sliced ring takes."""

_STALLED_SHARE = 0.5
"""A loop has stalled if it leaves this share of a residual in patterns that it could remove."""
_DOUBTFUL_ORBIT = 10e-6
"""In m rms. A loop that works leaves far less of such patterns."""
_DOUBTFUL_PHASE = 0.01
"""In rad rms, for the optics: it goes with a beta beat of 1 to 2 %."""
_DOUBTFUL_TUNE = 0.01
"""Trims that work bring the tunes far nearer to the ideal ones."""
_ASTRAY_ORBIT = 100e-6
"""In m rms: more than the magnets' own offsets, so that the sextupoles spoil the optics."""
_ASTRAY_BEAT = 0.2
"""Rms. No ring is run with such optics."""
_ASTRAY_TUNE = 0.05
"""More than coupling that is left uncorrected can part the tunes by."""


class CorrectionError(ArithmeticError):
    """A seed has no stable closed orbit, or its correction goes astray, even with the sextupoles ramped."""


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
        weights = (in_lab.real, in_lab.imag)[kind]
        readings = len(self.design.gradient_responses(circuits.positions[:0])[kind])
        response = np.zeros((len(circuits.limits), readings))
        for first in range(0, len(weights), _SLICES_AT_ONCE):
            part = slice(first, first + _SLICES_AT_ONCE)
            by_slice = self.design.gradient_responses(circuits.positions[part])[kind] * weights[part]
            np.add.at(response, circuits.coil[part], by_slice.T)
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
        # Far off axis in the sextupoles, the ideal ring's responses do not hold, and no step of the loops may help.
        ramped = False
        if after is None or self._is_doubtful(after):
            after, ramped = self._second_try(after)
        figures = {
            "orbit_rms_before": before,
            "ramped": ramped,
            "orbit_rms_after": _size(self._orbit_errors(after)),
            **residuals(self._design, controls.probe, after),
            **self._settings(),
        }
        orbit = controls.probe.orbit_through(after, self._design.slices)
        return Corrected(controls.write(), figures, orbit, controls.gradients)

    def _second_try(self, first: Optics | None) -> tuple[Optics, bool]:
        """The result of a ramp, and True. A ring with hampered correctors keeps its `first` if the ramp fails."""
        controls = self._controls
        everything = [*controls.kicks, *controls.gradients]
        saved, hampered = [values.copy() for values in everything], self._is_hampered()
        try:
            optics = self._ramp()
        except CorrectionError:
            if first is None or not hampered:
                raise
            controls.nonlinearity = 1.0
            for values, before in zip(everything, saved, strict=True):
                values[:] = before
            return controls.optics(first.orbit), False
        if not self._is_hampered() and (left := self._astray(optics)):
            raise CorrectionError(f"the correction stalls at {left}, even with the sextupoles ramped")
        return optics, True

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

    def _is_doubtful(self, optics: Optics) -> bool:
        """Whether a ramp may do better."""
        settings = self._design.machine.settings.correction
        if settings.orbit and settings.optics and self._tune_error(optics) >= _DOUBTFUL_TUNE:
            return True
        return self._orbit_stalled(optics, _DOUBTFUL_ORBIT) or self._optics_stalled(optics)

    def _is_hampered(self) -> bool:
        """Whether a poor result is what the user asked for, with a loop that is off or at its limits."""
        settings = self._design.machine.settings.correction
        return not (settings.orbit and settings.optics) or bool(self._settings()["at_limit"])

    def _astray(self, optics: Optics) -> str:
        """What is plainly wrong although the loops have the means to mend it, or an empty string."""
        orbit = _size(self._orbit_errors(optics))
        if self._orbit_stalled(optics, _ASTRAY_ORBIT):
            return f"an orbit of {1e3 * orbit:.2g} mm rms"
        # An orbit that too few correctors leave excuses the optics.
        if orbit < _ASTRAY_ORBIT and self._optics_stalled(optics):
            beat = max(residuals(self._design, self._controls.probe, optics)["beta_beat"])
            if beat > _ASTRAY_BEAT or self._tune_error(optics) > _ASTRAY_TUNE:
                return f"a beta beat of {100 * beat:.0f} % and a tune error of {self._tune_error(optics):.2g}"
        return ""

    def _tune_error(self, optics: Optics) -> float:
        return float(np.abs(optics.tunes - self._design.motion.tunes).max())

    def _orbit_stalled(self, optics: Optics, least: float) -> bool:
        return _stalled(self._system.steering, self._controls.kicks, self._orbit_errors(optics), least)

    def _optics_stalled(self, optics: Optics) -> bool:
        return _stalled(self._system.tuning, self._controls.gradients, self._optics_errors(optics), _DOUBTFUL_PHASE)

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


def _stalled(loops: Sequence[Feedback], settings: Sequence[Array], errors: Sequence[Array], least: float) -> bool:
    """Whether a loop could still remove most of its errors, and more than `least` rms."""
    return any(
        loop.removable(now, error) > max(least, _STALLED_SHARE * rms(error))
        for loop, now, error in zip(loops, settings, errors, strict=True)
    )


def _size(errors: Sequence[Array]) -> float:
    return rms(np.concatenate(errors))
