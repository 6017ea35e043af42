"""The end of a search: the table of the best solutions, what the best one gains, and the picture."""

import io
import math
import shlex
from pathlib import Path

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from variator.evaluation.performance import Comparison
from variator.evaluation.results import Evaluation
from variator.runs.job import Result
from variator.runs.run import FRONT, INDIVIDUALS, PICTURE
from variator.runs.storage import replace_file
from variator.search.front import OWN_ID, PROJECTED_ID

SHOWN, COLUMN_WIDTH = 5, 13


def show_outcome(result: Result, out: Path) -> None:
    outcome = result.outcome
    if outcome is None or result.state is None:
        click.echo(f"The search has ended without a front. Its individuals are in {out / INDIVIDUALS}.")
        return
    if not outcome.front:
        click.echo(outcome.obstacles())
        return
    from variator.report.summary import draw_summary

    console = Console()
    labels = max(*map(len, result.problem.names), *(len(name) + 4 for name in result.objective_names))
    best = [*outcome.front.items()][: min(max((console.width - labels) // COLUMN_WIDTH - 1, 1), SHOWN)]
    columns = {"start": outcome.start, **{f"id {id_}": evaluation for id_, evaluation in best}}
    console.print("", _solutions(columns, result), "")
    click.echo("Objectives by the exact model; lower is better. Strengths are PolynomB (b3 = k2/2, b4 = k3/6).")
    if violated := [name for name, value in outcome.start.constraints.items() if value < 0]:
        click.echo(f"The lattice's own strengths (start) violate: {', '.join(violated)}.")
    best_id, first = best[0]
    for label, evaluation in ("The start", outcome.start), (f"Solution {best_id}", first):
        if evaluation.reason.startswith("seed "):
            click.echo(f"{label} fails on {evaluation.reason}. That adds 1 to its objectives with errors.")
    if outcome.comparison:
        console.print("", _gains(outcome.comparison, best_id), "")
        click.echo(outcome.comparison.verdict())
    if best_id in (OWN_ID, PROJECTED_ID) and result.problem.settings.search.include_start:
        click.echo("The search found nothing better than the lattice's own strengths.")

    picture = io.BytesIO()
    summary = draw_summary(outcome.start, outcome.front, result.objective_names, outcome.comparison)
    summary.savefig(picture, format="png", dpi=120)
    replace_file(out / PICTURE, picture.getvalue())
    count = len(outcome.front)
    click.echo(f"Searched {result.state.evaluated} individuals in {result.state.generation} generations.")
    click.echo(f"{count} solution{'s' * (count > 1)} in {out / FRONT}, drawn in {out / PICTURE}.")
    folder = shlex.quote(str(out))
    click.echo(f"Next: ringmoga export {folder} -o best.mat, or ringmoga report {folder}")


def _table(*headings: str) -> Table:
    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in headings:
        table.add_column(heading, justify="right", no_wrap=True)
    return table


def _solutions(columns: dict[str, Evaluation], result: Result) -> Table:
    table, shown, problem = _table(*columns), columns.values(), result.problem
    for number, name in enumerate(result.objective_names):
        table.add_row(Text(f"f{number + 1}  {name}"), *(f"{e.objectives[number]:.4f}" for e in shown))
        figures = [e.figures[number] for e in shown]
        # The paper's objectives are left as it has them; the second table gives their area.
        if number >= len(result.objective_names) - len(problem.settings.objective) and not math.isnan(figures[-1]):
            table.add_row(f"    in {result.units[number]}", *(f"{figure:.4g}" for figure in figures))
    table.add_row("sum", *(f"{sum(e.objectives):.4f}" for e in shown), style="bold", end_section=True)
    if problem.optics_vary:
        for plane, name in enumerate("xy"):
            table.add_row(f"tune {name}", *(f"{e.tunes[plane]:.4f}" for e in shown))
    for plane, name in enumerate("xy"):
        table.add_row(f"chromaticity {name}", *(f"{e.chromaticity[plane]:.3f}" for e in shown), end_section=plane == 1)
    for name in problem.names:
        table.add_row(Text(name), *(f"{e.strengths[name]:.6g}" for e in shown))
    return table


def _gains(comparison: Comparison, best_id: int) -> Table:
    start, solution = comparison.start, comparison.solution
    seeds = [f"median of {len(solution.seeds)} seeds", "worst tenth"] if solution.seeds else []
    table = _table(*seeds, "ideal ring")
    table.columns[0].header = f"start → id {best_id}"
    rows = [("aperture, mm²", start.area, solution.area, 1e6, ".1f")]
    if start.hours and solution.hours:
        rows.append(("lifetime, h", start.hours, solution.hours, 1.0, ".2f"))
    for label, before, after, scale, spec in rows:
        pairs = (before.median, after.median), (before.worst_tenth, after.worst_tenth), (before.ideal, after.ideal)
        cells = [
            f"{scale * old:{spec}} → {scale * new:{spec}}" for old, new in pairs if old is not None and new is not None
        ]
        table.add_row(label, *cells)
    return table
