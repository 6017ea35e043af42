"""Notices of long waits."""

import logging
import time

log = logging.getLogger(__name__)

FIRST_SECONDS = 20.0
"""A shorter wait is no news."""
LONGEST_SECONDS = 600.0
"""The longest silence. Up to this, each notice takes a wait twice as long, so that slow work fills no log."""


class Patience:
    def __init__(self) -> None:
        self._limit = FIRST_SECONDS
        self.moved()

    def moved(self) -> None:
        """Note that a wait begins."""
        self._began = self._told = time.monotonic()

    def waiting_for(self, what: str) -> None:
        now = time.monotonic()
        if now - self._told > self._limit:
            log.warning("After %.0f s, still waiting for %s.", now - self._began, what)
            self._told, self._limit = now, min(2 * self._limit, LONGEST_SECONDS)
