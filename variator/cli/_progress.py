"""A search's progress: a live display on a terminal, else a plain line for each generation."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

import click
from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from variator.runs.job import Observer
from variator.search.population import State
from variator.search.progress import Progress

_REDRAW_SECONDS = 0.2


@contextmanager
def live_progress() -> Iterator[Observer]:
    console = Console()
    recent: deque[Progress] = deque(maxlen=30)  # generations get dearer as more children are feasible
    drawn = -math.inf
    # No refreshing thread: the workers are forked while this is on display.
    live = Live(
        Text("Preparing the tracker (the first time, it is compiled) and any rings with errors…"),
        console=console,
        auto_refresh=False,
        transient=True,
    )

    def observe(state: State, progress: Progress) -> None:
        nonlocal drawn
        recent.append(progress)
        head, figures = _describe(progress, recent[0])
        if not console.is_terminal:
            click.echo(f"{head}  {figures}")
        elif progress.seconds > drawn + _REDRAW_SECONDS or progress.generation == progress.generations:
            drawn = progress.seconds
            bar = ProgressBar(progress.generations, progress.generation, width=min(console.width, 80))
            live.update(Group(Text(head, "bold"), bar, Text(), Text(figures)), refresh=True)

    if not console.is_terminal:
        yield observe
        return
    with live:
        live.refresh()
        yield observe


def _describe(now: Progress, before: Progress) -> tuple[str, str]:
    head = f"generation {now.generation}/{now.generations}"
    if now.generation == now.generations:
        head += "  confirming with the exact model"
    elif now.generation > before.generation:
        pace = (now.seconds - before.seconds) / (now.generation - before.generation)
        head += f"  {timedelta(seconds=round(pace * (now.generations - now.generation)))} left"
    figures = f"feasible {now.feasible_share:.0%}"
    if now.feasible_share:
        best = " ".join(f"{value:.4f}" for value in now.best)
        figures += f"  best {best}  sum {now.best_sum:.4f}  hypervolume {now.hypervolume:.4f}"
    return head, figures
