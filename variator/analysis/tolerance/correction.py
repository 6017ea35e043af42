"""The paper's correction: both orbits by SVD, then both phases and the horizontal dispersion together."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import at
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import block_diag

from variator.analysis.tolerance.controls import Controls, mode_betas
from variator.analysis.tolerance.machine import Machine
from variator.analysis.tolerance.misalignment import draw_misalignments, misalign
from variator.evaluation.results import Array
from variator.problem import Problem
from variator.tracking.tracker import Optics, OpticsError

_TRIM_STEP = 1e-6
_RAMP = (0.0, 0.1, 0.25, 0.5, 0.75, 1.0)
_STEPS = 20
_GAINS = (1.0, 0.5, 0.25, 0.1)
_SETTLED = 1e-3
"""Iteration ends when a step would take less than this share from the residual."""
_NOISE = 1e-12


class CorrectionError(ArithmeticError):
    """A seed has no stable closed orbit, even with the sextupoles ramped."""


@dataclass(frozen=True)
class Corrected:
    lattice: at.Lattice
    figures: dict[str, float | bool | list[float] | None]
    """What the correction found and left, by their names in tolerance.json."""


class Corrector:
    """The ideal ring's readings and inverse response matrices, found once for all seeds."""

    def __init__(self, machine: Machine) -> None:
        self.machine, settings = machine, machine.settings.correction
        ideal = Controls(machine, machine.ring())
        optics = ideal.optics()
        dispersion = ideal.dispersion(optics)
        self.tunes = optics.tunes
        self._orbit, self._orbit_at_magnets = optics.along[ideal.monitors, :, 0], optics.along[ideal.magnets, :, 0]
        self._betas = mode_betas(ideal.tracker, optics, ideal.magnets)
        self._phases, self._dispersion = ideal.tracker.phases(optics, ideal.monitors), dispersion[ideal.monitors, 0]
        self._dispersion_at_magnets = dispersion[ideal.magnets]
        # An error of 1 % of the largest dispersion weighs as much as 0.01 rad, which goes with a beta beat of 1 to 2 %.
        self._weight = 1 / max(np.abs(self._dispersion_at_magnets[:, 0]).max(), 1e-3)

        reads = len(machine.monitors)
        self._steer: Array = np.zeros((len(ideal.kicks), 2 * reads))
        self._trim: Array = np.zeros((len(ideal.trims), 3 * reads + 2))
        if settings.orbit:
            responses = (ideal.orbit_response(optics, plane) for plane in (0, 1))
            self._steer = block_diag(*(np.linalg.pinv(response, settings.orbit_cutoff) for response in responses))
        if settings.optics and machine.tuners:
            self._trim[:] = np.linalg.pinv(self._optics_response(ideal, optics), settings.optics_cutoff)

    def correct(self, seed: int) -> Corrected:
        """Misalign the ring with the errors of this seed, and correct it; else `CorrectionError`."""
        controls = Controls(self.machine, misalign(self.machine, *draw_misalignments(self.machine, seed)))
        before = after = None
        with suppress(OpticsError):
            optics = controls.optics()
            before = _rms(self._orbit_error(controls, optics))
            after = self._settle(controls, optics)
        # A wild first orbit can lead the correction astray, so a ramp is the second opinion on a poor result.
        ramped = after is None or not self._near_ideal(controls, after)
        if ramped:
            after = self._ramp(controls)
        assert after is not None
        figures = {"orbit_rms_before": before, "ramped": ramped, **self._residuals(controls, after)}
        return Corrected(controls.write(), figures)

    def _ramp(self, controls: Controls) -> Optics:
        controls.kicks[:], controls.trims[:], guess = 0.0, 0.0, None
        for controls.nonlinearity in _RAMP:
            try:
                optics = self._settle(controls, controls.optics(guess))
            except OpticsError as error:
                cause = str(error).removesuffix(" at delta = 0")
                raise CorrectionError(f"{cause} with the sextupoles at {100 * controls.nonlinearity:g} %") from None
            guess = optics.orbit
        return optics

    def _near_ideal(self, controls: Controls, optics: Optics) -> bool:
        settings = self.machine.settings.correction
        return not (settings.orbit and settings.optics) or bool(np.abs(optics.tunes - self.tunes).max() < 0.01)

    def _settle(self, controls: Controls, optics: Optics) -> Optics:
        """A trim moves the orbit, as the magnets are off axis; so the orbit is flattened again after each."""

        def flatten(guess: Array) -> Optics:
            return _descend(controls, controls.kicks, self._steer, self._orbit_error, controls.optics, guess)

        return _descend(controls, controls.trims, self._trim, self._optics_error, flatten, optics.orbit)

    def _orbit_error(self, controls: Controls, optics: Optics) -> Array:
        return np.asarray((optics.along[controls.monitors, :, 0] - self._orbit).T.ravel())

    def _optics_error(self, controls: Controls, optics: Optics) -> Array:
        phases = np.unwrap(controls.tracker.phases(optics, controls.monitors) - self._phases, axis=0)
        dispersion = controls.dispersion(optics)[controls.monitors, 0] - self._dispersion
        # Phases have no origin. Each tune counts as much as all the phases of its plane.
        tunes = 2 * np.pi * np.sqrt(len(phases)) * (optics.tunes - self.tunes)
        return np.concatenate([(phases - phases.mean(axis=0)).T.ravel(), self._weight * dispersion, tunes])

    def _optics_response(self, ideal: Controls, optics: Optics) -> Array:
        columns = []
        for k in range(len(ideal.trims)):
            ideal.trims[k] = _TRIM_STEP
            columns.append(self._optics_error(ideal, ideal.optics(optics.orbit)) / _TRIM_STEP)
            ideal.trims[k] = 0.0
        return np.column_stack(columns)

    def _residuals(self, controls: Controls, optics: Optics) -> dict[str, float | list[float]]:
        along, betas = optics.along[controls.magnets], mode_betas(controls.tracker, optics, controls.magnets)
        dispersion = controls.dispersion(optics)[controls.magnets]
        kicks = np.split(controls.kicks, [len(self.machine.correctors[0])])
        return {
            "orbit_rms_after": _rms(self._orbit_error(controls, optics)),
            "orbit_at_magnets": [*map(_rms, (along[:, :, 0] - self._orbit_at_magnets).T)],
            "closed_orbit": optics.orbit.tolist(),
            "tunes": optics.tunes.tolist(),
            "beta_beat": [*map(_rms, (betas / self._betas - 1).T)],
            "dispersion_error": [*map(_rms, (dispersion - self._dispersion_at_magnets).T)],
            # Horizontal motion of emittance ε fills the height of a vertical emittance this many times ε.
            "coupling": float(np.mean(along[:, 1, 1] ** 2 / betas[:, 1])),
            "corrector_rms": [*map(_rms, kicks)],
            "corrector_max": [float(np.abs(plane).max(initial=0.0)) for plane in kicks],
            "gradient_change_max": float(np.abs(controls.relative_trims()).max(initial=0.0)),
        }


def corrected_lattice(problem: Problem, strengths: ArrayLike, seed: int) -> tuple[at.Lattice, NDArray[np.int64]]:
    """The whole ring of one seed, misaligned and corrected, with its chamber; else `CorrectionError`.

    Also the position in `problem.ring.lattice` that each element stands for, −1 for an added monitor or corrector.
    For several seeds, make one `Corrector`: it holds the response matrices.
    """
    machine = Machine(problem, strengths)
    return Corrector(machine).correct(seed).lattice, machine.origin


Error = Callable[[Controls, Optics], Array]


def _descend(
    controls: Controls, settings: Array, inverse: Array, error: Error, solve: Callable[[Array], Optics], guess: Array
) -> Optics:
    """Apply `inverse` to the error again and again, in smaller steps where a whole one does harm."""
    optics = solve(guess)
    residual = error(controls, optics)
    for _ in range(_STEPS):
        size, step = _rms(residual), inverse @ residual
        if size < _NOISE or not step.any():
            break
        kicks, trims, start = controls.kicks.copy(), controls.trims.copy(), settings.copy()
        for gain in _GAINS:
            settings[:] = start - gain * step
            with suppress(OpticsError):
                trial = solve(optics.orbit)
                if _rms(left := error(controls, trial)) < size:
                    optics, residual = trial, left
                    break
            controls.kicks[:], controls.trims[:] = kicks, trims
        if _rms(residual) > (1 - _SETTLED) * size:
            break
    return controls.optics(optics.orbit)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values)))) if np.size(values) else 0.0
