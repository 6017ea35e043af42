"""A search's progress: a live display on a terminal, else a plain line for each step and each generation."""

import math
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

import click
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from variator.cli._steps import StepLines
from variator.problem.search import ENDLESS
from variator.search.population import State
from variator.search.progress import Progress

_REDRAW_SECONDS = 0.2


class Display:
    def __init__(self, live: Live | None, began: float) -> None:
        """Without a `live` display it writes lines."""
        self._live, self._began, self._lines, self._drawn = live, began, StepLines(to_stderr=False), -math.inf
        self._recent: deque[Progress] = deque(maxlen=30)  # generations get dearer as more children are feasible

    def step(self, step: str, done: int, total: int) -> None:
        if self._live:
            self._draw(f"{step}: {done} of {total}", done, total, "")
        else:
            self._lines(step, done, total)

    def generation(self, state: State, progress: Progress) -> None:
        self._recent.append(progress)
        head, figures = self._head(progress), _figures(state, progress)
        if not self._live:
            click.echo(f"{head}  {figures}")
        elif progress.seconds > self._drawn + _REDRAW_SECONDS or progress.generation == progress.generations:
            self._drawn = progress.seconds
            self._draw(
                head, progress.generation, None if progress.generations == ENDLESS else progress.generations, figures
            )

    def _draw(self, head: str, done: int, total: int | None, figures: str) -> None:
        assert self._live is not None
        width = min(self._live.console.width, 80)
        bar: list[RenderableType] = [ProgressBar(total, done, width=width), Text()] if total else []
        self._live.update(Group(Text(head, "bold"), *bar, Text(figures)), refresh=True)

    def _head(self, now: Progress) -> str:
        if now.generations == ENDLESS:
            return f"generation {now.generation}  at {timedelta(seconds=round(time.monotonic() - self._began))}"
        head, before = f"generation {now.generation}/{now.generations}", self._recent[0]
        if before.generation < now.generation < now.generations:
            pace = (now.seconds - before.seconds) / (now.generation - before.generation)
            head += f"  {timedelta(seconds=round(pace * (now.generations - now.generation)))} left"
        return head


@contextmanager
def live_progress(began: float) -> Iterator[Display]:
    """`began` is by `time.monotonic`."""
    console = Console()
    if not console.is_terminal:
        yield Display(None, began)
        return
    # No refreshing thread: the workers are forked while this is on display.
    with Live(console=console, auto_refresh=False, transient=True) as live:
        yield Display(live, began)


def _figures(state: State, now: Progress) -> str:
    figures = f"feasible {now.feasible_share:.0%}"
    if state.ratios:
        return (
            f"{figures}  over the start, estimated: {'  '.join(f'{name} ×{ratio:.2f}' for name, ratio in state.ratios)}"
        )
    if now.feasible_share:
        best = " ".join(f"{value:.4f}" for value in now.best)
        figures += f"  best {best}  sum {now.best_sum:.4f}  hypervolume {now.hypervolume:.4f}"
    return figures
