"""The plot of each kind of result, drawn by the report's own figures."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ringmoga_lattices.errors import InputError
from variator.analysis import DrivingTerms, Lifetime, MomentumAperture
from variator.analysis.apertures import Aperture
from variator.analysis.frequencies import FrequencyMap
from variator.analysis.injection import Injection
from variator.analysis.results import Footprint, MomentumMap, Portrait, SurvivalMap, Tracks
from variator.displayable import plot_of
from variator.evaluation.results import Evaluation
from variator.pages.figures import apertures, driving_terms, search, tunes
from variator.pages.figures.optics import optics
from variator.pages.figures.panels import legend
from variator.pages.figures.resonances import draw_diagram, window
from variator.pages.style import CHOSEN, NARROW, new_figure, styled
from variator.problem import Problem
from variator.runs.run import Run

_HEIGHT = 3.0
"""In inches, of a figure with one panel."""


@plot_of.register
@styled()
def _problem(problem: Problem) -> Figure:
    return optics(problem.ring.lattice, problem.families)


@plot_of.register
@styled()
def _run(run: Run) -> Figure:
    if not run.history:
        raise InputError(f"{run.path}: no generation is saved yet, so there is nothing to draw.")
    if not run.front or len(run.objective_names) < 2:
        return search.convergence(run.history, len(run.objective_names))
    figures, units = run.figures, run.units if run.figures else None
    points = [figures[solution.id] if figures else solution.objectives for solution in run.front]
    return search.front(
        np.array(points), points[0], figures.get(None), run.objective_names, f"id {run.front[0].id}", units
    )


@plot_of.register
@styled()
def _evaluation(evaluation: Evaluation) -> Figure:
    if not evaluation.apertures:
        raise InputError("this evaluation has no aperture to draw. Use ringmoga.dynamic_aperture.")
    return apertures.by_momentum(
        [(aperture.delta, aperture, None) for aperture in evaluation.apertures], "dynamic aperture"
    )


@plot_of.register
@styled()
def _aperture(aperture: Aperture) -> Figure:
    return apertures.by_momentum([(aperture.delta, aperture, None)], "dynamic aperture")


@plot_of.register
@styled()
def _survival_map(found: SurvivalMap) -> Figure:
    return _turns(1e3 * found.x, 1e3 * found.y, found, xlabel="x (mm)", ylabel="y (mm)")


@plot_of.register
@styled()
def _momentum_map(found: MomentumMap) -> Figure:
    return _turns(100 * found.deltas, 1e3 * found.x, found, xlabel="δ (%)", ylabel="x (mm)")


def _turns(across: Any, up: Any, found: SurvivalMap | MomentumMap, **labels: str) -> Figure:
    figure = new_figure(_HEIGHT, width=NARROW)
    apertures.draw_turns(figure.add_subplot(**labels), across, up, found.survived, found.turns)
    apertures.turns_scale(figure, found.turns)
    return figure


@plot_of.register
@styled()
def _frequency_map(found: FrequencyMap) -> Figure:
    figure = new_figure(_HEIGHT)
    space, diagram = figure.subplots(1, 2)
    limits = tunes.frequency_window([found], _middle(found.tunes))
    tunes.draw_frequency_map(space, diagram, found, limits, found.periodicity)
    tunes.diffusion_scale(figure)
    return figure


@plot_of.register
@styled()
def _footprint(found: Footprint) -> Figure:
    figure = new_figure(NARROW, width=NARROW)
    axes = figure.subplots()
    draw_diagram(axes, window(found.tunes, _middle(found.tunes)), found.periodicity)
    axes.plot(*found.tunes.T, color=CHOSEN, linewidth=1)
    tunes.mark_sides(axes, found.tunes, found.values, CHOSEN, size=3)
    axes.set_title(f"open marks: {found.against.replace('delta', 'δ')} < 0")
    return figure


def _middle(found: Any) -> Any:
    """The median of the tunes on the last axis."""
    rows = found.reshape(-1, 2)
    rows = rows[np.isfinite(rows).all(axis=1)]
    if not len(rows):
        raise InputError("no point has tunes, so there is nothing to draw. Try smaller offsets.")
    return np.median(rows, axis=0)


@plot_of.register
@styled()
def _portrait(found: Portrait) -> Figure:
    figure = new_figure(_HEIGHT, width=NARROW)
    tunes.draw_portrait(figure.subplots(), found.points, found.plane, CHOSEN)
    return figure


@plot_of.register
@styled()
def _tracks(tracks: Tracks) -> Figure:
    history = tracks.final[:, None] if tracks.history is None else tracks.history
    figure = new_figure(2.4)
    x, y, *longitudinal = figure.subplots(1, history.shape[2] // 2)
    tunes.draw_portrait(x, history[..., 0:2], "x", CHOSEN)
    tunes.draw_portrait(y, history[..., 2:4], "y", CHOSEN)
    for axes in longitudinal:
        tunes.draw_portrait(axes, history[..., [5, 4]], "ct", CHOSEN)
        axes.set_ylabel("δ (‰)")
    return figure


@plot_of.register
@styled()
def _driving_terms(terms: DrivingTerms) -> Figure:
    return driving_terms.sizes([driving_terms.Curve("the ring", CHOSEN, terms)])


@plot_of.register
@styled()
def _momentum_aperture(found: MomentumAperture) -> Figure:
    return apertures.momentum_figure([("tracked", CHOSEN, "-", found)])


@plot_of.register
@styled()
def _lifetime(found: Lifetime) -> Figure:
    figure = _momentum_aperture(found.aperture)
    with_gas = "" if found.elastic is None else f", and {found.total:.3g} h with the gas"
    figure.axes[0].set_title(f"Touschek lifetime {found.tracked:.3g} h{with_gas}", loc="left")
    return figure


@plot_of.register
@styled()
def _injection(bunch: Injection) -> Figure:
    figure = new_figure(2.4)
    plane, phase_space = figure.subplots(1, 2)
    apertures.draw_bunch(plane, phase_space, bunch)
    plane.set_title(f"{100 * bunch.efficiency:.1f} % survive", loc="left")
    legend(figure, markerscale=4)
    return figure
