"""The start against the solution in mm² and hours, seed by seed."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from variator.evaluation.performance import Performance, Spread
from variator.evaluation.summary import worst_in_words
from variator.pages.figures.apertures import outline
from variator.pages.figures.panels import legend
from variator.pages.style import CHOSEN, INK, START, new_figure

Case = tuple[str, Performance]


def draw_gains(part: Figure | SubFigure, cases: Sequence[Case]) -> None:
    """Every seed's aperture on momentum; then its area and its lifetime, with their median and the ideal ring's."""
    with_hours = cases[-1][1].hours is not None
    shapes, area, *lifetime = part.subplots(1, 2 + with_hours, width_ratios=[1.5, 1, 1][: 2 + with_hours])
    for place, (_, performance) in enumerate(cases):
        colour = CHOSEN if place == len(cases) - 1 else START
        _draw_shapes(shapes, performance, colour)
        _draw_spread(area, place, [seed.area for seed in performance.seeds], performance.area, colour, scale=1e6)
        if performance.hours:
            _draw_spread(lifetime[0], place, [seed.hours or 0 for seed in performance.seeds], performance.hours, colour)
    shapes.set(xlabel="x (mm)", ylabel="y (mm)", ylim=(0, None), title="Aperture on momentum")
    for axes, title in zip((area, *lifetime), ("Area (mm²)", "Lifetime (h)"), strict=False):
        axes.set_xticks(range(len(cases)), [label for label, _ in cases])
        axes.set(title=title, xlim=(-0.5, len(cases) - 0.2))
        axes.set_ylim(0, 1.12 * axes.dataLim.ymax or 1)
        axes.grid(axis="y")
    area.plot([], [], "o", color=INK, alpha=0.45, mew=0, markersize=4, label="a seed")
    area.plot([], [], "-", color=INK, linewidth=2, label="median")
    area.plot([], [], "v", color=INK, markersize=4, label=worst_in_words(len(cases[-1][1].seeds)))
    area.plot([], [], ":", color=INK, label="ideal ring")


def gains(cases: Sequence[Case]) -> Figure:
    figure = new_figure(2.4)
    draw_gains(figure, cases)
    legend(figure)
    return figure


def _draw_shapes(axes: Axes, performance: Performance, colour: str) -> None:
    outlines = [outline(seed.aperture, seed.aperture.dynamic) for seed in performance.seeds if seed.aperture]
    for x, y in outlines:
        axes.plot(x, y, color=colour, alpha=0.25, linewidth=0.6)
    if outlines:
        axes.plot(*np.median(outlines, axis=0), color=colour, linewidth=2)
    if ideal := performance.ideal.aperture:
        axes.plot(*outline(ideal, ideal.dynamic), ":", color=colour)


def _draw_spread(
    axes: Axes, place: int, seeds: Sequence[float], spread: Spread, colour: str, *, scale: float = 1.0
) -> None:
    across = place + np.array([-0.22, 0.22])
    side_by_side = np.linspace(across[0], across[1], len(seeds))
    axes.plot(side_by_side, scale * np.array(seeds), "o", color=colour, alpha=0.45, mew=0, ms=4)
    axes.plot(across, [scale * spread.ideal] * 2, ":", color=colour)
    if spread.median is not None and spread.worst_tenth is not None:
        axes.plot(across, [scale * spread.median] * 2, color=colour, linewidth=2)
        axes.plot(place, scale * spread.worst_tenth, "v", color=colour, markersize=4)
        axes.text(across[1] + 0.05, scale * spread.median, f"{scale * spread.median:.3g}", color=colour, va="center")
