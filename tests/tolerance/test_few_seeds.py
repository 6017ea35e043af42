"""No page or summary claims more than its seeds can show."""

import json
import re

import pytest
from click.testing import CliRunner

import small_ring
from variator.cli import main
from variator.evaluation.summary import worst_in_words
from variator.pages.tolerance import low_end, ranking
from variator.studies.tolerance.seeds import rank_kinds


def ranked(**areas):
    kinds = {kind: [{"area": area} for area in seeds] for kind, seeds in areas.items()}
    return [(row["kind"], row["ranked"]) for row in rank_kinds({"area": 100.0, "lifetime_hours": None}, kinds)]


def test_a_kind_of_error_is_ranked_only_if_its_cost_stands_out_of_the_scatter():
    found = ranked(slight=[99.0, 99.1, 98.9], steady=[94.0, 95.0, 96.0], lucky=[100.0, 101.0, 70.0])
    assert found == [("steady", True), ("lucky", False), ("slight", False)]
    assert ranked(severe=[10.0, 11.0]) == [("severe", False)]


@pytest.mark.parametrize(
    ("count", "expected"),
    [(1, None), (4, ("the worst of 4 has", 1.0)), (19, ("the worst of 19 has", 1.0)), (20, ("95 % exceed", 2.0))],
)
def test_the_95_percent_need_20_seeds(count, expected):
    found = low_end({"seeds": [{}] * count, "summary": {"area_worst": 1.0, "area_95": 2.0}}, "area")
    assert (found if found[1] else None) == expected


def test_a_tenth_needs_ten_seeds():
    assert [worst_in_words(9), worst_in_words(10)] == ["worst seed", "worst tenth"]


def test_one_seed_gives_no_quantile_and_no_first_place(tmp_path):
    still = {"x": 0, "y": 0, "tilt": 0}
    errors = {"gradients": [1e-3], "girder": still | {"y": 1e-4}} | dict.fromkeys(
        ["quadrupole", "sextupole", "bend", "lgb"], still
    )
    file = small_ring.write_problem(tmp_path, errors | {"correction": {"max_skew": 0.1}, "octupole": {"x": 1e-5}})
    arguments = ["tolerance", str(file), "--out", str(tmp_path), "--seeds", "1", "--workers", "1"]
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    page = (tmp_path / "tolerance.html").read_text(encoding="utf-8")
    for claim in "95 %", "50 %", "median seed", "Alone, ", "worst is on top":
        assert claim not in result.stdout + page
    assert "It takes 3 seeds to rank" in result.stdout and "Girder y alone (not ranked)" in page
    assert re.search(r"emittance ratio: \S+ %", result.stdout)
    figure = ranking(json.loads((tmp_path / "tolerance.json").read_text(encoding="utf-8")))
    assert all(axes.get_xlim()[1] >= 2 for axes in figure.axes)
    for key in "errors.correction.max_skew", "errors.octupole":
        assert f"{key} has no effect" in result.stderr and f"{key} has no effect" in page
