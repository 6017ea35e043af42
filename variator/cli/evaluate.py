"""`ringmoga evaluate`: one set of strengths, as given."""

import json
import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import click

from variator.cli._study import open_subject
from variator.cli._workers import show_notices

if TYPE_CHECKING:
    from variator.evaluation import Evaluator
    from variator.evaluation.results import Evaluation

UNITS = "Strengths are pyAT's PolynomB (b3 = k2/2, b4 = k3/6; integrated for thin magnets)."


def _settings(context: click.Context, parameter: click.Parameter, given: tuple[str, ...]) -> dict[str, float]:
    values = {}
    for text in given:
        name, _, number = text.rpartition("=")
        try:
            values[name.strip()] = float(number if name.strip() else "")
        except ValueError:
            raise click.BadParameter(f"{text!r} is not NAME=VALUE, as in sd=-270.5") from None
    return values


@click.command("evaluate")
@click.argument("source", metavar="DIR|PROBLEM", type=click.Path(path_type=Path))
@click.option("--id", "id_", type=int, metavar="N", help="A solution of the run.  [default: the first in front.csv]")
@click.option("--set", "changes", multiple=True, metavar="NAME=VALUE", callback=_settings, help="A family's PolynomB.")
@click.option("--model", type=click.Choice(["exact", "fast"]), default="exact", show_default=True)
@click.option("--json", "as_json", is_flag=True, help="Print only JSON.")
def command(
    source: Path, id_: int | None, changes: dict[str, float], model: Literal["exact", "fast"], as_json: bool
) -> None:
    """Evaluate a run's solution, or a problem's lattice, with the strengths as given.

    Families that are not set keep their strength. The chromaticity is not corrected.
    """
    show_notices()
    subject = open_subject(source, id_, changes or None)
    from variator.evaluation import Evaluator
    from variator.evaluation.faults import find_faults
    from variator.front.sources import tell

    strengths, evaluator = subject.strengths, Evaluator(subject.problem, model)
    faults = [fault.message for fault in find_faults(evaluator)]
    tell(dict.fromkeys([*subject.notices, *evaluator.notices, *faults]))
    result = evaluator.describe(strengths)
    tell(evaluator.seed_notices)
    if as_json:
        # The first evaluation also loaded the kernels.
        start = time.perf_counter()
        evaluator.describe(strengths)
        seconds = time.perf_counter() - start
        click.echo(json.dumps({**_data(result), "id": subject.id, "model": model, "seconds": seconds}, indent=2))
    else:
        if subject.id is not None:
            click.echo(f"Solution {subject.id} of {source}.")
        click.echo(_text(result, evaluator))


def _data(result: "Evaluation") -> dict[str, Any]:
    each = {name: _data(own) for name, own in result.configurations.items()}
    return {
        "strengths": result.strengths,
        "units": UNITS,
        "tunes": [value if math.isfinite(value) else None for value in result.tunes],
        "chromaticity": [value if math.isfinite(value) else None for value in result.chromaticity],
        "constraints": result.constraints,
        "feasible": result.feasible,
        "reason": result.reason or None,
        "objectives": result.objectives,
        "figures": [value if math.isfinite(value) else None for value in result.figures],
        "requirements": [standing.data() for standing in result.requirements],
        "apertures": [
            {"delta": a.delta, "linear": a.linear.tolist(), "dynamic": a.dynamic.tolist()} for a in result.apertures
        ],
    } | ({"configurations": each} if each else {})


def _text(result: "Evaluation", evaluator: "Evaluator") -> str:
    objectives, units, ranking = evaluator.objective_names, evaluator.units, evaluator.ranking
    width = max(map(len, [*result.strengths, *result.constraints, *objectives])) + 4
    lines = [UNITS, *(f"  {name:{width}}{value:12.6g}" for name, value in result.strengths.items())]
    lines += ["", "Tunes         {:.5f} / {:.5f}".format(*result.tunes)]
    lines += ["Chromaticity  {:.3f} / {:.3f}".format(*result.chromaticity)]
    verdict = "feasible" if result.feasible else "INFEASIBLE"
    if result.reason and result.failed_seed is None:
        verdict += f", {result.reason}"
    lines += ["", f"Constraints (each holds at 0 or more): {verdict}"]
    for name, value in result.constraints.items():
        lines.append(f"  {name:{width}}{value:12.4g}{'  violated' if value < 0 else ''}")
    lines += [f"  Required: {standing}." for standing in result.requirements]
    total = "" if ranking.by_gain else f": sum {ranking.cost(result.objectives):.4f}"
    lines += ["", f"Objectives (lower is better){total}"]
    for number, (name, value) in enumerate(zip(objectives, result.objectives, strict=True), 1):
        figure, unit = result.figures[number - 1], units[number - 1]
        in_units = f"  {figure:8.4g} {unit}" if math.isfinite(figure) else ""
        if in_units and (sampling := evaluator.samplings[number - 1]):
            in_units += f" ({sampling})"
        lines.append(f"  {f'f{number} {name}':{width}}{value:z12.4f}{in_units}")
    if result.failed_seed is not None:
        lines.append(f"  An objective fails on {result.reason}. In a sum, that adds 1 to each objective with errors.")
    lines += ["", "Apertures in mm, on rays from +x to -x"]
    for aperture in result.apertures:
        for label, kind, lengths in (
            (f"delta {aperture.delta:+.3f}", "linear", aperture.linear),
            ("", "dynamic", aperture.dynamic),
        ):
            lines.append(f"  {label:14}{kind:8}" + "".join(f"{1e3 * length:8.2f}" for length in lengths))
    return "\n".join([*lines, *_by_configuration(result, evaluator)])


def _by_configuration(result: "Evaluation", evaluator: "Evaluator") -> list[str]:
    each = [*result.configurations.values()]
    if not each:
        return []
    rows = {
        "": [*result.configurations],
        "tunes": ["{:.5f} / {:.5f}".format(*own.tunes) for own in each],
        "chromaticity": ["{:.3f} / {:.3f}".format(*own.chromaticity) for own in each],
    }
    for number, (name, unit) in enumerate(zip(evaluator.objective_names, evaluator.units, strict=True)):
        figures = [f"{own.figures[number]:.4g} {unit}, " * math.isfinite(own.figures[number]) for own in each]
        rows[f"f{number + 1} {name}"] = [f"{f}{e.objectives[number]:z.4f}" for f, e in zip(figures, each, strict=True)]
    for standings in zip(*(own.requirements for own in each), strict=True):
        rows[standings[0].name] = [standing.shown(standing.reached) for standing in standings]
    violated = ([name for name in result.constraints if own.constraints.get(name, 0) < 0] for own in each)
    rows["violated"] = [", ".join(names) or "none" for names in violated]
    for name in dict.fromkeys(name for own in each for name in own.strengths):
        if any(own.strengths.get(name) != result.strengths.get(name) for own in each):
            rows[f"{name} gradient"] = [f"{e.strengths[name]:.6g}" if name in e.strengths else "as read" for e in each]
    left, width = max(map(len, rows)), max(len(cell) for cells in rows.values() for cell in cells) + 3
    table = [f"  {label:{left}}" + "".join(f"{cell:>{width}}" for cell in cells) for label, cells in rows.items()]
    return ["", "Configurations (above are the main lattice's optics, and the worst of all else)", *table]
