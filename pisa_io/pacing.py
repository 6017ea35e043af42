"""Waiting for the other side without a busy loop, and without losing a whole POLL in each round."""

import os
import select
import time
from pathlib import Path

from pisa_io.linux import watch_renames

_SHORTEST = 0.001
_RELAXED = 0.1
_LONGEST = 1.0  # so that a peer's death is noticed promptly whatever POLL is


class Pacer:
    """Pauses of a thirtieth of the time already waited, up to `poll` seconds.

    On Linux a rename into the folder ends a pause at once. While the peer's answers come that way, pauses are long.
    Writes in place and writes from other hosts are found by the next look.
    """

    def __init__(self, folder: Path, poll: float) -> None:
        self._longest = min(max(poll, _SHORTEST), _LONGEST)
        self._watch = watch_renames(folder)
        self._woken = self._peer_wakes_us = False

    def pause(self, waited: float) -> None:
        seconds = min(max(waited / 30, _RELAXED if self._peer_wakes_us else _SHORTEST), self._longest)
        if self._watch is None:
            time.sleep(seconds)
            return
        events = select.poll()
        events.register(self._watch, select.POLLIN)
        self._woken = bool(events.poll(1000 * seconds))
        if self._woken:
            os.read(self._watch, 2**16)

    def found(self) -> None:
        """Note that the look after the last pause found what was awaited."""
        self._peer_wakes_us = self._woken

    def close(self) -> None:
        if self._watch is not None:
            os.close(self._watch)
            self._watch = None
