"""The seeds of a tolerance study over the ideal ring, drawn from the numbers of tolerance.json."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from variator.report.figures.panels import legend
from variator.report.style import CHOSEN, INK, MUTED, START, new_figure

Data = Mapping[str, Any]

_IDEAL: Any = {"color": START, "linewidth": 1.6, "label": "ideal", "zorder": 3}


def apertures(data: Data) -> Figure:
    figure = new_figure(2.9, width=5.2)
    axes, seeds = figure.subplots(), _corrected(data)
    for seed in seeds:
        axes.plot(*1e3 * np.transpose(seed["aperture"]), **_thin(len(seeds)))
    axes.plot(*1e3 * np.transpose(data["ideal"]["aperture"]), ".-", **_IDEAL)
    axes.set(xlabel="x (mm)", ylabel="y (mm)", ylim=(0, None))
    legend(figure)
    return figure


def momentum_apertures(data: Data, circumference: float) -> Figure:
    figure = new_figure(2.9)
    axes, seeds = figure.subplots(), _corrected(data)
    for ring, style in [*((seed, _thin(len(seeds))) for seed in seeds), (data["ideal"], _IDEAL | {"linewidth": 1.0})]:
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
    kinds = [("area", 1e6, "aperture area (mm²)"), ("lifetime_hours", 1, "Touschek lifetime (h)")]
    kinds = kinds if data["beam"] else kinds[:1]
    figure = new_figure(2.3, width=3.5 * len(kinds))
    for axes, (key, scale, label) in zip(figure.subplots(1, len(kinds), squeeze=False)[0], kinds, strict=True):
        if values := sorted(scale * seed[key] for seed in _corrected(data)):
            shares = np.linspace(100, 0, len(values) + 1)
            axes.step([values[0], *values], shares, where="post", color=CHOSEN, label="corrected seeds")
            marks = [scale * data["summary"][f"{key}_{percent}"] for percent in (50, 95)]
            axes.plot(marks, (50, 95), "o", color=INK, label="50 % and 95 %")
        axes.axvline(scale * data["ideal"][key], **_IDEAL)
        axes.set(xlabel=label, ylabel="seeds above (%)", ylim=(0, 102))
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
        for key, dashes in ("hull_50", "-"), ("hull_90", "--"):
            axes.plot(*(scale * [*case[key], case[key][0]]).T, dashes, color=colour, linewidth=1.0)
        mean, label = scale * (case["mean_beta_beat"], case["mean_area"]), f"σ = {100 * case['sigma']:g} %"
        axes.plot(*mean, "o", color=colour, markersize=6, markeredgecolor="white", label=label, zorder=3)
    axes.axhline(1e6 * data["ideal"]["area"], **_IDEAL | {"linewidth": 1.0})
    axes.set(xlabel="mean beta beat (%)", ylabel="aperture area (mm²)", xlim=(0, None))
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    axes.grid()
    legend(figure, ncols=min(len(cases) + 1, 6))
    return figure


def _corrected(data: Data) -> list[Data]:
    return [seed for seed in data["seeds"] if "failure" not in seed]


def _thin(count: int) -> dict[str, Any]:
    """Fainter as there are more seeds."""
    alpha = float(np.clip(2.2 / np.sqrt(count), 0.08, 0.8))
    return {"color": CHOSEN, "linewidth": 0.6, "alpha": alpha, "label": "corrected seeds"}
