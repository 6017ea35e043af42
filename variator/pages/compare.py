"""The page of a comparison."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from variator.pages.figures.panels import legend
from variator.pages.page import Page, number, write_page
from variator.pages.style import CHOSEN, START, momentum_label, new_figure, plain, styled
from variator.studies.compare.study import FIGURES, Designs, compare_designs, rings_of
from variator.studies.runner import Runner

_COLOURS = START, CHOSEN, "#1b7444", "#b3261e", "#7b4fa3", "#1c2430", "#17a2b8", "#c2569c", "#8a8f1a", "#8c564b"
_LONGEST_LABEL = 32
_VERDICTS = {"better": "better", "worse": "worse", "tie": "a tie"}

Data = Mapping[str, Any]


class Line(NamedTuple):
    """One figure of all designs, as people read it."""

    label: str
    unit: str
    values: list[float | None]
    differences: list[Data | None]


class Compare(Page):
    """A written comparison."""

    _name = "compare"

    def table(self) -> pd.DataFrame:
        """A row for each design, with its medians."""
        return pd.DataFrame(self.data["rows"]).set_index("name")[[*FIGURES, "supplies"]]

    @styled()
    def plot(self) -> Figure:
        """The apertures of all designs."""
        return _apertures(self.data)


def write_compare(runner: Runner, designs: Designs, seeds: int) -> Compare:
    data = compare_designs(runner, designs, seeds)
    data["verdicts"] = [*_verdicts(data)]
    drawings = {"apertures": partial(_apertures, data), "seeds": partial(_seeds, data)}
    runner = replace(runner, subject=replace(runner.subject, notices=()))  # the data has them, with their names
    title = " against ".join([", ".join([*designs][1:]), next(iter(designs))])
    context = {"lines": lines_of(data), "colours": _COLOURS, "in_words": in_words, "shown": _shown}
    return write_page(Compare, runner, data, drawings, title=title, **context)


def lines_of(data: Data) -> list[Line]:
    rows = data["rows"]

    def line(label: str, unit: str, scale: float, key: str, place: int | None = None) -> Line:
        def pick(table: Data | None) -> Any:
            return table and (table[key] if place is None else table[key][place])

        values = [None if pick(row) is None else scale * pick(row) for row in rows]
        return Line(label, unit, values, [pick(row["differences"]) for row in rows])

    lines = [line("area", "mm²", 1e6, "area"), line("lifetime", "h", 1, "lifetime_hours")]
    lines.append(line("√(area × lifetime)", "mm √h", 1e3, "geometric_mean"))
    for place, delta in enumerate(data["momentum_offsets"]):
        lines.append(line(f"area at {momentum_label(delta)}", "mm²", 1e6, "off_momentum", place))
    lines.append(line("normalised area", "mm·mrad", 1e6, "acceptance"))
    lines += [line(f"acceptance in {plane}", "mm·mrad", 1e6, f"acceptance_{plane}") for plane in "xy"]
    return [line for line in lines if any(value is not None for value in line.values)]


def in_words(difference: Data | None) -> str:
    """As "+12 ± 3 %"."""
    if difference is None or difference["change"] is None:
        return ""
    spread = "" if difference["scatter"] is None else f" ± {number(difference['scatter'], '.1f', 100)}"
    return f"{number(difference['change'], '+.1f', 100)}{spread} %"


def _verdicts(data: Data) -> Iterator[str]:
    """A sentence for each design after the first."""
    first, *others = data["rows"]
    for place, row in enumerate(others, 1):
        found = [(line.label, known["verdict"]) for line in lines_of(data) if (known := line.differences[place])]
        parts = {verdict: [label for label, own in found if own == verdict] for verdict in _VERDICTS}
        said = [
            f"{_VERDICTS[verdict]} in {'every figure' if len(labels) == len(found) else ', '.join(labels)}"
            for verdict, labels in parts.items()
            if labels
        ]
        yield f"Against {first['name']}, {row['name']} is {'; '.join(said)}."


def _shown(value: Any) -> str:
    """The value of a condition."""
    if isinstance(value, list):
        return " / ".join(map(_shown, value))
    if isinstance(value, bool):
        return str(value).lower()
    return "not set" if value is None else number(round(value, 12), ".5g") if isinstance(value, float) else str(value)


def _label(row: Data) -> str:
    name = row["name"]
    short = name if len(name) <= _LONGEST_LABEL else f"…{name[-_LONGEST_LABEL:]}"
    return f" {plain(short)}"  # a legend leaves out a label that begins with _


def _apertures(data: Data) -> Figure:
    figure = new_figure(2.9)
    real, normalised = figure.subplots(1, 2)
    for row, colour in zip(data["rows"], _COLOURS, strict=False):
        outlines = 1e3 * np.array([ring["outline"] for ring in rings_of(row) if ring["outline"]])
        for axes, scale in (real, 1.0), (normalised, np.sqrt(row["launch_gamma"])):
            _draw_outlines(axes, outlines * scale if len(outlines) else [], colour, _label(row))
    real.set(xlabel="x (mm)", ylabel="y (mm)", ylim=(0, None), title="At each design’s launch point")
    root = r"$\sqrt{\mathrm{mm \cdot mrad}}$"
    normalised.set(xlabel=rf"$x \sqrt{{\gamma_x}}$ ({root})", ylabel=rf"$y \sqrt{{\gamma_y}}$ ({root})")
    normalised.set(ylim=(0, None), title="Normalised")
    legend(figure, ncols=min(len(data["rows"]), 3))
    return figure


def _draw_outlines(axes: Axes, outlines: Sequence[Any], colour: str, label: str) -> None:
    for outline in outlines:
        axes.plot(*outline.T, color=colour, alpha=0.2, linewidth=0.6)
    median = np.median(outlines, axis=0) if len(outlines) else np.empty((0, 2))
    axes.plot(*median.T, color=colour, linewidth=2, label=label)


def _seeds(data: Data) -> Figure:
    rows, momenta = data["rows"], np.array([0.0, *data["momentum_offsets"]])
    with_hours, order = any(row["lifetime_hours"] is not None for row in rows), np.argsort(momenta)
    figure = new_figure(2.9)
    by_momentum, *both = figure.subplots(1, 1 + with_hours, squeeze=False)[0]
    for row, colour in zip(rows, _COLOURS, strict=False):
        rings = rings_of(row)
        areas = 1e6 * np.array([[ring["area"], *ring["off_momentum"]] for ring in rings])
        x, y = 100 * momenta[order], areas[:, order]
        by_momentum.fill_between(x, y.min(axis=0), y.max(axis=0), color=colour, alpha=0.15, linewidth=0)
        by_momentum.plot(x, np.median(y, axis=0), "o-", color=colour, label=_label(row))
        if row["lifetime_hours"] is not None:
            both[0].plot(areas[:, 0], [ring["lifetime_hours"] for ring in rings], "o", color=colour, alpha=0.45, mew=0)
            both[0].plot(1e6 * row["area"], row["lifetime_hours"], "+", color=colour, markersize=11, mew=2)
    by_momentum.set(xlabel="δ (%)", ylabel="area (mm²)", ylim=(0, None), xticks=100 * momenta)
    for axes in both:
        axes.update_datalim([(0, 0)])
        axes.autoscale()
        axes.set(xlabel="area (mm²)", ylabel="lifetime (h)", xlim=(0, None), ylim=(0, None))
    legend(figure, ncols=min(len(rows), 3))
    return figure
