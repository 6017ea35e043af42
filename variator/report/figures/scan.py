"""A figure of merit over the tune plane."""

from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from numpy.typing import NDArray

from variator.arrays import Array
from variator.report.figures.panels import legend
from variator.report.figures.resonances import draw_diagram
from variator.report.style import CHOSEN, FAINT, INK, START, new_figure

_COLOURS = ListedColormap(colormaps["YlGnBu"](np.linspace(0.7, 0.05, 256)))
"""Pale is good. The darkest part is left out, so that the resonance lines show everywhere."""


class TuneMap(NamedTuple):
    x: Array
    y: Array
    beyond: NDArray[np.bool_]
    """(len(y), len(x)): the points that were not reached, or only beyond the limits of the optics or the strengths."""
    own: Array
    best: list[tuple[float, float]]
    periodicity: int


def tune_map(plane: TuneMap, values: Array, label: str) -> Figure:
    """`values` are NaN where the tunes were not reached."""
    figure = new_figure(4.7, width=5.6)
    axes = figure.subplots()
    top = np.nan_to_num(values).max() or 1.0
    mesh = axes.pcolormesh(plane.x, plane.y, values, cmap=_COLOURS, vmin=0, vmax=top, zorder=0.2, rasterized=True)
    figure.colorbar(mesh, label=label, aspect=30).outline.set_visible(False)
    half_steps = np.array([plane.x[1] - plane.x[0], plane.y[1] - plane.y[0]]) / 2
    limits = np.array([plane.x[[0, -1]], plane.y[[0, -1]]]) + np.outer(half_steps, [-1, 1])
    draw_diagram(axes, limits, plane.periodicity)
    for line in axes.lines:
        if line.get_color() == FAINT:  # that colour would vanish on the pale part of the map
            line.set(color=INK, alpha=0.22)

    if plane.beyond.any():
        x, y = (grid[plane.beyond] for grid in np.meshgrid(plane.x, plane.y))
        axes.plot(x, y, "x", color=INK, markersize=2.5, markeredgewidth=0.4, label="beyond the limits")
    axes.plot(
        *plane.own, "*", color=START, markersize=11, markeredgecolor=INK, markeredgewidth=0.5, label="as it stands"
    )
    for rank, tunes in enumerate(plane.best, 1):
        axes.plot(*tunes, "o", color=CHOSEN, markersize=9, markeredgecolor="white", markeredgewidth=0.5, label="best")
        axes.text(*tunes, str(rank), color="white", fontsize=6.5, fontweight="bold", ha="center", va="center_baseline")
    legend(figure)
    return figure
