"""The injected bunch on the dynamic aperture."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from variator.analysis.injection import Injection
from variator.report.figures.apertures import outline
from variator.report.figures.panels import legend, name_case, no_orbit
from variator.report.style import ALARM, INK, new_figure

if TYPE_CHECKING:
    from variator.report.studies import Case

_SURVIVOR = "#2a9d8f"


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
