"""The variator's side, against the strict selector and against answers written by the test."""

import subprocess
import time

import numpy as np
import pytest

from pisa_io import Config, PeerDied, ProtocolError, ResetRequested, SelectorPort, StopRequested, VariatorPort
from strict_peer import Files, executable

CONFIG = Config(3, 2, 2, 1, 1)
FIRST = [1, 2, 3], [[0.3], [np.nan], [-5e4]], [[1.0], [0.0], [-1.0]]
OFFSPRING = [4, 5], [[-1e200], [-1.0]], [[np.nan], [-0.5]]


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr("pisa_io.variator_port.PATIENCE", 0.0)
    monkeypatch.setattr("pisa_io.locks.PROBE_INTERVAL", 0.0)
    monkeypatch.setattr("pisa_io.locks.LOCK_WAIT", 0.0)


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path / "P")


@pytest.fixture
def port(files):
    with VariatorPort(files.base, 0.01, config=CONFIG) as port:
        yield port
        files.write("sta", 2)  # or the port would wait for a selection in progress


def answer(files, arc="3 1 2 3 END", sel="2 1 1 END"):
    for suffix, text in {"ini": 0, "var": 0, "arc": arc, "sel": sel, "sta": 2}.items():
        files.write(suffix, text)


@pytest.mark.parametrize("config", [CONFIG, Config(3, 2, 2, 1, 0), Config(3, 2, 2, 1, dialect="classic")])
@pytest.mark.parametrize("linux", [True, False])
def test_a_whole_life_with_a_strict_selector(tmp_path, files, monkeypatch, config, linux):
    if not linux:
        monkeypatch.setattr("pisa_io.linux._LIBC", None)
    program, param = executable(tmp_path, config.dialect)
    for suffix in ("sta", "ini", "var", "sel", "arc"):
        files.write(suffix, "5 stale")
    with VariatorPort(files.base, 0.01, config=config, alive=lambda: child.poll() is None) as port:
        child = subprocess.Popen([program, param.name, "P", "0.01"], cwd=tmp_path)
        for _ in range(2):
            assert port.first(*FIRST).archive == [1, 2, 3]
            # Feasible ones first, even with a NaN objective; then the least violation; NaN violates most.
            assert port.next(*OFFSPRING).archive == [1, 2, 5]
            files.write("sta", 8)
            with pytest.raises(ResetRequested):
                port.next(*OFFSPRING)
        port.first(*FIRST)
    assert child.wait(timeout=30) == 0
    assert files.state() == 7


def test_the_strict_selector_breaks_on_the_other_dialect(tmp_path, files):
    program, param = executable(tmp_path, "classic")
    with VariatorPort(files.base, 0.01, config=CONFIG, alive=lambda: child.poll() is None) as port:
        child = subprocess.Popen([program, param.name, "P", "0.01"], cwd=tmp_path, stderr=subprocess.PIPE)
        with pytest.raises(PeerDied):
            port.first(*FIRST)
    assert b"in this order" in child.communicate()[1]


def test_submit_and_poll_do_not_block(port, files):
    port.submit(*FIRST, first=True)
    assert (files.state(), port.poll()) == (1, None)
    answer(files)
    assert port.poll() == ([1, 2, 3], [1, 1])
    files.require_cleared("sel", "arc")
    assert port.poll() is None


@pytest.mark.parametrize("state", [4, 7])
def test_a_stop_written_during_evaluation_is_not_lost(port, files, state):
    files.write("sta", state)
    with pytest.raises(StopRequested):
        port.first(*FIRST)
    port.finish()
    assert files.state() == 5


def test_the_monitor_ends_a_reset_with_state_0(port, files):
    port.submit(*FIRST, first=True)
    files.write("sta", 8)
    assert (port.poll(), files.state(), port.poll()) == (None, 9, None)
    files.write("sta", 0)
    with pytest.raises(ResetRequested):
        port.poll()
    port.submit(*FIRST, first=True)
    assert files.state() == 1


def test_a_late_answer_to_an_earlier_variator_is_passed_over(port, files):
    port.submit(*FIRST, first=True)
    files.write("sta", 2)
    assert (port.poll(), files.state()) == (None, 1)


def test_a_half_written_answer_is_awaited(port, files, monkeypatch):
    monkeypatch.setattr("pisa_io.variator_port.PATIENCE", 60.0)
    port.submit(*FIRST, first=True)
    answer(files, sel="2 1")
    assert port.poll() is None
    answer(files)
    assert port.wait().parents == [1, 1]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [({"arc": "2 1 9 END"}, "Parc: id 9"), ({"sel": "1 1 END"}, "not 2"), ({"sel": "?"}, "Psel: starts with")],
)
def test_an_answer_that_stays_unusable_is_an_error(port, files, bad, cause):
    port.submit(*FIRST, first=True)
    answer(files, **bad)
    with pytest.raises(ProtocolError, match=cause):
        port.wait()


def test_a_population_that_disagrees_with_cfg_is_refused(port):
    with pytest.raises(ProtocolError, match="Make cfg agree"):
        port.first(*FIRST[:2], np.zeros((3, 2)))


def test_each_role_is_taken_once(port, files):
    port.submit(*FIRST, first=True)
    with pytest.raises(ProtocolError, match="another variator"), VariatorPort(files.base, 0.01):
        pass
    assert files.state() == 1
    with SelectorPort(files.base, 1), pytest.raises(ProtocolError, match="another selector"):
        SelectorPort(files.base, 1).__enter__()


def test_a_selector_replaced_between_two_looks_counts_as_dead(port, files):
    with SelectorPort(files.base, 1):
        port.submit(*FIRST, first=True)
        answer(files)
        port.wait()
    with SelectorPort(files.base, 1):
        with pytest.raises(PeerDied):
            port.next(*OFFSPRING)
        port.restart()
        assert port.poll() is None


def test_waiting_is_not_a_busy_loop(files):
    looks = []

    def alive():
        looks.append(time.monotonic())
        return looks[-1] < looks[0] + 0.5

    with VariatorPort(files.base, 0.1, config=CONFIG, alive=alive) as port, pytest.raises(PeerDied):
        port.first(*FIRST)
    assert len(looks) < 200  # a slow machine only lowers this
