"""The page of what each family is worth."""

import shlex
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from variator.pages.compare import in_words
from variator.pages.figures.panels import legend
from variator.pages.page import Page, write_page
from variator.pages.style import ALARM, CHOSEN, INK, MUTED, START, new_figure, plain, styled
from variator.studies.families.rewired import write_rewired
from variator.studies.families.study import AFFORDABLE, USUAL_GENERATIONS, study_families
from variator.studies.runner import Runner

Data = Mapping[str, Any]
_LONGEST_LABEL = 30


class Families(Page):
    """A written study of the families."""

    _name = "families"

    def table(self) -> pd.DataFrame:
        """A row for each family, with what it is worth."""
        return pd.DataFrame(self.data["families"]).set_index("name")[["order", "count", "worth", "verdict"]]

    @styled()
    def plot(self) -> Figure:
        """The area and the lifetime against the number of supplies."""
        return _supplies(self.data)


def write_families(runner: Runner, *, generations: int = USUAL_GENERATIONS, supplies: int | None = None) -> Families:
    data, board, reduced, split = study_families(runner, generations=generations, supplies=supplies)
    commands = {}
    for name, key, design in ("reduced", "reduced", reduced), ("split", "best_split", split):
        if design is not None:
            path = write_rewired(runner.subject, board, design, runner.out / f"{name}.toml")
            data[key] = data[key] | {"problem": path.name}
            commands[name] = run_command(path)
    drawings = {"supplies": partial(_supplies, data), "worth": partial(_worth, data)}
    context = {"commands": commands, "in_words": in_words, "move_in_words": move_in_words, "affordable": AFFORDABLE}
    return write_page(Families, runner, data, drawings, **context)


def run_command(problem: Path) -> str:
    """That which searches a written problem in full."""
    paths = (shlex.quote(str(path)) for path in (problem, problem.with_suffix(".csv"), problem.with_suffix("")))
    return "ringmoga run {} --start-from {} --out {}".format(*paths)


def move_in_words(design: Data) -> str:
    forms = {None: "all families", "off": "{} off", "merge": "{} with {}", "split": "{} split"}
    return forms[design["move"]].format(*design["families"])


def _short(text: str) -> str:
    return plain(text if len(text) <= _LONGEST_LABEL else f"{text[:_LONGEST_LABEL]}…")


def _supplies(data: Data) -> Figure:
    curve, split = data["curve"], data["best_split"]
    measures = [("area", 1e6, "area (mm²)"), ("lifetime_hours", 1.0, "lifetime (h)")]
    measures = [measure for measure in measures if curve[0][measure[0]] is not None]
    figure = new_figure(2.8)
    counts = [design["supplies"] for design in curve]
    for axes, (key, scale, label) in zip(figure.subplots(1, len(measures), squeeze=False)[0], measures, strict=True):
        seeds = scale * np.array([design[f"{key}_by_seed"] for design in curve])
        axes.fill_between(counts, seeds.min(axis=1), seeds.max(axis=1), color=CHOSEN, alpha=0.15, linewidth=0)
        axes.plot(counts, [scale * design[key] for design in curve], "o-", color=CHOSEN, label="searched again")
        if data["start"]:
            axes.axhline(scale * data["start"][key], color=START, linestyle="--", linewidth=1, label="the run’s start")
        marks = [(data["given"], "*", CHOSEN, "before the study"), (data["reduced"], "s", INK, "reduced problem")]
        for design, marker, colour, name in marks + ([(split, "^", INK, "best split")] if split else []):
            filling = "none" if marker == "s" else colour
            axes.plot(design["supplies"], scale * design[key], marker, color=colour, mfc=filling, ms=8, label=name)
        axes.set(xlabel="power supplies", ylabel=label, ylim=(0, 1.1 * axes.dataLim.ymax or 1))
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
        axes.grid()
    legend(figure)
    return figure


def _worth(data: Data) -> Figure:
    families = sorted(data["families"], key=lambda family: family["worth"])
    figure = new_figure(0.9 + 0.2 * len(families))
    axes = figure.subplots()
    kinds = (
        ("off", "o", ALARM, "switched off"),
        ("merge", "s", CHOSEN, "with its neighbour"),
        ("split", "^", INK, "split"),
    )
    for shift, (key, marker, colour, label) in zip((0.2, 0.0, -0.2), kinds, strict=True):
        found = [(row + shift, family[key]) for row, family in enumerate(families) if family[key]]
        if found:
            rows, changes, scatters = np.array([(row, d["change"] or 0, d["scatter"] or 0) for row, d in found]).T
            axes.errorbar(100 * changes, rows, xerr=100 * scatters, fmt=marker, color=colour, lw=0.7, label=label)
    axes.axvline(0, color=MUTED, linewidth=0.8)
    axes.axvspan(-100 * AFFORDABLE, 0, color=MUTED, alpha=0.12, linewidth=0)
    axes.set_yticks(range(len(families)), [_short(family["name"]) for family in families])
    measure = "area" if data["given"]["lifetime_hours"] is None else "√(area × lifetime)"
    axes.set(xlabel=f"change of {measure} (%)", ylim=(-0.6, len(families) - 0.4))
    axes.grid(axis="y")
    legend(figure)
    return figure
