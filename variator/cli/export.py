"""`ringmoga export`."""

import logging
from pathlib import Path

import click

from variator.cli._study import open_subject
from variator.cli._workers import show_notices

log = logging.getLogger(__name__)


@click.command("export")
@click.argument("source", metavar="DIR|PROBLEM", type=click.Path(path_type=Path))
@click.option("--id", "id_", type=int, metavar="N", help="A solution's id.  [default: the first in front.csv]")
@click.option("-o", "--output", type=click.Path(path_type=Path), required=True, metavar="FILE",
              help="The file to write. Its extension names the format.")  # fmt: skip
@click.option("--settings", "settings_only", is_flag=True,
              help="Write only the strength settings, in the language of the source lattice.")  # fmt: skip
@click.option("--lattice", "whole", is_flag=True,
              help="Write the whole lattice, even if the extension means settings, as .bmad does.")  # fmt: skip
@click.option("--configuration", metavar="NAME",
              help="Write this [[configuration]], with its own gradients.  [default: the main lattice]")  # fmt: skip
def command(
    source: Path, id_: int | None, output: Path, settings_only: bool, whole: bool, configuration: str | None
) -> None:
    """Write the lattice with the strengths of a run's solution, or a problem's own; as FILE.csv, its magnet table.

    A whole lattice has the problem's chamber and RF.
    """
    from variator.runs.export import export_solution

    show_notices()
    subject = open_subject(source, id_)
    problem, what = subject.problem, f"solution {subject.id}" if subject.run else "the lattice as it stands"
    if subject.run and id_ is not None and not subject.run.solution(id_).confirmed:
        log.warning("Individual %d is not on the front: it is unconfirmed, and may be infeasible.", id_)
    export_solution(
        problem, subject.strengths, output, settings_only=settings_only, whole=whole, configuration=configuration
    )
    click.echo(f"Wrote {what}{f' in configuration {configuration}' * bool(configuration)} to {output}.")
    if problem.configurations and configuration is None:
        click.echo(f"That is the main lattice. --configuration writes {' or '.join(problem.configurations)}.")
