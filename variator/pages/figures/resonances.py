"""The background of a tune diagram."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from variator.analysis import resonance_lines
from variator.arrays import Array
from variator.pages.style import FAINT, MUTED

ERROR_ORDER = 3
"""Up to this order, lines that only errors can drive are drawn too."""
_HIGHEST_ORDER = 7
_MOST_LINES = 12
"""More would not be legible."""
_LEAST_SPAN = 0.08
"""In tune, so that a small footprint still has resonances about it."""


def window(tunes: Array, centre: Array) -> Array:
    """Rows x and y of low, high: round these tunes, but within one integer of `centre`."""
    points = np.vstack([tunes.reshape(-1, 2), centre])
    low, high = np.maximum(np.nanmin(points, axis=0), centre - 1), np.minimum(np.nanmax(points, axis=0), centre + 1)
    half = 0.56 * np.maximum(high - low, _LEAST_SPAN)
    return np.column_stack([(low + high) / 2 - half, (low + high) / 2 + half])


def draw_diagram(axes: Axes, limits: Array, periodicity: int, box: Array | None = None) -> None:
    """With Qx across and Qy upward."""
    draw_lines(axes, limits, periodicity, (0, 1), np.zeros(2))
    if box is not None:
        corner, size = box[::2], box[1::2] - box[::2]
        axes.add_patch(Rectangle(tuple(corner), *size, color="#eef4ec", linewidth=0, zorder=0.4, label="tune box"))
    axes.set(xlim=tuple(limits[0]), ylim=tuple(limits[1]), xlabel="$Q_x$", ylabel="$Q_y$")
    axes.locator_params(nbins=5)


def draw_lines(axes: Axes, limits: Array, periodicity: int, planes: Sequence[int | None], tunes: Array) -> None:
    """Labelled lines (p, q, n) that the periodic ring allows, to the highest order that stays legible.

    `planes` says which tune each axis is, if any. A tune that is on neither has its value in `tunes`.
    """
    on_axis = np.array([[plane == tune for plane in planes] for tune in range(2)], float)
    fixed = np.where(on_axis.any(axis=1), 0.0, tunes)
    x, y = map(tuple, fixed[:, None] + on_axis @ limits)

    def crossing(order: int, periodicity: int = 1) -> list[tuple[Array, Array]]:
        """Each line that crosses the picture, with its ends there."""
        lines = resonance_lines(x, y, order=order, periodicity=periodicity)
        seen = np.column_stack([lines[:, :2] @ on_axis, lines[:, 2] - lines[:, :2] @ fixed])
        return [(line, _ends(own, limits)) for line, own in zip(lines, seen, strict=True) if own[:2].any()]

    for order in range(_HIGHEST_ORDER, ERROR_ORDER - 1, -1):
        allowed = crossing(order, periodicity)
        if len(allowed) <= _MOST_LINES:
            break
    for _, ends in crossing(ERROR_ORDER):
        axes.plot(*ends.T, color=FAINT, linewidth=0.7, zorder=0.6)
    labelled: list[Array] = []
    for (p, q, n), ends in allowed:
        width = max(1.1 - 0.12 * (p + abs(q)), 0.4)
        axes.plot(*ends.T, color=MUTED, linewidth=width, linestyle="--" if q % 2 else "-", zorder=0.7)
        _label(axes, f"{p}, {q}, {n}".replace("-", "−"), ends, limits, labelled)


def _ends(line: Array, limits: Array) -> Array:
    """Two points: where the line p x + q y = n enters the window and where it leaves."""
    p, q, n = line
    if q == 0:
        return np.column_stack([[n / p] * 2, limits[1]])
    x = limits[0] if p == 0 else np.sort((n - q * limits[1]) / p).clip(*limits[0])
    return np.column_stack([x, (n - p * x) / q])


def _label(axes: Axes, text: str, ends: Array, limits: Array, taken: list[Array]) -> None:
    """Along the line, near an end of it and clear of the frame and of the other labels; else not at all."""
    span, step = np.ptp(limits, axis=1), ends[1] - ends[0]
    for share in (0.88, 0.12, 0.78, 0.22, 0.65, 0.35, 0.5):
        point = ends[0] + share * step
        place = (point - limits[:, 0]) / span
        room = 0.02 + 0.08 * np.abs(step / span) / max(np.hypot(*step / span), 1e-9)
        if (np.abs(place - 0.5) < 0.5 - room).all() and all(np.hypot(*place - other) > 0.15 for other in taken):
            taken.append(place)
            label = axes.text(point[0], point[1], text, ha="center", va="bottom", fontsize=5.5, color=MUTED, zorder=0.8)
            slope = np.degrees(np.arctan2(step[1], step[0]))
            label.set(rotation=slope, rotation_mode="anchor", transform_rotates_text=True, clip_on=True)
            return
