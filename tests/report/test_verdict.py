"""What got worse, the resonances nearby, and the margins."""

import copy
import math
from itertools import product
from pathlib import Path

import at
import numpy as np
import pytest

import ringmoga
import small_ring
from lattice_files import tunes
from reports import quickly, report
from variator.cli.report import _losses
from variator.evaluation import Evaluator
from variator.studies.report import outlines
from variator.studies.report.changes import Unit, Wanted, changes, compared
from variator.studies.report.resonances import NEAR, near_resonances
from variator.studies.runner import Runner
from variator.studies.subject import Subject
from variator.workers import connect


def test_a_loss_off_momentum_and_a_resonance_come_before_all_gains(run, written):
    data = copy.deepcopy(written[2])
    data["start"] = copy.deepcopy(data)
    data["start"]["apertures"][2]["area"], data["apertures"][2]["area"] = 39e-6, 12e-6
    data["aperture_area"] *= 2
    data["reach"]["-x"] *= 0.9
    data["reach"]["y"] *= 0.99
    data["strengths"][data["families"][2]["name"]] = data["families"][2]["bounds"][1]
    for case, point in (data["start"], (13.22, 6.17)), (data, (13.31, 6.185)):
        case |= {"tunes": point, "resonances": near_resonances(point, 1)}
    data["changes"] = rows = changes(data, Evaluator(run.problem, "exact"))

    verdicts = {row["key"]: row["verdict"] for row in rows}
    worse = [key for key, verdict in verdicts.items() if verdict == "worse"]
    assert worse == ["area_at.0.02", "reach.-x", "resonance.2.2.39", "families_at_bounds"] == [*verdicts][:4]
    assert [verdicts[key] for key in ("aperture_area", "reach.y", "tune.x")] == ["better", "same", "moved"]
    lines = _losses(data)
    assert lines[1] == "  Area at δ = +2 %, 40 turns: 39.0 to 12.0 mm^2 (-69 %)"
    assert lines[-1] == "Close to a resonance: 2Qx + 2Qy = 39 (at 38.990)."


def test_the_page_and_the_closing_lines_name_what_an_old_run_made_worse(tmp_path):
    result, data, page = report(Path(__file__).parents[1] / "formats/run-2", tmp_path, "--top", 0)
    y = data["tunes"][1]
    assert abs(3 * y - 7) < 0.02 < abs(3 * data["start"]["tunes"][1] - 7)
    table = page.partition('data-verdict="worse"')[2].partition("</table>")[0]
    for label in "Natural emittance", "Resonance 3Qy = 7":
        assert label in table and f"\n  {label}" in result.stdout
    assert "Area with errors" not in table and page.count('class="card alarm"') == 1
    assert f"{3 * y:.3f}" in page.partition('id="near-resonances"')[2].partition("The start")[0]


@pytest.mark.parametrize(
    ("start", "solution", "more", "less"),
    [
        (100, 101.9, "same", "same"),
        (100, 102.1, "better", "worse"),
        (-1, -2, "worse", "better"),
        (0, 1, "better", "worse"),
        (0, 0, "same", "same"),
        (1, None, "worse", "worse"),
        (math.nan, 1, "better", "better"),
    ],
)
def test_a_change_counts_from_two_per_cent(start, solution, more, less):
    found = [compared("", "", start, solution, Unit(), wanted).verdict for wanted in (Wanted.MORE, Wanted.LESS)]
    assert found == [more, less]


@pytest.mark.parametrize("periodicity", [1, 6])
def test_the_near_resonances_are_those_of_a_plain_search(periodicity):
    for x, y in np.random.default_rng(1).uniform(3, 40, (20, 2)):
        expected = set()
        for p, q in product(range(8), range(-7, 8)):
            n, order = round(p * x + q * y), p + abs(q)
            by_errors = order <= 4 and math.gcd(p, q, n) == 1
            by_design = (
                periodicity > 1 and order <= 7 and n % periodicity == 0 and math.gcd(p, q, n // periodicity) == 1
            )
            if (p, q) > (0, 0) and abs(p * x + q * y - n) < NEAR and (by_errors or by_design):
                expected.add((p, q, n, n % periodicity == 0))
        assert {(*line["line"], line["allowed"]) for line in near_resonances((x, y), periodicity)} == expected


def test_the_reach_is_where_pyat_first_loses_a_particle(run, written):
    data = written[2]
    lattice = run.problem.lattice(data["strengths"], chamber=True)
    turns = run.problem.settings.aperture.turns * lattice.periodicity
    for side, direction in ("+x", [1, 2e-4]), ("-x", [-1, 2e-4]), ("y", [0, 1]):
        particles = np.zeros((6, 2), order="F")
        particles[[0, 2]] = np.outer(direction, data["reach"][side] + np.array([-1e-5, 1e-4]))
        final = lattice.track(particles, nturns=turns)[0][0, :, 0, -1]
        assert np.isfinite(final).tolist() == [True, False], side


def test_margins_are_in_their_own_units(tmp_path):
    tables = small_ring.as_built_tables(
        objectives={"with_errors": True, "search_seeds": 2, "confirming_seeds": 3},
        requirement=[{"measure": "area", "at_least": 1e-6, "share": 1.0}, {"measure": "area", "at_least": 0.05}],
        constraints={
            "momentum_range": [-0.005, 0.005],
            "working_point_x": [3.1, 3.25],
            "driving_terms": {"h30000": 1e3},
        },
        beam=None,
    )
    problem = small_ring.problem({"quick": True}, **tables)
    strengths = problem.start * [1, 1, 1.002, 1]
    with quickly(rendered=False):
        page = ringmoga.report(problem, tmp_path, strengths=strengths, quick=True, workers=1)
    rows = {row["name"]: row for row in page.data["margins"]}
    assert {name for name, row in rows.items() if not row["met"]} == {"area_p50"}

    areas = sorted(seed["area"] for seed in page.data["with_errors"]["solution"]["seeds"])
    easy, hard = rows["area_p100"], rows["area_p50"]
    assert [(row["seeds_met"], row["seeds"], row["share"]) for row in (easy, hard)] == [(3, 3, 1.0), (0, 3, 0.5)]
    assert easy["relative_margin"] == pytest.approx(areas[0] / 1e-6 - 1, rel=1e-9, abs=0)
    assert hard["margin"] == pytest.approx(areas[1] - 0.05, rel=1e-9, abs=0)

    old, new = problem.lattice(), problem.lattice(strengths)
    before, after = (lattice.get_optics(refpts=at.All)[2] for lattice in (old, new))
    x, y = tunes(new)
    orbit = new.find_orbit4(dp=0.005, refpts=at.All)[1][:, 0] - 0.005 * after.dispersion[:, 0]
    expected = {
        "launch_beta_change": (0.1, np.abs(after.beta[0] / before.beta[0] - 1).max()),
        "orbit_positive": (0.001, np.abs(orbit).max()),
        "working_point_x": (3.25, x),
        "coupling_distance": (0.06, abs(x - y - 1)),
        "h30000": (1e3, page.data["driving_terms"]["h30000"]),
        "bounds": (1.0, abs(strengths[1]) / 500),
    }
    for name, pair in expected.items():
        assert (rows[name]["limit"], rows[name]["reached"]) == pytest.approx(pair, rel=0.01, abs=0), name
    assert rows["footprint_positive"]["margin"] is None and "working_point_y" not in rows
    html = page.path.read_text(encoding="utf-8")
    assert "0 of 3" in html and "≥ 5e+04 mm²" in html and "not met" in html


def test_a_large_front_gets_coarse_outlines_of_about_the_same_area(run, written, tmp_path, monkeypatch):
    monkeypatch.setattr(outlines, "_MOST_IN_FULL", 5)
    with connect(count=1) as engine:
        runner = Runner.of(Subject.of_run(run), tmp_path, engine)
        coarse = outlines.front_outlines(runner, Evaluator(run.problem, "exact"), [0.0])
    assert coarse["rays"] == 7 < written[2]["outlines"]["rays"]
    areas = [solution["area"] for solution in written[2]["front"]]
    assert [own[0]["area"] for own in coarse["front"]] == pytest.approx(areas, rel=0.15, abs=0)
