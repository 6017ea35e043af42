"""The linear optics of one period over its magnets, with the families marked."""

from collections.abc import Mapping, Sequence

import at
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from ringmoga_lattices.families import Family, multipole
from ringmoga_lattices.optics.linear import linear_optics
from ringmoga_lattices.optics.period import NEARLY, one_period
from variator.arrays import Array
from variator.pages.figures.panels import legend
from variator.pages.style import ALARM, CHOSEN, FAINT, INK, MUTED, new_figure, plain

CURVES = (r"$\beta_x$", CHOSEN), (r"$\beta_y$", ALARM), (r"$\eta_x$", INK)
"""The label and the colour of each."""
_GREEN, _VIOLET = "#2e7d4f", "#7b4ea3"
_KINDS = {
    0: ("bend", "#9fb4cc", 0.55),
    1: ("quadrupole", INK, 1.0),
    2: ("sextupole", _GREEN, 0.75),
    3: ("octupole", _VIOLET, 0.5),
}
"""By order: the name, the colour and the height in the strip of magnets. Higher orders look like octupoles."""
_POINTS = 600
_MOST_FAMILIES = 40
"""More would not be legible, so then they get no rows."""
_ROW = 0.115
"""In inches."""


def optics(lattice: at.Lattice, families: Sequence[Family]) -> Figure:
    period = period_of(lattice, families)
    edges = period.get_s_pos(at.All)
    rows = [family for family in families if family.indices] if len(families) <= _MOST_FAMILIES else []
    heights = [1.7, 0.9, 0.35, *([_ROW * (len(rows) + 1)] if rows else [])]
    figure = new_figure(sum(heights) + 0.9)
    beta, dispersion, strip, *marks = figure.subplots(len(heights), sharex=True, height_ratios=heights)

    s, values = curves(period, _POINTS)
    for axes, (label, colour), curve in zip((beta, beta, dispersion), CURVES, values, strict=True):
        axes.plot(s, curve, color=colour, linewidth=1.0, label=label if axes is beta else None)
        axes.grid(True, axis="y")
    beta.set(ylabel="β (m)", ylim=(0, None))
    dispersion.set(ylabel=r"$\eta_x$ (mm)")
    draw_magnets(strip, period, edges, {index: family.order for family in families for index in family.indices})
    if rows:
        _mark_families(marks[0], rows, edges)
    figure.axes[-1].set(xlim=(0, edges[-1]), xlabel=f"s (m), along {period_in_words(period)}")
    figure.align_ylabels()
    legend(figure, handlelength=1.4, columnspacing=1.2)
    return figure


def period_of(lattice: at.Lattice, families: Sequence[Family]) -> at.Lattice:
    labels = {index: family.name for family in families for index in family.indices}
    return one_period(lattice, labels, tolerance=NEARLY)


def period_in_words(period: at.Lattice) -> str:
    return "the ring" if period.periodicity == 1 else f"one of {period.periodicity} periods"


def curves(period: at.Lattice, points: int) -> tuple[Array, Array]:
    """s, and a row for each of `CURVES`: β in m and the dispersion in mm."""
    sliced = period.slice(slices=points)
    found = linear_optics(sliced)
    return sliced.get_s_pos(at.All), np.vstack([found.beta.T, 1e3 * found.dispersion])


def draw_magnets(axes: Axes, period: at.Lattice, edges: Array, knobs: Mapping[int, int]) -> None:
    """A quadrupole that focuses horizontally stands above the line, and one that defocuses below."""
    boxes: dict[int, list[list[tuple[float, float]]]] = {order: [] for order in _KINDS}
    for position, element in enumerate(period):
        orders = [order for order in range(1, 6) if multipole(element, order)] + [knobs.get(position)]
        order = 0 if getattr(element, "BendingAngle", 0.0) else orders[0]
        if order is not None:
            order = min(order, max(_KINDS))
            height = _KINDS[order][2]
            low, high = (0.0, np.copysign(height, multipole(element, 1))) if order == 1 else (-height, height)
            left, right = edges[position : position + 2]
            boxes[order].append([(left, low), (right, low), (right, high), (left, high)])
    axes.axhline(0, color=MUTED, linewidth=0.5, zorder=0)
    for order, (name, colour, _) in _KINDS.items():
        if boxes[order]:
            axes.add_collection(PolyCollection(boxes[order], color=colour, linewidths=0.4, label=name))
    axes.set(ylim=(-1.1, 1.1), yticks=[])
    axes.spines["left"].set_visible(False)


def _mark_families(axes: Axes, families: Sequence[Family], edges: Array) -> None:
    middles = (edges[:-1] + edges[1:]) / 2
    for row, family in enumerate(families):
        s, colour = middles[[i for i in family.indices if i < len(middles)]], _KINDS[min(family.order, max(_KINDS))][1]
        axes.plot(s, np.full(len(s), row), "|", color=colour, markersize=5, markeredgewidth=1.2)
    axes.set_yticks(range(len(families)), [plain(family.name)[:20] for family in families], fontsize=6)
    axes.set_ylim(len(families) - 0.3, -0.7)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y", color=FAINT)
