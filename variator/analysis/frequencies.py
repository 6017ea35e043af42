"""Tunes from turn-by-turn motion, and frequency maps (J. Laskar, Physica D 67, 257)."""

from dataclasses import dataclass

import at
import numpy as np
from numpy.typing import ArrayLike

from variator.analysis.launch import as_vector, launch, tracker_of
from variator.analysis.memory import room_for
from variator.arrays import Array, Complex
from variator.displayable import Displayable
from variator.tracking.tracker import Optics, Tracker

FEWEST_TURNS = 32
_BATCH = 2**20
"""Particle-turns kept in memory at once."""
_AGREEMENT = 0.05
"""A tune from summed phases gives the integer part if it is this near that of the spectrum."""
_ROUNDING = 1e-16
_DRIVEN = 0.5
"""Below this share of the vertical amplitude, horizontal motion may be mostly driven."""


@dataclass(frozen=True, repr=False)
class FrequencyMap(Displayable):
    """On the raster (len(y), len(x)); NaN where the particle is lost."""

    tunes: Array
    """Of the whole ring over the first half of the turns, Qx and Qy on the last axis."""
    diffusion: Array
    """log10 of the distance between the tunes of the first half of the turns and of the second."""
    x: Array
    """In m from the closed orbit."""
    y: Array
    """The heights, in m from the closed orbit."""
    periodicity: int
    """The ring's true one."""

    _in_repr = ("diffusion",)


def frequency_map(
    lattice: at.Lattice | Tracker, x: ArrayLike, y: ArrayLike, *, delta: float = 0.0, turns: int = 512
) -> FrequencyMap:
    """The tunes and their drift from each offset, in m from the closed orbit.

    A plane without motion has no tune, so keep y off zero. Raises `OpticsError` without a stable closed orbit.
    """
    tracker = tracker_of(lattice)
    x, y = as_vector(x, "x"), as_vector(y, "y")
    with room_for(len(x) * len(y)):
        grid_x, grid_y = np.meshgrid(x, y)
        optics = tracker.optics(delta)
        first, second = tracked_tunes(tracker, optics, grid_x.ravel(), grid_y.ravel(), turns=turns, parts=2)
    drift = np.linalg.norm(_wrapped(second - first), axis=1)
    diffusion = np.log10(np.maximum(drift, _ROUNDING)).reshape(grid_x.shape)
    return FrequencyMap(first.reshape(*grid_x.shape, 2), diffusion, x, y, int(tracker.atoms.periodicity))


def tracked_tunes(tracker: Tracker, optics: Optics, x: Array, y: Array, *, turns: int, parts: int = 1) -> Array:
    """(parts, particles, 2): the tunes over each of `parts` equal stretches of the turns; NaN for lost particles."""
    if turns < FEWEST_TURNS * parts:
        raise ValueError(f"turns must be {FEWEST_TURNS * parts} or more to find tunes")
    tunes, length, size = np.full((parts, len(x), 2), np.nan), turns // parts, max(_BATCH // turns, 16)
    for start in range(0, len(x), size):
        tracks = launch(tracker, optics, x[start : start + size], y[start : start + size], turns=turns, record=turns)
        alive = np.flatnonzero(tracks.turns == turns)
        normal = (tracks.history[alive] - optics.orbit) @ np.linalg.inv(optics.modes).T
        signals = np.moveaxis(normal[..., ::2] - 1j * normal[..., 1::2], 1, 2)
        # A large y drives a small x, which then no longer circles the orbit, and may lose whole turns of phase.
        amplitude = np.abs(signals).mean(axis=-1)
        circles = amplitude > amplitude[:, 1:] * [_DRIVEN, 0]
        for part in range(parts):
            fractions = free_lines(signals[..., part * length : (part + 1) * length], optics.tunes[0])
            # The spectrum is precise, and the phases summed along the ring know the integer part, if the two agree.
            summed = tracks.tunes[alive]
            near = np.where(circles & (np.abs(_wrapped(fractions - summed)) < _AGREEMENT), summed, optics.tunes)
            tunes[part, start + alive] = near + _wrapped(fractions - near)
    return tunes


def strongest_line(signals: Complex, *, avoid: Array | None = None) -> Array:
    """The frequency in [0, 1) of the strongest line along the last axis, a constant aside; NaN without motion.

    Under the window sin⁴, three bins of the FFT give a lone line's place in closed form. `avoid` has, on its last
    axis, frequencies to pass over.

    >>> round(float(strongest_line(np.exp(2j * np.pi * 0.3141 * np.arange(128)))), 9)
    0.3141
    """
    turns = signals.shape[-1]
    window = np.sin(np.pi * np.arange(turns) / turns) ** 4
    spectrum = np.abs(np.fft.fft((signals - (signals @ window / window.sum())[..., None]) * window))
    allowed = spectrum
    if avoid is not None:
        distances = np.abs(_wrapped(np.arange(turns) / turns - avoid[..., None]))
        allowed = np.where((distances < 3 / turns).any(axis=-2), 0, spectrum)  # a line is three bins wide on each side
    peak = allowed.argmax(axis=-1)[..., None]
    below, top, above = (np.take_along_axis(spectrum, (peak + step) % turns, -1)[..., 0] for step in (-1, 0, 1))
    with np.errstate(invalid="ignore"):
        return np.asarray((peak[..., 0] + 3 * (above - below) / (below + 2 * top + above)) / turns % 1)


def free_lines(signals: Complex, linear_x: float) -> Array:
    """(particles, 2): the fractional tunes. Sextupoles drive x at ±2 Qy, which can outweigh a small x's own line."""
    lines = strongest_line(signals)
    forced = lines[:, 1:] * [2, -2]
    size_x, size_y = np.abs(signals).mean(axis=-1).T
    coincide = (np.abs(_wrapped(lines[:, :1] - forced)) < 0.25 / signals.shape[-1]).any(axis=1)
    driven = np.flatnonzero(coincide & (size_x < size_y))
    other = strongest_line(signals[driven, 0], avoid=forced[driven])
    # A particle that is locked to the resonance Qx ± 2 Qy has no better line, and keeps this one.
    better = np.abs(_wrapped(other - linear_x)) < np.abs(_wrapped(lines[driven, 0] - linear_x))
    lines[driven[better], 0] = other[better]
    return lines


def _wrapped(difference: Array) -> Array:
    return np.asarray(difference - np.round(difference))
