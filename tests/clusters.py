"""A Dask cluster and MPI ranks on loopback, as processes that a test can stop, starve and kill."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

TESTS = Path(__file__).parent
_LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


def search_path(*first):
    """A PYTHONPATH with which a process finds what the tests find."""
    return os.pathsep.join([*map(str, first), str(TESTS), *filter(None, [os.environ.get("PYTHONPATH")])])


def without_ringmoga(folder):
    """A folder that hides ringmoga from a process whose path begins with it."""
    folder.mkdir(exist_ok=True)
    for name in "ringmoga", "ringmoga_lattices", "variator":
        (folder / f"{name}.py").write_text(f"raise ModuleNotFoundError(\"No module named '{name}'\", name='{name}')")
    return folder


def with_version(folder, version):
    """A folder that gives ringmoga this version in a process whose path begins with it."""
    (folder / "ringmoga").mkdir(parents=True)
    (folder / "ringmoga/__init__.py").write_text(f'__version__ = "{version}"\n')
    return folder


def kill(process):
    """With all that it has started."""
    if process.poll() is None:
        parent = psutil.Process(process.pid)
        family = [parent, *parent.children(recursive=True)]
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()


class Dask:
    """A scheduler that has no ringmoga, and the workers that are added to it."""

    def __init__(self, folder):
        distributed = pytest.importorskip("distributed")
        self.folder, self.file, self.workers = folder, str(folder / "scheduler.json"), {}
        self.scheduler = self._start("scheduler", "--port", "0", path=[without_ringmoga(folder / "bare")])
        try:
            self.client = distributed.Client(scheduler_file=self.file, timeout=120, set_as_default=False)
        except BaseException:
            kill(self.scheduler)
            raise

    def _start(self, *arguments, path=(), cwd=None, log="scheduler", environment=None):
        command = [sys.executable, "-m", "dask", *map(str, arguments), "--scheduler-file", self.file, *_LOOPBACK]
        environment = os.environ | {"PYTHONPATH": search_path(*path)} | (environment or {})
        with (self.folder / f"{log}.log").open("w") as file:
            return subprocess.Popen(command, cwd=cwd or self.folder, env=environment, stdout=file, stderr=file)

    def add(self, name, *options, nanny=False, **surroundings):
        """Start a worker, and wait until it has joined."""
        options += (
            "--name",
            name,
            "--nthreads",
            1,
            "--local-directory",
            self.folder,
            "--nanny" if nanny else "--no-nanny",
        )
        self.workers[name] = self._start("worker", *options, log=name, **surroundings)
        self._wait(lambda: name in self.names)

    def remove(self, *names):
        for name in names:
            kill(self.workers.pop(name))
        self._wait(lambda: not self.names & {*names})

    @property
    def names(self):
        return {worker["name"] for worker in self.client.sync(self.client.scheduler.identity)["workers"].values()}

    def _wait(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, f"see the logs in {self.folder}"
            time.sleep(0.1)

    def close(self):
        with suppress(OSError):
            self.client.close(timeout=2)
        for process in *self.workers.values(), self.scheduler:
            kill(process)


def mpiexec(*ranks):
    """The command that starts a rank for each list of arguments."""
    pytest.importorskip("mpi4py")
    found = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    command = [found or pytest.skip("no mpiexec")]
    for arguments in ranks:
        command += [":"] * (len(command) > 1) + ["-n", "1", *map(str, arguments)]
    return command
