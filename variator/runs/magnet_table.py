"""The magnet table: what a magnet designer needs to know of a solution."""

import math
from typing import Any

from ringmoga_lattices.families import ORDER_NAMES
from variator.arrays import Array
from variator.problem import Problem
from variator.problem.pole_tips import magnet_kinds, pole_tip_field
from variator.runs.tables import as_text, csv_bytes

_DIGITS = 9


def magnet_rows(problem: Problem, strengths: Array) -> list[dict[str, Any]]:
    """A row for each `[[family]]`, or for each kind of its magnets, the strongest first. What is unknown is None.

    A thin magnet without a `length` has integrated values, as its units say.
    """
    lattice, rows = problem.ring.lattice, []
    for number, table in enumerate(problem.settings.family):
        family, strength, bounds = problem.families[number], float(strengths[number]), problem.bounds[number].tolist()
        order = family.order
        kinds = sorted(magnet_kinds(lattice, family, table.length).items(), key=lambda pair: -abs(pair[0].weight))
        for kind, count in kinds:
            polynom_b = kind.weight * strength
            k, power = math.factorial(order) * polynom_b, order + 1 if kind.length else order
            has_field = table.bore is not None and kind.length is not None
            row = {
                "family": family.name,
                "order": ORDER_NAMES[order],
                "count": count,
                "length_m": kind.length,
                "k_name": f"k{order}" if kind.length else f"k{order}l",
                "k": k,
                "k_unit": _per_metre("1", power),
                "derivative": lattice.BRho * k,
                "derivative_unit": _per_metre("T", power - 1),
                "bore_m": table.bore,
                "pole_tip_T": pole_tip_field(lattice, order, polynom_b, table.bore or 0.0) if has_field else None,
                "max_pole_tip_T": table.max_pole_tip,
                "headroom": _headroom(strength * abs(kind.weight / kinds[0][0].weight), *bounds),
            }
            rows.append(row)
    return rows


def magnet_csv(problem: Problem, strengths: Array) -> bytes:
    rows = [row | {"family": as_text(row["family"])} for row in magnet_rows(problem, strengths)]
    return csv_bytes([rows[0].keys(), *(map(_rounded, row.values()) for row in rows)])


def _rounded(cell: Any) -> Any:
    return float(f"{cell:.{_DIGITS}g}") if isinstance(cell, float) else cell


def _headroom(strength: float, low: float, high: float) -> float | None:
    """The share of the bound that this strength leaves unused; negative beyond it. A held family has none."""
    bound = high if strength > 0 or (strength == 0 and high > 0) else low
    return 1 - strength / bound if low < high and bound and bound * strength >= 0 else None


def _per_metre(unit: str, power: int) -> str:
    return {0: unit, 1: f"{unit}/m"}.get(power, f"{unit}/m^{power}")
