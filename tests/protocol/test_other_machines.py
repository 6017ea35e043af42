"""A file system without locks, and Windows' rules for open files, both emulated."""

import errno
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

import toy
from other_machines import as_on_windows, everywhere, without_locks
from pisa_io import Config, PeerDied, ProtocolError, VariatorPort
from pisa_io.files import FileBase
from pisa_io.locks import Lock
from pisa_io.sharing import when_free
from variator import load_problem, optimise
from variator.runs import storage

CONFIG = Config(3, 2, 2, 1, 0)


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr("pisa_io.locks.LOCK_WAIT", 0.0)
    monkeypatch.setattr("pisa_io.files.RENAME_WAIT", 0.01)
    monkeypatch.setattr("variator.runs.storage.SILENT_WAIT", 0.01)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_lock_excludes_without_flock(tmp_path, monkeypatch, code):
    without_locks(monkeypatch, code)
    first, second = Lock(tmp_path / "lock"), Lock(tmp_path / "lock")
    assert (first.acquire(wait=0), second.acquire(wait=0)) == (True, False)
    first.release()
    assert second.acquire(wait=0)
    second.release()


def test_the_marker_of_another_host_is_named(tmp_path, monkeypatch):
    without_locks(monkeypatch)
    marker = tmp_path / "Pvariator.lock.held"
    marker.write_text(f"4242\nnot-{socket.gethostname()}\n")
    with pytest.raises(ProtocolError, match=f"no locks.*delete {marker}"):
        VariatorPort(tmp_path / "P", 0.01, config=CONFIG).__enter__()
    marker.unlink()
    with VariatorPort(tmp_path / "P", 0.01, config=CONFIG):
        assert marker.exists()


def test_a_selector_serves_dies_and_is_replaced_while_its_files_are_open(tmp_path, monkeypatch):
    everywhere(monkeypatch, tmp_path)
    (tmp_path / "param").write_text("seed 1")
    command = [sys.executable, "-m", "pisa_selectors.nsga2", "param", "P", "0.01"]
    with ExitStack() as stack:

        def selector():
            child = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE))
            stack.callback(child.kill)
            return child

        port = stack.enter_context(VariatorPort(tmp_path / "P", 0.01, config=CONFIG))
        for suffix in ("sta", "arc", "variator.pid"):
            stack.enter_context(Path(f"{tmp_path}/P{suffix}").open())
        child = selector()
        assert port.first([1, 2, 3], [[3.0], [2.0], [1.0]]).archive == [1, 2, 3]
        child.kill()
        child.wait()
        with pytest.raises(PeerDied):
            port.next([4, 5], [[0.0], [9.0]])
        port.restart()
        child = selector()
        port.first([1, 2, 3], [[3.0], [2.0], [1.0]])
        assert port.next([4, 5], [[0.0], [9.0]]).archive == [2, 3, 4]
        port.finish()
        assert (child.wait(timeout=30), child.stderr.read()) == (0, b"")


def test_a_run_resumed_under_a_viewer_ends_as_on_our_machines(tmp_path, monkeypatch):
    problem, out = load_problem(toy.problem_data()), tmp_path / "there"
    with toy.instead(), ExitStack() as viewer:
        ours = optimise(problem, tmp_path / "here", workers=1, generations=4).path
        everywhere(monkeypatch, tmp_path)
        optimise(problem, out, workers=1, generations=2)
        for file in out.rglob("*.*"):
            viewer.enter_context(file.open("rb"))
        optimise(problem, out, workers=1, generations=4, resume=True)
    for name in ("front.csv", "individuals.csv"):
        assert (out / name).read_bytes() == (ours / name).read_bytes()


def test_a_brief_reader_never_sees_a_file_change(tmp_path, monkeypatch):
    as_on_windows(monkeypatch)
    monkeypatch.setattr("pisa_io.files.RENAME_WAIT", 60.0)
    files, seen = FileBase(tmp_path / "P"), []
    files.write("var", "old")
    reader = files.path("var").open()
    threading.Timer(0.05, lambda: (seen.append(reader.read()), reader.close())).start()
    files.write("var", "new")
    assert (seen, files.read("var")) == (["old"], b"new")


def test_missing_permission_is_not_waited_for(tmp_path, monkeypatch):
    def denied():
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr("os.access", lambda *_: False)
    with pytest.raises(PermissionError, match=r"Permission denied$"):
        when_free(tmp_path / "file", denied, seconds=600)


def test_a_viewer_does_not_stop_a_run_files_replacement(tmp_path, monkeypatch):
    as_on_windows(monkeypatch)
    front = tmp_path / "front.csv"
    storage.replace_file(front, b"old and long")
    with front.open():
        storage.replace_file(front, b"new")
    assert (front.read_bytes(), [*tmp_path.iterdir()]) == (b"new", [front])


@pytest.mark.parametrize(
    ("action", "result"),
    [
        (lambda path: storage.replace_file(path, b"new"), b"new"),
        (lambda path: storage.append(path, b"new"), b"oldnew"),
        (storage.remove_file, False),
    ],
)
def test_a_spreadsheet_is_waited_for_and_named(tmp_path, monkeypatch, action, result):
    table = tmp_path / "history.csv"
    table.write_bytes(b"old")
    as_on_windows(monkeypatch, exclusive=[table])
    monkeypatch.setattr(storage, "USER_WAIT", 0.01)
    with table.open() as spreadsheet:
        with pytest.raises(OSError, match=r"Another program.*history\.csv"):
            action(table)
        assert table.read_bytes() == b"old"
        monkeypatch.setattr(storage.log, "warning", lambda *_: spreadsheet.close())  # the user obeys
        action(table)
    assert (table.exists() and table.read_bytes()) == result


def test_a_checkpoint_cut_short_in_place_is_read_from_its_draft(tmp_path, monkeypatch):
    old = Path(__file__).parents[1] / "formats" / "run-1" / "state.npz"
    state, marks = storage.read_state(old)
    checkpoint, write = tmp_path / "state.npz", storage._write
    checkpoint.write_bytes(b"earlier")

    def killed_halfway(path, content):
        write(path, content[:100] if path == checkpoint else content)
        if path == checkpoint:
            raise KeyboardInterrupt

    as_on_windows(monkeypatch)
    monkeypatch.setattr(storage, "_write", killed_halfway)
    with checkpoint.open(), pytest.raises(KeyboardInterrupt):
        storage.write_state(checkpoint, state, marks)
    np.testing.assert_array_equal(storage.read_state(checkpoint)[0].archive.strengths, state.archive.strengths)
