"""New β functions and dispersion laid over the old."""

import math
from collections.abc import Sequence
from typing import Any

import at
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ringmoga_lattices.families import Family, multipole
from variator.arrays import Array
from variator.pages.figures.optics import CURVES, curves, period_in_words, period_of
from variator.pages.figures.panels import legend
from variator.pages.style import MUTED, new_figure

_LENSES_IN_A_ROW = 70
"""With more, the peaks of β run together."""
_MOST_ROWS = 5
"""They fill a page."""
_POINTS_IN_A_ROW = 600
_OLD: dict[str, Any] = {"linestyle": "--", "linewidth": 0.55}


def optics_change(lattice: at.Lattice, start: at.Lattice, families: Sequence[Family]) -> Figure:
    """One period, in several rows if it is long; beneath them, the change along all of it."""
    new, old = period_of(lattice, families), period_of(start, families)
    if len(new) != len(old):  # equal gradients can be a symmetry that only one of them has
        new, old = (ring[: max(len(new), len(old))] for ring in (lattice, start))
        new.periodicity = old.periodicity = lattice.periodicity * len(lattice) // len(new)
    rows = min(max(math.ceil(_count_lenses(new) / _LENSES_IN_A_ROW), 1), _MOST_ROWS)
    (s, after), (_, before) = (curves(period, rows * _POINTS_IN_A_ROW) for period in (new, old))

    heights = [*([1.7, 0.8] if rows == 1 else [0.95, 0.45]) * rows, 0.9]
    figure = new_figure(sum(heights) + 0.3 * rows + 0.8)
    *panels, change = figure.subplots(len(heights), height_ratios=heights)
    ends = np.linspace(0, s[-1], rows + 1)
    for row, (beta, dispersion) in enumerate(zip(panels[::2], panels[1::2], strict=True)):
        inside = slice(max(np.searchsorted(s, ends[row]) - 1, 0), np.searchsorted(s, ends[row + 1]) + 1)
        _draw_row(beta, dispersion, s[inside], before[:, inside], after[:, inside])
        beta.set(xlim=ends[row : row + 2], ylim=(0, 1.05 * max(before[:2].max(), after[:2].max())))
        dispersion.set(xlim=ends[row : row + 2])
        dispersion.sharey(panels[1])
    panels[1].plot([], [], color=MUTED, label="start", **_OLD)

    scales = [before[0], before[1], max(np.abs(before[2]).max(), 1.0)]
    for (_, colour), difference, scale in zip(CURVES, after - before, scales, strict=True):
        change.plot(s, 100 * difference / scale, color=colour, linewidth=0.8 if rows == 1 else 0.5)
    change.set(xlim=(0, s[-1]), ylabel="change (%)", xlabel=f"s (m), along {period_in_words(new)}")
    change.grid(True, axis="y")
    figure.align_ylabels()
    legend(figure, handlelength=1.4, columnspacing=1.2)
    return figure


def _count_lenses(period: at.Lattice) -> int:
    """Neighbouring gradients of one sign count as one."""
    signs = np.sign([gradient for element in period if (gradient := multipole(element, 1))])
    return int(np.count_nonzero(np.diff(signs)))


def _draw_row(beta: Axes, dispersion: Axes, s: Array, before: Array, after: Array) -> None:
    for axes, (label, colour), old, new in zip((beta, beta, dispersion), CURVES, before, after, strict=True):
        axes.fill_between(s, old, new, color=colour, alpha=0.25, linewidth=0)
        axes.plot(s, old, color=colour, **_OLD)
        axes.plot(s, new, color=colour, linewidth=0.9, label=label)
        axes.grid(True, axis="y")
    beta.set(ylabel="β (m)")
    beta.tick_params(labelbottom=False)
    dispersion.set(ylabel=r"$\eta_x$ (mm)")
