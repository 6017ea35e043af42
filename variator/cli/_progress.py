"""The progress of every long command: a live display on a terminal, else plain lines."""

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

from variator.problem.search import ENDLESS
from variator.search.phases import Phase
from variator.search.population import State
from variator.search.progress import Progress

_REDRAW_SECONDS = 0.2
_QUIET_SECONDS = 10
"""In a log, a step gets a line as it starts, one as it ends, and one each time that this has passed."""
_PHASES = {
    Phase.CONSTRAINTS: "meeting the constraints. Infeasible individuals are sorted by their violations",
    Phase.OBJECTIVES: "spanning the feasible region. The whole population is feasible, and is sorted by its objectives",
    Phase.FRONT: "approaching the Pareto front. The gains have become small",
}


class Display:
    def __init__(self, live: Live | None, began: float, *, to_stderr: bool) -> None:
        """Without a `live` display it writes lines."""
        self._live, self._began, self._to_stderr, self._drawn = live, began, to_stderr, -math.inf
        self._recent: deque[Progress] = deque(maxlen=30)  # generations get dearer as more children are feasible
        self._written: dict[str, float] = {}

    def step(self, step: str, done: int, total: int) -> None:
        text, now = f"{step}: {done} of {total}", time.monotonic()
        if self._live:
            self._draw(text, done, total, "")
        elif done == total or now > self._written.get(step, -math.inf) + _QUIET_SECONDS:
            self._written[step] = now
            click.echo(text, err=self._to_stderr)

    def generation(self, state: State, progress: Progress) -> None:
        if not self._recent or self._recent[-1].phase != progress.phase:
            self._announce(f"Phase {progress.phase} of 3: {_PHASES[progress.phase]}.")
        self._recent.append(progress)
        head, figures = self._head(progress), _figures(state, progress)
        if not self._live:
            click.echo(f"{head}  {figures}")
        elif progress.seconds > self._drawn + _REDRAW_SECONDS or progress.generation == progress.generations:
            self._drawn = progress.seconds
            self._draw(
                head, progress.generation, None if progress.generations == ENDLESS else progress.generations, figures
            )

    def _announce(self, text: str) -> None:
        """A line that stays, above a live display too."""
        if self._live:
            self._live.console.print(Text(text))
        else:
            click.echo(text)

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
def live_progress(began: float = 0.0, *, to_stderr: bool = False) -> Iterator[Display]:
    """`began` is when the clock of a search started, by `time.monotonic`."""
    console = Console(stderr=to_stderr)
    if not console.is_terminal:
        yield Display(None, began, to_stderr=to_stderr)
        return
    # No refreshing thread: the workers are forked while this is on display.
    with Live(console=console, auto_refresh=False, transient=True) as live:
        yield Display(live, began, to_stderr=to_stderr)


def _figures(state: State, now: Progress) -> str:
    figures = f"phase {now.phase}  feasible {_share(now.feasible_share)}"
    if blocking := now.obstacle:
        figures += f"  blocked by {blocking.name}: violated by {_share(blocking.share)},"
        return f"{figures} nearest at {blocking.value:.3g}" + f" ({blocking.reason})" * bool(blocking.reason)
    if state.ratios:
        return (
            f"{figures}  over the start, estimated: {'  '.join(f'{name} ×{ratio:.2f}' for name, ratio in state.ratios)}"
        )
    if now.feasible_share:
        best = " ".join(f"{value:.4f}" for value in now.best)
        figures += f"  best {best}  sum {now.best_sum:.4f}  hypervolume {now.hypervolume:.4f}"
    return figures


def _share(share: float) -> str:
    """It is 0% only for none, and 100% only for all."""
    return f"{share if share in (0, 1) else min(max(share, 0.01), 0.99):.0%}"
