"""What a correction leaves of the errors, against the ideal ring."""

from typing import Any

import numpy as np

from variator.arrays import Array, Complex
from variator.errors.probe import Interior, Motion, Probe, mode_betas
from variator.errors.responses import Design
from variator.errors.survey import bend_angle
from variator.tracking.tracker import Optics

_CQ = 3.8319e-13
"""Sands' quantum constant, in m."""
_ELECTRON_EV = 510998.95

Figures = dict[str, Any]
"""By their names in tolerance.json."""


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values)))) if np.size(values) else 0.0


def residuals(design: Design, probe: Probe, optics: Optics) -> Figures:
    machine, motion, ideal = design.machine, probe.motion(optics), design.motion
    magnets = probe.entrances([machine.positions(magnet)[0] for magnet in machine.magnets])
    betas = mode_betas(probe.tracker, optics, magnets)
    emittances = _emittances(design, probe, motion)
    return {
        "orbit_at_magnets": [*map(rms, (motion.orbit[magnets] - ideal.orbit[design.magnets]).T)],
        "closed_orbit": optics.orbit.tolist(),
        "tunes": optics.tunes.tolist(),
        "beta_beat": [*map(rms, (betas / design.betas - 1).T)],
        "dispersion_error": [*map(rms, (motion.dispersion[magnets] - ideal.dispersion[design.magnets]).T)],
        # Horizontal motion of emittance ε fills the height of a vertical emittance this many times ε.
        "coupling": float(np.mean(np.abs(motion.modes[magnets, 1, 0]) ** 2 / betas[:, 1])),
        "emittances": emittances,
        "emittance_ratio": emittances and emittances[1] / emittances[0],
    }


def _emittances(design: Design, probe: Probe, motion: Motion) -> list[float] | None:
    """The equilibrium emittances of both normal modes, in m, from their radiation integrals over the bends.

    None if there is no equilibrium.
    """
    elements = design.machine.elements
    positions = [i for i in design.slices if bend_angle(elements[i]) and elements[i].Length]
    if not positions:
        return None
    bends = Interior(probe, elements, positions)
    h, gradients = bends.curvatures[:, None], bends.gradients[:, None]
    edges = np.tan([(elements[i].EntranceAngle, elements[i].ExitAngle) for i in positions])
    dx, dx_slope = bends.at_points(motion.dispersion[:, 0], 0, dispersive=True)
    dy, dy_slope = bends.at_points(motion.dispersion[:, 1], 1)
    i2 = np.sum(bends.weights * h**2)
    gamma = design.machine.energy / _ELECTRON_EV

    emittances = []
    for mode in 0, 1:
        (x, x_slope), (y, y_slope) = (bends.at_points(motion.modes[:, plane, mode], plane) for plane in (0, 1))
        # The dispersion's amplitude in this mode is their symplectic product, and H is its square.
        amplitude = dx * x_slope - dx_slope * x + dy * y_slope - dy_slope * y
        share = -(amplitude.conj() * x).imag  # of the horizontal dispersion, in this mode
        at_edges = _at_ends(bends, motion, mode, amplitude)
        i4 = np.sum(bends.weights * h * (h**2 + 2 * gradients) * share) - np.sum(h**2 * edges * at_edges)
        i5 = np.sum(bends.weights * np.abs(h) ** 3 * np.abs(amplitude) ** 2)
        if i4 >= i2 or not (i5 or mode):
            return None
        emittances.append(float(_CQ * gamma**2 * i5 / (i2 - i4)))
    return emittances


def _at_ends(bends: Interior, motion: Motion, mode: int, amplitude: Complex) -> Array:
    """(bends, 2): a mode's share of the horizontal dispersion at the entrance and at the exit."""
    path = motion.modes[np.column_stack([bends.entrances, bends.exits]), 0, mode]
    # A bend adds h u ds to the amplitude, in phase with u, so the nearest Gauss point's serves.
    return np.asarray(-(amplitude[:, [0, -1]].conj() * path).imag)
