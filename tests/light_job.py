"""A command with the options for workers, and work for them that needs no pyAT, so that its processes start quickly."""

import os
import time
from contextlib import suppress
from pathlib import Path

import click

from variator.cli._workers import worker_options
from variator.workers import patience


def where(context, batch):
    """Takes `batch` seconds."""
    time.sleep(batch)
    return str(Path.cwd())


def mark_and_sleep(context, marker):
    marker.touch()
    time.sleep(600)


def die(context, batch):
    os._exit(1)


class NeedsFile:
    """A proof that fails on a worker whose folder lacks `needed.txt`."""

    def fault(self):
        return "" if Path("needed.txt").exists() else "lacks the file."


class Greedy:
    """A proof that takes 300 MB, and waits for the nanny to notice."""

    def fault(self):
        held = b"x" * 300_000_000
        time.sleep(600)
        return held


@click.command()
@click.argument("marker", type=click.Path(path_type=Path))
@click.option("--deaf", is_flag=True, help="Swallow interruptions on the master, as a user's bare `except` does.")
@worker_options
def main(engine, marker, deaf):
    """Keeps a worker busy for ten minutes. MARKER is made once that has begun."""
    while deaf:
        with suppress(BaseException):
            mark_and_sleep(None, marker)
    with engine(None, NeedsFile()) as pool:
        pool.map(mark_and_sleep, [marker])


if __name__ == "__main__":
    import light_job  # so that the workers are sent names that they can import
    from variator.cli import _signals
    from variator.workers import census

    census.SILENT_SECONDS = patience.FIRST_SECONDS = 1
    _signals.GRACE_SECONDS = float(os.environ.get("GRACE_SECONDS", 60))
    light_job.main()
