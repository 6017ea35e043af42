"""The scan's page."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from variator.pages.figures.panels import legend
from variator.pages.figures.resonances import draw_lines
from variator.pages.page import Drawing, Page, write_page
from variator.pages.style import CHOSEN, FAINT, INK, START, new_figure, plain, styled
from variator.studies.runner import Runner
from variator.studies.scan.plan import Request, make_plan
from variator.studies.scan.study import scan_points, within_limits
from variator.studies.subject import strength_units

_COLOURS = ListedColormap(colormaps["YlGnBu"](np.linspace(0.7, 0.05, 256)))
"""Pale is good. The darkest part is left out, so that the resonance lines show everywhere."""


class Scan(Page):
    """A written scan."""

    _name = "scan"

    def table(self) -> pd.DataFrame:
        """A row for each working point. A phase advance that is an axis has a column too."""
        points = self.data["points"]
        rows = [[*p["tunes"], p["area"], p["lifetime_hours"], p["failure"]] for p in points]
        table = pd.DataFrame(rows, columns=["tune_x", "tune_y", "area", "lifetime_hours", "failure"])
        for number, axis in enumerate(self.data["axes"]):
            table[axis["name"]] = [point["position"][number] for point in points]
        return table

    @styled()
    def plot(self) -> Figure:
        """The map of the aperture's area."""
        return area_map(self.data)


def write_scan(runner: Runner, request: Request) -> Scan:
    plan = make_plan(runner.subject, request)
    data = scan_points(runner, plan)
    drawings: dict[str, Drawing] = {"area": partial(area_map, data)}
    if plan.problem.settings.beam:
        drawings["lifetime"] = partial(lifetime_map, data)
    units = dict(zip(plan.problem.names, strength_units(plan.problem), strict=True))
    return write_page(Scan, runner, data, drawings, units=units)


def area_map(data: Mapping[str, Any]) -> Figure:
    return _map(data, "area", 1e6, "aperture area (mm²)")


def lifetime_map(data: Mapping[str, Any]) -> Figure:
    return _map(data, "lifetime_hours", 1.0, "lifetime (h)")


def _map(data: Mapping[str, Any], key: str, scale: float, label: str) -> Figure:
    """Of one `key` of the points in scan.json. Those that were not reached stay white."""
    (x, y), points = (np.array(axis["values"]) for axis in data["axes"]), data["points"]
    values = scale * np.array([point[key] for point in points], dtype=float).reshape(len(y), len(x))
    beyond = np.reshape([not within_limits(point) for point in points], values.shape)
    figure = new_figure(4.7, width=5.6)
    axes = figure.subplots()
    top = np.nan_to_num(values).max() or 1.0
    mesh = axes.pcolormesh(x, y, values, cmap=_COLOURS, vmin=0, vmax=top, zorder=0.2, rasterized=True)
    figure.colorbar(mesh, label=label, aspect=30).outline.set_visible(False)
    half_steps = np.array([x[1] - x[0], y[1] - y[0]]) / 2
    limits = np.array([x[[0, -1]], y[[0, -1]]]) + np.outer(half_steps, [-1, 1])
    planes = [None if axis["phase"] else "xy".index(axis["plane"]) for axis in data["axes"]]
    draw_lines(axes, limits, data["periodicity"], planes, np.array(data["own"]["tunes"]))
    across, upward = map(_label, data["axes"])
    axes.set(xlim=limits[0], ylim=limits[1], xlabel=across, ylabel=upward)
    axes.locator_params(nbins=5)
    for line in axes.lines:
        if line.get_color() == FAINT:  # that colour would vanish on the pale part of the map
            line.set(color=INK, alpha=0.22)

    if beyond.any():
        crosses = (grid[beyond] for grid in np.meshgrid(x, y))
        axes.plot(*crosses, "x", color=INK, markersize=2.5, markeredgewidth=0.4, label="beyond the limits")
    own = data["own"]["position"]
    axes.plot(*own, "*", color=START, markersize=11, markeredgecolor=INK, markeredgewidth=0.5, label="as it stands")
    for rank, point in enumerate(data["best"], 1):
        place = point["position"]
        axes.plot(*place, "o", color=CHOSEN, markersize=9, markeredgecolor="white", markeredgewidth=0.5, label="best")
        axes.annotate(str(rank), place, color="white", fontsize=6.5, weight="bold", ha="center", va="center_baseline")
    legend(figure)
    return figure


def _label(axis: Mapping[str, Any]) -> str:
    plane = axis["plane"]
    return rf"$\mu_{plane}$ of {plain(axis['phase'])[:30]} (turns)" if axis["phase"] else f"$Q_{plane}$"
