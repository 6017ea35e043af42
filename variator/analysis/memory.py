"""Refusing a study that cannot fit in memory, before the system ends the process for it."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager

from ringmoga_lattices.errors import InputError

_NUMBER_BYTES = 8
_WORKING_COPIES = 5
"""A particle's coordinates are held about so many times while it is tracked: on a grid, as rows, and as results."""
_RECORD_COPIES = 2
"""Recorded turns are shifted by the closed orbit, which copies them."""


@contextmanager
def room_for(particles: int, *, recorded_turns: int = 0, dimensions: int = 4) -> Iterator[None]:
    """Raises `InputError` if these particles need more memory than the machine has, or than the block gets."""
    size = particles * dimensions * _NUMBER_BYTES * (_WORKING_COPIES + _RECORD_COPIES * recorded_turns)
    task = f"recording {recorded_turns:,} turns of" if recorded_turns else "tracking"
    refusal = InputError(
        f"{task} {particles:,} particle{'s' * (particles > 1)} at once would take about {size / 2**30:,.1f} GiB of "
        f"memory, which is more than there is. Give fewer points{' or turns' if recorded_turns else ''}."
    )
    if size > _installed_memory():
        raise refusal
    try:
        yield
    except MemoryError:
        raise refusal from None


def _installed_memory() -> float:
    """In bytes. Windows does not tell, but neither does it promise memory that it lacks."""
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else math.inf
