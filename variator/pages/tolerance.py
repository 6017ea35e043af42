"""The tolerance study's page. Its figures lay the seeds over the ideal ring, and a solution over its start."""

import shlex
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from variator.evaluation.difference import FEWEST_SEEDS
from variator.evaluation.performance import NOTICEABLE
from variator.evaluation.summary import seeds_to_show
from variator.pages.figures.panels import legend
from variator.pages.page import Drawing, Page, write_page
from variator.pages.style import ALARM, CHOSEN, INK, MUTED, START, new_figure, styled
from variator.studies.runner import Runner
from variator.studies.tolerance.limit import limit_in_words
from variator.studies.tolerance.study import GRADIENT_SEEDS, study_tolerance

Data = Mapping[str, Any]

_IDEAL: Any = {"color": INK, "linewidth": 1.6, "label": "ideal", "zorder": 3}
_MEASURES = (("area", 1e6, "aperture area (mm²)"), ("lifetime_hours", 1, "lifetime (h)"))
_FEWEST = {"fewest_ranked": FEWEST_SEEDS, "fewest_in_hulls": seeds_to_show(0.9)}
"""The seeds that it takes to rank the kinds of error, and to draw the hulls."""


class _Shown(NamedTuple):
    """The subject or the start."""

    data: Data
    colour: str
    prefix: str
    """Of its labels; empty if it stands alone."""
    ideal: dict[str, Any]
    """The style of its ideal ring."""


class Tolerance(Page):
    """A written tolerance study."""

    _name = "tolerance"

    def table(self) -> pd.DataFrame:
        """A row for each misaligned seed."""
        return pd.DataFrame(self.data["seeds"], columns=["seed", "area", "lifetime_hours", "failure"]).set_index("seed")

    @styled()
    def plot(self) -> Figure:
        """The apertures of the seeds."""
        return apertures(self.data)


def write_tolerance(runner: Runner, *, seeds: int | None) -> Tolerance:
    subject = runner.subject
    data = study_tolerance(runner, seeds=seeds, gradient_seeds=seeds or GRADIENT_SEEDS)
    drawings: dict[str, Drawing] = {"apertures": partial(apertures, data)}
    if data["beam"]:
        circumference = subject.problem.ring.lattice.circumference
        drawings["momentum-apertures"] = partial(momentum_apertures, data, circumference)
    drawings["spread"] = partial(spread, data)
    if data["ranking"]:
        drawings["ranking"] = partial(ranking, data)
        drawings["scales"] = partial(scales, data)
    if data["beta_beating"]:
        drawings["beta-beating"] = partial(beta_beating, data)
    # The page names the command that exports one of its seeds.
    arguments = shlex.quote(str(subject.path or "PROBLEM")) + ("" if subject.id is None else f" --id {subject.id}")
    words = {"low_end": low_end, "against_start": against_start, "limits_in_words": limits_in_words}
    return write_page(Tolerance, runner, data, drawings, arguments=arguments, **words, **_FEWEST)


def against_start(data: Data, key: str) -> str:
    """In how many of the same seeds the solution has more of `key` than the start, and in how many less."""
    counts, seeds = data["against_start"][key], len(data["seeds"])
    parts = [f"{word} in {count}" for word, count in counts.items() if count]
    of = f"of {seeds} seed{'s' * (seeds > 1)}"
    return f"{' and '.join(parts)} {of}" if parts else f"within {100 * NOTICEABLE:g} % of the start in every seed"


def limits_in_words(data: Data) -> list[str]:
    """A sentence for the subject and one for the start: how large the errors may be, and what gives then."""
    named = {"The lattice" if data["id"] is None else "The solution": data, "The start": data["start"]}
    return [f"{name} {limit_in_words(each['limit'])}" for name, each in named.items() if each and each["limit"]]


def low_end(data: Data, key: str) -> tuple[str, float | None]:
    """What the seeds can show of the poor rings' `key`: the words, and the value. One seed shows nothing of it."""
    count = len(data["seeds"])
    if count >= seeds_to_show(0.95):
        return "95 % exceed", data["summary"][f"{key}_95"]
    return f"the worst of {count} has", data["summary"][f"{key}_worst"] if count > 1 else None


def apertures(data: Data) -> Figure:
    figure = new_figure(2.9, width=5.2)
    axes = figure.subplots()
    for shown in _shown(data):
        seeds = _corrected(shown.data)
        style: dict[str, Any] = _thin(len(seeds)) | {"color": shown.colour, "label": f"{shown.prefix}seeds"}
        for seed in seeds:
            axes.plot(*1e3 * np.transpose(seed["aperture"]), **style)
        axes.plot(*1e3 * np.transpose(shown.data["ideal"]["aperture"]), marker=".", **shown.ideal)
    axes.set(xlabel="x (mm)", ylabel="y (mm)", ylim=(0, None))
    legend(figure)
    return figure


def momentum_apertures(data: Data, circumference: float) -> Figure:
    figure = new_figure(2.9)
    axes, seeds = figure.subplots(), _corrected(data)
    # A seed has a place or two in each cell, so a line between them would mean nothing.
    dots = _thin(len(seeds)) | {"linestyle": "none", "marker": ".", "markersize": 4, "markeredgewidth": 0}
    for ring, style in [*((seed, dots) for seed in seeds), (data["ideal"], _IDEAL | {"linewidth": 0.7, "zorder": 1})]:
        found = ring["momentum_aperture"]
        periods = round(circumference / found["period"])
        s = np.add.outer(found["period"] * np.arange(periods), found["s"]).ravel()
        for side in 100 * np.tile(np.transpose(found["tracked"]), periods):
            axes.plot(s, side, **style)
    for sign in (-100, 100):
        bucket = sign * data["beam"]["rf_acceptance"]
        axes.axhline(bucket, color=MUTED, linestyle=":", linewidth=0.8, label="linear RF bucket")
    axes.set(xlabel="s (m)", ylabel="δ (%)", xlim=(0, circumference))
    legend(figure)
    return figure


def spread(data: Data) -> Figure:
    """The share of the seeds that exceed each area and each lifetime."""
    figure, panels = _panels(data, 2.3)
    for axes, key, scale, label in panels:
        for shown in _shown(data):
            if values := sorted(scale * seed.get(key, 0.0) for seed in shown.data["seeds"] if _corrected(shown.data)):
                shares = np.linspace(100, 0, len(values) + 1)
                axes.step([values[0], *values], shares, where="post", color=shown.colour, label=f"{shown.prefix}seeds")
                if percents := [percent for percent in (50, 95) if len(values) >= seeds_to_show(percent / 100)]:
                    marks = [scale * shown.data["summary"][f"{key}_{percent}"] for percent in percents]
                    axes.plot(marks, percents, "o", color=INK, label=" and ".join(f"{each} %" for each in percents))
            axes.axvline(scale * shown.data["ideal"][key], **shown.ideal)
        axes.set(xlabel=label, ylabel="seeds above (%)", ylim=(0, 102))
        axes.grid()
    legend(figure)
    return figure


def ranking(data: Data) -> Figure:
    """The share of the ideal area and lifetime that each kind of error takes alone."""
    rows = [*data["ranking"], {**next(row for row in data["scales"] if row["scale"] == 1), "kind": "all together"}]
    figure, panels = _panels(data, 1.0 + 0.24 * len(rows))
    places, ranked = -np.arange(len(rows)), np.array([row.get("ranked", True) for row in rows])
    for (axes, key, _, _), name in zip(panels, ("area", "lifetime"), strict=False):
        if not data["ideal"][key]:
            continue
        lost = 100 * (1 - np.array([row[f"{key}_by_seed"] for row in rows]) / data["ideal"][key])
        for chosen, colour, words in (ranked, CHOSEN, "mean"), (~ranked, MUTED, "mean, not ranked"):
            if chosen.any():
                axes.barh(places[chosen], lost.mean(axis=1)[chosen], height=0.65, color=colour, alpha=0.6, label=words)
        axes.plot(lost.ravel(), places.repeat(lost.shape[1]), ".", color=INK, markersize=3, label="seeds")
        axes.axvline(0, color=INK, linewidth=1.0)
        axes.axhline(places[-1] + 0.5, color=MUTED, linewidth=0.5)
        axes.set_yticks(places, [row["kind"] if axes is panels[0][0] else "" for row in rows])
        # A narrower axis would make the scatter of the measurement look like a cost.
        axes.set(xlabel=f"{name} lost (%)", xlim=(None, max(axes.get_xlim()[1], 100 * NOTICEABLE)))
        axes.grid(axis="x")
    legend(figure)
    return figure


def scales(data: Data) -> Figure:
    """Area and lifetime as all errors grow together."""
    figure, panels = _panels(data, 2.3)
    for axes, key, scale, label in panels:
        for shown in _shown(data):
            limit, colour = shown.data["limit"], shown.colour
            sizes = np.array([row["scale"] for row in limit["scales"]])
            values = scale * np.array([row[f"{key}_by_seed"] for row in limit["scales"]])
            means = values.mean(axis=1)
            axes.plot(sizes, means, color=colour, label=f"{shown.prefix}mean")
            axes.plot(sizes.repeat(values.shape[1]), values.ravel(), ".", color=colour, markersize=3)
            axes.axhline(scale * shown.data["ideal"][key], **shown.ideal | {"linewidth": 1.0})
            if (gives := sizes == limit["gives"]).any():
                axes.plot(sizes[gives], means[gives], "x", color=ALARM, markersize=7, label="something gives")
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlabel="all errors, times their stated size", ylabel=label)
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
        axes.grid()
    legend(figure)
    return figure


def beta_beating(data: Data) -> Figure:
    figure = new_figure(3.4)
    axes, cases, scale = figure.subplots(), data["beta_beating"], np.array([100, 1e6])
    for case, colour in zip(cases, colormaps["viridis"](np.linspace(0.75, 0, len(cases))), strict=True):
        if case["mean_area"] is None:
            continue
        points = scale * [(seed["beta_beat"], seed["area"]) for seed in case["seeds"] if "failure" not in seed]
        fade = float(np.clip(8 / np.sqrt(len(points)), 0.05, 0.5))
        axes.plot(*points.T, ".", color=colour, alpha=fade, markersize=2.5, markeredgewidth=0, rasterized=True)
        for key, dashes in [("hull_50", "-"), ("hull_90", "--")] if len(points) >= _FEWEST["fewest_in_hulls"] else []:
            axes.plot(*(scale * [*case[key], case[key][0]]).T, dashes, color=colour, linewidth=1.0)
        mean, label = scale * (case["mean_beta_beat"], case["mean_area"]), f"σ = {100 * case['sigma']:g} %"
        axes.plot(*mean, "o", color=colour, markersize=6, markeredgecolor="white", label=label, zorder=3)
    axes.axhline(1e6 * data["ideal"]["area"], **_IDEAL | {"linewidth": 1.0})
    axes.set(xlabel="mean beta beat (%)", ylabel="aperture area (mm²)", xlim=(0, None))
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    axes.grid()
    legend(figure, ncols=min(len(cases) + 1, 6))
    return figure


def _panels(data: Data, height: float) -> tuple[Figure, list[tuple[Axes, str, float, str]]]:
    """One for the area and, if there is a beam, one for the lifetime: each with its key, scale and label."""
    measures = _MEASURES if data["beam"] else _MEASURES[:1]
    figure = new_figure(height, width=3.5 * len(measures))
    panels = figure.subplots(1, len(measures), squeeze=False)[0]
    return figure, [(axes, *measure) for axes, measure in zip(panels, measures, strict=True)]


def _shown(data: Data) -> list[_Shown]:
    """The start first, so that the solution lies over it."""
    if not data.get("start"):
        return [_Shown(data, CHOSEN, "", _IDEAL)]
    return [
        _Shown(each, colour, f"{name}, ", _IDEAL | {"color": colour, "linestyle": "--", "label": f"{name}, ideal"})
        for each, colour, name in ((data["start"], START, "start"), (data, CHOSEN, "solution"))
    ]


def _corrected(data: Data) -> list[Data]:
    return [seed for seed in data["seeds"] if "failure" not in seed]


def _thin(count: int) -> dict[str, Any]:
    """Fainter as there are more seeds."""
    alpha = float(np.clip(2.2 / np.sqrt(count), 0.08, 0.8))
    return {"color": CHOSEN, "linewidth": 0.6, "alpha": alpha, "label": "corrected seeds"}
