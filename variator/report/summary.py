"""The picture at the end of a run: the front, and the best solution's apertures beside the start's."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure, SubFigure

from variator.evaluation.results import Evaluation
from variator.report.figures.apertures import draw_aperture
from variator.report.figures.panels import legend, panels, shape
from variator.report.figures.search import draw_front, objective_pairs
from variator.report.style import new_figure, styled


@styled()
def draw_summary(start: Evaluation, front: Mapping[int, Evaluation], objective_names: Sequence[str]) -> Figure:
    """`front` holds the solutions by id, the best first."""
    best_id, best = next(iter(front.items()))
    label, pairs = f"id {best_id}", len(objective_pairs(len(objective_names)))
    heights = [0.4 + 2.3 * shape(count)[0] for count in (pairs, len(best.apertures)) if count]
    figure = new_figure(sum(heights), width=9)
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]

    if pairs:
        points = np.array([evaluation.objectives for evaluation in front.values()])
        draw_front(panels(parts[0], pairs), points, best.objectives, start.objectives, objective_names, label)
        caveat = "" if start.feasible else "; the start is infeasible"
        _caption(parts[0], f"The front by the exact model (lower is better){caveat}")

    if best.apertures:
        before = {aperture.delta: aperture for aperture in start.apertures}
        for axes, aperture in zip(panels(parts[-1], len(best.apertures), share=True), best.apertures, strict=True):
            draw_aperture(axes, aperture.delta, aperture, before.get(aperture.delta), label)
        parts[-1].axes[0].set_ylim(bottom=0)
        _caption(parts[-1], "Dynamic aperture around the closed orbit")
    return figure


def _caption(part: SubFigure, title: str) -> None:
    part.suptitle(title, x=0.01, ha="left", fontweight="bold")
    legend(part, loc="upper right", borderaxespad=0)
