"""`ringmoga families`: what each family is worth, and how few supplies will do."""

from typing import TYPE_CHECKING

import click

from variator.cli._study import Outcome, study_options

if TYPE_CHECKING:
    from variator.studies.runner import Runner


@click.command("families")
@click.option("--supplies", type=click.IntRange(min=2), metavar="N",
              help="Of the reduced problem.  [default: the fewest that lose no more than 5 %]")  # fmt: skip
@click.option("--generations", type=click.IntRange(1, 10_000), default=25, show_default=True, metavar="N",
              help="Of each brief search, with 16 individuals each.")  # fmt: skip
@study_options
def command(runner: "Runner", supplies: int | None, generations: int) -> Outcome:
    """Switch off, merge and split the families of a run's solution, or of a problem's lattice, and search again.

    Writes families.html, families.json and families-figures/*.pdf, and the problem with fewer supplies as reduced.toml.
    Finished searches are kept, so an interrupted study goes on, and another --supplies is quick.
    """
    from variator.pages.compare import in_words
    from variator.pages.families import move_in_words, run_command, write_families

    page = write_families(runner, generations=generations, supplies=supplies)
    data, width = page.data, max(len(family["name"]) for family in page.data["families"])
    lines = ["Each family switched off, and the others searched again:"]
    for family in sorted(data["families"], key=lambda family: -family["worth"]):
        verdict = family["verdict"] if family["verdict"] == "needed" else f"worth {family['verdict']}"
        lines.append(f"  {family['name']:{width}}  {verdict:13}  {family['off']['failure'] or in_words(family['off'])}")
    lines.append("Supplies, one fewer at each step:")
    for design in data["curve"]:
        hours = "" if design["lifetime_hours"] is None else f"  {design['lifetime_hours']:6.2f} h"
        change = in_words(design) if design["move"] else ""
        lines.append(
            f"  {design['supplies']:2}  {1e6 * design['area']:6.1f} mm²{hours}  {change:>15}  {move_in_words(design)}"
        )
    if start := data["start"]:
        lines.append(f"The run's start has {in_words(start)}.")
    if split := data["best_split"]:
        lines.append(f"Splitting {split['families'][0]} gains most, {in_words(split)}; see {split['problem']}.")
    else:
        lines.append("No split of a family gains clearly.")
    reduced = data["reduced"]
    if reduced["currents"] > reduced["supplies"]:
        lines.append(
            f"The magnets of these {reduced['supplies']} families have {reduced['currents']} distinct strengths."
        )
    lines.append(f"To search with {reduced['supplies']} supplies: {run_command(runner.out / reduced['problem'])}")
    return page, lines
