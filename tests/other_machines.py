"""Emulations of machines that are not ours."""

import errno
import fcntl
import io
import os
from contextlib import suppress
from pathlib import Path

import psutil

_AT_START = """
import other_machines, pytest
other_machines.without_locks(pytest.MonkeyPatch())
other_machines.as_on_windows(pytest.MonkeyPatch())
"""


def without_locks(monkeypatch, code=errno.ENOLCK):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)


def is_open(path):
    """In this process or its children, or in the test that started it."""
    test = psutil.Process(int(os.environ["EMULATING_PROCESS"]))
    wanted = os.path.realpath(path)
    for process in (test, *test.children()):
        with suppress(OSError):
            for link in Path(f"/proc/{process.pid}/fd").iterdir():
                with suppress(OSError):
                    if str(link.readlink()) == wanted:
                        return True
    return False


def as_on_windows(monkeypatch, *, exclusive=()):
    """An open file can be neither renamed over nor deleted. Those in `exclusive` cannot be written, as in Excel."""
    monkeypatch.setenv("EMULATING_PROCESS", os.environ.get("EMULATING_PROCESS", str(os.getpid())))
    monkeypatch.setattr("pisa_io.linux._LIBC", None)

    def refuse(function, refused):
        def guarded(*arguments, **options):
            if refused(*arguments):
                raise PermissionError(errno.EACCES, "Access is denied", str(arguments[0]))
            return function(*arguments, **options)

        return guarded

    def writes_exclusive(path, mode="r", *_):
        return path in exclusive and "r" not in mode and is_open(path)

    monkeypatch.setattr(os, "replace", refuse(os.replace, lambda _, target: is_open(target)))
    # filelock deletes its markers while they are open, but only where the system lets it.
    monkeypatch.setattr(os, "unlink", refuse(os.unlink, lambda path: ".held" not in str(path) and is_open(path)))
    monkeypatch.setattr(io, "open", refuse(io.open, writes_exclusive))


def everywhere(monkeypatch, folder):
    """Both emulations, here and in every Python process that is started from now on."""
    without_locks(monkeypatch)
    as_on_windows(monkeypatch)
    (folder / "sitecustomize.py").write_text(_AT_START)
    paths = [str(folder), str(Path(__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(paths))
