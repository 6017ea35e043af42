"""Waiting for the other side without a busy loop, and without losing a whole POLL in each round."""

import ctypes
import os
import select
import sys
import time
from pathlib import Path

_IN_MOVED_TO = 0x80
_SHORTEST = 0.001
_LONGEST = 1.0  # so that a peer's death is noticed promptly whatever POLL is


class Pacer:
    """Pauses that grow with the time already waited, up to `poll` seconds.

    On Linux a rename into the folder ends a pause at once. That is only a short cut: writes in place and writes
    from other hosts are found by the next look.
    """

    def __init__(self, folder: Path, poll: float) -> None:
        self._longest = min(max(poll, _SHORTEST), _LONGEST)
        self._watch = _watch_renames(folder)

    def pause(self, waited: float) -> None:
        if self._watch is None:
            time.sleep(min(max(waited / 50, _SHORTEST), self._longest))
            return
        events = select.poll()
        events.register(self._watch, select.POLLIN)
        if events.poll(1000 * min(max(waited / 8, 4 * _SHORTEST), self._longest)):
            os.read(self._watch, 2**16)

    def close(self) -> None:
        if self._watch is not None:
            os.close(self._watch)
            self._watch = None


def _watch_renames(folder: Path) -> int | None:
    if sys.platform != "linux":
        return None
    libc = ctypes.CDLL(None)
    watch = libc.inotify_init1(os.O_CLOEXEC | os.O_NONBLOCK)
    if watch < 0:
        return None
    if libc.inotify_add_watch(watch, os.fsencode(folder), _IN_MOVED_TO) < 0:
        os.close(watch)
        return None
    return watch
