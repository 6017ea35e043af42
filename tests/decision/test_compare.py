"""`ringmoga compare` on a small ring."""

import json
from unittest.mock import patch

import numpy as np
import pytest
from click.testing import CliRunner

import ringmoga
import small_ring
from variator import analysis
from variator.cli import main
from variator.errors import corrected_lattice
from variator.evaluation.difference import Difference
from variator.pages.style import Picture

APERTURE = {"turns": 20, "momentum_offsets": [0.0, 0.005]}
FIGURES = "area", "lifetime_hours", "acceptance", "acceptance_x", "acceptance_y"


def invoke(*arguments):
    return CliRunner().invoke(main, ["compare", *map(str, arguments), "--workers", "1"], catch_exceptions=False)


def undrawn(designs, out, seeds):
    with patch("variator.pages.page.render", lambda figure: Picture(b"", b"", 1.0, [])):
        return ringmoga.compare(designs, out, seeds=seeds, workers=1)


@pytest.fixture(scope="module")
def with_itself(tmp_path_factory):
    """The second file differs in a key without effect, so that its seeds are not taken from the first one's journal."""
    folders = [tmp_path_factory.mktemp(name) for name in ("one", "<b>two")]
    one = small_ring.write_problem(folders[0], {"quick": True}, aperture=APERTURE)
    two = small_ring.write_problem(folders[1], {"quick": True}, aperture=APERTURE, constraints={"orbit": 0.02})
    result = invoke(one, two, "--seeds", 3, "--out", folders[0])
    assert result.exit_code == 0, result.output
    return one, result, json.loads((folders[0] / "compare.json").read_text(encoding="utf-8"))


def test_a_problem_against_itself_is_an_exact_tie(with_itself):
    one, result, data = with_itself
    first, second = data["rows"]
    assert len([*(one.parent / "compare-seeds").iterdir()]) == 2
    assert first["area"] == second["area"] > 0 and first["lifetime_hours"] == second["lifetime_hours"] > 0
    for difference in *(second["differences"][key] for key in FIGURES), *second["differences"]["off_momentum"]:
        assert difference == {"change": 0.0, "scatter": 0.0, "verdict": "tie"}
    assert data["unlike"] == [] and "is a tie in every figure" in result.output
    page = (one.parent / "compare.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;two" in page and "<b>two" not in page


def test_a_row_is_the_median_of_the_seeds_of_a_tolerance_study(with_itself):
    one, _, data = with_itself
    problem, row = ringmoga.load_problem(one), data["rows"][0]
    lattice = corrected_lattice(problem, problem.start, 2)[0]
    assert row["name"] == str(one) and row["area"] == np.median([seed["area"] for seed in row["seeds"]])
    assert row["seeds"][1]["area"] == pytest.approx(analysis.dynamic_aperture(lattice, rays=7, turns=20).area, rel=0.03)


def test_the_acceptance_is_the_chambers_by_pyat_wherever_the_line_starts(tmp_path):
    """Without sextupoles the chamber is the limit: a²/β where β is largest. The two launch points have α ≠ 0."""
    cell = small_ring.cell()
    for element in cell:
        if element.FamName in ("sf", "sd"):
            element.PolynomB[2] = 0.0
    keys = {"errors": {"rays": 41, "quick": True}, "ring": small_ring.lattice(cell)}
    aperture = {"turns": 60, "momentum_offsets": [0.0], "first_angle": 0.0}
    designs = {name: small_ring.problem(aperture=aperture | {"launch": name}, **keys) for name in ("lgb2", "sf")}
    page = undrawn(designs, tmp_path, 0)
    first, second = page.data["rows"]
    assert second["differences"]["area"]["verdict"] != "tie"
    assert second["acceptance"] == pytest.approx(first["acceptance"], rel=0.02)
    largest = keys["ring"].get_optics(refpts=range(len(cell)))[2].beta.max(axis=0)
    for row in first, second:
        assert [row["acceptance_x"], row["acceptance_y"]] == pytest.approx(np.square([0.03, 0.02]) / largest, rel=0.02)
    assert {condition["topic"] for condition in page.data["unlike"]} == {"launch"}
    assert "judge by the figures in mm·mrad" in page.path.read_text(encoding="utf-8")


def test_it_says_what_differs_and_what_got_worse(with_itself):
    one = with_itself[0]
    other = small_ring.problem(
        {"quick": True, "scale": 0.5}, aperture=APERTURE, beam=small_ring.BEAM | {"current": 2e-3}
    )
    other.ring.lattice.set_value_refpts("sd", "PolynomB", -17.0, index=2)
    other = ringmoga.load_problem(other.settings.model_dump(exclude_none=True), lattice=other.ring.lattice)
    data = undrawn({"one": one, "other": other}, one.parent, 1).data
    unlike = {condition["key"]: condition["values"] for condition in data["unlike"]}
    assert unlike.pop("dQ/dδ")[1] == pytest.approx(other.lattice().get_chrom(), abs=0.01)
    assert unlike == {"beam.current": [1e-3, 2e-3], "errors.scale": [1.0, 0.5]}
    assert data["rows"][1]["differences"]["lifetime_hours"]["change"] == pytest.approx(-0.5, abs=0.05)
    assert "worse in" in data["verdicts"][0] and any("may be luck" in notice for notice in data["notices"])


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        (["ONE"], "2 to 10 designs"),
        (["ONE", "gone"], "gone: no such file"),
        (["ONE", "gone:3"], "gone:3: no such file"),
    ],
)
def test_bad_sources_are_refused(with_itself, sources, message):
    result = invoke(*(with_itself[0] if source == "ONE" else source for source in sources))
    assert result.exit_code == 2 and message in result.output


def test_equal_designs_on_other_seeds_are_seldom_told_apart_and_a_real_difference_mostly_is():
    rng = np.random.default_rng(1)
    pairs = 1 + 0.1 * rng.standard_normal((200, 2, 10))
    assert np.mean([Difference.of(a, b).sign != 0 for a, b in pairs]) < 0.07
    assert np.mean([Difference.of(a, 0.75 * b).sign == -1 for a, b in pairs]) > 0.9


def test_what_the_designs_share_is_no_scatter():
    seeds = np.array([1.0, 2.0, 5.0, 0.5, 3.0])
    assert Difference.of(seeds, 1.03 * seeds) == pytest.approx((0.03, 0.0, 1))
    assert Difference.of(seeds, 1.01 * seeds).sign == 0
    assert Difference.of(0 * seeds, seeds) == (None, None, 1)


def test_the_same_ring_in_other_families_meets_the_same_errors(with_itself):
    """With an octupole term that is off, on magnets that the first problem does not vary at all."""
    one, _, data = with_itself
    families = [{"name": "o", "match": "qf", "order": "octupole"}, {"name": "s", "match": ["sd", "sf"]}]
    other = small_ring.problem({"quick": True}, aperture=APERTURE, family=families)
    row = undrawn([one, other], one.parent, 1).data["rows"][1]
    assert row["area"] == pytest.approx(data["rows"][0]["seeds"][0]["area"], rel=0.01)
    assert row["lifetime_hours"] == pytest.approx(data["rows"][0]["seeds"][0]["lifetime_hours"], rel=0.01)
