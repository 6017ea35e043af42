"""What the long commands share: the choice of workers, and notices."""

import logging
import os
from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from variator.cli._signals import Interrupted, signals_interrupt
from variator.workers import WorkerError, connect

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        click.echo(f"Notice: {record.getMessage()}", err=True)


def show_notices() -> None:
    """Print the library's warnings to standard error."""
    logger = logging.getLogger("variator")
    logger.handlers, logger.propagate = [_Notices()], False


def worker_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command --workers, --dask and --mpi. It receives the connected `variator.workers.Engine` as `engine`."""

    @click.option("--workers", type=int, metavar="N", help="Worker processes on this machine.  [default: all cores]")
    @click.option("--dask", metavar="ADDRESS|FILE", help="Use a Dask cluster: its scheduler's address or file.")
    @click.option("--mpi", is_flag=True, help="Use the MPI ranks that mpiexec started.")
    @wraps(function)
    def connected(*, workers: int | None, dask: str | None, mpi: bool, **arguments: Any) -> Any:
        for name in _THREAD_VARIABLES:  # read when numpy is first imported, which is yet to come
            os.environ.setdefault(name, "1")
        show_notices()
        try:
            with signals_interrupt(), connect(count=workers, dask=dask, mpi=mpi) as engine:
                # It would print tracebacks for a lost scheduler, which we report in one line.
                logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
                return function(engine=engine, **arguments)
        except Interrupted as interrupt:
            raise SystemExit(interrupt.exit_code) from None
        except WorkerError as error:
            raise click.ClickException(str(error)) from None

    return connected
