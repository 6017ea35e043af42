import os
import threading
from multiprocessing.connection import Connection

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from variator import InputError
from variator.workers import WorkerError, connect


def scaled(context, batch):
    return context["factor"] * batch


def blas_threads(context=None, batch=None):
    import scipy.linalg  # noqa: F401  (with numpy, it loads two BLAS libraries)

    libraries = [library for library in threadpool_info() if library["user_api"] == "blas"]
    # xtrack, which other tests import, brings a BLAS that was built without threads.
    return {library["num_threads"] for library in libraries if library.get("threading_layer") != "disabled"}


def test_blas_has_one_thread_while_there_are_workers():
    blas_threads()
    with threadpool_limits(2, "blas"):
        with connect(count=1) as engine, engine(None) as pool:
            assert [blas_threads(), *pool.map(blas_threads, [None])] == [{1}, {1}]
        assert blas_threads() == {2}


def die(context, marker):
    if marker is None or not marker.exists():
        if marker:
            marker.touch()
        os._exit(1)
    return "second try"


def die_in_mid_answer(context, marker):
    if not marker.exists():
        marker.touch()
        send = Connection._send
        Connection._send = lambda self, data: (send(self, data[:20]), os._exit(1))
    return "whole"


def test_half_an_answer_is_asked_for_again(tmp_path):
    with connect(count=2) as engine, engine(None) as pool:
        assert pool.map(die_in_mid_answer, [tmp_path / "marker"]) == ["whole"]


def test_workers_that_are_spawned_as_on_macos(monkeypatch):
    monkeypatch.setattr("variator.workers.local._START_METHOD", "spawn")
    with connect(count=1) as engine, engine(3) as pool:
        assert pool.map(pow, [2, 3]) == [9, 27]


def test_results_come_in_order_and_errors_come_through():
    with connect(count=2) as engine, engine({"factor": 3}) as pool:
        assert pool.map(scaled, range(50)) == [3 * n for n in range(50)]
        pool.submit(scaled, 5, tag="five")
        assert pool.take() == ("five", 15)
        with pytest.raises(TypeError):
            pool.map(scaled, [None])


def test_a_lost_batch_is_sent_again_but_not_for_ever(tmp_path):
    threads = threading.active_count()
    with connect(count=2) as engine, engine(None) as pool:
        assert pool.map(die, [tmp_path / "marker"] * 9) == ["second try"] * 9
        with pytest.raises(WorkerError, match="4 times"):
            pool.map(die, [None])
    assert threading.active_count() <= threads


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 0}, "from 1 to"),
        ({"count": 2, "mpi": True}, "exclude each other"),
        ({"dask": "missing.json"}, "neither a scheduler file nor an address"),
    ],
)
def test_bad_choices(options, message):
    with pytest.raises(InputError, match=message), connect(**options):
        pass
