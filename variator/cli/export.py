"""`ringmoga export`."""

import logging
from pathlib import Path

import click

from lattices.errors import InputError
from variator.cli._workers import show_notices

log = logging.getLogger(__name__)


@click.command("export")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--id", "id_", type=int, metavar="N", help="A solution's id.  [default: the first in front.csv]")
@click.option("-o", "--output", type=click.Path(path_type=Path), required=True, metavar="FILE",
              help="The file to write. Its extension names the format.")  # fmt: skip
@click.option("--settings", "settings_only", is_flag=True,
              help="Write only the strength settings, in the language of the source lattice.")  # fmt: skip
def command(folder: Path, id_: int | None, output: Path, settings_only: bool) -> None:
    """Write the lattice with the strengths of a run's solution."""
    import lattices
    from variator.search.folder import FILES
    from variator.search.run import read_run

    show_notices()
    run = read_run(folder)
    if output.resolve() in [(folder / name).resolve() for name in FILES]:
        raise InputError(f"{output}: belongs to the run. Choose another name.")
    if not output.parent.is_dir():
        raise InputError(f"{output.parent}: no such folder. Create it first.")
    solution, problem = run.solution(id_), run.problem
    if id_ is not None and not solution.confirmed:
        log.warning("Individual %d is not on the front: it is unconfirmed, and may be infeasible.", id_)
    changed = problem.lattice([*solution.strengths.values()])
    for notice in lattices.export(problem.ring, changed, output, settings_only=settings_only):
        log.warning("%s", notice)
    click.echo(f"Wrote solution {solution.id} to {output}.")
