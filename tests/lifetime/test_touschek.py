"""The beam's parameters, and the lifetime for a given acceptance."""

from dataclasses import replace
from pathlib import Path

import at
import numpy as np
import pytest
from at.acceptance.touschek import int_piwinski
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import by_pyat_6d
import lattices
import small_ring
from problems import example
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.quiet import quiet
from variator.analysis import beam_parameters, touschek_lifetime
from variator.beam.assumed import assumed_beam
from variator.beam.touschek import piwinski_integral, piwinski_terms
from variator.problem.beam import BeamSettings


def beam_in(lattice, **keys):
    return beam_parameters(lattice, BeamSettings(**{"current": 2e-4, "emittance_y": 1e-11} | keys))


@pytest.fixture(scope="module")
def ebs():
    lattice = lattices.builtin("ebs")
    return lattice, beam_in(lattice, emittance_x=140e-12, bunch_length=3e-3, energy_spread=1e-3)


def test_reference_lifetime_of_sls12_is_the_papers():
    problem = example("sls12")
    beam = beam_parameters(problem.lattice(), problem.settings.beam)
    assert touschek_lifetime(problem.lattice(), beam, beam.rf_acceptance) == pytest.approx(4.355, rel=2e-3)


def test_ebs_with_a_flat_acceptance(ebs):
    """6.297 h is pyAT's, on a finely sliced cell."""
    lattice, beam = ebs
    for ring in (lattice, lattice.repeat(32), lattice.rotate(37)):
        assert touschek_lifetime(ring, beam, 0.03) == pytest.approx(6.297, rel=2e-3)


@pytest.mark.parametrize("acceptance", [0.0, (-0.03, 0.0)])
def test_no_acceptance_is_no_lifetime(ebs, acceptance):
    assert touschek_lifetime(*ebs, acceptance) == 0


def test_piwinski_terms_with_dispersion_in_both_planes():
    optics = np.array([(5, 5), (0, 0), (0.05, 0.02), (0.01, 0.01), (1e-10, 1e-11)])
    assert piwinski_terms(*optics, 1e-3, 6000)[:2] == pytest.approx((2556.3607, 1618.9632), rel=1e-7)


@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")  # at the step in pyAT's Bessel function
@given(st.floats(1e-3, 0.1), st.floats(1, 5), st.floats(0, 0.9999))
def test_piwinski_integral_is_pyats(acceptance, exponent, ratio):
    b1, start = 10**exponent, np.arctan(acceptance)
    edges = np.geomspace(start, np.pi / 2, 30)
    pieces = [
        quad(int_piwinski, *edges[k : k + 2], args=(start, b1, ratio * b1), epsabs=0, epsrel=1e-6)[0] for k in range(29)
    ]
    found = piwinski_integral(*np.array([acceptance**2, b1, ratio * b1]))
    assert found == pytest.approx(2 * sum(pieces), rel=5e-4, abs=1e-250)  # pyAT's Bessel function is this good


def test_an_uneven_acceptance_in_a_ring_of_long_magnets_is_pyats():
    ring = small_ring.lattice(small_ring.cell(instruments=False, steps=2))
    beam, s = beam_in(ring, rf_acceptance=0.03), np.array([0.5, 2.0, 5.0])
    acceptance = np.array([(-0.03, 0.02), (-0.015, 0.04), (-0.02, 0.03)])
    with quiet():
        wanted = by_pyat_6d.lifetime(ring, beam, s, acceptance)
    assert touschek_lifetime(ring, beam, acceptance, s=s) == pytest.approx(wanted, rel=2e-3)


def test_a_magnet_on_its_side_changes_nothing():
    ring = small_ring.lattice()
    beam, turned = beam_in(ring, rf_acceptance=0.03), ring.deepcopy()
    for magnet in turned.select(at.Quadrupole):
        magnet.K = -magnet.K
        magnet.transform(tilt=np.pi / 2)
    assert touschek_lifetime(turned, beam, 0.03) == pytest.approx(touschek_lifetime(ring, beam, 0.03), rel=1e-6)


def test_lifetime_scales_with_the_density(ebs):
    lattice, beam = ebs
    thinner = replace(beam, current=beam.current / 2, bunch_length=3 * beam.bunch_length)
    assert touschek_lifetime(lattice, thinner, 0.03) == pytest.approx(6 * touschek_lifetime(*ebs, 0.03), rel=1e-12)


@pytest.mark.parametrize("acceptance", [np.nan, [0.01, 0.02, 0.03], np.ones((2, 2))])
def test_a_malformed_acceptance_is_refused(ebs, acceptance):
    with pytest.raises(ValueError, match="acceptance"):
        touschek_lifetime(*ebs, acceptance)


def test_natural_beam_of_ebs_is_that_of_pyats_envelope(ebs):
    lattice = ebs[0]
    beam = beam_in(lattice)
    with quiet():
        wanted = at.envelope_parameters(lattice.repeat(32).enable_6d(copy=True))
    found = beam.emittance_x, beam.energy_spread, beam.bunch_length, beam.synchrotron_tune, beam.energy_loss
    assert found == pytest.approx(
        (wanted.emittances[0], wanted.sigma_e, wanted.sigma_l, wanted.tunes6[2], wanted.U0), rel=5e-3
    )
    assert (beam.harmonic_number, beam.rf_voltage, beam.notices) == (992, 6e6, ())


@pytest.mark.parametrize(("name", "emittance"), [("reverse_bend_by_tilt", 194.3e-9), ("vertical_bends", 219.5e-9)])
def test_natural_emittance_with_rolled_bends_is_that_of_madx(name, emittance):
    lattice = lattices.load(Path(__file__).parents[1] / "cases" / f"{name}.madx").lattice
    assert beam_in(lattice, rf_acceptance=0.02).emittance_x == pytest.approx(emittance, rel=5e-3)


@given(st.floats(0.002, 0.3))
def test_voltage_and_acceptance_are_each_others_inverse(acceptance):
    ring = small_ring.lattice()
    voltage = beam_in(ring, rf_acceptance=acceptance).rf_voltage
    assert beam_in(ring, rf_voltage=voltage).rf_acceptance == pytest.approx(acceptance, rel=1e-6)


def test_a_guessed_frequency_is_noticed():
    assert "500 MHz" in beam_in(small_ring.lattice(), rf_voltage=1e6).notices[0]


@pytest.mark.parametrize(
    ("ring", "momentum_range", "height"),
    [("ebs", (-0.04, 0.03), None), ("sls12", (-0.04, 0.03), 0.04), ("sls12", (0, 0), 0.05), ("sls12", (0, 0.5), 0.3)],
)
def test_an_assumed_beam_has_the_lattices_bucket_or_else_one_as_high_as_the_range(ring, momentum_range, height):
    wanted = BeamSettings(current=1e-3, emittance_y=1e-11, rf_acceptance=height)
    assert assumed_beam(lattices.builtin(ring), momentum_range) == wanted


@pytest.mark.parametrize(("keys", "message"), [({}, "no cavity"), ({"rf_voltage": 5e5}, "does not make up for")])
def test_no_bucket_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        beam_in(lattices.builtin("sls12"), **keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rf_voltage": 1.4e6}, "keep one"),
        ({"rf_acceptance": 5}, "rf_acceptance"),
        ({"emittance_y": 10}, "emittance_y"),
        ({"bunch_length": 2.61}, "bunch_length"),
        ({"current": 1}, "current"),
        ({"curent": 1e-3}, "current"),
    ],
)
def test_wrong_units_and_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        example("sls12", beam=keys)
