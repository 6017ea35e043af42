"""`ringmoga report`: the study of one solution, as a page."""

from pathlib import Path
from typing import Any

import click

from variator.cli._steps import show_steps
from variator.cli._subject import open_subject, subject_options
from variator.cli._workers import worker_options
from variator.workers import Engine


@click.command("report")
@subject_options
@click.option("--top", type=click.IntRange(min=0), default=5, show_default=True, metavar="N",
              help="Shortlist the N best solutions, each with its lifetime.")  # fmt: skip
@click.option("--quick", is_flag=True, help="A first look: 11 rays, and coarse maps.")
@worker_options
def command(source: Path, id_: int | None, out: Path | None, top: int, quick: bool, engine: Engine) -> None:
    """Study a run's solution, or a problem's lattice as it stands.

    Writes report.html, report.json and report-figures/*.pdf.
    """
    subject, out = open_subject(source, id_, out)
    from variator.report.solution import write_report

    with show_steps() as progress:
        data = write_report(subject, out, top=top, engine=engine, progress=progress, quick=quick)
    for notice in data["notices"]:
        if notice not in subject.notices:
            click.echo(f"Notice: {notice}", err=True)
    for_gain = subject.problem.settings.for_gain
    if data["with_errors"]:
        click.echo("On the ideal ring:" if for_gain else "On the ideal ring, but for the objectives with errors:")
    if data["start"]:
        click.echo(_verdict("Start", data["start"], for_gain))
    click.echo(_verdict(f"Solution {subject.id}" if subject.run else "The lattice", data, for_gain))
    if data["start"] and data["with_errors"]:
        click.echo(data["with_errors"]["verdict"])
    if subject.problem.settings.beam is None:
        where = source / "problem.toml" if subject.run else source
        click.echo(f"No lifetime: add a [beam] table with current (A a bunch) and emittance_y (m) to {where}.")
    click.echo(f"Wrote {out / 'report.html'}, with report.json and report-figures/ beside it.")


def _verdict(label: str, case: dict[str, Any], for_gain: bool) -> str:
    parts = [f"dynamic aperture {1e6 * case['aperture_area']:.1f} mm^2"]
    parts += [] if for_gain else [f"objective sum {case['cost']:.4f}"]
    if case["lifetime_hours"]:
        parts.append("lifetime {tracked:.2f} h (reference {reference:.2f} h)".format(**case["lifetime_hours"]))
    return f"{label}: {', '.join(parts)}{'' if case['feasible'] else ', infeasible'}"
