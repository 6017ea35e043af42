"""The page of the knobs."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from variator.pages.figures.panels import legend, panels, shape
from variator.pages.page import Page, write_page
from variator.pages.style import CHOSEN, FAINT, MUTED, START, new_figure, styled
from variator.studies.knobs.basis import find_basis
from variator.studies.knobs.files import check_files, write_files
from variator.studies.knobs.ranges import NONLINEARITY
from variator.studies.knobs.study import Request, study_knobs
from variator.studies.runner import Runner
from variator.studies.subject import strength_units

_MOST_PANELS = 40
"""With more knobs, the figure shows the first."""
_CURVES = (("area", "area", CHOSEN, "o"), ("lifetime_hours", "lifetime", START, "s"))


class Knobs(Page):
    """Written knobs."""

    _name = "knobs"

    def table(self) -> pd.DataFrame:
        """A row for each family and a column for each knob: the change of `PolynomB` for a unit of it."""
        return pd.DataFrame({knob["name"]: knob["changes"] for knob in self.data["knobs"]}).rename_axis("family")

    @styled()
    def plot(self) -> Figure:
        """The area and the lifetime along each knob, and its safe range."""
        return ranges_figure(self.data)


def write_knobs(runner: Runner, request: Request, outputs: Sequence[Path] = ()) -> Knobs:
    basis, sources = find_basis(runner.subject, request.quadrupoles), runner.subject.problem.files
    of_files = check_files(outputs, basis, sources)
    data = study_knobs(runner, basis, request)
    data["notices"] += of_files
    units = dict(zip(basis.problem.names, strength_units(basis.problem), strict=True))
    page = write_page(Knobs, runner, data, {"ranges": partial(ranges_figure, data)}, units=units, miss=NONLINEARITY)
    write_files(outputs, basis, data["knobs"], sources)
    return page


def ranges_figure(data: Mapping[str, Any]) -> Figure:
    knobs = data["knobs"][:_MOST_PANELS]
    figure = new_figure(0.5 + 1.35 * shape(len(knobs))[0])
    for axes, knob in zip(panels(figure, len(knobs)), knobs, strict=True):
        _draw_knob(axes, knob, data)
    figure.supylabel("share of the solution’s (%)", fontsize="medium")
    figure.supxlabel("setting of the knob", fontsize="medium")
    legend(figure)
    return figure


def _draw_knob(axes: Axes, knob: Mapping[str, Any], data: Mapping[str, Any]) -> None:
    points = [*reversed(knob["low"]["points"]), {"setting": 0.0, **data}, *knob["high"]["points"]]
    axes.axvspan(knob["low"]["limit"], knob["high"]["limit"], color=FAINT, linewidth=0, label="safe")
    axes.axhline(100 * data["keep"], color=MUTED, linewidth=0.5, linestyle="--")
    highest = 110.0
    for key, label, colour, marker in _CURVES:
        if data[key]:
            known = np.array([(p["setting"], 100 * p[key] / data[key]) for p in points if p[key] is not None])
            axes.plot(*known.T, color=colour, marker=marker, markersize=2, linewidth=0.8, label=label)
            highest = max(highest, known[:, 1].max() + 3)
    axes.set_title(knob["name"], loc="left", fontsize="medium")
    axes.set_ylim(max(100 * data["keep"] - 25, 0), highest)
    axes.locator_params(nbins=4)
