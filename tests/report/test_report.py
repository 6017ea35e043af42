"""`ringmoga report` on runs and problems, usual and unusual."""

import re
import shutil
from unittest.mock import patch

import at
import numpy as np
import pytest
from matplotlib.figure import Figure

from problems import example
from reports import BEAM, NAMES, invoke, report, write_problem
from variator import analysis, evaluate, load_problem, optimise
from variator.evaluation import Evaluator
from variator.pages.figures import search
from variator.pages.figures.resonances import draw_diagram
from variator.pages.page import change, number, plain_data
from variator.pages.style import plain, render
from variator.studies.report.sampling import Sampling
from variator.studies.report.tracked import out_to_first_loss
from variator.studies.subject import Subject, strength_units


def test_the_numbers_are_those_of_the_solution_and_of_the_start(run, written):
    data, best = written[2], run.front[0]
    assert (data["id"], data["strengths"], tuple(data["objectives"])) == (best.id, best.strengths, best.objectives)
    assert tuple(data["start"]["objectives"]) == evaluate(run.problem).objectives
    for case in data, data["start"]:
        lattice = run.problem.lattice([*case["strengths"].values()], chamber=True)
        assert [aperture["delta"] for aperture in case["apertures"]] == [-0.02, 0, 0.02]
        aperture = analysis.dynamic_aperture(lattice, rays=7, turns=40)
        assert case["apertures"][1]["area"] == pytest.approx(aperture.area, rel=1e-9, abs=0)
        usual = analysis.dynamic_aperture(
            lattice, rays=run.problem.settings.errors.rays, turns=run.problem.settings.aperture.turns
        )
        assert case["aperture_area"] == pytest.approx(usual.area, rel=1e-9, abs=0)
        np.testing.assert_allclose(case["chromaticity"], lattice.get_chrom()[:2], rtol=0, atol=2e-3)
        lifetime = analysis.lifetime(lattice, analysis.beam_parameters(lattice, run.problem.settings.beam), points=3)
        expected = {"reference": lifetime.reference, "tracked": lifetime.tracked}
        assert case["lifetime_hours"] == pytest.approx(expected, rel=0.02, abs=0)
        terms = analysis.resonance_driving_terms(lattice).values
        assert case["driving_terms"]["h20200"] == pytest.approx(abs(terms["h20200"]), rel=1e-9, abs=0)


def test_the_shortlist_is_the_top_of_the_front_with_lifetimes(run, written):
    shortlist = written[2]["shortlist"]
    assert [(case["rank"], case["id"]) for case in shortlist] == [(1, run.front[0].id), (2, run.front[1].id)]
    assert all(case["lifetime_hours"]["tracked"] > 0 for case in shortlist)


def test_every_figure_is_on_the_page_and_in_a_pdf_with_real_fonts(written):
    out, _, data, page = written
    assert sorted(re.findall(r'<figure id="figure-([\w-]+)"', page)) == sorted(data["figures"])
    assert len(data["figures"]) == 18
    assert "stop at the tune box" in page
    for path in data["figures"].values():
        content = (out / path).read_bytes()
        assert content.startswith(b"%PDF") and b"/Type3" not in content


def test_progress_goes_to_standard_error_and_the_verdict_to_standard_output(written):
    _, result, data, _ = written
    assert "Lifetime: 3 of 3" in result.stderr
    assert f"lifetime {data['lifetime_hours']['tracked']:.2f} h" in result.stdout.splitlines()[1]


def test_an_interrupted_report_goes_on_to_the_same_numbers(run, written, tmp_path):
    with patch("variator.pages.report.write_page", side_effect=KeyboardInterrupt):
        assert "give the same command" in invoke(run.path, "--out", tmp_path, "--top", 2).stderr
    result, data, _ = report(run.path, tmp_path, "--top", 2)
    assert data == written[2] | {"title": f"candle, solution {run.front[0].id}"}
    assert "Maps and footprints: 0 of" not in result.stderr and not (tmp_path / "report-parts").exists()


def test_a_problem_without_a_beam_and_unstable_off_momentum_still_gets_its_page(tmp_path):
    problem = write_problem(tmp_path / "p.toml", aperture={"momentum_offsets": [0.01, -0.45, 0.02, -0.01]})
    result, data, page = report(problem, tmp_path)
    assert (data["id"], data["start"], data["lifetime_hours"], data["feasible"]) == (None, None, None, False)
    assert [aperture["area"] is None for aperture in data["apertures"]] == [True, False, False, False, False]
    assert "[beam]" in result.stdout and "emittance_y = " in page
    assert "infeasible" in page and 'id="shortlist"' not in page


def test_an_unfinished_run_with_one_objective(tmp_path):
    problem = write_problem(tmp_path / "p.toml", aperture={"momentum_offsets": [0.0]})

    def crash(progress):
        if progress.generation == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        optimise(problem, tmp_path / "run", workers=1, progress=crash)
    _, data, page = report(tmp_path / "run", tmp_path)
    assert data["feasible"] and not data["front"] and len(data["shortlist"]) == 1
    assert "The run is not finished" in page and "convergence" in data["figures"]


def test_an_id_off_the_front_joins_the_shortlist_unranked(run, tmp_path):
    chosen = next(id_ for id_ in range(100, 200) if id_ not in [solution.id for solution in run.front])
    _, data, _ = report(run.path, tmp_path, "--id", chosen, "--top", 1)
    assert data["strengths"] == run.solution(chosen).strengths
    assert [(case["rank"], case["id"]) for case in data["shortlist"]] == [(1, run.front[0].id), (None, chosen)]


def test_bad_input_gets_one_message_before_any_study(run, tmp_path):
    problem = write_problem(tmp_path / "p.toml")
    no_rf = write_problem(tmp_path / "q.toml", beam={key: BEAM[key] for key in ("current", "emittance_y")})
    hopeless = write_problem(tmp_path / "r.toml", constraints={"orbit": 1e-12}, search={"generations": 1})
    optimise(hopeless, tmp_path / "hopeless", workers=1)
    shutil.copy(problem, tmp_path / "file")
    for name, old, new in ("renamed", '"bf4"', '"BF4"'), ("widened", "_offsets = [", "_offsets = [0.01,"):
        edited = shutil.copytree(run.path, tmp_path / name) / "problem.toml"
        edited.write_text(edited.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    for arguments, words in [
        ([tmp_path / "renamed"], "is not as the run left it: the families"),
        ([tmp_path / "widened"], "is not as the run left it: aperture.momentum_offsets"),
        ([tmp_path / "nowhere"], "no such file or folder"),
        ([tmp_path], "not a run folder"),
        ([problem, "--id", 3], "--id chooses a solution of a run"),
        ([run.path, "--id", 10**9], "no individual has the id"),
        ([run.path, "--out", tmp_path / "file"], "a file, not a folder"),
        ([no_rf, "--out", tmp_path], "beam.rf_acceptance"),
        ([tmp_path / "hopeless"], "no feasible solution"),
    ]:
        result = invoke(*arguments)
        assert result.exit_code == 2 and words in result.stderr and "aperture:" not in result.stderr
    assert not [*tmp_path.rglob("report*")]


@pytest.mark.parametrize(("count", "panels"), [(2, 1), (4, 6), (6, 5)])
def test_the_front_has_a_panel_for_each_pair_of_objectives(count, panels):
    points = np.random.default_rng(1).uniform(0, 0.01, (7, count))
    figure = search.front(points, points[0], np.ones(count), ["name"] * count, "id 1")
    assert len(figure.axes) == panels
    assert all(axes.get_xlim()[1] < 0.5 and axes.texts[0].get_text() == "at 1.00, 1.00" for axes in figure.axes)


def test_a_users_text_in_a_figure_is_not_read_as_mathematics():
    figure = Figure(figsize=(1, 1))
    figure.text(0, 0, plain(NAMES[1] + "\x00六"))
    assert render(figure).pdf.startswith(b"%PDF")


def test_a_diagram_labels_only_lines_that_the_periodicity_allows():
    axes = Figure().subplots()
    draw_diagram(axes, np.array([[37.0, 37.5], [10.0, 10.5]]), 12)
    assert len(axes.texts) > 3
    for text in axes.texts:
        p, q, n = map(int, text.get_text().replace("−", "-").split(","))
        assert n % 12 == 0 and np.dot([p, q], text.get_position()) == pytest.approx(n, rel=0, abs=1e-9)


def test_a_narrow_chamber_in_one_cell_does_not_break_the_periodicity_and_a_magnet_does():
    ring = at.Lattice(
        [e.deepcopy() for e in [*example("candle").lattice(chamber=True)] * 16], energy=3e9, periodicity=1
    )
    ring[1].EApertures = np.array([0.004, 0.002])

    def periodicity():
        return Subject.of_problem(load_problem(example("candle").settings.model_dump(), lattice=ring)).periodicity

    assert periodicity() == 16
    next(element for element in ring if isinstance(element, at.Dipole)).PolynomB[1] += 1e-3
    assert periodicity() == 1


def test_a_footprint_ends_at_the_first_loss(monkeypatch):
    tunes = np.outer([1, np.nan, 1, 1, 1, 1, np.nan, 1], [1, 1])
    monkeypatch.setattr(analysis, "amplitude_footprint", lambda *_: tunes)
    kept = np.isfinite(out_to_first_loss(None, amplitudes=np.arange(-3.0, 5))[:, 0])
    assert np.flatnonzero(kept).tolist() == [2, 3, 4, 5]


def test_a_footprint_goes_on_past_half_a_unit_of_tune_shift(monkeypatch):
    shifts = -0.08 * np.arange(-3, 4.0) ** 2
    aliased = np.column_stack([24.7 + shifts - np.round(shifts), np.full(7, 14.3)])
    monkeypatch.setattr(analysis, "amplitude_footprint", lambda *_: aliased)
    np.testing.assert_allclose(out_to_first_loss(None, amplitudes=np.arange(-3.0, 4))[:, 0], 24.7 + shifts)


def test_thin_magnets_have_integrated_units():
    assert strength_units(example("ebs")) == ["m⁻³", "m⁻³", "m⁻³", "m⁻⁴"]
    assert set(strength_units(example("sls12"))) == {"m⁻³"}  # its octupoles are thin


def test_a_heavier_study_gets_fewer_particles_and_no_fewer_turns(tmp_path):
    light, heavy = (load_problem(write_problem(tmp_path / "p.toml", aperture={"turns": n})) for n in (200, 4000))
    few, many = (Sampling.of(Evaluator(problem, "exact")) for problem in (heavy, light))
    assert few.fan.rays < many.fan.rays and few.count(80) < many.count(80)
    assert few.ray_turns > 4000 and many.ray_turns > 200


def test_numbers_for_json_and_for_the_page():
    assert plain_data({1: np.array([np.nan, -np.inf, 2]), "n": (np.int64(3),)}) == {"1": [None, None, 2], "n": [3]}
    assert [number(-1e-9, ".2f"), number(-0.5, "+.0f", 100), number(None)] == ["0.00", "−50", "–"]


@pytest.mark.parametrize(
    ("before", "after", "shown"),
    [(4, 5, "+25 %"), (4, 3, "−25 %"), (2, 5, "× 2.5"), (0.2, -0.1, "−0.30"), (-0.1, -0.2, "−0.10"), (None, 1, "")],
)
def test_a_change_is_a_share_only_between_positive_values(before, after, shown):
    assert change(before, after, ".2f") == shown


@pytest.mark.parametrize("last", [0.1, -0.1])
def test_the_convergence_plot_shows_zero_and_negative_objectives(last):
    others = ("generation", "hypervolume", "feasible_share", "offspring_feasible_share")
    history = {"best_sum": np.array([0.3, last])} | dict.fromkeys(others, np.array([1, 2]))
    assert search.convergence(history, 1).axes[0].get_ylim()[0] <= min(last, 0)
