"""Ctrl-C and SIGTERM end a command in good order, or else after a few seconds."""

import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

GRACE_SECONDS = 6
"""For ending in good order. Runs and studies lose nothing when they are cut off."""
_SIGNALS = signal.SIGINT, signal.SIGTERM
_NO_SIGNAL = b"\0"


class Interrupted(KeyboardInterrupt):
    """Raised in the main thread by Ctrl-C and by SIGTERM alike."""

    def __init__(self, number: int) -> None:
        self.exit_code = 128 + number


@contextmanager
def signals_interrupt() -> Iterator[None]:
    master = os.getpid()

    def interrupt(number: int, frame: object) -> None:
        if os.getpid() != master:  # a worker that was forked a moment ago
            os._exit(1)
        raise Interrupted(number)

    previous = {number: signal.signal(number, interrupt) for number in _SIGNALS}
    try:
        with _deadline():
            yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def _deadline() -> Iterator[None]:
    """The main thread may be stuck in a library, or a user's function may swallow the exception. So another listens."""
    listener, bell = socket.socketpair()
    bell.setblocking(False)
    threading.Thread(target=_exit_after_a_signal, args=(listener,), daemon=True).start()
    previous = signal.set_wakeup_fd(bell.fileno(), warn_on_full_buffer=False)
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous)
        with bell, suppress(OSError):
            bell.send(_NO_SIGNAL)


def _exit_after_a_signal(listener: socket.socket) -> None:
    with listener:
        while (heard := listener.recv(1)) not in (_NO_SIGNAL, b""):
            if heard[0] in _SIGNALS:
                time.sleep(GRACE_SECONDS)
                with suppress(OSError):
                    os.write(2, b"Interrupted, and cut off since it did not end. What was finished is kept.\n")
                os._exit(128 + heard[0])
