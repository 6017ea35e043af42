"""The picture at the end of a run: the front, and the best solution's apertures beside the start's."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from variator.evaluation.results import Aperture, Array, Evaluation

BEST, START, FRONT, LINEAR = "#c8402f", "#444444", "#2f6fad", "#d9dee4"
_PER_ROW = 4


def draw_summary(start: Evaluation, front: Mapping[int, Evaluation], objective_names: Sequence[str]) -> Figure:
    """`front` holds the solutions by id, the best first."""
    best_id, best = next(iter(front.items()))
    count = len(objective_names)
    pairs = [(0, 1), (0, 2), (1, 2)] if count == 3 else [(0, other) for other in range(1, count)]
    heights = [3.3 * _rows(len(pairs)), 2.9 * _rows(len(best.apertures))][0 if pairs else 1 :]
    figure = Figure(figsize=(11, sum(heights) + 0.6), layout=ConstrainedLayoutEngine(h_pad=0.1, w_pad=0.1))
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]

    if pairs:
        points = np.array([evaluation.objectives for evaluation in front.values()])
        for axes, (i, j) in zip(_panels(parts[0], len(pairs)), pairs, strict=True):
            axes.plot(points[:, i], points[:, j], "o", color=FRONT, markersize=4, alpha=0.7, label="front")
            axes.plot(best.objectives[i], best.objectives[j], "*", color=BEST, markersize=14, label=f"id {best_id}")
            axes.plot(start.objectives[i], start.objectives[j], "X", color=START, markersize=9, label="start")
            axes.set_xlabel(f"f{i + 1}: {objective_names[i]}", parse_math=False)
            axes.set_ylabel(f"f{j + 1}: {objective_names[j]}", parse_math=False)
        _caption(parts[0], "The front by the exact model (lower is better)")

    if best.apertures:
        before = {aperture.delta: aperture for aperture in start.apertures}
        for axes, aperture in zip(_panels(parts[-1], len(best.apertures), share=True), best.apertures, strict=True):
            _draw_aperture(axes, aperture, before.get(aperture.delta), f"id {best_id}")
        _caption(parts[-1], "Dynamic aperture around the closed orbit")
    return figure


def _rows(panels: int) -> int:
    return -(-panels // _PER_ROW)


def _panels(part: SubFigure, count: int, *, share: bool = False) -> list[Axes]:
    grid = part.subplots(_rows(count), min(count, _PER_ROW), squeeze=False, sharex=share, sharey=share).ravel()
    for axes in grid:
        axes.spines[["top", "right"]].set_visible(False)
    for axes in grid[count:]:
        axes.remove()
    return list(grid[:count])


def _caption(part: SubFigure, title: str) -> None:
    part.suptitle(title, x=0.01, ha="left", fontweight="bold")
    part.legend(*part.axes[0].get_legend_handles_labels(), loc="upper right", ncols=3, frameon=False)


def _draw_aperture(axes: Axes, aperture: Aperture, start: Aperture | None, label: str) -> None:
    x, y = _outline(aperture, aperture.linear)
    axes.fill([0, *x], [0, *y], color=LINEAR, label="linear aperture")
    if start is not None:
        axes.plot(*_outline(start, start.dynamic), "--", marker=".", color=START, label="start")
    axes.plot(*_outline(aperture, aperture.dynamic), marker="o", markersize=4, color=BEST, label=label)
    axes.set(xlabel="x (mm)", ylabel="y (mm)", ylim=(0, None), aspect="equal")
    axes.set_title(f"δ = {100 * aperture.delta:+g} %" if aperture.delta else "on momentum", fontsize="medium")


def _outline(aperture: Aperture, lengths: Array) -> Array:
    return 1e3 * (aperture.directions * lengths[:, None]).T
