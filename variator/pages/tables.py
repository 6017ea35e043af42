"""The table of each kind of result."""

from typing import Any

import numpy as np
import pandas as pd

from ringmoga_lattices.families import ORDER_NAMES
from variator.analysis import DrivingTerms, Lifetime, MomentumAperture
from variator.analysis.apertures import Aperture
from variator.analysis.frequencies import FrequencyMap
from variator.analysis.injection import Injection
from variator.analysis.results import Footprint, MomentumMap, Portrait, SurvivalMap, Tracks
from variator.arrays import Array
from variator.displayable import table_of
from variator.evaluation.results import Evaluation
from variator.problem import Problem
from variator.runs.run import Run, objective_columns

_COORDINATES = ("x", "px", "y", "py", "delta", "ct")


@table_of.register
def _problem(problem: Problem) -> pd.DataFrame:
    columns = {
        "role": problem.roles,
        "order": [ORDER_NAMES[family.order] for family in problem.families],
        "strength": problem.start,
        "low": problem.bounds[:, 0],
        "high": problem.bounds[:, 1],
    }
    return pd.DataFrame(columns, index=pd.Index(problem.names, name="family"))


@table_of.register
def _evaluation(evaluation: Evaluation) -> pd.DataFrame:
    groups = {
        "strength": evaluation.strengths,
        "tune": dict(zip("xy", evaluation.tunes, strict=True)),
        "chromaticity": dict(zip("xy", evaluation.chromaticity, strict=True)),
        "constraint": evaluation.constraints,
        "objective": by_column(evaluation.objectives),
    }
    rows = [(kind, name, value) for kind, values in groups.items() for name, value in values.items()]
    return pd.DataFrame(rows, columns=["kind", "name", "value"]).set_index(["kind", "name"])


@table_of.register
def _run(run: Run) -> pd.DataFrame:
    rows = [[solution.id, *solution.strengths.values(), *solution.objectives] for solution in run.front]
    return pd.DataFrame(rows, columns=run.columns).set_index("id")


@table_of.register
def _tracks(tracks: Tracks) -> pd.DataFrame:
    return _particles(tracks.final, tracks.survived)


@table_of.register
def _injection(injection: Injection) -> pd.DataFrame:
    return _particles(injection.particles, injection.survived)


@table_of.register
def _aperture(aperture: Aperture) -> pd.DataFrame:
    x, y = aperture.directions.T * aperture.dynamic
    return pd.DataFrame({"x": x, "y": y, "dynamic": aperture.dynamic, "linear": aperture.linear}).rename_axis("ray")


@table_of.register
def _survival_map(found: SurvivalMap) -> pd.DataFrame:
    x, y = np.meshgrid(found.x, found.y)
    return _flat(x=x, y=y, survived=found.survived)


@table_of.register
def _momentum_map(found: MomentumMap) -> pd.DataFrame:
    delta, x = np.meshgrid(found.deltas, found.x)
    return _flat(x=x, delta=delta, survived=found.survived)


@table_of.register
def _frequency_map(found: FrequencyMap) -> pd.DataFrame:
    x, y = np.meshgrid(found.x, found.y)
    return _flat(x=x, y=y, tune_x=found.tunes[..., 0], tune_y=found.tunes[..., 1], diffusion=found.diffusion)


@table_of.register
def _footprint(found: Footprint) -> pd.DataFrame:
    return pd.DataFrame({found.against: found.values, "tune_x": found.tunes[:, 0], "tune_y": found.tunes[:, 1]})


@table_of.register
def _portrait(found: Portrait) -> pd.DataFrame:
    turn, amplitude = np.meshgrid(1 + np.arange(found.points.shape[1]), found.amplitudes)
    coordinates = {found.plane: found.points[..., 0], f"p{found.plane}": found.points[..., 1]}
    return _flat(amplitude=amplitude, turn=turn, **coordinates)


@table_of.register
def _driving_terms(terms: DrivingTerms) -> pd.DataFrame:
    values = np.array([*terms.values.values()], dtype=complex)
    columns = {"size": np.abs(values), "real": values.real, "imaginary": values.imag}
    return pd.DataFrame(columns, index=pd.Index([*terms.values], name="term"))


@table_of.register
def _momentum_aperture(found: MomentumAperture) -> pd.DataFrame:
    columns = ["s", "negative", "positive", "linear_negative", "linear_positive"]
    return pd.DataFrame(np.column_stack([found.s, found.tracked, found.linear]), columns=columns)


@table_of.register
def _lifetime(found: Lifetime) -> pd.DataFrame:
    return pd.DataFrame({"hours": [getattr(found, name) for name in found._in_repr]}, index=[*found._in_repr])


def by_column(values: Any) -> dict[str, float]:
    return dict(zip(objective_columns(len(values)), values, strict=True))


def _particles(coordinates: Array, survived: Any) -> pd.DataFrame:
    columns = _COORDINATES[: coordinates.shape[1]]
    return pd.DataFrame(coordinates, columns=columns).assign(survived=survived).rename_axis("particle")


def _flat(**rasters: Any) -> pd.DataFrame:
    return pd.DataFrame({name: raster.ravel() for name, raster in rasters.items()})
