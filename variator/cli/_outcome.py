"""The end of a search: the table of the best solutions, and the picture."""

import shlex
from pathlib import Path

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from variator.evaluation.results import Evaluation
from variator.search.job import Result
from variator.search.run import FRONT, INDIVIDUALS, PICTURE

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
    console.print("", _table(columns, result), "")
    click.echo("Objectives by the exact model; lower is better. Strengths are PolynomB (b3 = k2/2, b4 = k3/6).")
    if violated := [name for name, value in outcome.start.constraints.items() if value < 0]:
        click.echo(f"The lattice's own strengths (start) violate: {', '.join(violated)}.")
    draw_summary(outcome.start, outcome.front, result.objective_names).savefig(out / PICTURE, dpi=120)
    count = len(outcome.front)
    click.echo(f"Searched {result.state.evaluated} individuals in {result.state.generation} generations.")
    click.echo(f"{count} solution{'s' * (count > 1)} in {out / FRONT}, drawn in {out / PICTURE}.")
    click.echo(f"Next: ringmoga export {shlex.quote(str(out))} -o best.mat")


def _table(columns: dict[str, Evaluation], result: Result) -> Table:
    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in columns:
        table.add_column(heading, justify="right", no_wrap=True)
    shown = columns.values()
    for number, name in enumerate(result.objective_names):
        table.add_row(Text(f"f{number + 1}  {name}"), *(f"{e.objectives[number]:.4f}" for e in shown))
    table.add_row("sum", *(f"{sum(e.objectives):.4f}" for e in shown), style="bold", end_section=True)
    for plane, name in enumerate("xy"):
        table.add_row(f"chromaticity {name}", *(f"{e.chromaticity[plane]:.3f}" for e in shown), end_section=plane == 1)
    for name in result.problem.names:
        table.add_row(Text(name), *(f"{e.strengths[name]:.6g}" for e in shown))
    return table
