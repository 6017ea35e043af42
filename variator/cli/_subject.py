"""What the commands that write a page share: DIR|PROBLEM, --id and --out."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lattices.errors import InputError
from variator.cli._problem import read_problem

if TYPE_CHECKING:
    from variator.report.subject import Subject


def subject_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """The command receives `source`, `id_` and `out`, to pass to `open_subject`."""
    options = [
        click.argument("source", metavar="DIR|PROBLEM", type=click.Path(path_type=Path)),
        click.option("--id", "id_", type=int, metavar="N",
                     help="A solution of the run.  [default: the first in front.csv]"),
        click.option("--out", type=click.Path(path_type=Path), metavar="DIR",
                     help="Where to write.  [default: the run folder, or here for a problem]"),
    ]  # fmt: skip
    for option in reversed(options):
        function = option(function)
    return function


def open_subject(source: Path, id_: int | None, out: Path | None) -> tuple["Subject", Path]:
    """The subject, whose notices are printed, and a folder that is known to be writable before the work begins."""
    if not source.exists():
        raise InputError(f"{source}: no such file or folder. Give a run folder or a problem file.")
    if id_ is not None and not source.is_dir():
        raise InputError(f"{source}: --id chooses a solution of a run, and this is a file. Give the run's folder.")
    from variator.report.subject import Subject, writable_folder
    from variator.runs.run import read_run

    if source.is_dir():
        subject = Subject.of_run(read_run(source), id_)
    else:
        subject = Subject.of_problem(read_problem(source), source.stem)
    out = writable_folder(subject, out)
    for notice in subject.notices:
        click.echo(f"Notice: {notice}", err=True)
    return subject, out
