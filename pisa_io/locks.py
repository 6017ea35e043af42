"""One variator and one selector on a file base, and noticing that the other has died.

Each side holds `BASE<role>.lock`, which comes free however the process ends. It also signs `BASE<role>.pid`,
so that a peer which came and went between two looks is noticed too.
Foreign programs do neither and never count as dead.
"""

import errno
import os
import socket
import time
from contextlib import suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from pisa_io.errors import ProtocolError
from pisa_io.files import RENAME_WAIT, FileBase
from pisa_io.sharing import FileInUse, when_free

# Long enough for a peer's probe to pass, and for the orphan of a killed run to notice and leave.
LOCK_WAIT = 2.0
# Seconds for which a held lock is believed, as a probe costs ten times as much as a look at the state.
PROBE_INTERVAL = 0.05
# What flock answers on NFS without a lock daemon, on Lustre mounted without flock, and on some FUSE and SMB mounts.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP)


class Lock:
    """A lock between processes, on any file system.

    Where the system has no locks, a marker file `<path>.held` names the process and its host. That host clears the
    marker of a process that has died. Another host cannot tell, and so `advice` says what to delete.
    """

    def __init__(self, path: Path) -> None:
        self._marker = path.with_name(f"{path.name}.held")
        self._lock: BaseFileLock = FileLock(path, thread_local=False, fallback_to_soft=False)
        self.advice = ""
        """To add to the message that the lock is taken. It is empty, or begins with a blank."""

    def acquire(self, *, wait: float) -> bool:
        """Take the lock if it comes free within `wait` seconds, and say whether it did."""
        try:
            self._lock.acquire(timeout=wait, poll_interval=0.01)
        except Timeout:
            return False
        except OSError as error:
            if error.errno not in _NO_LOCKS or isinstance(self._lock, SoftFileLock):
                raise
            self._lock = SoftFileLock(self._marker, thread_local=False)
            self.advice = f" This file system has no locks, so if that process has ended, delete {self._marker}."
            return self.acquire(wait=wait)
        return True

    def release(self) -> None:
        self._lock.release()


class Claim:
    """This process's hold on one role."""

    def __init__(self, files: FileBase, role: str) -> None:
        self._files, self._role = files, role
        self._lock = _lock(files, role)
        self.signature = f"process {os.getpid()} on {socket.gethostname()}\n{time.time_ns()}"
        if not self._lock.acquire(wait=LOCK_WAIT):
            holder = _signature(files, role).partition("\n")[0] or "unknown process"
            raise ProtocolError(
                f"{files.path('sta')}: another {role} ({holder}) uses this file base. Stop it or choose another base."
                f"{self._lock.advice}"
            )
        try:
            files.write(f"{role}.pid", self.signature)
        except OSError:
            self._lock.release()
            raise

    def release(self) -> None:
        signed = self._files.path(f"{self._role}.pid")
        try:
            with suppress(FileInUse):  # a signature without the lock means nothing
                when_free(signed, lambda: signed.unlink(missing_ok=True), seconds=RENAME_WAIT)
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
        if not self._lock.acquire(wait=0):
            return True
        self._lock.release()
        return False


def _lock(files: FileBase, role: str) -> Lock:
    return Lock(files.path(f"{role}.lock"))


def _signature(files: FileBase, role: str) -> str:
    return files.read(f"{role}.pid").decode(errors="replace")
