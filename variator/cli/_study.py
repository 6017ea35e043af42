"""What the commands of the studies share: their subject, their workers, their progress and their last lines."""

from collections.abc import Callable, Sequence
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ringmoga_lattices.errors import InputError
from variator.cli._workers import worker_options
from variator.workers import Engine

if TYPE_CHECKING:
    from variator.pages.page import Page
    from variator.studies.runner import Runner
    from variator.studies.subject import Subject

Outcome = tuple["Page | None", list[str]]
"""The page, if one was written, and the lines that sum it up."""


def open_subject(source: Path, id_: int | None, strengths: dict[str, float] | None = None) -> "Subject":
    """What DIR|PROBLEM and --id name. A wrong path is refused before the slow imports."""
    if not source.exists():
        raise InputError(f"{source}: no such file or folder. Give a run folder or a problem file.")
    if id_ is not None and not source.is_dir():
        raise InputError(f"{source}: --id chooses a solution of a run, and this is a file. Give the run's folder.")
    from variator.front.sources import subject_of

    return subject_of(source, strengths, id=id_)


def study_options(function: Callable[..., Outcome]) -> Callable[..., None]:
    """Give a command DIR|PROBLEM, --id, --out and the workers. It receives a `Runner`, and then its own options."""

    @click.argument("source", metavar="DIR|PROBLEM", type=click.Path(path_type=Path))
    @click.option(
        "--id", "id_", type=int, metavar="N", help="A solution of the run.  [default: the first in front.csv]"
    )
    @click.option("--out", type=click.Path(path_type=Path), metavar="DIR",
                  help="Where to write.  [default: the run folder, or here for a problem]")  # fmt: skip
    @worker_options
    @wraps(function)
    def study(*, source: Path, id_: int | None, out: Path | None, engine: Engine, **options: Any) -> None:
        subject = open_subject(source, id_)
        carry_out_study(partial(function, **options), subject, out, engine, told=subject.notices)

    return study


def carry_out_study(
    study: Callable[["Runner"], Outcome], subject: "Subject", out: Path | None, engine: Engine, *, told: Sequence[str]
) -> None:
    """Show its progress, its notices and its last lines. Those that are `told` come before the long work."""
    from variator.cli._progress import live_progress
    from variator.front.sources import tell
    from variator.studies.runner import Runner

    tell(told)
    try:
        with live_progress(to_stderr=True) as display:
            page, lines = study(Runner.of(subject, out, engine, display.step))
    except KeyboardInterrupt:
        click.echo("Interrupted. What was finished is kept: give the same command to go on.", err=True)
        raise
    if page:
        tell(notice for notice in page.data["notices"] if notice not in told)
        name = page.path.stem
        lines = [*lines, f"Wrote {page.path}, with {name}.json and {name}-figures/ beside it."]
    click.echo("\n".join(lines))
