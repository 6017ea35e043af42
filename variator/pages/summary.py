"""The picture at the end of a run: the front, and the best solution's apertures beside the start's."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure, SubFigure

from variator.evaluation.performance import Comparison
from variator.evaluation.results import Evaluation
from variator.pages.figures.apertures import draw_aperture
from variator.pages.figures.gains import draw_gains
from variator.pages.figures.panels import legend, panels, shape
from variator.pages.figures.search import draw_front, objective_pairs
from variator.pages.style import new_figure, styled


@styled()
def draw_summary(
    start: Evaluation,
    front: Mapping[int, Evaluation],
    objective_names: Sequence[str],
    comparison: Comparison | None = None,
    units: Sequence[str] | None = None,
) -> Figure:
    """`front` holds the solutions by id, the best first. With `units`, it is drawn in those."""
    best_id, best = next(iter(front.items()))
    label, pairs = f"id {best_id}", len(objective_pairs(len(objective_names)))
    seeds = len(comparison.solution.seeds) if comparison else 0
    # A single objective that is no aperture leaves nothing else to draw.
    with_gains = bool(seeds) or not (pairs or best.apertures)
    apertures = () if units and seeds else best.apertures  # the seeds' panel has them already
    heights = [0.4 + 2.3 * shape(count)[0] for count in (with_gains, pairs, len(apertures)) if count]
    figure = new_figure(sum(heights), width=9)
    parts = [*figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]]

    if comparison and with_gains:
        draw_gains(parts[0], [("start", comparison.start), (label, comparison.solution)])
        title = f"With errors, on {seeds} seed{'s' * (seeds > 1)} that the search never saw"
        _caption(parts.pop(0), title if seeds else _before_and_after(comparison))

    if pairs:
        own, *points = (e.figures if units else e.objectives for e in (start, *front.values()))
        draw_front(panels(parts[0], pairs), np.array(points), points[0], own, objective_names, label, units)
        caveat = "" if start.feasible else "; the start is infeasible"
        in_units = "The front, in the median seed" if seeds else "The front"
        _caption(parts[0], (in_units if units else "The front by the exact model (lower is better)") + caveat)

    if apertures:
        grid = panels(parts[-1], len(best.apertures), share=True)
        for axes, aperture, before in zip(grid, best.apertures, start.apertures, strict=True):
            draw_aperture(axes, aperture.delta, aperture, before, label)
        parts[-1].axes[0].set_ylim(bottom=0)
        title = "Dynamic aperture, median of the seeds" if seeds else "Dynamic aperture around the closed orbit"
        if comparison and not seeds:
            title = _before_and_after(comparison)
        _caption(parts[-1], title)
    return figure


def _before_and_after(comparison: Comparison) -> str:
    start, solution = comparison.start, comparison.solution
    text = f"Area by survival {1e6 * start.area.ideal:.1f} → {1e6 * solution.area.ideal:.1f} mm²"
    if start.hours and solution.hours:
        text += f"; lifetime {start.hours.ideal:.2f} → {solution.hours.ideal:.2f} h"
    return text + " (worst configuration)" * bool(solution.configurations)


def _caption(part: SubFigure, title: str) -> None:
    part.suptitle(title, x=0.01, ha="left", fontweight="bold")
    legend(part, loc="upper right", borderaxespad=0)
