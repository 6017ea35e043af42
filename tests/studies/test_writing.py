"""What a command leaves when the disk is full, a file is in the way, or its run is replaced."""

import errno
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import lattices
import small_ring
import toy
from variator import InputError, optimise, read_run
from variator.cli import main
from variator.errors import corrected_lattice
from variator.evaluation.rings import FIRST_CONFIRMING_SEED
from variator.pages.page import Page, write_page
from variator.runs import storage
from variator.studies.runner import Runner, Task
from variator.studies.subject import Subject
from variator.workers import connect


class Plain(Page):
    _name = "plain"

    def table(self):
        return read_run(Path(__file__).parents[1] / "formats/run-1").table()


def ringmoga(*arguments):
    return CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def engine():
    with connect(count=1) as found:
        yield found


@pytest.fixture
def no_room_for(monkeypatch):
    """The disk fills halfway through the file whose name holds this word."""
    write = storage._write

    def fill(word):
        def partly(path, content):
            if word not in path.name:
                return write(path, content)
            write(path, content[: len(content) // 2])
            raise OSError(errno.ENOSPC, "No space left on device")

        monkeypatch.setattr(storage, "_write", partly)

    return fill


@pytest.mark.parametrize("name", ["dots.pdf", "plain.json", "plain.html"])
def test_a_full_disk_is_named_and_leaves_the_old_page_whole(tmp_path, engine, no_room_for, name):
    runner = Runner(Subject.of_problem(small_ring.problem()), tmp_path, engine)
    write_page(Plain, runner, {"id": None, "area": 1.0}, {"dots": Figure})
    before = contents(tmp_path)
    no_room_for(name)
    with pytest.raises(OSError, match="No space") as raised:
        write_page(Plain, runner, {"id": None, "area": 2.0}, {"dots": Figure})
    assert (Path(raised.value.filename).name, contents(tmp_path)) == (name, before)


def test_a_journal_without_room_is_named(tmp_path, engine, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(storage.os, "fsync", full)
    with pytest.raises(OSError, match="No space") as raised:
        Runner(Subject.of_problem(small_ring.problem()), tmp_path, engine).map(-1, {1: Task("", abs)}, journal="done")
    assert Path(raised.value.filename).parent == tmp_path / "done"


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("check {0}/ring.json --plot {0}/mine.svg", "mine.svg"),
        ("init {0}/ring.json --ideal --force -o {0}/mine.toml", "mine.toml"),
        ("tolerance {0}/ring.toml --out {0} --workers 1 --export 1 {0}/mine.json", "mine.json"),
        ("export {0}/run -o {0}/mine.json", "mine.json"),
    ],
)
def test_no_command_cuts_the_file_that_it_replaces(tmp_path, no_room_for, command, name):
    small_ring.write_problem(tmp_path)
    shutil.copytree(Path(__file__).parents[1] / "formats/run-3", tmp_path / "run")
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    no_room_for(name)
    result = ringmoga(*(word.format(tmp_path) for word in command.split()))
    assert result.exit_code and name in result.stderr and "No space" in result.stderr
    assert contents(tmp_path) == before


def test_a_seed_that_a_run_names_is_exported_and_the_old_file_is_kept(tmp_path):
    file, problem = tmp_path / "seed.json", small_ring.problem()
    file.write_text("mine")
    arguments = small_ring.write_problem(tmp_path), "--out", tmp_path, "--workers", 1
    assert ringmoga("tolerance", *arguments, "--export", FIRST_CONFIRMING_SEED, file).exit_code == 0
    assert (tmp_path / "seed.json.bak").read_text() == "mine"
    expected = corrected_lattice(problem, problem.start, FIRST_CONFIRMING_SEED)[0].find_orbit4()[0]
    assert lattices.load(file).lattice.find_orbit4()[0] == pytest.approx(expected, rel=0, abs=1e-12)


@pytest.mark.parametrize("moment", ["during the work", "as the page is written"])
def test_a_study_writes_no_page_into_the_run_that_replaced_its_own(tmp_path, engine, monkeypatch, moment):
    def new_run():
        with toy.instead():
            return optimise(toy.problem_data(), tmp_path, overwrite=True, generations=1, workers=1)

    def late(files):
        new_run()
        storage.replace_files(files)

    runner = Runner(Subject.of_run(new_run()), tmp_path, engine)
    if moment == "during the work":
        new_run()
    else:
        monkeypatch.setattr("variator.pages.page.replace_files", late)
    with pytest.raises(InputError, match="the run was replaced"):
        write_page(Plain, runner, {"id": None}, {"dots": Figure})
    assert not [path for path in contents(tmp_path) if "plain" in str(path.relative_to(tmp_path))]
