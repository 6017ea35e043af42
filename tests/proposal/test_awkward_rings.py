"""What `init` proposes for rings with the oddities of real ones."""

import tomllib
from pathlib import Path

import at
import numpy as np
import pytest
from click.testing import CliRunner

import lattices
import small_ring
from small_ring import CELLS
from variator.analysis import beam_parameters
from variator.beam.ring_constants import RingConstants
from variator.cli import main
from variator.evaluation import Evaluator
from variator.problem import load_problem
from variator.proposal import as_built
from variator.proposal.as_built import MOST_SYNCHROTRON_TUNE
from variator.proposal.assumptions import assumptions
from variator.proposal.overview import overview
from variator.proposal.propose import propose

CASES = Path(__file__).parents[1] / "cases"


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(lattice):
    if isinstance(lattice, Path):
        return lattice
    lattices.save(lattice, "ring.json")
    return Path("ring.json")


def told(command, lattice, *options):
    result = CliRunner().invoke(main, [command, str(saved(lattice)), *options], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def init(lattice, *options):
    """The problem, and what the user is told."""
    output = told("init", lattice, "--force", *options)
    return load_problem("problem.toml"), output


def start_is_feasible(problem, strengths=None):
    evaluator = Evaluator(problem, "exact")
    variables = evaluator.space.variables(problem.start if strengths is None else strengths)
    return evaluator.evaluate([variables], track=False).feasible.all()


def with_chromaticity(lattice, chromaticity):
    at.fit_chrom(lattice, lattice.get_uint32_index("sf"), lattice.get_uint32_index("sd"), np.array(chromaticity))
    return lattice


def test_a_chromaticity_range_begins_neither_below_zero_nor_below_the_designers():
    lattice = small_ring.lattice()
    with_chromaticity(lattice, np.array([-0.6, 0.8]) / CELLS)
    own = lattice.get_chrom()
    assert -1 < own[0] < 0 < own[1]
    problem, output = init(lattice)
    assert problem.settings.chromaticity.x == [0, 2]
    assert problem.settings.chromaticity.y == pytest.approx([own[1], own[1] + 2], rel=0, abs=1e-3)
    assert "Assumed: A chromaticity of 0 /" in output and start_is_feasible(problem)
    assert init(lattice, "--ideal")[0].settings.chromaticity.x == pytest.approx(own[0], rel=0, abs=1e-3)


def test_a_negative_momentum_compaction_keeps_its_negative_chromaticity(monkeypatch):
    monkeypatch.setattr("variator.proposal.propose.ring_constants", lambda _: RingConstants(-1e-3, 0, 0, 0, 0))
    lattice = with_chromaticity(small_ring.lattice(), np.array([-0.6, -0.4]) / CELLS)
    proposal = propose(overview(saved(lattice)), ideal=False)
    assert proposal.chromaticity == pytest.approx(lattice.get_chrom(), rel=0, abs=1e-3)


def test_stand_ins_are_told():
    _, output = init(small_ring.lattice(small_ring.cell(instruments=False)))
    assert "Notice: The correction uses 50 stand-in monitors" in output
    assert "errors.correction.monitors" in Path("problem.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize("place", [0, 5, None])
def test_one_cavity_in_a_ring_of_many_periods_gives_the_bucket(place):
    lattice = lattices.load(CASES / "one_cavity.madx").lattice
    if place is not None:
        cavity = lattice.pop(int(lattice.get_uint32_index(at.RFCavity)[0]))
        lattice.insert(place, cavity)
    problem, output = init(lattice)
    assert problem.settings.beam.rf_acceptance is None and "bucket" not in output
    beam = Evaluator(problem, "exact").start.beam
    assert (beam.rf_voltage, beam.harmonic_number) == (1.5e6, 304)
    assert beam.synchrotron_tune == pytest.approx(0.01905, rel=0.01, abs=0)  # MAD-X's emit


def test_an_assumed_bucket_keeps_the_synchrotron_tune_low():
    problem, output = init(small_ring.lattice())
    beam = beam_parameters(problem.lattice(), problem.settings.beam)
    assert beam.synchrotron_tune == pytest.approx(MOST_SYNCHROTRON_TUNE, rel=0.05, abs=0)
    assert "a higher one would have a synchrotron tune over" in output


def test_an_assumed_bucket_is_not_tied_to_the_momentum_range():
    lattice = lattices.builtin("ebs")
    del lattice[0]
    proposal = propose(overview(saved(lattice)))
    assert as_built.assume_bucket(proposal)[0] > max(np.abs(proposal.limits.momentum_range))


def test_slices_do_not_count_as_magnets():
    assert init(CASES / "sliced_bends.madx")[0].settings.objectives.with_errors


def test_a_response_matrix_that_is_too_large_leaves_the_errors_out(monkeypatch):
    monkeypatch.setattr(as_built, "MOST_RESPONSES", 20 * 30 - 1)
    problem, output = init(small_ring.lattice())
    assert not problem.settings.objectives.with_errors
    assert "with 20 monitors and 30 magnets to set" in output


def test_the_tunes_are_not_left_to_a_few_quadrupoles_of_an_injection_cell():
    elements = [element for _ in range(CELLS) for element in small_ring.cell()]
    special = [at.Quadrupole(name, 0.1, k) for name, k in [("qi1", 0.3), ("qi2", -0.3), ("qi3", -0.3), ("qi4", 0.3)]]
    slivers = [at.Quadrupole("fringe1", 0.001, 1.8), at.Quadrupole("fringe2", 0.001, -1.6)]
    found = overview(saved(small_ring.lattice([*special, *slivers, *elements[1:]], periodicity=1)))
    found.optics.dispersions[:5] = 0.0  # as if the cell had dispersion suppressors
    assert found.quadrupoles.for_tunes()[0] == ["qf", "qd"]


def test_merged_names_and_idle_devices_are_told_by_init_and_check():
    elements = [element for _ in range(CELLS) for element in small_ring.cell()]
    for number, element in enumerate(element for element in elements if element.FamName == "sd"):
        element.FamName = f"sd.{number}"
    elements[0] = at.Octupole("septum", 0.6, [0] * 4, [0] * 4)
    lattice = small_ring.lattice(elements, periodicity=1)
    problem, output = init(lattice, "--ideal")
    assert problem.names == ("sf", "sd")
    for text in output, told("check", lattice):
        assert "10 names of magnets that are alike are merged into one family: sd (10 names)" in text
        assert "are left out: septum" in text


def test_a_start_with_hardly_any_momentum_range_gets_one_that_a_fit_reaches():
    cells = [small_ring.cell() for _ in range(CELLS)]
    for number, cell in enumerate(cells):
        for element in (element for element in cell if isinstance(element, at.Sextupole)):
            element.H += {0: 50, 2: -50}.get(number // 2, 0) * (element.FamName == "sf")
            element.FamName += "abcde"[number // 2]
    problem, output = init(small_ring.lattice([element for cell in cells for element in cell], 1), "--ideal")
    assert np.abs(problem.settings.constraints.momentum_range).min() >= 0.01
    assert "The lattice's own reach only -0.45 to +1 %" in output
    assert start_is_feasible(problem, problem.initial.mean(axis=1))


def test_a_linear_aperture_of_micrometres_gives_a_limit_above_zero():
    """As at a collider's interaction point."""
    lattice = small_ring.lattice()
    for element in lattice:
        element.EApertures = np.array([0.03, 8e-5])
    problem, _ = init(lattice, "--ideal")
    shortest = Evaluator(problem, "exact").describe(problem.start).apertures[0].linear.min()
    assert shortest / 4 < problem.settings.aperture.min_linear < shortest < 1e-4


def beginning_at(name):
    lattice = lattices.builtin("ebs")
    return lattice.rotate(int(lattice.get_uint32_index(name)[0]))


def test_a_launch_point_in_a_straight_is_kept_and_marked():
    problem, output = init(lattices.builtin("ebs"), "--ideal")
    assert problem.settings.aperture.launch is None
    assert "Assumed: Apertures are measured at the lattice's first element, 'RFC' (β = 6.9 / 2.64 m)." in output


def test_a_launch_point_among_the_magnets_moves_to_the_straight():
    problem, output = init(beginning_at("SF2A"), "--ideal")
    beta = problem.lattice().get_optics(problem.launch)[2].beta[0]
    assert beta == pytest.approx([6.9, 2.645], rel=1e-3, abs=0)
    assert "'SF2A'" in output and "is not in a straight" in output and start_is_feasible(problem)
    assert "launch" in tomllib.loads(Path("problem.toml").read_text(encoding="utf-8"))["aperture"]


def test_a_launch_point_at_the_end_of_a_straight_stays_but_a_better_one_is_named():
    proposal = propose(overview(saved(beginning_at("QF1A"))))
    assert proposal.launch.element is None
    assert "A better aperture.launch is" in assumptions(proposal)["launch"]
    lattice = proposal.overview.ring.lattice
    beta = lattice.get_optics(lattice.get_uint32_index(proposal.launch.best)[0])[2].beta[0]
    assert beta == pytest.approx([6.9, 2.645], rel=1e-3, abs=0)
