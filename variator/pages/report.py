"""The report's page."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from variator.analysis.apertures import Aperture
from variator.evaluation import Evaluator
from variator.evaluation.constraints import clipping_box, tune_box
from variator.evaluation.measures.aperture import MM2
from variator.evaluation.performance import NOTICEABLE
from variator.pages.chooser import Frame, export_command, folder_argument
from variator.pages.figures import apertures, driving_terms, search, tunes
from variator.pages.figures.apertures import injections
from variator.pages.figures.beam import voltage_and_profile
from variator.pages.figures.gains import gains
from variator.pages.figures.losses import touschek_losses
from variator.pages.figures.optics import optics
from variator.pages.figures.optics_change import optics_change
from variator.pages.figures.panels import colour_of
from variator.pages.page import Drawing, Page, write_page
from variator.pages.style import styled
from variator.pages.tables import by_column
from variator.problem import Problem
from variator.runs.run import PROBLEM
from variator.studies.origin import default_title
from variator.studies.report.changes import AT_A_BOUND, families_at_bounds
from variator.studies.report.resonances import CLOSE, NEAR
from variator.studies.report.study import Findings, study_solution
from variator.studies.report.tracked import JOURNAL, Case
from variator.studies.runner import Runner
from variator.studies.subject import Subject


class Report(Page):
    """A written report."""

    _name = "report"

    def table(self) -> pd.DataFrame:
        """The solution beside the start."""

        def column(case: dict[str, Any]) -> dict[str, float]:
            return {
                "area": case["aperture_area"],
                "lifetime_hours": case["total_lifetime_hours"] if case["lifetime_hours"] else np.nan,
                **by_column(case["objectives"]),
                **dict(zip(("tune_x", "tune_y"), case["tunes"], strict=True)),
                **dict(zip(("chromaticity_x", "chromaticity_y"), case["chromaticity"], strict=True)),
                **case["strengths"],
            }

        cases = {"start": self.data["start"], "solution": self.data}
        return pd.DataFrame({name: column(case) for name, case in cases.items() if case})

    @styled()
    def plot(self) -> Figure:
        """The apertures of the solution and of the start."""
        chosen, start = self.data["apertures"], self.data["start"]
        before = start["apertures"] if start else [None] * len(chosen)
        pairs = [(new["delta"], _aperture(new), _aperture(old)) for new, old in zip(chosen, before, strict=True)]
        return apertures.by_momentum(pairs, f"solution {self.data['id']}" if start else "dynamic aperture")


def write_report(runner: Runner, *, top: int, quick: bool = False, title: str | None = None) -> Report:
    """The default `title` names the lattice and the solution."""
    found = study_solution(runner, top=top, quick=quick)
    problem, run, cases = runner.subject.problem, runner.subject.run, found.cases
    drawings = _tracking_figures(problem, found) | _lattice_figures(problem, cases)
    if found.data["optics_changes"]:
        new, old = problem.lattice(cases[-1].strengths), problem.lattice(found.start)
        drawings["optics-change"] = partial(optics_change, new, old, problem.families)
    if found.data["voltage_scan"] and (stored := found.evaluator.start.stored):
        drawings["rf-voltage"] = partial(voltage_and_profile, cases[-1], stored)
    if losses := found.data["touschek_losses"]:
        drawings["touschek-losses"] = partial(touschek_losses, losses, problem.ring.lattice, problem.families)
    if problem.settings.injection:
        drawings["injection"] = partial(injections, cases)
    if with_errors := [(case.label, case.with_errors) for case in cases if case.with_errors]:
        drawings["with-errors"] = partial(gains, with_errors)
    drawings |= _front_in_area_and_hours(found.data) | _search_figures(runner.subject, cases, found.evaluator)
    title = " ".join((title or "").split()) or default_title(runner.subject)
    page = write_page(
        Report,
        runner,
        {"title": title, **found.data},
        drawings,
        title=title,
        area_sampling=str(found.evaluator.measurement.area),
        samplings=found.evaluator.samplings,
        folder=run and folder_argument(run),
        export_command=run and partial(export_command, run),
        frame=found.data["outlines"] and Frame(found.data["outlines"]),
        at_bounds=families_at_bounds(found.data["families"], found.data["strengths"]),
        thresholds={"same": NOTICEABLE, "bound": AT_A_BOUND, "near": NEAR, "close": CLOSE},
        start_was_moved=not found.evaluator.space.starts_on_target,
        noisy=found.evaluator.noisy,
        problem_file=run and run.path / PROBLEM,
    )
    runner.forget(JOURNAL)  # its maps take megabytes
    return page


def _aperture(data: dict[str, Any] | None) -> Aperture | None:
    if data is None or data["area"] is None:
        return None
    return Aperture(data["delta"], *(np.array(data[key]) for key in ("orbit", "directions", "linear", "dynamic")))


def _tracking_figures(problem: Problem, found: Findings) -> dict[str, Drawing]:
    cases, sampling, grids, periodicity = found.cases, found.sampling, found.grids, found.data["periodicity"]
    limits, working_point = problem.settings.constraints, np.array(cases[-1].evaluation.tunes)
    boxes = tune_box(working_point, limits.tune_x, limits.tune_y), clipping_box(problem, working_point)
    return {
        "frequency-map": partial(tunes.frequency_maps, cases, periodicity),
        "survival": partial(apertures.survival_maps, cases, sampling, grids),
        "portraits-x": partial(tunes.portraits, cases, sampling, "x"),
        "portraits-y": partial(tunes.portraits, cases, sampling, "y"),
        "footprints": partial(tunes.footprints, cases, grids, periodicity, boxes),
        "tune-shifts": partial(tunes.tune_shifts, cases, grids),
        "dynamic-aperture": partial(apertures.dynamic_apertures, cases, sampling, grids),
        "x-delta": partial(apertures.momentum_maps, cases, sampling, grids),
        "momentum-aperture": partial(apertures.momentum_apertures, cases),
    }


def _lattice_figures(problem: Problem, cases: Sequence[Case]) -> dict[str, Drawing]:
    shown = [driving_terms.Curve(c.label, colour_of(c), c.found["terms"]) for c in cases if c.found["terms"]]
    return {
        "optics": partial(optics, problem.lattice(cases[-1].strengths), problem.families),
        "driving-terms": partial(driving_terms.sizes, shown),
        "build-up": partial(driving_terms.build_up, shown),
        "distortion": partial(driving_terms.distortion, shown),
    }


def _front_in_area_and_hours(data: dict[str, Any]) -> dict[str, Drawing]:
    """For a front whose objectives have no figures in those units, if the run has measured both."""
    front, both = data["front"], data["with_errors"] or data["configurations"]
    points = np.array([[solution["area"], solution["lifetime_hours"]] for solution in front], dtype=float)
    if len(front) < 2 or front[0]["objective_figures"] or np.isnan(points).any() or not data["total_lifetime_hours"]:
        return {}
    if both:
        column = "median" if data["with_errors"] else "ideal"
        marks = [[both[case][key][column] for key in ("area", "lifetime_hours")] for case in ("solution", "start")]
    else:
        marks = [[case["aperture_area"], case["total_lifetime_hours"] or 0.0] for case in (data, data["start"])]
    chosen, start = ((MM2 * area, hours) for area, hours in marks)
    names, units, label = ("area", "lifetime"), ("mm²", "h"), f"solution {data['id']}"
    return {"front-merit": partial(search.front, points * [MM2, 1], chosen, start, names, label, units)}


def _search_figures(subject: Subject, cases: Sequence[Case], evaluator: Evaluator) -> dict[str, Drawing]:
    drawings: dict[str, Drawing] = {}
    names = evaluator.objective_names
    if subject.run and subject.run.front and len(names) > 1:
        figures = subject.run.figures
        points = np.array([figures[s.id] if figures else s.objectives for s in subject.run.front])
        start, chosen = (case.evaluation.figures if figures else case.evaluation.objectives for case in cases)
        units = evaluator.units if figures else None
        drawings["front"] = partial(search.front, points, chosen, start, names, cases[-1].label, units)
    if subject.run and subject.run.history:
        drawings["convergence"] = partial(search.convergence, subject.run.history, len(names))
    return drawings
