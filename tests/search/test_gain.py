"""The default problem from end to end on a small ring: its figures, its requirements and its minutes."""

import json
from itertools import count
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import ringmoga
import small_ring
from variator import InputError
from variator.cli import main
from variator.evaluation import Evaluator
from variator.evaluation.gate import SCREENED, Gate, Guide

REACH = {"measure": "reach", "side": "-x", "at_least": 0.002, "share": 0.6}
SEEDS = {"search_seeds": 2, "confirming_seeds": 3}


def tables(**more):
    return (
        small_ring.as_built_tables(
            objectives={"goal": "gain", "apertures": False, "with_errors": True, **SEEDS},
            objective=[{"measure": "area"}, {"measure": "lifetime"}],
            constraints={"form": "bounds", "momentum_range": [-0.005, 0.005]},
            search={"population": 20, "offspring": 24, "generations": 6, "candidates": 4},
            beam=small_ring.BEAM | {"rf_acceptance": 0.02},
        )
        | more
    )


def run(folder, *options, **more):
    file = small_ring.write_problem(folder, {"quick": True}, **tables(**more))
    result = CliRunner().invoke(main, ["run", str(file), "--out", str(folder / "run"), "--workers", "1", *options])
    assert result.exit_code == 0, result.output
    return result.output


def solutions(folder):
    return pd.read_csv(folder / "run/solutions.csv", index_col="id", dtype={"id": str})


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gain")
    return folder, run(folder, requirement=[REACH])


def test_the_solutions_are_the_front_and_then_the_start_with_the_best_gain_first(finished):
    table, front = solutions(finished[0]), pd.read_csv(finished[0] / "run/front.csv")
    assert [*table.index] == [*map(str, front["id"]), "start"]
    assert [*front.columns] == ["id", "sf", "sd", "qf", "qd", "f1", "f2"]
    assert [*table.columns[:9]] == [
        "area_mm2", "lifetime_h", "area_mm2_worst", "lifetime_h_worst",
        "tune_x", "tune_y", "chromaticity_x", "chromaticity_y", "emittance_pm",
    ]  # fmt: skip
    ratios = table[["area_mm2", "lifetime_h"]] / table.loc["start", ["area_mm2", "lifetime_h"]]
    gains = np.sqrt(ratios.prod(axis=1))
    np.testing.assert_allclose(table["gain"], gains, rtol=1e-4, atol=0)
    assert gains.iloc[0] == gains[(ratios >= 1).all(axis=1)].max() > 1.02
    assert ringmoga.read_run(finished[0] / "run").solution().id == front["id"][0]


def test_the_optics_of_a_row_are_those_of_pyat(finished):
    best, row = ringmoga.read_run(finished[0] / "run"), solutions(finished[0]).iloc[0]
    lattice = best.problem.lattice(best.solution())
    np.testing.assert_allclose(row[["tune_x", "tune_y"]], lattice.get_tune(get_integer=True), rtol=0, atol=1e-4)
    np.testing.assert_allclose(row[["chromaticity_x", "chromaticity_y"]], lattice.get_chrom(), rtol=0, atol=0.01)
    assert row["emittance_pm"] == pytest.approx(1e12 * lattice.radiation_parameters().emittances[0], rel=0.01, abs=0)


def test_a_solution_has_one_area_and_one_lifetime_on_every_page(finished, tmp_path):
    folder, row = finished[0] / "run", solutions(finished[0]).iloc[0]
    assert ringmoga.evaluate(folder).figures == pytest.approx((row["area_mm2"], row["lifetime_h"]), rel=1e-5, abs=0)
    closing = ringmoga.read_run(folder).comparison["solution"]
    assert 1e6 * closing["area"]["median"] == pytest.approx(row["area_mm2"], rel=1e-5, abs=0)
    assert closing["lifetime_hours"]["worst_tenth"] == pytest.approx(row["lifetime_h_worst"], rel=1e-5, abs=0)

    report = ringmoga.report(folder, out=tmp_path, top=0, quick=True, workers=1).data
    assert report["with_errors"]["solution"] == closing
    ideal = ringmoga.tolerance(folder, out=tmp_path, seeds=1, workers=1).data["ideal"]
    assert report["aperture_area"] == ideal["area"] == closing["area"]["ideal"]
    hours = closing["lifetime_hours"]["ideal"]
    assert report["lifetime_hours"]["tracked"] == ringmoga.lifetime(folder, points=1).tracked == hours
    # The study's ideal ring has one cavity, like its seeds, and says so.
    assert ideal["lifetime_hours"] == pytest.approx(row["lifetime_h"], rel=0.06, abs=0)
    assert "cavity here, so its lifetime can differ" in (tmp_path / "tolerance.html").read_text(encoding="utf-8")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Required: reach towards -x on 60 % of the seeds" in page
    assert "stop at the tune box" not in page  # only the paper's apertures do


def test_every_phase_is_shown_off_a_terminal_and_so_is_each_margin(finished):
    folder, output = finished
    steps = "Preparing", "Correcting the search's", "first population", "generation 6/6", "Comparing", "Confirming"
    assert [output.index(step) for step in steps] == sorted(output.index(step) for step in steps)
    table = solutions(folder)
    np.testing.assert_allclose(
        table["reach_minus_x_p60_mm"] - 2, table["reach_minus_x_p60_margin_mm"], rtol=0, atol=1e-3
    )
    assert f"a margin of {table['reach_minus_x_p60_margin_mm'].iloc[0]:+.3g} mm" in output


def test_a_resumed_run_has_the_bytes_of_an_unbroken_one(finished, tmp_path):
    run(tmp_path, "--generations", "3", requirement=[REACH])
    ringmoga.optimise(None, tmp_path / "run", resume=True, generations=6, workers=2)
    for name in ("front.csv", "solutions.csv", "individuals.csv"):
        assert (tmp_path / "run" / name).read_bytes() == (finished[0] / "run" / name).read_bytes()


def test_minutes_end_the_search_in_time_to_confirm_and_the_run_goes_on_as_if_unbroken(finished, tmp_path):
    ticks = count(step=40.0)  # a clock on which each generation takes so many seconds
    search = {"population": 20, "offspring": 24, "candidates": 4, "minutes": 4}
    with patch("variator.runs.clock.time") as clock, patch("variator.cli._search.time") as command:
        clock.monotonic, command.monotonic = ticks.__next__, ticks.__next__
        output = run(tmp_path, requirement=[REACH], search=search)
    stopped = ringmoga.read_run(tmp_path / "run")
    assert 1 < stopped.generation < 6
    assert stopped.finished
    assert "The time was up" in output
    ringmoga.optimise(None, tmp_path / "run", resume=True, generations=6, workers=1)
    assert (tmp_path / "run/front.csv").read_bytes() == (finished[0] / "run/front.csv").read_bytes()


def test_a_requirement_that_cannot_be_met_is_named_with_the_best_that_was_reached(tmp_path):
    output = run(tmp_path, "--generations", "2", requirement=[REACH | {"at_least": 0.2}])
    assert "The requirement reach_minus_x_p60 cannot be met" in output
    best = float(output.split("of the seeds: ")[1].split(" mm for at least 200 mm")[0])
    table = solutions(tmp_path)
    assert [*table.index] == ["start"]
    assert table["reach_minus_x_p60_mm"].iloc[0] - 0.01 <= best < 45


def test_a_start_outside_the_allowed_chromaticity_is_moved_inside_and_may_stay_the_best(tmp_path):
    output = run(tmp_path, chromaticity={"x": 12.0, "y": 5.0}, tunes=None)
    table = solutions(tmp_path)
    np.testing.assert_allclose(table.loc["start", ["chromaticity_x", "chromaticity_y"]], [12, 5], rtol=0, atol=0.01)
    assert [*table.index] == ["1", "start"]
    assert "moved to the nearest allowed" in output
    assert "No solution gains over the start" in output


@pytest.mark.parametrize(("side", "direction"), [("-x", (-1, 0)), ("+x", (1, 0)), ("y", (0, 1))])
def test_the_reach_is_where_pyat_first_loses_a_particle(side, direction):
    entry, ranges = {"measure": "reach", "side": side, "at_least": "start"}, {"x": [14.0, 17.0], "y": [6.0, 9.0]}
    problem = small_ring.problem(requirement=[entry], chromaticity=ranges)
    (standing,) = ringmoga.evaluate(problem).requirements
    assert standing.margin == 0
    shares = np.append(np.linspace(0.1, 1, 10), 1.02)
    particles = np.zeros((6, len(shares)), order="F")
    particles[[0, 2]] = standing.reached * np.outer(np.add(direction, (0, 2e-4 * (side != "y"))), shares)
    end = problem.lattice(chamber=True).track(particles, nturns=40 * small_ring.CELLS)[0][0, :, 0, -1]
    assert np.isfinite(end).tolist() == [True] * 10 + [False]


def test_a_requirement_counts_the_seeds_that_its_share_names_and_may_be_an_upper_limit():
    entries = [REACH | {"share": share} for share in (0.3, 0.6, 1.0)]
    entries += [{"measure": "emittance", "at_most": 1e-9, "with_errors": False}]
    problem = small_ring.problem(**tables(requirement=entries))
    evaluator = Evaluator(problem, "exact")
    found, measure = evaluator.describe(problem.start), evaluator.requirements[0].measure
    reaches = [measure.how.aperture(ring, ray=2).dynamic[0] for ring in evaluator.seeds.models]
    assert [standing.reached for standing in found.requirements[:3]] == sorted(reaches, reverse=True)
    assert len(set(reaches)) == 3
    assert found.requirements[3].margin == 1e-9 - found.emittance < 0
    assert not found.feasible
    json.dumps([standing.data() for standing in found.requirements], allow_nan=False)


def test_a_draw_samples_its_children_alike_and_a_plainly_poor_one_gets_no_lifetime():
    problem = small_ring.problem(**tables())
    fast = Evaluator(problem)
    rows, guide = [fast.space.variables(problem.start)] * 2, Guide(focus=fast.first_focus)
    now, later = (fast.evaluate(rows, draw=draw, guides=[guide] * 2).objectives for draw in (0, 2))
    assert (now[0] == now[1]).all()
    assert (now[0] != later[0]).all()  # the same seeds, but other rays and kicks

    costs = fast.ranking.cost(now[0]) + np.array([0.01, -0.01])
    gated = fast.evaluate(rows, draw=0, guides=[Guide(Gate(fast.ranking, c, now[0]), guide.focus) for c in costs])
    assert (gated.reasons, gated.screened.tolist()) == (("", SCREENED), [False, True])
    assert gated.objectives.tolist() == [now[0].tolist(), [now[0, 0], 1.0]]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"requirement": [REACH | {"at_least": 6}]}, "write 6 mm as 0.006"),
        ({"requirement": [{"measure": "area", "at_least": 30}]}, "30e-6"),
        ({"requirement": [REACH | {"at_most": 0.01}]}, "either at_least or at_most"),
        ({"requirement": [REACH | {"at_least": "6 mm"}]}, r'requirement\[1\].at_least.*or "start"'),
        ({"requirement": [REACH | {"share": 90}]}, "share = 90"),
        ({"requirement": [REACH | {"with_errors": False}]}, "share counts seeds"),
        ({"requirement": [{"measure": "reach", "at_least": 0.001}]}, "needs side"),
        ({"objective": [{"measure": "area", "weight": 0}]}, "weight = 0"),
        ({"search": {"minutes": 0}}, "search.minutes"),
    ],
)
def test_mistakes_are_named(more, message):
    with pytest.raises(InputError, match=message):
        Evaluator(small_ring.problem(**tables(**more)), "exact")
