"""A run's tables and its `run.json`, as other programs save them: right, or refused by name."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import toy
from variator import InputError, optimise, read_run
from variator.cli import main
from variator.runs.storage import read_state

pytestmark = pytest.mark.usefixtures("cheap")

SAVINGS = {
    "an index": lambda table, path: table.to_csv(path),
    "one more column": lambda table, path: (
        table.assign(mine=7.0).iloc[:, [0, -1, *range(1, table.shape[1])]].to_csv(path, index=False)
    ),
    "columns reversed": lambda table, path: table.iloc[:, ::-1].to_csv(path, index=False),
    "rows reversed": lambda table, path: table.iloc[::-1].to_csv(path, index=False),
    "decimal commas": lambda table, path: table.to_csv(path, index=False, sep=";", decimal=","),
    "for Windows": lambda table, path: table.to_csv(path, index=False, encoding="utf-8-sig", lineterminator="\r\n"),
    "tabs in UTF-16": lambda table, path: table.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "all as floats": lambda table, path: table.astype({table.columns[0]: float}).to_csv(path, index=False),
    "ten digits": lambda table, path: table.to_csv(path, index=False, float_format="%.10g"),
    "no last line end": lambda table, path: path.write_text(table.to_csv(index=False).rstrip()),
}


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "run")


@pytest.fixture
def forgotten(finished):
    """An individual that only `individuals.csv` knows."""
    state = read_state(finished / "state.npz")[0]
    return min({*range(2, 100)} - {*state.archive.ids, *state.offspring.ids})


def save(path, change):
    change(pd.read_csv(path)).to_csv(path, index=False)


def without_record(folder):
    manifest = json.loads((folder / "run.json").read_text())
    del manifest["front"]
    (folder / "run.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize("recorded", [True, False])
@pytest.mark.parametrize("saving", SAVINGS)
def test_columns_go_by_their_headings(finished, folder, forgotten, saving, recorded, caplog):
    for name in "individuals.csv", "front.csv", "history.csv":
        SAVINGS[saving](pd.read_csv(folder / name), folder / name)
    if not recorded:
        without_record(folder)
    run, written = read_run(folder), pd.read_csv(finished / "individuals.csv", index_col="id")
    assert [solution.id for solution in run.front] == pd.read_csv(finished / "front.csv").id.tolist()
    for id_ in forgotten, run.solution().id, written.index[-1]:
        expected = written.loc[id_, list(toy.NAMES)].to_dict()
        assert run.solution(id_).strengths == pytest.approx(expected, rel=1e-9, abs=0)
    history = pd.read_csv(finished / "history.csv")
    assert list(run.history) == list(history)
    np.testing.assert_allclose(pd.DataFrame(run.history), history, rtol=1e-9, atol=0)
    assert not caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.round(2), r"of id \d+ was .* and is now"),
        (lambda table: table.assign(sd=np.sort(table.sd)), r"sd of id \d+ was"),
        (lambda table: table.drop(columns="sd"), "it has no column 'sd'"),
        (lambda table: table.drop(columns="id"), "it has no column 'id'"),
        (lambda table: table.tail(5), r"it lacks id \d+"),
        (lambda table: table.assign(id=table.id // 2), "two rows have the id 1"),
    ],
)
def test_individuals_that_were_changed_are_refused(folder, forgotten, change, message):
    save(folder / "individuals.csv", change)
    with pytest.raises(InputError, match=rf"individuals\.csv: .*{message}"):
        read_run(folder).solution(forgotten)


def test_a_rounded_row_is_refused_even_alone(folder, forgotten):
    save(folder / "individuals.csv", lambda table: table[table.id == forgotten].round(3))
    with pytest.raises(InputError, match=r"individuals\.csv: .*its strengths are rounded"):
        read_run(folder).solution(forgotten)


def test_a_rounded_front_gives_the_runs_own_numbers(finished, folder, caplog):
    save(folder / "front.csv", lambda table: table.round(1))
    assert read_run(folder).front == read_run(finished).front
    assert "front.csv was changed after the run wrote it" in caplog.text
    without_record(folder)
    with pytest.raises(InputError, match=r"front\.csv: was changed .* --resume writes it anew"):
        _ = read_run(folder).front
    assert optimise(None, folder, resume=True, workers=1).front == read_run(finished).front


def test_deleted_rows_are_named(finished, folder, caplog):
    for name in "front.csv", "history.csv":
        save(folder / name, lambda table: table.iloc[1:])
    best, second = read_run(finished).front[:2]
    assert read_run(folder).solution() == second
    assert f"no longer lists id {best.id} " in caplog.text
    with pytest.raises(InputError, match=r"history\.csv: .*lacks generation 1"):
        _ = read_run(folder).history


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda manifest: manifest.update(ring={}), "ring.format is missing"),
        (lambda manifest: manifest["ring"].update(notices=None), "ring.notices is wrong"),
        (lambda manifest: manifest.update(sittings=[]), "sittings is wrong"),
        (lambda manifest: manifest.update(ranking={}), "ranking.weights is missing"),
        (lambda manifest: manifest["ranking"].update(weights=[]), "its entries do not fit together"),
        (lambda manifest: manifest["ring"].update(source={"magnets": {}}), "ring.format or ring.source has changed"),
    ],
)
def test_a_damaged_manifest_is_refused_with_its_entry(folder, change, message):
    manifest = json.loads((folder / "run.json").read_text())
    change(manifest)
    (folder / "run.json").write_text(json.dumps(manifest))
    result = CliRunner().invoke(main, ["export", str(folder), "-o", str(folder / "new.str")], catch_exceptions=False)
    assert (result.exit_code, f"run.json: damaged: {message}" in result.stderr) == (2, True), result.output
