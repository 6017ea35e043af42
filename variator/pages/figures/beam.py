"""The lifetime against the RF voltage, and the bunch's profile."""

from math import sqrt, tau

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from variator.evaluation.stored import StoredBeam
from variator.pages.figures.panels import colour_of
from variator.pages.style import MUTED, new_figure
from variator.studies.report.tracked import Case

_WIDTHS = 4.0
"""The profile is shown to so many rms lengths on each side."""


def voltage_and_profile(case: Case, stored: StoredBeam) -> Figure:
    figure = new_figure(2.7)
    by_voltage, along = figure.subplots(1, 2, width_ratios=(3, 2))
    _draw_voltage(by_voltage, case)
    _draw_profile(along, case, stored)
    return figure


def _draw_voltage(axes: Axes, case: Case) -> None:
    beam, scan, colour = case.beam, case.voltage_scan, colour_of(case)
    assert beam is not None and scan is not None
    column = {key: np.array([point[key] for point in scan["points"]]) for key in scan["best"]}
    voltage = 1e-6 * column["rf_voltage"]
    axes.plot(voltage, column["total"], "o-", color=colour, label=case.label)
    if beam.gas:
        axes.plot(voltage, column["tracked"], ".-", color=colour, alpha=0.45, label="its Touschek part")
    axes.plot(voltage, column["reference"], ":", color=MUTED, label="Touschek, bucket alone")
    axes.axvline(1e-6 * beam.rf_voltage, color=MUTED, linewidth=0.6)
    axes.set(xlabel="main RF voltage (MV)", ylabel="lifetime (h)", ylim=(0, 1.5 * column["tracked"].max() or 1))
    axes.legend(loc="best")


def _draw_profile(axes: Axes, case: Case, stored: StoredBeam) -> None:
    beam = case.beam
    assert beam is not None
    z, density = stored.equilibrium.lengthwise.profile(beam, beam.energy_spread)
    centre, sigma = np.average(z, weights=density), beam.bunch_length
    offsets = np.linspace(-_WIDTHS, _WIDTHS, 200) * sigma
    gaussian = np.exp(-((offsets / sigma) ** 2) / 2) / (sqrt(tau) * sigma)
    axes.plot(1e3 * (z - centre), 1e-3 * density, color=colour_of(case), label="the bunch")
    axes.plot(1e3 * offsets, 1e-3 * gaussian, ":", color=MUTED, label="Gaussian of the same rms")
    axes.set(
        xlabel="distance behind the centre (mm)", ylabel="share of the charge in 1 mm", xlim=1e3 * offsets[[0, -1]]
    )
    axes.set_ylim(0, 1.35e-3 * max(density.max(), gaussian.max()))
    axes.legend(loc="upper center")
