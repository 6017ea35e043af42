"""The magnet table, bounds by the pole-tip field, and families that are equal, held, merged or split."""

import csv

import at
import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import ringmoga
import small_ring
from variator.cli import main
from variator.evaluation import Evaluator
from variator.problem.regrouping import choice_of, followed_strengths
from variator.runs.starting_solutions import read_starting_solutions
from variator.studies.report.as_given import against_the_lattice
from variator.studies.report.tracked import Case
from variator.studies.runner import Runner
from variator.studies.subject import Subject
from variator.workers import connect

RIGIDITY = 3.335641
"""In T m, at the small ring's 1 GeV."""
SF, SD = {"name": "sf", "role": "chromatic"}, {"name": "sd", "role": "chromatic"}
QUICK = {"population": 8, "offspring": 8, "candidates": 1, "generations": 1}


def ring():
    """With two sextupoles of one name, a shorter and stronger one, and a thin octupole."""
    own = [at.Sextupole("sa", 0.1, 1.0), at.Drift("gap", 0.1), at.Sextupole("sa", 0.1, 1.0), at.Drift("gap", 0.1)]
    own += [at.Sextupole("sb", 0.05, 4.0), at.ThinMultipole("oct", [0] * 4, [0, 0, 0, -50.0]), at.Drift("gap", 0.15)]
    return small_ring.lattice([*small_ring.cell()[:-1], *own])


def problem(*families, **more):
    limits = {"aperture": {"turns": 10, "rays": 3, "momentum_offsets": [0.0]}, "constraints": {"form": "bounds"}}
    return small_ring.problem(ring=ring(), family=[*families], **limits, **more)


def table(tmp_path, *families, strengths=None):
    path = ringmoga.export(problem(*families), tmp_path / "magnets.csv", strengths=strengths)
    return [*csv.DictReader(path.read_text(encoding="utf-8").splitlines())]


def test_a_pole_tip_field_worked_by_hand(tmp_path):
    """b3 = 100 is k2 = 200 m⁻³, so B'' = 667.1 T/m², and at 20 mm B = B'' r² / 2 = 0.1334 T."""
    sf, _ = table(tmp_path, SF | {"bore": 0.02, "max_pole_tip": 0.4}, SD, strengths={"sf": 100.0})
    assert (sf["count"], sf["length_m"], sf["k_name"], sf["k"]) == ("10", "0.1", "k2", "200.0")  # two slices are one
    assert (float(sf["derivative"]), sf["derivative_unit"]) == (pytest.approx(667.13, rel=1e-4), "T/m^2")
    assert float(sf["pole_tip_T"]) == pytest.approx(0.13343, rel=1e-4)
    assert float(sf["headroom"]) == pytest.approx(1 - 0.13343 / 0.4, rel=1e-4)


def test_the_pole_tip_field_is_what_kicks_a_particle_there_in_pyat(tmp_path):
    octupole = {"name": "oct", "order": "octupole", "bore": 0.015, "length": 0.04}
    row = table(tmp_path, octupole, SF, SD)[0]
    kick = ring()["oct"][0].track(np.array([0.015, 0, 0, 0, 0, 0]))[1]
    assert float(row["pole_tip_T"]) == pytest.approx(abs(kick) * RIGIDITY / 0.04, rel=1e-5)
    assert float(row["k"]) == pytest.approx(6 * -50 / 0.04)


def test_a_thin_magnet_without_a_length_has_integrated_values_and_no_field(tmp_path):
    row = table(tmp_path, {"name": "oct", "order": "octupole", "bore": 0.015}, SF, SD)[0]
    assert (row["k_name"], row["k"], row["k_unit"], row["derivative_unit"]) == ("k3l", "-300.0", "1/m^3", "T/m^2")
    assert row["length_m"] == row["pole_tip_T"] == ""


def test_each_kind_of_magnet_has_a_row_and_the_strongest_sets_the_bounds(tmp_path):
    family = {"name": "=s", "match": ["sa", "sb"], "bore": 0.02, "max_pole_tip": 0.4}
    bound = problem(family, SF, SD).bounds[0, 1]
    strong, weak, *_ = table(tmp_path, family, SF, SD, strengths={"=s": bound})
    assert [(row["family"], row["count"]) for row in (weak, strong)] == [("'=s", "20"), ("'=s", "10")]
    assert [float(row["pole_tip_T"]) for row in (weak, strong)] == pytest.approx([0.1, 0.4])
    assert [float(row["headroom"]) for row in (weak, strong)] == pytest.approx([0.75, 0.0], abs=1e-8)


def test_a_magnet_in_whose_middle_the_line_begins_counts_once(tmp_path):
    cell = small_ring.cell()
    middle = [element.FamName for element in cell].index("sf") + 1
    turned = small_ring.problem(ring=small_ring.lattice(cell[middle:] + cell[:middle]))
    text = ringmoga.export(turned, tmp_path / "magnets.CSV").read_text(encoding="utf-8")
    assert "\nsf,sextupole,10,0.1," in text


def test_bounds_and_the_pole_tip_field_both_hold():
    limit = 0.4 / (RIGIDITY * 0.02**2)
    assert problem(SF | {"bore": 0.02, "max_pole_tip": 0.4, "bounds": [0, 900]}, SD).bounds[0] == pytest.approx(
        [0, limit]
    )


@pytest.mark.parametrize(
    ("family", "message"),
    [
        ({"name": "sa", "max_pole_tip": 0.5}, "needs the bore"),
        ({"name": "sa", "bore": 11}, "radius in m"),
        ({"name": "sa", "bore": 0.02, "max_pole_tip": 0.1, "bounds": [200, 300]}, "outside its bounds"),
        ({"name": "oct", "order": "octupole", "bore": 0.01, "max_pole_tip": 0.5}, "Give their length"),
        ({"name": "both", "match": ["oct", "sb"], "equal": True}, "thin and thick"),
        ({"name": "sa", "bounds": [1, -1]}, "low < high"),
    ],
)
def test_what_cannot_be_meant_is_refused(family, message):
    with pytest.raises(ringmoga.InputError, match=message):
        problem(family, SF, SD)


def test_a_table_is_neither_settings_nor_of_a_lattice_alone(tmp_path):
    with pytest.raises(ringmoga.InputError, match="is the magnet table"):
        ringmoga.export(problem(SF, SD), tmp_path / "a.csv", settings_only=True)
    with pytest.raises(ringmoga.InputError, match="Give a problem or a run"):
        ringmoga.export(ring(), tmp_path / "a.csv")


def test_equal_magnets_start_at_the_mean_that_keeps_their_integrated_strength():
    equal = problem({"name": "s", "match": ["sa", "sb"], "equal": True}, SF, SD)
    assert equal.start[0] == pytest.approx((0.2 * 1.0 + 0.05 * 4.0) / 0.25)
    assert [element.PolynomB[2] for element in equal.lattice({"s": 7.0})["s[ab]"]] == [7.0] * 3
    assert any("not the lattice as given" in notice for notice in equal.notices)
    assert not problem({"name": "sa", "equal": True}, SF, SD).notices


def test_the_chromaticity_is_held_without_a_family_that_is_held():
    held = problem({"name": "sb", "role": "chromatic", "bounds": [0, 0]}, {"name": "sa"}, SF, SD)
    evaluator = Evaluator(held, "exact")
    batch = evaluator.evaluate(evaluator.space.sample(np.random.default_rng(1), 3) / 100, track=False)
    assert evaluator.space.size == 1 and not batch.strengths[:, 0].any()
    for strengths in batch.strengths:
        assert held.lattice(strengths).get_chrom() == pytest.approx([1.0, 1.0], abs=0.01)
    with pytest.raises(ringmoga.InputError, match="two families"):
        Evaluator(problem(SF | {"bounds": [0, 0]}, SD))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """With a family that the lattice has on target, and the problem holds at zero."""
    x, y = ring().get_chrom().tolist()
    families = {"name": "sa", "bounds": [-9, 9]}, {"name": "sb", "bounds": [-9, 9]}, SF, SD
    held = {"name": "oct", "order": "octupole", "bounds": [0, 0]}
    found = problem(*families, held, search=QUICK, chromaticity={"x": x, "y": y})
    return ringmoga.optimise(found, tmp_path_factory.mktemp("held") / "run", workers=1)


def test_no_solution_of_a_run_has_the_held_family_on(run):
    assert run.front and {solution.strengths["oct"] for solution in run.front} == {0.0}


@pytest.mark.parametrize("source", ["", "front.csv"])
def test_a_start_follows_the_magnets_across_a_merge_and_a_split(run, source):
    old = run.solution().strengths
    merged = problem({"name": "s", "match": ["sa", "sb"], "equal": True}, SF, SD)
    mean = (0.2 * old["sa"] + 0.05 * old["sb"]) / 0.25
    assert read_starting_solutions(run.path / source, merged)[0] == pytest.approx([mean, old["sf"], old["sd"]])
    split = problem({"name": "sb", "match": "sa", "nth": [1]}, {"name": "s2", "match": "sa", "nth": [2]}, SF, SD)
    assert read_starting_solutions(run.path / source, split)[0].tolist() == [old[k] for k in ("sa", "sa", "sf", "sd")]


def test_strengths_follow_from_a_period_to_the_whole_ring():
    whole = small_ring.lattice([element.deepcopy() for _ in range(small_ring.CELLS) for element in ring()], 1)
    old = problem({"name": "one", "match": "sa", "nth": [1]}, {"name": "two", "match": "sa", "nth": [2]}, SF, SD)
    new = small_ring.problem(ring=whole, family=[{"name": "b", "match": "sa", "nth": [2]}, SF, SD])
    assert followed_strengths(old, np.array([[1.0, 2.0, 3.0, 4.0]]), new)["b"] == pytest.approx([2.0])


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.sets(st.sampled_from([i for i, e in enumerate(ring()) if isinstance(e, at.Sextupole)]), min_size=1))
def test_the_keys_for_any_set_of_magnets_choose_just_those(indices):
    given_problem = problem(SF, SD)
    keys = {key: value for key, value in choice_of(given_problem, indices, []).items() if value}
    assert problem({"name": "some", **keys}).families[0].indices == tuple(sorted(indices))


def test_a_lattice_beyond_its_limit_is_told_in_tesla_and_has_a_table(tmp_path):
    """b3 = −16 at 42 mm is 3.336 × 16 × 0.042² = 0.0941 T."""
    file = small_ring.write_problem(tmp_path, family=[SF, SD | {"bore": 0.042, "max_pole_tip": 0.05}])
    assert "exceeds max_pole_tip in sd (0.0941 T)" in " ".join(ringmoga.load_problem(file).notices)
    result = CliRunner().invoke(main, ["export", str(file), "-o", str(tmp_path / "today.csv")])
    assert result.exit_code == 0 and ",0.042,0.0941" in (tmp_path / "today.csv").read_text(encoding="utf-8")


def test_the_report_of_merged_families_also_has_the_lattice_as_given(tmp_path):
    x, y = ring().get_chrom().tolist()
    merged = {"name": "s", "match": ["sa", "sb"], "equal": True, "bounds": [-9, 9]}
    found = problem(merged, SF, SD, search=QUICK, chromaticity={"x": x, "y": y})
    subject = Subject.of_run(ringmoga.optimise(found, tmp_path / "run", workers=1))
    evaluator = Evaluator(found, "exact")
    chosen = Case(subject.id, evaluator.describe(subject.strengths), None, is_start=False)
    with connect(count=1) as engine:
        against = against_the_lattice(Runner(subject, tmp_path, engine), evaluator, chosen)
    for key, strengths in ("lattice", None), ("solution", subject.strengths):
        area = ringmoga.dynamic_aperture(found.lattice(strengths, chamber=True), rays=7, turns=10).area
        assert against[key]["area"]["ideal"] == pytest.approx(area, rel=1e-3)
    assert against["lattice"]["area"] != against["solution"]["area"]
