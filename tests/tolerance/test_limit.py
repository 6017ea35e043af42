"""The start beside the solution, and how far the errors may grow."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import small_ring
from variator import optimise
from variator.cli import main
from variator.studies.runner import Runner
from variator.studies.subject import Subject
from variator.studies.tolerance.limit import Limit, limit_in_words
from variator.studies.tolerance.study import study_tolerance
from variator.workers import connect

STILL = {"x": 0.0, "y": 0.0, "tilt": 0.0}
ONE_KIND = dict.fromkeys(("quadrupole", "sextupole", "bend", "lgb"), STILL) | {"girder": STILL | {"y": 1e-4}}
ERRORS = ONE_KIND | {"ranking_seeds": 1, "gradients": [], "momentum_points": 2, "quick": True}


def raised(seed_at):
    def seeds(scale):
        return [{"area": 10.0, "lifetime_hours": 4.0}, {"area": 10.0, "lifetime_hours": 4.0} | seed_at(scale)]

    limit = Limit({"area": 10.0, "lifetime_hours": 4.0}, {scale: seeds(scale) for scale in (0.5, 1, 2)}, [], [])
    while scale := limit.next_scale():
        limit.scales[scale] = seeds(scale)
    found = limit.data()
    return [row["scale"] for row in found["scales"]][3:], limit_in_words(found)


@pytest.mark.parametrize(
    ("seed_at", "tried", "words"),
    [
        (lambda scale: {}, [4, 8, 16], "holds up to 16 times"),
        (
            lambda scale: {"area": 10 - 2 * scale},
            [4, 6, 8],
            "at 4 times the errors, and gives at 6: the area falls to 40",
        ),
        (lambda scale: {"failure": "no orbit"} if scale > 3 else {}, [3, 4], "gives at 4: 1 of 2 seeds cannot be"),
        (lambda scale: {"at_limit": {"skews": 2}}, [], "already at 0.5 times the errors: the skew quadrupoles meet"),
    ],
)
def test_the_scale_doubles_until_something_gives_and_is_refined_once(seed_at, tried, words):
    scales, sentence = raised(seed_at)
    assert scales == tried
    assert words in sentence


def study(folder, errors, told=None, **more):
    subject = Subject.of_problem(small_ring.problem(ERRORS | errors, **more))
    with connect(count=1) as engine:
        runner = Runner(subject, folder, engine, lambda *news: told is None or told.append(news))
        return study_tolerance(runner, seeds=1, gradient_seeds=0)


def test_correctors_meet_their_limit_where_their_kicks_grow_to_it_and_the_journal_keeps_it(tmp_path):
    strongest = max(study(tmp_path, {"ranking_seeds": 0})["seeds"][0]["corrector_max"])
    errors, told = {"correction": {"max_kick": 3.5 * strongest}}, []
    found = study(tmp_path, errors)
    limit = found["limit"]
    assert (limit["holds"], limit["gives"], [cause["cause"] for cause in limit["causes"]]) == (3, 4, ["at_limit"])
    assert [row["scale"] for row in found["scales"]] == [0.25, 0.5, 1, 2]
    assert found["start"] is None

    assert study(tmp_path, errors, told) == found
    assert ("All errors times 3", 1, 1) in told
    assert all(done == total for _, done, total in told)


def test_a_requirement_gives_once_the_seeds_miss_it(tmp_path):
    rolled = {"girder": STILL | {"tilt": 5e-3}}
    area = study(tmp_path, rolled | {"ranking_seeds": 0})["seeds"][0]["area"]
    on_seeds = {"measure": "area", "at_least": 1.001 * area, "with_errors": True}
    limit = study(tmp_path, rolled, requirement=[on_seeds, {"measure": "area", "at_least": 0.09}])["limit"]
    assert 0 < limit["holds"] < limit["gives"] <= 1
    assert [cause["cause"] for cause in limit["causes"]] == ["requirement"]
    for row in limit["scales"]:
        assert [standing["reached"] for standing in row["requirements"]] == row["area_by_seed"]


def test_the_start_of_a_run_is_what_its_problem_gives_on_the_same_seeds(tmp_path):
    errors = ERRORS | {"correction": {"max_kick": 1e-6}}
    families = [{"name": name, "role": "chromatic"} for name in ("sf", "sd")]
    search = {"population": 4, "offspring": 4, "generations": 1, "include_start": False}
    more = {"chromaticity": {"x": [14.0, 17.0], "y": [6.0, 9.0]}, "search": search, "family": families}
    more |= {"aperture": {"turns": 20, "momentum_offsets": [0.0]}, "constraints": {"momentum_range": [-0.005, 0.005]}}
    problem = small_ring.write_problem(tmp_path, errors, **more)
    run = optimise(problem, tmp_path / "run", workers=1)
    arguments = ["tolerance", str(run.path), "--seeds", "1", "--workers", "1"]
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    data = json.loads((run.path / "tolerance.json").read_text(encoding="utf-8"))
    del more["search"]
    start, alone = data["start"], study(tmp_path, errors, **more)

    assert start["strengths"] == alone["strengths"] != data["strengths"]
    for key in "area", "lifetime_hours":
        old, new = start["seeds"][0][key], data["seeds"][0][key]
        assert old == pytest.approx(alone["seeds"][0][key], rel=1e-6, abs=0)
        assert data["against_start"][key] == {"better": new > 1.02 * old, "worse": new < 0.98 * old}
        np.testing.assert_allclose(
            *([row[key] for row in each["scales"]] for each in (start, alone)), rtol=1e-6, atol=0
        )
    page = (run.path / "tolerance.html").read_text(encoding="utf-8")
    for words in "The start gives already at 0.25 times", "The solution gives already at 0.25 times":
        assert words in result.stdout and words in page
    assert f"Aperture of the start: ideal {1e6 * start['ideal']['area']:.3g} mm^2" in result.stdout
