"""Many seeds: the studies and the command."""

import json
import pickle
import tempfile
from pathlib import Path

import at
import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path as Polygon

import small_ring
from variator.analysis import beam_parameters
from variator.analysis.lifetimes import tracked_rates
from variator.cli import main
from variator.errors import Machine
from variator.evaluation.measurement import MeasurementSettings
from variator.evaluation.start import Start
from variator.studies.runner import Runner
from variator.studies.subject import Subject
from variator.studies.tolerance.beating import Beating, area_lost_at, central_hull, summarise_case
from variator.studies.tolerance.seeds import model_of, record_of
from variator.studies.tolerance.study import study_tolerance
from variator.tracking.six.ring import SixRing
from variator.tracking.tracker import Tracker
from variator.workers import connect, silent

ERRORS = {"scale": 4, "gradients": [0.002], "ranking_seeds": 0}


def machine(errors=ERRORS, strengths=None, **more):
    problem = small_ring.problem(errors, **more)
    return Machine(problem, problem.start if strengths is None else strengths)


def study(built, workers=1, folder=None, progress=silent, **options):
    subject = Subject(None, built.problem, built.strengths)
    with connect(count=workers) as engine, tempfile.TemporaryDirectory() as scratch:
        runner = Runner(subject, folder or Path(scratch), engine, progress)
        return study_tolerance(runner, **{"seeds": 3, "gradient_seeds": 12, **options})


@pytest.fixture(scope="module")
def unbroken():
    return study(machine())


def sampling(built):
    return Start.of(built.problem, built.strengths).area


def without_errors(built):
    return record_of(
        MeasurementSettings(sampling(built), None), model_of(built.problem, built.strengths, built.ring(), built.origin)
    )


def test_zero_errors_give_the_ideal_results():
    built = machine({"scale": 0})
    results, period = study(built, seeds=1, gradient_seeds=1), built.problem.lattice(chamber=True)
    ideal, (seed,) = results["ideal"], results["seeds"]
    # A seed is the ring written out, and the ideal area that of one period.
    np.testing.assert_allclose(seed["aperture"], ideal["aperture"], rtol=0, atol=1e-12)
    assert (seed["lifetime_hours"], seed["momentum_aperture"]) == (ideal["lifetime_hours"], ideal["momentum_aperture"])
    assert seed["orbit_rms_before"] == seed["orbit_rms_after"] == 0
    assert [(case["mean_beta_beat"], case["mean_area"]) for case in results["beta_beating"]] == [(0, seed["area"])] * 4
    tracker, beam = Tracker(period), beam_parameters(period, built.problem.settings.beam)
    area = sampling(built).of_tracker(tracker).area
    assert ideal["area"] == pytest.approx(area, rel=0.01, abs=0)
    with_one_cavity = tracked_rates(SixRing(built.ring(), beam), beam).hours
    assert ideal["lifetime_hours"] == pytest.approx(with_one_cavity, rel=0.01, abs=0)


def test_the_aperture_is_that_at_the_launch_point_on_the_problems_fan():
    aperture, cell = {"turns": 40, "first_angle": 0.0}, small_ring.cell()
    launched = machine(aperture=aperture | {"launch": "qd"})
    first = [element.FamName for element in cell].index("qd")
    turned = machine(aperture=aperture, ring=small_ring.lattice(cell[first:] + cell[:first]))
    found, expected = (without_errors(built) for built in (launched, turned))
    np.testing.assert_allclose(found["aperture"], expected["aperture"], rtol=0, atol=1e-4)
    assert 0 < found["aperture"][0][1] < 1e-5

    here, at_start = (Beating(built, sampling(built)).measure(0.002, 1) for built in (launched, machine()))
    assert here["beta_beat"] == pytest.approx(at_start["beta_beat"], rel=1e-8, abs=0)
    assert here["area"] == pytest.approx(found["area"], rel=0.15, abs=0)


def test_a_ring_without_a_chamber_is_tracked_to_its_dynamic_aperture():
    built = machine(lattice={"chamber": "none"})
    x, y = np.transpose(without_errors(built)["aperture"])[:, 1]
    particles = np.outer([x, 0, y, 0, 0, 0], [0.9, 1.6])
    assert list(np.isfinite(built.ring().track(particles, nturns=40)[0][0, :, 0, -1])) == [True, False]


def test_workers_do_not_change_the_results(unbroken):
    assert study(pickle.loads(pickle.dumps(machine())), workers=2) == unbroken
    hours = sorted(seed["lifetime_hours"] for seed in unbroken["seeds"])
    assert hours == pytest.approx([unbroken["ideal"]["lifetime_hours"]] * 3, rel=0.3, abs=0)
    assert hours[0] < unbroken["summary"]["lifetime_hours_95"] < unbroken["summary"]["lifetime_hours_50"] == hours[1]


def test_an_interrupted_study_goes_on_from_its_finished_seeds(unbroken, tmp_path):
    def interrupt(step, done, total):
        if (step, done) == ("Misaligned seeds", 2):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study(machine(), folder=tmp_path, progress=interrupt)
    (file,) = (tmp_path / "tolerance-seeds").iterdir()
    file.write_bytes(file.read_bytes() + b'\n0a1b2c3d ["misaligned 3", {"seed"')
    told = []
    assert study(machine(), folder=tmp_path, progress=lambda *news: told.append(news)) == unbroken
    assert {done for step, done, _ in told if step == "Misaligned seeds"} == {2, 3}
    assert told[-1] == ("Gradient seeds", 12, 12)


def test_kinds_are_ranked_by_what_the_same_errors_cost_when_the_table_holds_them_alone():
    none, rays = {"x": 0.0, "y": 0.0, "tilt": 0.0}, {"momentum_points": 2, "ranking_seeds": 1, "gradients": []}
    table = dict.fromkeys(("quadrupole", "sextupole", "bend", "lgb", "girder"), none) | rays
    rolled = table | {"quadrupole": none | {"tilt": 5e-3}}
    results = study(machine(rolled | {"girder": none | {"x": 1e-7}}), seeds=1)
    worst, harmless = results["ranking"]
    assert (worst["kind"], harmless["kind"]) == ("magnet tilt", "girder x")
    assert worst["area_lost"] > 0.01 > abs(harmless["area_lost"])

    (alone,) = study(machine(rolled | {"ranking_seeds": 0}), seeds=1)["seeds"]
    assert (worst["area"], worst["lifetime_hours"]) == pytest.approx(
        (alone["area"], alone["lifetime_hours"]), rel=0.01, abs=0
    )
    (halved,) = study(machine(rolled | {"ranking_seeds": 0, "scale": 0.5}), seeds=1)["seeds"]
    assert [row["scale"] for row in results["scales"]] == [0.25, 0.5, 1, 2]
    assert results["scales"][1]["area"] == pytest.approx(halved["area"], rel=0.02, abs=0)


def test_gradient_errors_beat_as_in_pyat():
    cell = small_ring.cell()
    cell[3:4] = cell[3].divide([0.5, 0.5])
    built = machine({}, ring=small_ring.lattice(cell))
    beating, ring = Beating(built, sampling(built)), built.ring()
    places = sorted(built.positions(magnet)[0] for magnet in built.magnets)
    ideal = ring.get_optics(places)[2].beta
    errors = []
    for position, gradient in zip(beating.positions, beating.gradients(0.002, 5), strict=True):
        errors.append(gradient / ring[position].K - 1)
        ring[position].K = gradient
    assert {ring[i].FamName for i in beating.positions} == {"qf", "qd", "bend"}
    assert len(set(np.round(errors, 12))) == 3 * small_ring.CELLS < len(errors)
    assert 0.002 < np.abs(errors).max() < 0.004
    expected = np.abs(ring.get_optics(places)[2].beta / ideal - 1).mean()
    assert beating.measure(0.002, 5)["beta_beat"] == pytest.approx(expected, rel=1e-5, abs=0)


def test_unstable_gradient_seeds_are_counted():
    built = machine({"scale": 30})
    beating = Beating(built, sampling(built))
    case = summarise_case(0.01, [beating.measure(0.01, seed) for seed in range(1, 13)])
    assert 0 < case["failed"] == 12 - sum("area" in seed for seed in case["seeds"])
    assert summarise_case(0.01, [{"seed": 1, "failure": "unstable"}])["mean_area"] is None


@given(st.integers(0, 1000), st.sampled_from([0.5, 0.9]))
def test_a_hull_holds_its_share_whatever_the_units(seed, share):
    points, units = np.random.default_rng(seed).standard_normal((200, 2)), np.array([1e-2, 1e-6])
    hull = Polygon(central_hull(points * units, share) / units)
    assert hull.contains_points(points, radius=1e-9).mean() == share


def test_the_area_lost_is_interpolated_but_never_extrapolated():
    cases = [{"mean_beta_beat": 0.04, "mean_area": 6.0}, {"mean_beta_beat": 0.01, "mean_area": 9.0}]
    assert [area_lost_at(beat, cases, 10.0) for beat in (0.005, 0.02, 0.05)] == pytest.approx([0.05, 0.2, None])


def command(*arguments):
    return CliRunner().invoke(main, ["tolerance", *map(str, arguments), "--workers", "1"], catch_exceptions=False)


def test_the_command_writes_its_page_and_exports_the_same_seed(tmp_path):
    flat = {table: {"x": 0.0, "tilt": 0.0} for table in ("quadrupole", "sextupole", "bend", "lgb", "girder")}
    errors = ERRORS | flat | {"ranking_seeds": 1, "correction": {"coupling": True, "max_skew": 1e-4}}
    path = small_ring.write_problem(tmp_path, errors, beam=None)
    result = command(path, "--seeds", 2, "--out", tmp_path / "out")
    assert result.exit_code == 0
    assert "no [beam] table" in result.stderr
    data = json.loads((tmp_path / "out/tolerance.json").read_text())
    assert [len(data["seeds"]), len(data["beta_beating"][0]["seeds"])] == [2, 2]
    for seed in data["seeds"]:
        assert seed["orbit_rms_after"] < seed["orbit_rms_before"]
        assert seed["area"] > 0 < seed["lifetime_hours"]
    assert (tmp_path / "out/tolerance.html").read_text(encoding="utf-8").count("<figure") == len(data["figures"]) == 6
    assert "Seed 2 met a limit of strength" in result.stdout
    assert "skew quadrupoles: seeds 1, 2" in (tmp_path / "out/tolerance.html").read_text(encoding="utf-8")

    assert command(path, "--export", 2, tmp_path / "seed.json").exit_code == 0
    orbit = at.load_lattice(tmp_path / "seed.json").find_orbit4(dp=0.0)[0][:4]
    np.testing.assert_allclose(orbit, data["seeds"][1]["closed_orbit"], rtol=0, atol=1e-9)


def test_the_page_shows_seeds_that_failed(tmp_path):
    errors = {
        "scale": 100,
        "sextupole": {"x": 0.01},
        "quadrupole": {"tilt": 0.01},
        "gradients": [0.01],
        "ranking_seeds": 0,
    }
    path = small_ring.write_problem(tmp_path, errors)
    result = command(path, "--seeds", 2, "--out", tmp_path)
    assert (result.exit_code, "0 of 2 misaligned seeds corrected" in result.stdout) == (0, True)
    assert "2 of 2 seeds failed" in (tmp_path / "tolerance.html").read_text(encoding="utf-8")
    assert command(path, "--export", 1, tmp_path / "seed.json").exit_code == 1


@pytest.mark.parametrize(
    ("name", "message"), [("ring.json", "not overwritten"), ("seed.madx", "pyAT's formats"), ("no/seed.json", "folder")]
)
def test_an_export_that_would_lose_something_is_refused(tmp_path, name, message):
    result = command(small_ring.write_problem(tmp_path), "--export", 1, tmp_path / name)
    assert (result.exit_code, message in result.stderr) == (2, True)
