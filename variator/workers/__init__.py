"""Workers on this machine, a Dask cluster or MPI ranks, behind one `Pool`.

    with connect(count=4) as engine:  # or dask=ADDRESS, or mpi=True
        with engine(context, proof) as pool:  # both reach each worker once
            results = pool.map(function, batches)  # function(context, batch); or `submit` and `take`

Functions must be importable on the workers. Contexts, batches and results must pickle.
A worker does no work until it has shown that it has the master's release, and has passed the proof if there is one.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from numbers import Integral

from ringmoga_lattices.errors import InputError
from variator.workers.cluster import connect_dask
from variator.workers.holding import Proof
from variator.workers.local import MAX_WORKERS, available_cores, local_pool, one_blas_thread
from variator.workers.pool import Engine, Pool, Reporter, WorkerError, silent
from variator.workers.ranks import connect_mpi
from variator.workers.release import release

__all__ = ["Engine", "Pool", "Proof", "Reporter", "WorkerError", "connect", "silent"]


@contextmanager
def connect(*, count: int | None = None, dask: str | None = None, mpi: bool = False) -> Iterator[Engine]:
    """An engine that opens pools: `count` local processes (one a core if None), a Dask cluster, or MPI ranks.

    With `mpi`, only rank 0 enters the block. The others serve it and then exit, so connect before any other work.
    """
    if (count is not None) + (dask is not None) + mpi > 1:
        raise InputError("--workers, --dask and --mpi exclude each other. Give one of them.")
    if count is not None and not (isinstance(count, Integral) and 1 <= int(count) <= MAX_WORKERS):
        raise InputError(f"workers = {count!r}: give a whole number from 1 to {MAX_WORKERS}.")
    release()  # now, in case the installation changes during the work
    with one_blas_thread():
        if dask is not None or mpi:
            with connect_mpi() if dask is None else connect_dask(dask) as engine:
                yield engine
        else:
            yield partial(local_pool, count=int(count or available_cores()))
