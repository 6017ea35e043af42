"""`ringmoga compare`: solutions, runs or lattices on the same seeds."""

from pathlib import Path
from typing import Any

import click

from ringmoga_lattices.errors import InputError
from variator.cli._study import Outcome, carry_out_study
from variator.cli._workers import worker_options
from variator.workers import Engine


@click.command("compare")
@click.argument("sources", metavar="A B ...", nargs=-1, required=True)
@click.option("--names", metavar="A,B,...", help="What the page calls the designs.  [default: as they are given]")
@click.option("--seeds", type=click.IntRange(0, 100_000), default=10, show_default=True, metavar="N",
              help="Rings with errors; 0 compares the ideal rings.")  # fmt: skip
@click.option("--out", type=click.Path(path_type=Path), default=".", metavar="DIR",
              help="Where to write.  [default: here]")  # fmt: skip
@worker_options
def command(sources: tuple[str, ...], names: str | None, seeds: int, out: Path, engine: Engine) -> None:
    """Set designs beside the first, on the same seeds. Each is a run folder, DIR:ID, or a problem file.

    A run stands for its first solution, and a problem for its lattice as it stands, so `compare run/problem.toml run`
    tells what a run has gained. Writes compare.html, compare.json and compare-figures/*.pdf.
    """
    from variator.front.sources import named_designs
    from variator.pages.compare import write_compare
    from variator.studies.runner import Runner

    labels = [name.strip() for name in names.split(",")] if names else []
    if labels and not (all(labels) and len(set(labels)) == len(labels) == len(sources)):
        raise InputError(f"--names {names}: give {len(sources)} different names, with commas between them.")
    designs = named_designs(dict(zip(labels, sources, strict=True)) if labels else sources)

    def study(runner: Runner) -> Outcome:
        page = write_compare(runner, designs, seeds)
        return page, _summary(page.data)

    carry_out_study(study, next(iter(designs.values())), out, engine, told=())


def _summary(data: dict[str, Any]) -> list[str]:
    from variator.evaluation.summary import median_in_words
    from variator.pages.compare import in_words, lines_of

    lines = [f"With errors, {median_in_words(data['seeds'])}:" if data["seeds"] else "On the ideal rings:"]
    figures = lines_of(data)
    for place, row in enumerate(data["rows"]):
        lines.append(row["name"])
        for label, unit, values, differences in figures:
            if (value := values[place]) is not None:
                difference = differences[place]
                change = f"{in_words(difference):>18}  {difference['verdict']}" if difference else ""
                lines.append(f"  {label:20}{value:9.4g} {unit:8}{change}".rstrip())
    lines += data["verdicts"]
    if topics := dict.fromkeys(condition["topic"] for condition in data["unlike"]):
        lines.append(f"Not alike: {', '.join(topics)}. The page says how they differ.")
    if "launch" in topics:
        lines.append("An area in mm² grows with β at the launch point, so judge by the figures in mm·mrad.")
    return lines
