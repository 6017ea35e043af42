"""xtrack itself tracks single elements, random lines and our exports. `benchmarks/xsuite_decks.py` runs more lines."""

import json
from pathlib import Path

import at
import numpy as np
import pytest

import lattices
import xsuite_lines as lines
import xsuite_oracle
from exported_rings import synchrotron_tune
from lattice_files import chromaticity, reference, tunes
from xsuite_lines import START, elements, line_of, loaded

SEEDS = list(range(1, 13))


@pytest.fixture(scope="module")
def oracle(tmp_path_factory):
    path = tmp_path_factory.mktemp("xsuite") / "all.json"
    line_of(elements()).to_json(path)
    xtrack = xsuite_oracle.Oracle()
    xtrack.ask("foresee", SEEDS, path)
    yield xtrack
    xtrack.close()


@pytest.fixture
def export(tmp_path):
    return tmp_path / "new.xsuite.json"


def by_pyat(lattice):
    return lattice.track(START.copy(order="F"))[0][:4, :, 0, 0]


def by_xtrack(oracle, path):
    return np.array(oracle.ask("ends", path, START.tolist()))


@pytest.mark.parametrize("name", elements())
def test_elements_track_as_in_xtrack(oracle, tmp_path, name):
    """The second-order terms of a bend move these particles by 1e-8."""
    ring = loaded(line_of({name: elements()[name]}), tmp_path)
    assert (ring.format, ring.lattice.energy) == ("xsuite", pytest.approx(3e9, rel=1e-12))
    assert not any("ignored" in notice for notice in ring.notices)
    assert by_pyat(ring.lattice) == pytest.approx(by_xtrack(oracle, tmp_path / "line.json"), rel=0, abs=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_line_and_its_export_are_the_same_ring_in_xtrack(oracle, tmp_path, seed):
    path = tmp_path / "deck.json"
    assert xsuite_oracle.faults(oracle, path, oracle.ask("deck", seed, path)) == {}


@pytest.mark.parametrize("edges", ["full", "linear"])
def test_full_edges_give_the_chromaticity_of_xtrack_and_linear_ones_say_what_is_missing(oracle, tmp_path, edges):
    ring = loaded(lines.ring_with_edges(edges), tmp_path)
    assert len(ring.notices) == (edges == "linear")
    ours = chromaticity(ring.lattice) + xsuite_oracle.told(ring.notices)
    assert ours == pytest.approx(oracle.ask("optics", tmp_path / "line.json")[1], rel=0, abs=3e-3)


def test_an_export_has_our_tunes_and_chromaticity_in_xtrack(oracle, tmp_path, export):
    cell = lines.cell(tmp_path)
    line = lines.exported(cell, tmp_path)
    assert (line.particle_ref.energy0[0], line.get_length()) == pytest.approx((3e9, cell.circumference), rel=1e-9)
    their_tunes, their_chromaticity = oracle.ask("optics", export)
    assert tunes(cell) == pytest.approx(their_tunes, rel=0, abs=2e-5)
    assert chromaticity(cell) == pytest.approx(their_chromaticity, rel=0, abs=3e-3)


def test_an_export_of_standard_bends_says_how_far_the_chromaticity_will_differ(oracle, export):
    told = xsuite_oracle.told(lattices.save(reference(), export))
    assert np.abs(told).max() > 0.03
    assert chromaticity(reference()) + told == pytest.approx(oracle.ask("optics", export)[1], rel=0, abs=3e-3)


@pytest.mark.filterwarnings("ignore:`lag`")
def test_what_xsuite_lacks_still_tracks_alike_there(oracle, tmp_path, export):
    lattice = lines.awkward(tmp_path)
    again = loaded(lines.exported(lattice, tmp_path), tmp_path).lattice
    assert by_pyat(lattice) == pytest.approx(by_xtrack(oracle, export), rel=0, abs=1e-7)
    assert by_pyat(again) == pytest.approx(by_pyat(lattice), rel=0, abs=1e-8)
    assert again["rectangle"][0].RApertures == pytest.approx([-0.02, 0.03, -1, 0.01])
    assert again["ellipse"][0].EApertures == pytest.approx([0.03, 0.02])


@pytest.mark.parametrize(
    "wall",
    [
        at.Marker("wall", RApertures=[-0.004, 0.008, -0.006, 0.0]),
        at.Aperture("wall", [-0.004, 0.008, -0.006, 0.002]),
        at.Drift("wall", 1.0, EApertures=[0.008, 0.005]),
        at.Quadrupole("wall", 1.0, 0.5, EApertures=[0.008, 0.009], RApertures=[-0.007, 0.004, -0.01, 0.01]),
        at.Marker("wall", EApertures=[0.008, 0.005], T1=[0.003, 0, 0, 0, 0, 0], T2=[-0.003, 0, 0, 0, 0, 0]),
    ],
    ids=["marker", "aperture", "drift", "both shapes", "shifted"],
)
def test_an_export_loses_the_same_particles_in_xtrack(oracle, export, wall):
    lattice = at.Lattice([wall, at.Drift("d", 1.0)], energy=3e9, periodicity=1)
    lattices.save(lattice, export)
    starts = np.zeros((6, 200), order="F")
    starts[[0, 2]] = np.random.default_rng(1).uniform(-0.01, 0.01, (2, 200))
    theirs = oracle.ask("survivors", export, starts[0].tolist(), starts[2].tolist())
    ours = np.isfinite(lattice.track(starts)[0][0, :, 0, 0])
    assert 10 < ours.sum() < 190
    assert theirs == ours.tolist()


@pytest.mark.parametrize("length", [0.0, 0.3])
def test_an_exported_cavity_holds_the_beam_in_xtrack(oracle, export, length):
    lattice, harmonic, voltage = reference(curved=True), 120, 2e4
    lattice[3] = at.Drift("short", 0.5 - length)
    frequency = harmonic * at.constants.clight / (lattice.circumference + 12 * length)
    lattice.insert(3, at.RFCavity("rf", length, voltage, frequency, harmonic, 3e9))
    lattice.disable_6d()
    lattices.save(lattice, export)
    by_hand = np.sqrt(harmonic * lattice.get_mcf() * 12 * voltage / (2 * np.pi * 3e9))
    assert oracle.ask("synchrotron_tune", export) == pytest.approx(by_hand, rel=2e-3, abs=0)


def test_an_exported_cavity_holds_the_beam_if_the_momentum_compaction_is_negative(oracle, export):
    """Just below a whole tune, the dispersion in a lone bend is negative."""
    turn = np.eye(6)
    for plane, tune in ((0, 0.9), (2, 0.3)):
        cos, sin = np.cos(2 * np.pi * tune), np.sin(2 * np.pi * tune)
        turn[plane : plane + 2, plane : plane + 2] = [[cos, 10 * sin], [-sin / 10, cos]]
    cavity = at.RFCavity("rf", 0.0, 1e4, 5 * at.constants.clight, 500, 3e9, PassMethod="IdentityPass")
    cell = [at.M66("arc", turn), at.Dipole("b", 1.0, 2 * np.pi / 100), cavity]
    lattice = at.Lattice(cell, energy=3e9, periodicity=100)
    lattices.save(lattice, export)
    assert lattice.get_mcf() < 0
    by_hand = np.sqrt(-500 * lattice.get_mcf() * 1e6 / (2 * np.pi * 3e9))
    assert oracle.ask("synchrotron_tune", export) == pytest.approx(by_hand, rel=2e-3, abs=0)


@pytest.mark.parametrize("case", ["counter_phased", "two_systems", "third_harmonic", "negative_alpha"])
def test_exported_cavities_keep_their_phases(oracle, export, case):
    lattice = lattices.load(Path(__file__).parents[1] / "cases" / f"{case}.madx").lattice
    lattices.save(lattice, export)
    tune = synchrotron_tune(lattice.enable_6d(at.RFCavity, copy=True).find_m66(orbit=np.zeros(6))[0])
    assert oracle.ask("synchrotron_tune", export) == pytest.approx(tune, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    "phase",
    [
        {"lag": 160.0},
        {"phase": 3.3},
        {"lag": 90.0, "phase": 1.2},
        {"lag": 130.0, "absolute_time": True},
        {"lag": 175.0, "voltage": -1e3},
        {"phase": 2.6, "__class__": "RFMultipole"},
    ],
    ids=str,
)
def test_a_cavity_gives_the_energy_that_it_gives_in_xtrack(oracle, tmp_path, phase):
    """It stands a tenth of a wave behind the start, and a stronger one keeps ct = 0 stable."""
    path, frequency = tmp_path / "ring.xsuite.json", 100 * at.constants.clight / reference().circumference
    lattices.save(reference(curved=True), path)
    line, wavelength = json.loads(path.read_text()), at.constants.clight / frequency
    line["elements"] |= {
        "main": {"__class__": "Cavity", "voltage": 1e4, "frequency": frequency, "lag": 180.0},
        "there": {"__class__": "Drift", "length": wavelength / 10},
        "rf": {"__class__": "Cavity", "voltage": 1e3, "frequency": frequency} | phase,
        "back": {"__class__": "Drift", "length": -wavelength / 10},
    }
    line["element_names"][:0] = ["main", "there", "rf", "back"]
    path.write_text(json.dumps(line))
    lattice = lattices.load(path).lattice.enable_6d(at.RFCavity, copy=True)
    gain = lattice.track(np.zeros(6))[0][4].item()
    assert gain == pytest.approx(oracle.ask("momentum_gain", path), rel=1e-4, abs=0)
