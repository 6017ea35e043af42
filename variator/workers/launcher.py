"""Starting MPI, and telling what is wrong with the way in which the ranks were launched."""

import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ringmoga_lattices.errors import InputError

log = logging.getLogger(__name__)

SIGNALS = signal.SIGINT, signal.SIGTERM
_OPEN_MPI = "OMPI_COMM_WORLD_SIZE"
_LAUNCHED = (_OPEN_MPI, "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
"""Where the launchers say how many ranks they have started."""
_ONE_MPI = "Use that library's mpiexec, or install mpi4py for yours."


@contextmanager
def _signals_kill() -> Iterator[None]:
    """MPI's start waits for all ranks, even for one that has crashed, and lets no Python run meanwhile."""
    numbers = SIGNALS if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, signal.SIG_DFL) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def start_mpi() -> Any:
    """The communicator of all ranks."""
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        raise InputError(
            "--mpi needs mpi4py and an MPI library. Install the extra, pip install 'ringmoga[mpi]', "
            "and load your cluster's MPI or pip install mpich."
        ) from None
    if {"mpi4py.futures", "-mmpi4py.futures"} & {*sys.orig_argv}:
        raise InputError("--mpi needs every rank to run the command. Start it without -m mpi4py.futures.")
    vendor = MPI.get_vendor()[0]
    if not MPI.Is_initialized():
        if _OPEN_MPI in os.environ and vendor != "Open MPI":  # some such pairs work, and others abort in the next line
            log.warning("The launcher is Open MPI's, but mpi4py uses %s. MPI may fail to start. %s", vendor, _ONE_MPI)
        with _signals_kill():
            MPI.Init_thread()
    if MPI.COMM_WORLD.size > 1:
        return MPI.COMM_WORLD
    if launched := [os.environ[name] for name in _LAUNCHED if os.environ.get(name, "1") != "1"]:
        raise InputError(
            f"--mpi: {launched[0]} ranks were started, but each is alone. The launcher belongs to another MPI library "
            f"than mpi4py's, which is {vendor}. {_ONE_MPI}"
        )
    raise InputError("--mpi needs a master and at least one worker. Start it with mpiexec -n N, N ≥ 2.")
