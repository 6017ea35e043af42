"""The end of a search: the table of the best solutions, what the best one gains, and the picture."""

import io
import math
import shlex
from collections.abc import Iterator
from itertools import compress
from pathlib import Path

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from variator.evaluation import Evaluator
from variator.evaluation.optics import launch_beta
from variator.evaluation.performance import NOTICEABLE, Comparison
from variator.evaluation.ranking import TIE
from variator.evaluation.results import Evaluation
from variator.evaluation.summary import median_in_words, worst_in_words
from variator.runs.job import Result
from variator.runs.run import FRONT, INDIVIDUALS, PICTURE, SOLUTIONS
from variator.runs.storage import replace_file
from variator.search.outcome import OWN_ID, Outcome

MOST_SHOWN = 5
"""Solutions in the table. Fewer are shown in a narrow terminal."""
COLUMN_WIDTH = 13
"""In characters: six digits with a sign, an exponent and the padding."""
_BY_THE_SUM = "Objectives by the exact model; lower is better."


def show_outcome(result: Result, out: Path) -> None:
    outcome, exact = result.outcome, result.exact
    if outcome is None or result.state is None:
        click.echo(f"The search has ended without a front. Its individuals are in {out / INDIVIDUALS}.")
        return
    if not outcome.front:
        click.echo(outcome.obstacles())
        return
    from variator.pages.summary import draw_summary

    console = Console()
    labels = max(*map(len, exact.problem.names), *(len(name) + 6 for name in exact.objective_names))
    best = [*outcome.front.items()][: min(max((console.width - labels) // COLUMN_WIDTH - 1, 1), MOST_SHOWN)]
    columns = {"start": outcome.start, **{f"id {id_}": evaluation for id_, evaluation in best}}
    console.print("", _solutions(columns, exact), "")
    for remark in _on_the_table(outcome, exact):
        click.echo(remark)
    if outcome.comparison:
        console.print("", _gains(outcome.comparison, best[0][0]), "")
        if outcome.start.configurations:
            console.print(_configurations(outcome), "")
        click.echo(f"Areas are by survival alone, with {exact.measurement.area}.")
        click.echo(outcome.comparison.verdict())
    for remark in _on_the_best(outcome, exact):
        click.echo(remark)

    picture, units = io.BytesIO(), exact.units if all(exact.ranking.logarithmic) else None
    summary = draw_summary(outcome.start, outcome.front, exact.objective_names, outcome.comparison, units)
    summary.savefig(picture, format="png", dpi=120)
    replace_file(out / PICTURE, picture.getvalue())
    count, folder = len(outcome.front), shlex.quote(str(out))
    click.echo(f"Searched {result.state.evaluated} individuals in {result.state.generation} generations.")
    if result.out_of_time:
        click.echo(f"The time was up. To go on: ringmoga run --resume --out {folder} --minutes M")
    click.echo(f"{count} solution{'s' * (count > 1)} in {out / FRONT}, drawn in {out / PICTURE}.")
    click.echo(f"{out / SOLUTIONS} has them in mm² and hours.")
    click.echo(f"Next: ringmoga export {folder} -o best.mat, or ringmoga report {folder}")


def _on_the_table(outcome: Outcome, exact: Evaluator) -> Iterator[str]:
    by = "The gain is the weighted geometric mean over the start." if exact.ranking.by_gain else _BY_THE_SUM
    yield f"{by} Strengths are PolynomB (b3 = k2/2, b4 = k3/6)."
    for number, sampling in enumerate(exact.samplings):
        if sampling and _shows_figure(number, exact):
            yield f"The figure of f{number + 1} is its own, with {sampling}."
    if exact.problem.settings.free_optics and exact.ranking.by_gain:
        yield "The gain is counted at the start's β at the launch point, and nothing is counted for a larger bunch."
    if outcome.start.configurations:
        yield "Each objective is that of the worst configuration. Tunes and strengths are the main lattice's."
    if outcome.start_id != OWN_ID:
        own = "{:.2f} / {:.2f}".format(*exact.space.start_chromaticity)
        ring = "the lattice" + " with equal magnets" * bool(exact.problem.made_equal)
        yield f"The start is {ring} (chromaticity {own}), moved to the nearest allowed chromaticity and tunes."
    if violated := [name for name, value in outcome.start.constraints.items() if value < 0]:
        yield f"The lattice's own strengths (start) violate: {', '.join(violated)}."
    if 0 in compress(outcome.start.figures, exact.ranking.logarithmic):
        yield "One of the start's figures is 0, so the gains rank the solutions but their size means nothing."
    best_id, best = next(iter(outcome.front.items()))
    penalty = "counts as 0" if exact.ranking.by_gain else "adds 1 to its objectives with errors"
    for label, evaluation in ("The start", outcome.start), (f"Solution {best_id}", best):
        if evaluation.failed_seed is not None:
            yield f"{label} fails on {evaluation.reason}. That {penalty}."


def _on_the_best(outcome: Outcome, exact: Evaluator) -> Iterator[str]:
    best_id, best = next(iter(outcome.front.items()))
    ranking, start = exact.ranking, outcome.start
    yield from (f"Required: {standing}." for standing in best.requirements)
    if ranking.by_gain and (best_id == outcome.start_id or not ranking.no_worse(best.objectives, start.objectives)):
        is_a_tie = best_id != outcome.start_id and ranking.no_worse(best.objectives, start.objectives, slack=TIE)
        tie = f" The first is below it by less than {100 * TIE:g} %, which is within the scatter."
        yield "No solution gains over the start without being worse in one of the figures." + tie * bool(is_a_tie)
    if best_id == outcome.start_id:
        yield "The search found nothing better than the lattice's own strengths."
    elif exact.problem.optics_vary:
        beta = launch_beta(exact.start.at(exact.problem.strengths(best)).working_point())
        if (growth := math.sqrt((beta / exact.start.beta).prod()) - 1) > NOTICEABLE:
            yield f"Of that area, {100 * growth:.0f} % is from a larger β at the launch point, which accepts no more."


def _shows_figure(number: int, exact: Evaluator) -> bool:
    """The paper's objectives are left as it has them; the second table gives their area."""
    return exact.problem.settings.all_objectives[number].shows_figure and exact.objectives[number].measure.has_figure


def _table(*headings: str) -> Table:
    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in headings:
        table.add_column(heading, justify="right", no_wrap=True)
    return table


def _solutions(columns: dict[str, Evaluation], exact: Evaluator) -> Table:
    table, shown, problem, ranking = _table(*columns), columns.values(), exact.problem, exact.ranking
    for number, (name, unit) in enumerate(zip(exact.objective_names, exact.units, strict=True)):
        figures = [f"{e.figures[number]:.4g}" for e in shown]
        if ranking.logarithmic[number]:
            table.add_row(Text(f"{name}, {unit}"), *figures)
            continue
        table.add_row(Text(f"f{number + 1}  {name}"), *(f"{e.objectives[number]:z.4f}" for e in shown))
        if _shows_figure(number, exact):
            table.add_row(f"    in {unit}", *figures)
    if ranking.by_gain:
        totals = [f"{ranking.gain(e.objectives, columns['start'].objectives):.2f}" for e in shown]
    else:
        totals = [f"{ranking.cost(e.objectives):.4f}" for e in shown]
    label = "gain" if ranking.by_gain else "sum" if set(ranking.weights) == {1} else "weighted sum"
    table.add_row(label, *totals, style="bold", end_section=True)
    for standings in zip(*(e.requirements for e in shown), strict=True):
        table.add_row(f"{standings[0].name} margin", *(s.shown(s.margin, "+.3g") for s in standings))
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
    count = len(solution.seeds)
    seeds = [median_in_words(count), worst_in_words(count)] if count else []
    table = _table(*seeds, "ideal ring")
    table.columns[0].header = f"start → id {best_id}" + ", the worst" * bool(solution.configurations)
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


def _configurations(outcome: Outcome) -> Table:
    """A row each, since there may be more of them than a terminal has room for side by side."""
    best_id, best = next(iter(outcome.front.items()))
    start, solution = outcome.performances[outcome.start_id], outcome.performances[best_id]
    table = _table("aperture, mm²", *["lifetime, h"] * bool(solution.hours), f"chromaticity of id {best_id}")
    table.columns[0].header = median_in_words(len(solution.seeds)) if solution.seeds else "ideal ring"
    for name, own in best.configurations.items():
        before, after = start.configurations[name], solution.configurations[name]
        cells = [f"{1e6 * before.area.expected:.1f} → {1e6 * after.area.expected:.1f}"]
        if before.hours and after.hours:
            cells.append(f"{before.hours.expected:.2f} → {after.hours.expected:.2f}")
        table.add_row(name, *cells, "{:.3f} / {:.3f}".format(*own.chromaticity))
    return table
