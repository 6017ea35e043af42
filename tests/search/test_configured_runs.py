"""A run with a `[[configuration]]`: its results, its folder, its exports and its report."""

import csv
import json
import shutil

import numpy as np
import pytest
from click.testing import CliRunner

import lattices
import ringmoga
from configured import CLOSED, TUNES, closed_ring, edit, write
from reports import quickly
from ringmoga_lattices.errors import InputError
from variator.cli import main

SEARCH = {"population": 8, "offspring": 4, "generations": 1, "candidates": 2}
TABLES = TUNES | {"chromaticity": {"x": [1.0, 4.0], "y": 1.0}, "search": SEARCH}


def cli(*arguments, status=0):
    result = CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The run, whose problem and lattices are gone, and what it printed."""
    inputs, out = tmp_path_factory.mktemp("inputs"), tmp_path_factory.mktemp("run")
    printed = cli("run", write(inputs, **TABLES), "--out", out, "--workers", 1).stdout
    shutil.rmtree(inputs)
    return out, printed


def test_results_show_each_configuration_and_the_worst(finished):
    out, printed = finished
    best = next(csv.DictReader((out / "solutions.csv").read_text("utf-8").splitlines()))
    assert [*best][:3] == ["id", "area_mm2", "lifetime_h"]
    assert best["main.area_mm2"] != best["closed.area_mm2"]
    for figure in "area_mm2", "lifetime_h":
        assert float(best[figure]) == min(float(best[f"{name}.{figure}"]) for name in ("main", "closed"))
    assert (out / "front.csv").read_text("utf-8").startswith("id,sf,sd,qf,qd,f1\n")
    assert f"{float(best['closed.area_mm2']):.1f}" in printed and "of the worst configuration" in printed

    data = json.loads(cli("evaluate", out, "--json").stdout)
    assert data["objectives"] == [max(own["objectives"][0] for own in data["configurations"].values())]
    assert data["objectives"] == pytest.approx(ringmoga.read_run(out).solution().objectives, abs=1e-12, rel=0)
    assert "{:.3f} / {:.3f}".format(*data["configurations"]["closed"]["chromaticity"]) in cli("evaluate", out).stdout


def test_the_folder_keeps_the_kick_map_and_exports_its_gradients(finished, tmp_path):
    out = finished[0]
    wanted = ringmoga.evaluate(out).configurations["closed"].strengths
    cli("export", out, "--configuration", "closed", "-o", tmp_path / "new.mat")
    ring = ringmoga.load_lattice(tmp_path / "new.mat")
    assert np.array_equal(ring["device"][0].ykick, closed_ring()["device"][0].ykick)
    assert pytest.approx(wanted["qd"], rel=1e-9) == ring["qd"][0].K
    assert wanted["qd"] != pytest.approx(ringmoga.read_run(out).solution().strengths["qd"], rel=1e-4)
    assert "main, closed" in cli("export", out, "--configuration", "open", "-o", tmp_path / "x.mat", status=2).output
    assert "belongs to the run" in cli("export", out, "-o", out / "configuration-1.json", status=2).output


@pytest.mark.parametrize("name", ["new.str", "new.madx", "new.lte", "new.bmad", "new.xsuite.json"])
def test_every_export_carries_the_gradients_that_rematch(tmp_path, name):
    second = closed_ring(0.0)
    second["qd"][0].K, second[-2] = -1.7, second[-1].copy()
    second[-2].Length = 0.4
    lattices.save(second, tmp_path / "second.madx")
    problem = ringmoga.load_problem(write(tmp_path, {"name": "second", "file": "second.madx", "bends": "standard"}))
    wanted = ringmoga.evaluate(problem).configurations["second"].strengths
    file = ringmoga.export(problem, tmp_path / name, configuration="second")
    if name == "new.str":
        file.write_text((tmp_path / "second.madx").read_text("utf-8") + file.read_text("utf-8"), "utf-8")
        file = file.rename(tmp_path / "both.madx")
    ring = ringmoga.load_lattice(file, energy=1e9)
    first = next(element for element in ring if element.FamName.lower().startswith("qf"))
    assert first.PolynomB[1] == pytest.approx(wanted["qf"], rel=1e-9)
    assert wanted["qf"] != pytest.approx(1.82, rel=1e-5)
    with pytest.raises(InputError, match="not overwritten"):
        ringmoga.export(problem, tmp_path / "second.madx")


def test_it_resumes_unless_a_configuration_has_changed(finished, tmp_path):
    out, file = shutil.copytree(finished[0], tmp_path / "run"), write(tmp_path, **TABLES)
    (tmp_path / "closed.json").rename(tmp_path / "moved.json")
    edit(file, configuration=[CLOSED | {"file": "moved.json"}])
    assert ringmoga.optimise(file, out, resume=True, generations=2, workers=1).generation == 2

    lattices.save(closed_ring(0.06), tmp_path / "closed.json")
    for tables, message in (
        ([CLOSED], "in configuration 'closed' xkick of lattice element"),
        ([CLOSED | {"chamber": [0.02, 0.02]}], r"configuration\[closed\].chamber was not set"),
        ([], "the configurations were closed and are now none"),
    ):
        edit(file, configuration=tables)
        with pytest.raises(InputError, match=message):
            ringmoga.optimise(file, out, resume=True, workers=1)
    shutil.copy(tmp_path / "closed.json", out / "configuration-1.json")
    with pytest.raises(InputError, match=r"configuration-1\.json: is not as the run left it"):
        ringmoga.evaluate(out)


def test_the_report_has_a_row_for_each(finished, tmp_path):
    with quickly(rendered=False):
        page = ringmoga.report(finished[0], out=tmp_path, top=1, quick=True, workers=1)
    comparison = ringmoga.read_run(finished[0]).comparison
    for key in "start", "solution":
        shown, kept = (data[key]["configurations"]["closed"] for data in (page.data["configurations"], comparison))
        assert shown["area"] == kept["area"] and shown["lifetime_hours"] == kept["lifetime_hours"]
    section = page.path.read_text("utf-8").partition('<section id="configurations">')[2].partition("</section>")[0]
    assert f"{1e6 * shown['area']['ideal']:.1f}" in section and f"{shown['tunes'][1]:.4f}" in section
