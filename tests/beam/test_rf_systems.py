"""Several cavities and frequencies: their bucket, their 6D tracking, and their exports."""

import json
from math import pi, sqrt, tau
from pathlib import Path

import at
import numpy as np
import pytest
from cpymad.madx import Madx
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import c as LIGHT

import by_pyat_6d
import ringmoga
import small_ring
from exported_rings import cavity, problem_of, ring_of, synchrotron_tune
from ringmoga import InputError
from ringmoga_lattices.optics.period import one_period
from ringmoga_lattices.quiet import quiet
from variator.analysis.momentum import loss_turns
from variator.tracking.schemes import EXACT
from variator.tracking.six.first_loss import survives
from variator.tracking.six.ring import SixRing

pytestmark = pytest.mark.filterwarnings("ignore::at.AtWarning")

CASES = Path(__file__).parents[1] / "cases"
BUNCH = {"current": 1e-3, "emittance_y": 1e-10}


def beam_in(source, **keys):
    return ringmoga.beam_parameters(source, beam=BUNCH | keys)


def by_emit(path):
    """Qs, and the bunch length over the spread, by MAD-X, with radiation."""
    with Madx(stdout=False) as madx:
        madx.call(str(path))
        madx.input("beam, radiate; emit;")
        return madx.beam.qs, madx.beam.sigt / madx.beam.sige


@pytest.mark.parametrize("name", ["one_cavity", "counter_phased", "two_systems", "third_harmonic", "negative_alpha"])
def test_cavities_add_as_phasors_as_in_madx(name):
    beam = beam_in(CASES / f"{name}.madx")
    tune, length = by_emit(CASES / f"{name}.madx")
    assert beam.synchrotron_tune == pytest.approx(abs(tune), rel=0.01)
    # MAD-X takes a parabola, which the well of a lengthening cavity is not.
    assert beam.bunch_length / beam.energy_spread == pytest.approx(
        length, rel=0.1 if name == "third_harmonic" else 0.01
    )


@given(st.floats(-pi, pi), st.floats(-0.3, 0.3))
def test_the_origin_of_time_does_not_count(delay, phase):
    def beam(delay):
        cavities = [cavity("a", 3e4, 5e8, PhaseLag=delay), cavity("b", -6e3, 15e8, PhaseLag=3 * delay + phase)]
        return beam_in(small_ring.lattice([*small_ring.cell(), *cavities]))

    here, moved = beam(0.0), beam(delay)
    assert (moved.bunch_length, moved.rf_acceptance) == pytest.approx((here.bunch_length, here.rf_acceptance), rel=1e-5)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_the_flat_potential_has_the_textbooks_voltage_and_length(fodo, n):
    beam, natural = beam_in(fodo, harmonic_cavity=n), beam_in(fodo)
    ratio = beam.energy_loss / beam.rf_voltage
    assert beam.harmonic_cavities[0].voltage / beam.rf_voltage == pytest.approx(sqrt(1 / n**2 - ratio**2 / (n**2 - 1)))
    assert beam.synchrotron_tune == 0
    # In exp(−a θ⁴) the rms is 0.5814 a^(−1/4), with a = (n² − 1) / (24 σθ²) of the main wave alone.
    sigma = natural.bunch_length * tau * beam.harmonic_number / fodo.circumference
    quartic = 0.5814 * (24 * sigma**2 / (n**2 - 1)) ** 0.25 / sigma
    assert beam.bunch_length / natural.bunch_length == pytest.approx(quartic, rel=0.04)
    assert 1 < loss_turns(beam) / loss_turns(natural) < 1.5


def test_a_table_with_the_flat_potentials_numbers_gives_it_again(fodo):
    flat = beam_in(fodo, harmonic_cavity=3)
    wave = flat.harmonic_cavities[0]
    again = beam_in(fodo, harmonic_cavity={"harmonic": 3, "voltage": wave.voltage, "phase": wave.phase})
    assert again == flat
    shortened = beam_in(fodo, harmonic_cavity={"harmonic": 3, "voltage": 5e5, "phase": pi})
    assert shortened.synchrotron_tune == pytest.approx(sqrt(2) * beam_in(fodo).synchrotron_tune, rel=0.005)


def test_the_table_replaces_the_lattices_harmonic_cavity(fodo):
    lattice = ringmoga.load_lattice(CASES / "third_harmonic.madx", bends="standard")
    for value in False, 4:
        found, wanted = (beam_in(source, harmonic_cavity=value) for source in (lattice, fodo))
        assert found.bunch_length == pytest.approx(wanted.bunch_length, rel=1e-6)


@pytest.mark.parametrize("harmonic_cavity", [3, {"harmonic": 3, "voltage": 7e5}], ids=["flat", "two wells"])
def test_acceptance_and_voltage_are_two_ways_to_say_the_same(fodo, harmonic_cavity):
    beam = beam_in(fodo, harmonic_cavity=harmonic_cavity, rf_acceptance=0.013)
    assert beam_in(fodo, harmonic_cavity=harmonic_cavity, rf_voltage=beam.rf_voltage).rf_acceptance == pytest.approx(
        0.013
    )


def test_an_over_stretched_bunch_sits_in_the_deeper_well(tmp_path):
    rf = {"harmonic_number": 120, "rf_acceptance": None, "rf_voltage": 6e5}
    problem = problem_of(harmonic_cavity={"harmonic": 3, "voltage": 3e5, "phase": -0.05}, **rf)
    beam = ringmoga.beam_parameters(problem)
    assert "over-stretches" in beam.notices[0]
    ring = at.load_lattice(ringmoga.export(problem, tmp_path / "a.json")).enable_6d(copy=True)
    orbit = ring.find_orbit6(guess=np.zeros(6))[0]
    assert abs(orbit[5]) < 1e-3
    tune = synchrotron_tune(ring.find_m66(orbit=orbit)[0]) * ring.periodicity
    assert tune == pytest.approx(beam.synchrotron_tune, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "main", "others"),
    [
        ({}, (608, 1.5e6), [0.5]),
        ({"rf_voltage": 2e6}, (304, 2e6), [2]),
        ({"harmonic_number": 304}, (304, 5e5), [2]),
        ({"harmonic_number": 608, "rf_voltage": 2e6}, (608, 2e6), [0.5]),
        ({"harmonic_cavity": False}, (304, 5e5), []),
    ],
)
def test_which_system_the_keys_speak_of(keys, main, others):
    beam = beam_in(CASES / "two_systems.madx", **keys)
    assert (beam.harmonic_number, beam.rf_voltage) == pytest.approx(main)
    assert [wave.harmonic for wave in beam.harmonic_cavities] == others
    assert any("shorten the bunch" in notice for notice in beam.notices) == bool(others)


def test_a_bucket_that_cannot_hold_the_bunch_is_noticed(fodo):
    assert "leaks" in beam_in(fodo, rf_voltage=2e5).notices[0]
    assert not beam_in(fodo).notices


def test_a_beam_is_still_its_fields_after_use(fodo):
    beam = beam_in(fodo)
    ringmoga.momentum_aperture(fodo, beam=beam, points=1)
    assert ringmoga.Beam(**json.loads(json.dumps(vars(beam)))).bunch_length == beam.bunch_length


def with_harmonic_cavity(period, beam):
    """For pyAT, from the beam's harmonic cavity and the manual's words alone."""
    (wave,), sign = beam.harmonic_cavities, np.sign(beam.momentum_compaction)
    with quiet():
        ring = by_pyat_6d.with_rf(period, beam)
    main = ring[-1]
    main.TimeLag = 0.0
    rising = np.arcsin((beam.energy_loss - wave.voltage * np.sin(wave.phase)) / beam.rf_voltage)
    main.PhaseLag = rising if sign > 0 else pi - rising
    other = main.deepcopy()
    other.Voltage, other.Frequency = wave.voltage / ring.periodicity, wave.harmonic * main.Frequency
    other.PhaseLag = pi - wave.phase if sign > 0 else wave.phase
    ring.append(other)
    return ring


@pytest.mark.parametrize(("kind", "limit"), [("one period", "lattice"), ("negative compaction", "bucket")])
@pytest.mark.parametrize("scheme", [EXACT, None], ids=["exact", "fast"])
def test_the_same_kicks_are_lost_as_in_pyat(kind, limit, scheme, tmp_path):
    problem = problem_of(ring_of(kind, tmp_path), harmonic_number=120, harmonic_cavity=3)
    beam, period = ringmoga.beam_parameters(problem), one_period(problem.lattice(chamber=True))
    ring, turns = SixRing(period, beam, scheme=scheme), loss_turns(beam)
    kicks = beam.rf_acceptance * np.outer([-1, 1], np.linspace(0.72, 1.22, 11)).ravel()
    particles = ring.closed_orbit() + np.outer(kicks, np.eye(6)[4])
    by_pyat = with_harmonic_cavity(period, beam)
    kept = survives(ring, particles, turns)
    assert list(kept) == list(by_pyat_6d.survives(by_pyat, particles, turns))
    assert (np.abs(kicks[kept]).max() == pytest.approx(beam.rf_acceptance, rel=0.1)) == (limit == "bucket")

    # A particle of half the bucket's height is back after the period that sets the turns.
    particle = ring.closed_orbit() + np.eye(6)[4] * beam.rf_acceptance / 2
    ct = by_pyat.track(particle, nturns=turns * by_pyat.periodicity, refpts=at.End)[0][5].ravel()
    assert np.abs(np.diff(np.sign(ct[20:]))).sum() / 2 in (4, 5)


@pytest.mark.parametrize("kind", ["one period", "negative compaction"])
def test_the_public_tracker_has_the_harmonic_cavity(kind, tmp_path):
    problem = problem_of(ring_of(kind, tmp_path), harmonic_number=120, harmonic_cavity=3)
    by_pyat = with_harmonic_cavity(one_period(problem.lattice(chamber=True)), ringmoga.beam_parameters(problem))
    particle = np.array([1e-4, 0, 1e-4, 0, 3e-3, 0.02])
    wanted = by_pyat.track(particle, nturns=40 * by_pyat.periodicity, refpts=at.End)[0][..., -1].ravel()
    found = ringmoga.Tracker(problem, dimensions=6).track([particle], turns=40).final[0]
    assert found == pytest.approx(wanted, rel=0, abs=1e-8)


EXPORTED = [
    ("one period", {"harmonic_cavity": 3}),
    ("negative compaction", {"harmonic_cavity": {"harmonic": 3, "voltage": 2e4, "phase": -0.3}}),
    ("harmonic cavity", {}),
    ("harmonic cavity", {"harmonic_cavity": 4}),
]


@pytest.mark.parametrize(("kind", "keys"), EXPORTED)
@pytest.mark.parametrize("file", ["a.json", "a.madx", "a.lte", "a.bmad", "a.xsuite.json"])
def test_an_export_holds_the_same_bunch(kind, keys, file, tmp_path, caplog):
    problem = problem_of(ring_of(kind, tmp_path), harmonic_number=120, **keys)
    beam = ringmoga.beam_parameters(problem)
    exported = ringmoga.load_lattice(
        ringmoga.export(problem, tmp_path / file, whole=True), energy=problem.lattice().energy
    )
    again = beam_in(exported, energy_spread=1e-3)
    assert (again.bunch_length, again.rf_acceptance) == pytest.approx((beam.bunch_length, beam.rf_acceptance), rel=2e-3)
    assert ("written without voltage: third" in caplog.text) == (keys == {"harmonic_cavity": 4})


@pytest.mark.parametrize(("kind", "keys"), EXPORTED[1:3])
def test_pyat_finds_our_tune_in_an_export(kind, keys, tmp_path):
    problem = problem_of(ring_of(kind, tmp_path), harmonic_number=120, **keys)
    ring = at.load_lattice(ringmoga.export(problem, tmp_path / "a.json")).enable_6d(copy=True)
    tune = synchrotron_tune(ring.find_m66()[0]) * ring.periodicity
    assert tune == pytest.approx(ringmoga.beam_parameters(problem).synchrotron_tune, rel=0.01)


def test_an_export_keeps_the_phases_of_the_file(tmp_path):
    problem = ringmoga.load_problem({
        "lattice": {"file": str(CASES / "third_harmonic.madx")},
        "chromaticity": {"x": 1.0, "y": 1.0},
        "family": [{"name": name, "role": "chromatic"} for name in ("sf", "sd")],
        "beam": BUNCH,
    })  # fmt: skip
    with Madx(stdout=False) as madx:
        madx.call(str(ringmoga.export(problem, tmp_path / "a.madx", whole=True)))
        assert synchrotron_tune(madx.twiss(rmatrix=True).getmat("re", -1, 6, 6)) == pytest.approx(0.00604, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"harmonic_cavity": 3, "rf_voltage": 1.6e5}, "too low for a flat potential, which needs more than 1.737e.05"),
        ({"harmonic_cavity": {"harmonic": 3, "voltage": 2e6, "phase": -1.5}}, "no bucket beside the harmonic cavity"),
        ({"harmonic_cavity": {"harmonic": 3, "voltage": 4e5, "phase": 170}}, "phase is in rad"),
        ({"harmonic_cavity": {"harmonic": 3, "voltage": 0.45}}, "voltage is in V"),
        ({"harmonic_cavity": {"harmonic": 3, "phase": 0.1}}, "a phase needs a voltage"),
        ({"harmonic_cavity": True}, "such as 3"),
        ({"harmonic_cavity": 1}, "harmonic_cavity.harmonic"),
        ({"harmonic_cavity": 912}, "harmonic_cavity.harmonic"),
        ({"bunches": 305}, "only 304 buckets"),
    ],
)
def test_what_cannot_be_is_refused_with_the_cure(fodo, keys, message):
    with pytest.raises(InputError, match=message):
        beam_in(fodo, **keys)


def test_more_frequencies_than_the_tracker_has_are_refused():
    frequency = 100 * LIGHT / small_ring.lattice().circumference
    cavities = [cavity(f"c{n}", 3e4 / n**2, n * frequency) for n in range(1, 6)]
    with pytest.raises(InputError, match="5 frequencies, and 4 are the most"):
        beam_in(small_ring.lattice([*small_ring.cell(), *cavities]))
