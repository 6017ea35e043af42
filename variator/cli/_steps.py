"""Showing the progress of a command's long steps on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import click

from variator.workers import Reporter

_QUIET_SECONDS = 10


@contextmanager
def show_steps() -> Iterator[Reporter]:
    """A bar a step on a terminal. In a log, a line as each step starts and ends, and one every ten seconds."""
    if not sys.stderr.isatty():
        yield StepLines()
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    tasks: dict[str, TaskID] = {}
    # No refreshing thread: workers are forked meanwhile, and would inherit its locks.
    with Progress(*columns, console=Console(stderr=True), auto_refresh=False) as bars:

        def report(step: str, done: int, total: int) -> None:
            if step not in tasks:
                tasks[step] = bars.add_task(step, total=total)
            bars.update(tasks[step], completed=done, total=total, refresh=True)

        yield report


class StepLines:
    def __init__(self, *, to_stderr: bool = True) -> None:
        self._to_stderr = to_stderr
        self._shown: dict[str, float] = {}

    def __call__(self, step: str, done: int, total: int) -> None:
        now = time.monotonic()
        if done == total or step not in self._shown or now - self._shown[step] > _QUIET_SECONDS:
            self._shown[step] = now
            click.echo(f"{step}: {done} of {total}", err=self._to_stderr)
