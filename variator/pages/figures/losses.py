"""Where Touschek particles are born and where they are lost, over the magnets."""

from collections.abc import Mapping, Sequence
from typing import Any

import at
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ringmoga_lattices.families import Family
from variator.pages.figures.optics import draw_magnets
from variator.pages.figures.panels import legend, no_orbit
from variator.pages.style import ALARM, CHOSEN, MUTED, START, new_figure

_SIDES = {"-x": ("wall at −x", ALARM), "+x": ("wall at +x", START), "y": ("wall in y", "#2a9d8f")}
"""The label and the colour of each."""
_BARS = 160
"""Along the period. Losses that are closer than a bar is wide are stacked, so that none hides another."""


def touschek_losses(losses: Mapping[str, Any], lattice: at.Lattice, families: Sequence[Family]) -> Figure:
    figure, period = new_figure(4.0), losses["period"]
    born, lost, strip = figure.subplots(3, sharex=True, height_ratios=(1.4, 1.4, 0.35))
    s, shares = losses["born"]["s"], losses["born"]["share"]
    born.fill_between(s, 100 * shares * len(s) / period, step="mid", color=CHOSEN, linewidth=0)
    born.set(ylabel="born (% per m)", ylim=(0, None))
    _draw_losses(lost, losses)

    edges = lattice.get_s_pos(at.All)
    shown = lattice[: int(np.searchsorted(edges, period))]
    draw_magnets(strip, shown, edges, {index: family.order for family in families for index in family.indices})
    periods = round(lattice.circumference / period)
    along = "the ring" if periods == 1 else f"a period, with all {periods} summed"
    strip.set(xlim=(0, period), xlabel=f"s (m), along {along}")
    figure.align_ylabels()
    legend(figure, handlelength=1.4, columnspacing=1.2)
    return figure


def _draw_losses(axes: Axes, losses: Mapping[str, Any]) -> None:
    edges, below = np.linspace(0, losses["period"], _BARS + 1), np.zeros(_BARS)
    for side, (label, colour) in _SIDES.items():
        if places := [place for place in losses["lost"] if place["side"] == side]:
            s, shares = np.array([(place["s"], place["share"]) for place in places]).T
            heights = 100 * np.histogram(s, edges, weights=shares)[0]
            bars = heights > 0
            axes.bar(edges[:-1][bars], heights[bars], edges[1], below[bars], align="edge", color=colour, label=label)
            below += heights
    if not losses["lost"]:
        no_orbit(axes, "none at a wall")
    bucket = f"{100 * losses['exits']['bucket']:.0f} % leave the RF bucket first"
    axes.set_title(bucket, loc="right", color=MUTED, fontsize="medium")
    axes.set(ylabel="lost (%)", ylim=(0, 1.05 * below.max() or 1))
