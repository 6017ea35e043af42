"""The contents of report.json. The page shows nothing that is not here."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ringmoga_lattices.families import ORDERS
from variator.analysis.driving_terms import sizes_of
from variator.evaluation import Evaluator
from variator.evaluation.performance import Comparison, Performance
from variator.evaluation.ranking import Ranking
from variator.runs.magnet_table import magnet_rows
from variator.studies.report.front import front_numbers
from variator.studies.report.momentum import numbers_of_seeds
from variator.studies.report.resonances import near_resonances
from variator.studies.report.sampling import Grids, Sampling
from variator.studies.report.tracked import Case
from variator.studies.subject import Subject, strength_units

_ORDER_NAMES = {order: name for name, order in ORDERS.items()}


def report_numbers(
    subject: Subject,
    evaluator: Evaluator,
    compared: Sequence[Case],
    shortlist: Sequence[Case],
    sampling: Sampling,
    grids: Grids,
) -> dict[str, Any]:
    """The chosen solution's figures stand at the top level, and the start's, if it is another, under "start"."""
    problem, run, ranking = subject.problem, subject.run, evaluator.ranking
    front = run.front if run else ()
    ranks = {solution.id: rank for rank, solution in enumerate(front, 1)}
    families = zip(problem.roles, problem.families, strength_units(problem), problem.bounds, strict=True)
    periodicity = subject.periodicity
    *start, solution = (_in_full(case, sampling, grids, evaluator, periodicity) for case in compared)
    return {
        "id": subject.id,
        **solution,
        "start": start[0] if start else None,
        "voltage_scan": compared[-1].voltage_scan,
        "touschek_losses": compared[-1].found.get("losses"),
        "momentum_aperture_with_errors": numbers_of_seeds(compared[-1].momentum_apertures_of_seeds),
        "objective_names": evaluator.objective_names,
        "target_chromaticity": [problem.settings.chromaticity.x, problem.settings.chromaticity.y],
        "with_errors": _with_errors(compared) if problem.settings.with_errors else None,
        "periodicity": periodicity,
        "magnets": magnet_rows(problem, subject.strengths),
        "families": [
            {"name": f.name, "role": role, "order": _ORDER_NAMES[f.order], "unit": unit, "bounds": bounds}
            for role, f, unit, bounds in families
        ],
        "shortlist": [{"id": c.id, "rank": ranks.get(c.id or 0), **_in_brief(c, ranking)} for c in shortlist],
        "front": front_numbers(run, ranking) if run else [],
        "units": evaluator.units,
        "gain": ranking.gain(*(c.evaluation.objectives for c in compared[::-1])) if ranking.by_gain and run else None,
        "history": run.history if run else {},
        "sampling": {name: value for name, value in vars(sampling).items() if name not in ("density", "fan")}
        | {"rays": sampling.fan.rays},
    }


def _with_errors(cases: Sequence[Case]) -> dict[str, Any]:
    return comparison_numbers([case.with_errors for case in cases if case.with_errors])


def comparison_numbers(found: Sequence[Performance]) -> dict[str, Any]:
    """Of the start, if there is one, and of the subject."""
    return Comparison(*found).data() if len(found) > 1 else {"start": None, "solution": found[0].data()}


def _in_brief(case: Case, ranking: Ranking) -> dict[str, Any]:
    lifetime = case.lifetime
    gas = {"elastic": lifetime.elastic, "inelastic": lifetime.inelastic} if lifetime else None
    return {
        "strengths": case.evaluation.strengths,
        "objectives": case.evaluation.objectives,
        "cost": ranking.cost(case.evaluation.objectives),
        "objective_figures": case.evaluation.figures,
        "feasible": case.evaluation.feasible,
        "requirements": [standing.data() for standing in case.evaluation.requirements],
        "aperture_area": case.found["area"] or 0.0,
        "lifetime_hours": lifetime and {"reference": lifetime.reference, "tracked": lifetime.tracked},
        "gas_lifetime_hours": gas if gas and gas["elastic"] is not None else None,
        "total_lifetime_hours": lifetime and lifetime.total,
    }


def _in_full(case: Case, sampling: Sampling, grids: Grids, evaluator: Evaluator, periodicity: int) -> dict[str, Any]:
    evaluation, momentum = case.evaluation, case.momentum_aperture
    footprints = {"chromatic": {"delta": grids.chromatic, "tunes": case.found["chromatic"]}}
    for plane, amplitudes in grids.amplitudes.items():
        footprints[plane] = {"amplitude": amplitudes, "tunes": case.found["amplitude", plane]}
    return {
        **_in_brief(case, evaluator.ranking),
        "tunes": evaluation.tunes,
        "chromaticity": evaluation.chromaticity,
        "resonances": near_resonances(evaluation.tunes, periodicity) if np.isfinite(evaluation.tunes).all() else [],
        "constraints": evaluation.constraints,
        "reason": evaluation.reason or None,
        "beam": case.beam and case.beam.data(),
        "top_up": _top_up(case, evaluator.problem.ring.lattice.revolution_frequency),
        "apertures": [_aperture(case, delta) for delta in sampling.momenta],
        "momentum_aperture": momentum and _fields(momentum) | {"least": np.abs(momentum.tracked).min(axis=0) * [-1, 1]},
        "footprints": footprints,
        "driving_terms": _terms(case),
        "injection_efficiency": bunch.efficiency if (bunch := case.found.get("injection")) else None,
    }


def _top_up(case: Case, revolution_frequency: float) -> float | None:
    """The charge that is lost, in C/s."""
    if not (case.beam and case.beam.total_current and case.lifetime and case.lifetime.total):
        return None
    return case.beam.total_current / revolution_frequency / (3600 * case.lifetime.total)


def _terms(case: Case) -> dict[str, float] | None:
    terms = case.found["terms"]
    return terms and sizes_of(terms.values)


def _aperture(case: Case, delta: float) -> dict[str, Any]:
    aperture = case.aperture(delta)
    return {"delta": delta, "area": None} if aperture is None else {"area": aperture.area, **_fields(aperture)}


def _fields(result: Any) -> dict[str, Any]:
    return {name: value for name, value in vars(result).items() if name != "notices"}
