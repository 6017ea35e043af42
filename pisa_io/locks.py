"""One variator and one selector on a file base, and noticing that the other has died.

Each side holds `BASE<role>.lock`, which the system frees however the process ends. It also signs `BASE<role>.pid`,
so that a peer which came and went between two looks is noticed too.
Foreign programs do neither and never count as dead.
"""

import os
import socket
import time

from filelock import FileLock, Timeout

from pisa_io.errors import ProtocolError
from pisa_io.files import FileBase

# Long enough for a peer's probe to pass, and for the orphan of a killed run to notice and leave.
LOCK_WAIT = 2.0
# Seconds for which a held lock is believed, as a probe costs ten times as much as a look at the state.
PROBE_INTERVAL = 0.05


class Claim:
    """This process's hold on one role."""

    def __init__(self, files: FileBase, role: str) -> None:
        self._files, self._role = files, role
        self._lock = _lock(files, role)
        self.signature = f"process {os.getpid()} on {socket.gethostname()}\n{time.time_ns()}"
        try:
            self._lock.acquire(timeout=LOCK_WAIT, poll_interval=0.01)
        except Timeout:
            holder = _signature(files, role).partition("\n")[0] or "unknown process"
            raise ProtocolError(
                f"{files.path('sta')}: another {role} ({holder}) uses this file base. Stop it or choose another base."
            ) from None
        try:
            files.write(f"{role}.pid", self.signature)
        except OSError:
            self._lock.release()
            raise

    def release(self) -> None:
        try:
            self._files.path(f"{self._role}.pid").unlink(missing_ok=True)
        finally:
            self._lock.release()


class Peer:
    """Watches the other role. With `signature`, that very process is known to have held it already."""

    def __init__(self, files: FileBase, role: str, *, signature: str | None = None) -> None:
        self._files, self._role, self._expected = files, role, signature
        self._lock = _lock(files, role)
        self._leftover = _signature(files, role)
        self.seen = signature is not None
        self._alive_until = -float("inf")
        self.has_died()

    def has_died(self) -> bool:
        if time.monotonic() < self._alive_until:
            return False
        # Read before probing: a peer signs only after it has taken the lock.
        signature = _signature(self._files, self._role)
        if self._expected is not None and signature != self._expected:
            return True
        if signature and self._is_locked():
            self.seen, self._alive_until = True, time.monotonic() + PROBE_INTERVAL
            return False
        return self.seen or signature not in ("", self._leftover)

    def pin(self) -> None:
        """From now on, a process that takes over the role between two looks does not pass for the present one."""
        self._alive_until = -float("inf")
        if not self.has_died() and self.seen:
            self._expected = _signature(self._files, self._role) or self._expected

    def _is_locked(self) -> bool:
        try:
            with self._lock.acquire(timeout=0):
                return False
        except Timeout:
            return True


def _lock(files: FileBase, role: str) -> FileLock:
    return FileLock(files.path(f"{role}.lock"), thread_local=False)


def _signature(files: FileBase, role: str) -> str:
    return files.read(f"{role}.pid").decode(errors="replace")
