import csv
import json
import logging
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.formats import bmad
from variator import read_run
from variator.cli import main, pisa_variator
from variator.moga.job import read_initial_pop
from variator.moga.variables import Columns

FILES = ("results.out", "results.thin", "objective_report.out", "constraint_report.out", "offspring_report.out")


@pytest.fixture(autouse=True)
def logging_as_before():
    logger = logging.getLogger("variator")
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [], True
    yield
    logger.handlers, logger.propagate = before


def run(*options):
    result = CliRunner().invoke(main, ["run", "common.in", "--workers", "1", *options], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def blocks(name, width):
    """The generations of a file, cut at moga's fixed columns and at gnuplot's double blank lines."""
    *parts, rest = Path(name).read_text().partition("\n")[2].split("\n\n\n")
    assert not rest
    rows = [part.split("\n")[1:] for part in parts]
    return [
        np.array([[float(row[:8]), *(float(row[i : i + width]) for i in range(8, len(row), width))] for row in part])
        for part in rows
    ]


def test_the_five_files(folder):
    run("--out", "out")
    heads = [Path(name).read_text().split("\n")[:2] for name in FILES]
    labels = ["sf", "SD", "sh", "oc", "o1", "o2", "o3", "o4", "feasible"]
    assert heads[0] == ["  # id" + "".join(label.rjust(19) for label in labels), "# Generation      1"]
    assert heads[1][0] == "  # id" + "".join(label.rjust(10) for label in labels)
    assert heads[2] == ["  # id" + "".join(label.rjust(18) for label in labels[4:8]), "# Generation        1"]
    assert heads[3][0].split()[2:] == ["max|k2|", "mats@+de", "mats@-de", "co@-de", "co@+de", "fp@-de", "fp@+de"]
    assert heads[4][0] == " # gen       % surviving        % feasible"

    results, thin, objectives, constraints = map(np.array, map(blocks, FILES, (19, 10, 18, 18)))
    assert (results.shape, constraints.shape) == ((3, 12, 9), (3, 12, 10))
    assert thin == pytest.approx(results, rel=5e-3)
    assert objectives == pytest.approx(results[..., [0, 5, 6, 7, 8]], rel=1e-8)
    feasible = results[..., 8] == 1
    assert 0 < feasible[0].sum() < 12
    assert ((constraints[..., 1:] > 0).all(axis=2) == feasible).all()
    assert ((constraints[..., 1] < 0) == (abs(results[..., 3]) > 4)).all()
    assert (results[~feasible][:, 5:8] == 1).all()

    with Path("out/individuals.csv").open() as file:
        logged = list(csv.DictReader(file))
    for row, generation in zip(np.loadtxt(FILES[4]), (2, 3), strict=True):
        children = [child for child in logged if child["generation"] == str(generation)]
        kept = sum(float(child["id"]) in results[generation - 1, :, 0] for child in children)
        good = sum(child["feasible"].lower() in ("1", "true") for child in children)
        assert row == pytest.approx([generation, 100 * kept / 6, 100 * good / 6], abs=1e-3)

    # A row, typed into the lattice file, has the chromaticity that was asked for.
    sf, sd, sh, oc = results[-1, 0, 1:5]
    folder.write(lattice=f"sf[k2] = {sf}; sd[k2] = {sd}; sh[k2] = {sh}; oc[k3l] = {oc}")
    assert bmad.read(Path("ring.bmad")).lattice.get_chrom() == pytest.approx([1, 2], abs=1e-3)


def test_resuming_appends_and_a_new_run_loses_nothing(folder):
    Path("results.out").write_text("from moga itself")
    run("--out", "whole")
    assert Path("results.out.1").read_text() == "from moga itself"
    run("--out", "parts", "--generations", "2")
    assert len(blocks("results.out", 19)) == 2
    run("--out", "parts", "--generations", "3", "--resume")
    for name in FILES:
        assert Path(name).read_text() == Path("parts", name).read_text() == Path("whole", name).read_text()
    run("--out", "parts", "--generations", "1", "--overwrite", "--selector", "nsga2")
    assert len(blocks("results.out", 19)) == 1
    assert [path.name for path in Path().glob("*.[0-9]")] == ["results.out.1"]


def test_feasible_seeds_then_a_run_from_them(folder):
    folder.write("max_gen = 3", "max_gen = 50", more="generate_feasible_seeds_only = 12")
    run("--out", "seeds")
    seeds, counts = blocks("results.out", 19), Path("feasible.log").read_text().splitlines()
    assert [int(line.split()[2]) for line in counts] == [*map(len, seeds)]
    assert len(seeds[-2]) < len(seeds[-1]) == 12
    assert (seeds[-1][:, 5:] == 1).all()

    folder.write("'random'", "'results.out'", "max_gen = 3", "max_gen = 1")
    output = run("--out", "next")
    assert f"Starting from the last whole one, {len(seeds)}" in output
    # A child may equal its parent, and the processor's rounding decides whether one does here.
    distinct = np.array([*dict.fromkeys(map(tuple, seeds[-1][:, 1:5]))])
    assert (f"{len(distinct)} distinct individuals of 12" in output) == (len(distinct) < 12)
    (first,) = blocks("results.out", 19)
    assert len(first) == 12
    seeded = first[first[:, 0].argsort()][: len(distinct)]
    assert seeded[:, 1:5] == pytest.approx(distinct, rel=1e-9)
    assert (seeded[:, 5:8] < 1).all()


def test_linear_knobs_with_the_emittance(folder):
    folder.configure(objectives=4)
    folder.write("seed = 7", "seed = -1", more="mags_in(5) = 'l', 'qf', 'k1', 2.4, 2.9, 2.5, 2.8, 0.1")
    assert "--seed" in run("--out", "out", "--generations", "1")
    assert Path("results.out").read_text().split()[2] == "qf[k1]"
    run("--out", "out", "--overwrite", "--generations", "1", "--seed", "1")
    (rows,) = blocks("results.out", 19)
    k1, sf, sd, sh = rows[rows[:, -1] == 1][0, 1:5]
    start = bmad.read(Path("ring.bmad")).lattice
    folder.write(lattice=f"expand_lattice; qf[k1] = {k1}; sf[k2] = {sf}; sd[k2] = {sd}; sh[k2] = {sh}")
    lattice = bmad.read(Path("ring.bmad")).lattice
    # The fast model sets the chromaticity, and its curvature terms are approximate away from the start's gradients.
    assert lattice.get_chrom() == pytest.approx([1, 2], rel=0, abs=1e-2)
    ratio = lattice.radiation_parameters().emittances[0] / start.radiation_parameters().emittances[0]
    assert rows[rows[:, -1] == 1][0, -2] == pytest.approx(ratio, rel=1e-3)


def test_evaluate_reads_common_in(folder):
    result = CliRunner().invoke(main, ["evaluate", "common.in", "--json"])
    data = json.loads(result.stdout)
    assert data["strengths"] == pytest.approx({"sf": 2, "SD": -3, "sh": 0, "oc": 2}, rel=1e-15, abs=0)
    assert len(data["constraints"]) == 9


def test_outputs_never_replace_inputs(folder):
    for name in ("ring.bmad", "front.csv", "a.thin"):
        folder.write("results.out", name)
        result = CliRunner().invoke(main, ["run", "common.in", "--workers", "1"])
        assert (result.exit_code, "moga_output_file" in result.output) == (2, True)


def by_hand(*options):
    command = [sys.executable, "-m", "pisa_selectors.spea2", "a_spea2_param.txt", "PISA_", "1.0"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as selector:
        try:
            result = CliRunner().invoke(pisa_variator.main, ["common.in", "PISA_", "1.0", "--workers", "1", *options])
            assert (result.exit_code, selector.wait(30)) == (0, 0), result.output
        finally:
            selector.kill()


def test_a_selector_started_by_hand_with_an_older_cfg(folder):
    folder.configure(constraints=5)
    by_hand()
    assert read_run("PISA_run").generation == 3
    assert np.shape(blocks("constraint_report.out", 18)) == (3, 12, 10)


def test_the_shipped_example_with_knobs_runs_unedited(shared, tmp_path, monkeypatch):
    for file in (shared / "moga" / "quads_example").iterdir():
        shutil.copyfile(file, tmp_path / file.name)
    monkeypatch.chdir(tmp_path)
    by_hand("--generations", "2")
    results = np.array(blocks("moga_results.out", 19))
    assert results.shape == (2, 300, 18)
    assert results[1, :, -1].sum() > results[0, :, -1].sum()


COLUMNS = Columns(("a", "b"), np.array([0.5, 1.0]), np.array([0.0, -1.0]))
WHOLE = "# id a b o1 o2\n# Generation 1\n1 2 2 1 1 1 0\n2 4 4 1 1 1 0\n\n\n"
WHOLE += "# Generation 2\n1 6 6 1 1 1 0\n3 8 8 1 1 1 0\n\n\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (WHOLE, [[3, 5], [4, 7]]),
        (WHOLE.rstrip(), [[3, 5], [4, 7]]),
        (WHOLE[:-12], [[1, 1], [2, 3]]),
        ("\n# mine\n7, 2.0D0, 1e1, 1, 1, 1, 1\r\n", [[1, 9]]),
        ("1 2 2 1 1 1 0\n2 4 4 1 1 1 0\n3 6 6 1 1 1 0", [[1, 1], [2, 3]]),
    ],
)
def test_initial_pop(tmp_path, text, expected):
    (tmp_path / "pop").write_text(text)
    assert read_initial_pop(tmp_path / "pop", COLUMNS, population=2).tolist() == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (WHOLE.replace("a b", "b a"), "its columns are b, a"),
        (WHOLE.replace("8 8", "8 NaN"), "line 9: expected"),
        ("1 2 1 1 1 0", "line 1: expected"),
        ("1 2,5 2,5 1 1 1 0", "line 1: expected"),
        ("# nothing", "no individuals"),
    ],
)
def test_bad_initial_pop(tmp_path, text, cause):
    (tmp_path / "pop").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_initial_pop(tmp_path / "pop", COLUMNS, population=2)
