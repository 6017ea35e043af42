"""Dynamic aperture, survival, momentum aperture, and the injected bunch."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from variator.analysis.apertures import Aperture
from variator.analysis.injection import Injection
from variator.arrays import Array
from variator.pages.figures.panels import before_and_after, colour_of, legend, name_case, no_orbit, panels, shape
from variator.pages.style import ALARM, CHOSEN, FAINT, INK, MUTED, NARROW, START, WIDTH, momentum_label, new_figure

if TYPE_CHECKING:  # the picture at the end of a run should not wait for the studies to be imported
    from variator.analysis import MomentumAperture
    from variator.studies.report.sampling import Grids, Sampling
    from variator.studies.report.tracked import Case

_TURNS = ListedColormap(colormaps["YlOrBr"](np.linspace(0, 0.75, 64))).with_extremes(over="#a9c8e8")
"""Survivors get a colour of their own, so that a loss in the last turn still shows."""
_SURVIVOR = "#2a9d8f"
_CROWDED = 200
"""A momentum aperture with more points gets a thinner line, so that its dips stay apart."""


def outline(aperture: Aperture, lengths: Array) -> Array:
    """x and y of the rays' ends, in mm."""
    return 1e3 * (aperture.directions * lengths[:, None]).T


def draw_aperture(axes: Axes, delta: float, chosen: Aperture | None, start: Aperture | None, label: str) -> None:
    if backdrop := chosen or start:
        x, y = outline(backdrop, backdrop.linear)
        axes.fill([0, *x], [0, *y], color=FAINT, alpha=0.7, linewidth=0, label="linear aperture")
    if start:
        if chosen and not np.allclose(start.linear, chosen.linear, rtol=0.03):
            axes.plot(*outline(start, start.linear), ":", color=START, linewidth=0.8, label="start, linear")
        axes.plot(*outline(start, start.dynamic), "--", color=START, label="start")
    if chosen:
        axes.plot(*outline(chosen, chosen.dynamic), ".-", color=CHOSEN, label=label)
    axes.set(xlabel="x (mm)", ylabel="y (mm)", title=momentum_label(delta))


def by_momentum(pairs: Sequence[tuple[float, Aperture | None, Aperture | None]], label: str) -> Figure:
    """A panel for each momentum, with its aperture and perhaps the start's."""
    rows, columns = shape(len(pairs))
    figure = new_figure(0.3 + 2.3 * rows, width=min(WIDTH, NARROW * columns))
    for axes, (delta, chosen, start) in zip(panels(figure, len(pairs), share=True), pairs, strict=True):
        draw_aperture(axes, delta, chosen, start, label)
    figure.axes[0].set_ylim(bottom=0)
    legend(figure)
    return figure


def dynamic_apertures(cases: Sequence["Case"], sampling: "Sampling", grids: "Grids") -> Figure:
    rows, columns = shape(len(sampling.momenta))
    figure = new_figure(0.3 + 1.9 * rows, width=min(WIDTH, 3.5 * columns))
    for axes, delta in zip(panels(figure, len(sampling.momenta), share=True), sampling.momenta, strict=True):
        start = cases[0].aperture(delta) if len(cases) > 1 else None
        draw_aperture(axes, delta, cases[-1].aperture(delta), start, cases[-1].label)
        _frame(axes, grids)
        if missing := [case.label for case in cases if case.aperture(delta) is None]:
            no_orbit(axes, "no stable orbit:\n" + ", ".join(missing))
    legend(figure)
    return figure


def survival_maps(cases: Sequence["Case"], sampling: "Sampling", grids: "Grids") -> Figure:
    rows, columns = shape(len(sampling.momenta))
    figure = new_figure(0.35 + 1.55 * rows * len(cases), width=min(WIDTH, 4 * columns))
    for axes, case, delta in before_and_after(figure, cases, sampling.momenta):
        name_case(axes, case, momentum_label(delta))
        if (turns := case.found["survival", delta]) is None:
            no_orbit(axes)
        else:
            draw_turns(axes, 1e3 * grids.x, 1e3 * grids.y, turns, sampling.survival_turns)
            aperture = case.aperture(delta)
            axes.plot(*outline(aperture, aperture.linear), color=INK, linewidth=0.6)
        _frame(axes, grids)
    turns_scale(figure, sampling.survival_turns)
    return figure


def momentum_maps(cases: Sequence["Case"], sampling: "Sampling", grids: "Grids") -> Figure:
    figure = new_figure(2.5, width=min(WIDTH, 4.2 * len(cases)))
    for axes, case in zip(panels(figure, len(cases), share=True), cases, strict=True):
        draw_turns(axes, 100 * grids.deltas, 1e3 * grids.x, case.found["momentum map"], sampling.survival_turns)
        name_case(axes, case)
        axes.set(xlabel="δ (%)", ylabel="x (mm)")
        axes.label_outer()
    turns_scale(figure, sampling.survival_turns)
    return figure


def momentum_apertures(cases: Sequence["Case"]) -> Figure:
    curves = [
        (case.label, colour_of(case), "-" if case is cases[-1] else "--", case.momentum_aperture)
        for case in cases
        if case.momentum_aperture
    ]
    return momentum_figure(curves, cases[-1].momentum_apertures_of_seeds)


def momentum_figure(
    found: Sequence[tuple[str, str, str, "MomentumAperture"]], seeds: Sequence["MomentumAperture"] = ()
) -> Figure:
    """Each aperture comes after its label, its colour and its dashes. The `seeds` are folded into one period."""
    figure = new_figure(2.7)
    axes = figure.subplots()
    if not found:
        no_orbit(axes)
        return figure
    last = found[-1][-1]
    s, linear = _around(last, last.linear)
    axes.fill_between(s, *linear.T, color=FAINT, alpha=0.7, linewidth=0, label="linear")
    for label, colour, dashes, aperture in found:
        width = 0.6 if len(aperture.s) > _CROWDED else 1.2
        axes.plot(*_around(aperture, aperture.tracked), dashes, color=colour, linewidth=width, label=[label] * 2)
    for seed in seeds:
        axes.plot(seed.s % last.period, 100 * seed.tracked, ".", color=INK, mew=0, ms=4, label=["with errors"] * 2)
    if last.rf_acceptance:
        for sign in (-100, 100):
            axes.axhline(sign * last.rf_acceptance, color=MUTED, linestyle=":", linewidth=0.8, label="linear RF bucket")
    # Without RF, the linear aperture has no bound where there is no dispersion.
    most = 1.15 * max(100 * (last.rf_acceptance or 0), *(100 * np.abs(a.tracked).max() for *_, a in found), 0.1)
    axes.set(xlabel="s (m)", ylabel="δ (%)", xlim=(0, last.period), ylim=(-most, most))
    legend(figure)
    return figure


def _around(aperture: "MomentumAperture", values: Array) -> tuple[Array, Array]:
    """s, and the values in per cent, with a point of the period before and one of the period after."""
    periods, rows = np.divmod(np.arange(-1, len(values) + 1), len(values))
    return aperture.s[rows] + periods * aperture.period, 100 * values[rows].clip(-1, 1)


def _frame(axes: Axes, grids: "Grids") -> None:
    x, y = 1e3 * grids.amplitudes["x"][-1], 1e3 * grids.amplitudes["y"][-1]
    axes.set(xlim=(-x, x), ylim=(0, y), xlabel="x (mm)", ylabel="y (mm)")
    axes.label_outer()


def draw_turns(axes: Axes, across: Array, up: Array, turns: Any, most: int) -> None:
    axes.pcolormesh(across, up, turns, cmap=_TURNS, norm=_turns_norm(most), shading="nearest", rasterized=True)


def _turns_norm(most: int) -> Normalize:
    return Normalize(0, most - 0.5)


def turns_scale(figure: Figure, most: int) -> None:
    bar = figure.colorbar(ScalarMappable(_turns_norm(most), _TURNS), ax=figure.axes, extend="max", pad=0.02, aspect=25)
    bar.set_label(f"turns survived; blue: all {most}")
    bar.outline.set_linewidth(0.4)


def injections(cases: Sequence["Case"]) -> Figure:
    """For each case, the bunch in x and y inside the aperture's outline, and in x and px."""
    figure = new_figure(0.3 + 1.9 * len(cases))
    grid = figure.subplots(len(cases), 2, squeeze=False, sharex="col", sharey="col", width_ratios=[2, 1])
    for (plane, phase_space), case in zip(grid, cases, strict=True):
        bunch, aperture = case.found.get("injection"), case.aperture(0.0)
        name_case(plane, case, f"{100 * bunch.efficiency:.1f} % survive" if bunch else "")
        if bunch is None or aperture is None:
            no_orbit(plane)
            continue
        # A flat ring is symmetric in y, so the upper half's outline serves for the lower.
        x, y = outline(aperture, aperture.dynamic)
        plane.plot([*x, *x[::-1], x[0]], [*y, *-y[::-1], y[0]], color=INK, linewidth=0.8, label="dynamic aperture")
        draw_bunch(plane, phase_space, bunch)
    legend(figure, markerscale=4)
    return figure


def draw_bunch(plane: Axes, phase_space: Axes, bunch: Injection) -> None:
    for chosen, colour, label in (bunch.survived, _SURVIVOR, "survives"), (~bunch.survived, ALARM, "lost"):
        x, px, y = 1e3 * bunch.particles[chosen, :3].T
        plane.plot(x, y, ".", color=colour, markersize=2, mew=0, label=label, rasterized=True)
        phase_space.plot(x, px, ".", color=colour, markersize=2, mew=0, rasterized=True)
    plane.set(xlabel="x (mm)", ylabel="y (mm)")
    phase_space.set(xlabel="x (mm)", ylabel="px (mrad)")
