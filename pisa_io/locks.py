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
        self._seen = signature is not None
        self.has_died()

    def has_died(self) -> bool:
        # Read before probing: a peer signs only after it has taken the lock.
        signature = _signature(self._files, self._role)
        if self._expected is not None and signature != self._expected:
            return True
        if signature and self._is_locked():
            self._seen = True
            return False
        return self._seen or signature not in ("", self._leftover)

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
