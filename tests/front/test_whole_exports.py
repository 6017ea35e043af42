"""A whole lattice of a problem holds its chamber and its RF, so that pyAT and MAD-X confirm our figures."""

import at
import numpy as np
import pytest
from click.testing import CliRunner
from cpymad.madx import Madx

import by_pyat
import ringmoga
import small_ring
from exported_rings import problem_of, ring_of, synchrotron_tune
from variator.cli import main
from variator.errors import corrected_lattice
from variator.runs.walls import with_walls

pytestmark = pytest.mark.filterwarnings("ignore::at.AtWarning")

CHAMBER = [0.03, 0.02]


def in_pyat(path):
    """The radiating ring, its closed orbit and its synchrotron tune."""
    ring = at.load_lattice(path).enable_6d(copy=True)
    orbit = ring.find_orbit6()[0]
    return ring, orbit, synchrotron_tune(ring.find_m66(orbit=orbit)[0]) * ring.periodicity


KINDS = ["one period", "whole ring", "own cavities", "idle cavity", "negative compaction"]


@pytest.mark.parametrize(
    ("kind", "harmonic_number"), [*((kind, 120) for kind in KINDS), ("one period", 103), ("own cavities", 104)]
)
def test_the_synchrotron_tune_is_the_problems(kind, harmonic_number, tmp_path):
    problem = problem_of(ring_of(kind, tmp_path), harmonic_number=harmonic_number)
    beam = ringmoga.beam_parameters(problem)
    ring, orbit, tune = in_pyat(ringmoga.export(problem, tmp_path / "a.json"))
    assert (ring.harmonic_number, tune) == (harmonic_number, pytest.approx(beam.synchrotron_tune, rel=0.01, abs=0))
    particle = orbit.copy()
    ring.track(particle, nturns=50, in_place=True)
    assert particle == pytest.approx(orbit, rel=0, abs=1e-6)  # a period that holds no whole waves would slip

    with Madx(stdout=False) as madx:
        madx.call(str(ringmoga.export(problem, tmp_path / "a.madx")))
        one_turn = madx.twiss(rmatrix=True).getmat("re", -1, 6, 6)
    # Without radiation the beam sits where the wave is steepest.
    steeper = (1 - (beam.energy_loss / beam.rf_voltage) ** 2) ** -0.25
    assert synchrotron_tune(one_turn) == pytest.approx(steeper * beam.synchrotron_tune, rel=0.01, abs=0)


def test_pyat_finds_our_aperture_in_the_export(tmp_path):
    problem = problem_of()
    ring = at.load_lattice(ringmoga.export(problem, tmp_path / "a.mat"))
    assert len(ring) == len(problem.ring.lattice) + 1
    ours = ringmoga.evaluate(problem).apertures[0]
    _, dynamic = by_pyat.apertures(ring, CHAMBER, 0.0, turns=40)
    assert dynamic == pytest.approx(ours.dynamic, rel=0.02, abs=0)


def test_madx_loses_a_particle_at_the_wall(tmp_path):
    problem = small_ring.problem(chromaticity={"x": 0.0, "y": 0.0})
    linear = {"sf": 0.0, "sd": 0.0}
    rays = ringmoga.dynamic_aperture(problem, strengths=linear, rays=3, turns=100)
    starts = [
        share * length * ray for length, ray in zip(rays.linear, rays.directions, strict=True) for share in (0.9, 1.1)
    ]
    with Madx(stdout=False) as madx, madx.chdir(str(tmp_path)):
        madx.call(str(ringmoga.export(problem, tmp_path / "a.madx", strengths=linear)))
        madx.input("select, flag=makethin, slice=8; makethin, sequence=ring; use, sequence=ring;")
        madx.input("track, aperture, recloss, onepass;")
        for x, y in starts:
            madx.command.start(x=x, y=y)
        madx.input("run, turns=100; endtrack;")
        losses = madx.table.trackloss
        assert sorted(losses.number) == [2, 4, 6]
        assert all(name.startswith("chamber") for name in losses.element)


@pytest.mark.parametrize("name", ["a.json", "a.mat", "a.m", "a.repr", "a.madx", "a.lte", "a.xsuite.json", "a.bmad"])
def test_an_export_comes_back_with_the_same_aperture_and_rf(name, tmp_path):
    problem = problem_of(harmonic_number=104)
    path = ringmoga.export(problem, tmp_path / name)
    back = ringmoga.load_lattice(path, bends="standard")
    wanted, found = (ringmoga.dynamic_aperture(source, turns=1) for source in (problem, back))
    assert found.linear == pytest.approx(wanted.linear, rel=1e-3, abs=0)
    wanted, found = (
        ringmoga.beam_parameters(problem),
        ringmoga.beam_parameters(back, beam={"current": 1e-3, "emittance_y": 1e-9}),
    )
    assert (found.harmonic_number, found.rf_acceptance) == pytest.approx((104, wanted.rf_acceptance), rel=1e-3, abs=0)

    again = ringmoga.load_lattice(
        ringmoga.export(problem_of(back, harmonic_number=104), tmp_path / f"2{name}", whole=True)
    )
    assert len(again) <= len(back)  # no second wall or cavity beside the first
    wider = small_ring.problem(ring=back, lattice={"chamber": [0.04, 0.03]})
    assert ["does not replace them" in " ".join(one.notices) for one in (problem_of(back), wider)] == [False, True]


def test_a_translated_export_gains_two_definitions(tmp_path):
    problem = problem_of(harmonic_number=103)
    plain, whole = (
        ringmoga.export(source, tmp_path / name).read_text()
        for source, name in ((problem.lattice(), "a.madx"), (problem, "b.madx"))
    )
    added = [line for line in whole.splitlines() if ": " in line and line not in plain.splitlines()]
    assert [line.partition(":")[0] for line in added] == ["chamber", "rf", "one_period"]


def test_walls_lose_the_same_particles_as_the_chamber():
    cell = small_ring.cell()
    cell.insert(3, at.ThinMultipole("thin", [0, 0], [0, 0.05]))
    cell[0].RApertures = np.array([-0.04, 0.04, -0.04, 0.04])  # wider than the chamber, which it replaces
    at.tilt_elem(cell[4], 0.02)
    at.shift_elem(cell[6], 3e-3, 0.0)
    ring = small_ring.problem(ring=small_ring.lattice(cell)).lattice(chamber=True)
    start = np.random.default_rng(1).normal(0, 1, (2000, 4)) * [0.012, 0.003, 0.008, 0.002]
    lost = [np.isnan(by_pyat.track(one, start, 0.0, 1)[:, 0, 0]) for one in (ring, with_walls(ring, tuple(CHAMBER)))]
    assert 200 < lost[0].sum() < 1800
    assert (lost[0] == lost[1]).all()


def test_an_exported_seed_runs_on_momentum_and_comes_back(tmp_path):
    file, seed = small_ring.write_problem(tmp_path), tmp_path / "seed.json"
    result = CliRunner().invoke(main, ["tolerance", str(file), "--export", "1", str(seed)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    ring, _, tune = in_pyat(seed)
    assert tune == pytest.approx(ringmoga.beam_parameters(file).synchrotron_tune, rel=0.01, abs=0)
    ring.disable_6d()
    ring.enable_6d(at.RFCavity)
    assert abs(ring.find_orbit6()[0][4]) < 1e-8

    own = ringmoga.load_problem(file)
    given = ringmoga.load_problem(small_ring.write_problem(tmp_path, {"lattices": "seed.json"}))
    tunes = [corrected_lattice(problem, problem.start, 1)[0].get_tune() for problem in (own, given)]
    assert tunes[1] == pytest.approx(tunes[0], rel=0, abs=1e-6)


def test_the_voltage_is_that_of_the_start_where_gradients_vary(tmp_path):
    problem = small_ring.as_built()
    rings = [
        ringmoga.load_lattice(ringmoga.export(problem, tmp_path / "a.json", strengths={"qf": k})) for k in (1.80, 1.84)
    ]
    assert rings[0].get_mcf() != pytest.approx(rings[1].get_mcf(), rel=0.01, abs=0)
    assert rings[0].rf_voltage == rings[1].rf_voltage


def test_rf_that_cannot_be_found_is_left_out_with_a_notice(tmp_path, caplog):
    problem = small_ring.problem(beam={"current": 1e-3, "emittance_y": 1e-9, "rf_voltage": 1e3})
    ring = ringmoga.load_lattice(ringmoga.export(problem, tmp_path / "a.json"))
    assert len(ring) == len(problem.ring.lattice)
    assert "The export lacks the RF of [beam]" in caplog.text


def test_the_flag_asks_for_a_whole_lattice_whatever_the_extension(here):
    def export(*options):
        return CliRunner().invoke(main, ["export", "run", *options])

    assert export("-o", "a.madx", "--lattice").exit_code == 0
    assert "chamber: collimator" in (here / "a.madx").read_text()
    assert export("-o", "a.madx", "--settings").exit_code == 0
    assert "chamber" not in (here / "a.madx").read_text()
    assert "a whole lattice is written as" in export("-o", "a.str", "--lattice").output
    assert "exclude each other" in export("-o", "b.madx", "--lattice", "--settings").output
    with pytest.raises(ringmoga.InputError, match="was read from this file"):
        ringmoga.export("ideal.toml", "dba.madx", whole=True)
