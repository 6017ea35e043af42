"""The bunch's profile and intrabeam scattering, against elegant's programs and against formulas."""

from math import pi, sqrt, tau

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import c as LIGHT
from scipy.integrate import quad

import beam_by_elegant
import lattices
import ringmoga
from by_elegant import needs_elegant
from ringmoga import InputError
from variator.beam import ibs
from variator.tracking.constants import ELECTRON_RADIUS
from variator.tracking.six.linear import Twiss

BUNCH = {"current": 4e-3, "emittance_y": 5e-12}


def beam_in(source, **keys):
    return ringmoga.beam_parameters(source, beam=BUNCH | keys)


@pytest.fixture(scope="module")
def ebs_in_elegant(ebs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("elegant")
    lattices.save(ebs, folder / "ring.lte")
    return folder, beam_by_elegant.twiss(folder, "ring.lte", ebs.energy, divisions=3)


@needs_elegant
def test_intrabeam_scattering_is_elegants(ebs, ebs_in_elegant):
    folder, natural = ebs_in_elegant
    beam = beam_in(ebs, ibs=True)
    unshared = natural["ex0"] * (1 + beam.emittance_y / beam.emittance_x)
    wanted = beam_by_elegant.intrabeam(folder, beam, ebs.circumference, natural=unshared)
    assert (beam.emittance_x, beam.energy_spread, beam.bunch_length) == pytest.approx(wanted, rel=0.01, abs=0)
    assert beam.emittance_x > 1.4 * natural["ex0"]


@needs_elegant
@pytest.mark.parametrize("impedance", [0.0, 0.5])
@pytest.mark.parametrize("harmonic_cavity", [False, 4, {"harmonic": 3, "voltage": 1.8e6, "phase": -0.2}])
def test_the_profile_is_elegants(ebs, ebs_in_elegant, harmonic_cavity, impedance):
    beam = beam_in(ebs, harmonic_cavity=harmonic_cavity, impedance=impedance)
    length, square = beam_by_elegant.haissinski(ebs_in_elegant[0], beam, impedance)
    assert beam.bunch_length == pytest.approx(length, rel=0.005)
    assert beam.form_factor / (2 * sqrt(pi) * beam.bunch_length) == pytest.approx(square, rel=0.005)


@pytest.mark.parametrize(("ring", "impedance"), [("ebs", 0.5), ("ebs", 0.01), ("sls12", 0.005)])
def test_the_length_obeys_the_virial_theorem(ring, impedance):
    """In a parabolic well, (σ / σ0)² = 1 + Λ ∫ λ² dz / 2 exactly. sls12 has a negative momentum compaction."""
    lattice, rf = ringmoga.load_lattice(ring), {"rf_acceptance": 0.05}
    beam, weak = beam_in(lattice, impedance=impedance, **rf), beam_in(lattice, **rf)
    temperature = tau * lattice.energy * beam.momentum_compaction * beam.energy_spread**2
    square = beam.form_factor / (2 * sqrt(pi) * beam.bunch_length)
    growth = impedance * beam.current * lattice.circumference / temperature * square / 2
    assert (beam.bunch_length / weak.bunch_length) ** 2 - 1 == pytest.approx(growth, rel=0.02)


def test_an_inductance_that_makes_the_bunch_collapse_is_refused_with_its_limit():
    with pytest.raises(InputError, match=r"negative.*under 0\.008\d ohm"):
        beam_in("sls12", rf_acceptance=0.05, impedance=0.3)
    assert beam_in("sls12", rf_acceptance=0.05, impedance=0.0075).form_factor > 1
    assert beam_in("sls12", rf_acceptance=0.05, impedance=0.012, ibs=True).form_factor > 1  # by its larger spread
    with pytest.raises(InputError, match="negative"):
        beam_in("sls12", rf_acceptance=0.05, impedance=0.3, ibs=True)


def test_the_touschek_rate_goes_with_the_squared_profile(ebs):
    flat = beam_in(ebs, harmonic_cavity=4)
    gaussian = beam_in(ebs, bunch_length=flat.bunch_length)
    ratio = ringmoga.touschek_lifetime(ebs, 0.03, beam=flat) / ringmoga.touschek_lifetime(ebs, 0.03, beam=gaussian)
    moments = [
        quad(lambda z, f=f: f(z) * np.exp(-(z**4)), -5, 5)[0]
        for f in (np.ones_like, np.square, lambda z: np.exp(-(z**4)))
    ]
    quartic = 2 * sqrt(pi * moments[1] / moments[0]) * moments[2] / moments[0] ** 2
    assert 1 / ratio == pytest.approx(quartic, rel=0.005)


def test_given_sizes_are_those_of_a_weak_bunch(ebs):
    sizes = {"emittance_x": 2e-10, "energy_spread": 1.2e-3, "bunch_length": 0.01}
    weak = beam_in(ebs, harmonic_cavity=4, ibs=True, impedance=0.3, current=1e-9, **sizes)
    assert {key: getattr(weak, key) for key in sizes} == pytest.approx(sizes, rel=1e-4, abs=0)
    strong = beam_in(ebs, ibs=True, **sizes)
    assert strong.bunch_length / 0.01 == pytest.approx(strong.energy_spread / 1.2e-3)
    assert strong.emittance_x > 2.05e-10


def test_scattering_is_consistent_with_the_profile(ebs):
    """A Gaussian with the same ∫ λ² dz scatters as much."""
    beam = beam_in(ebs, ibs=True, harmonic_cavity=4, impedance=0.5)
    length = beam.bunch_length / beam.form_factor * beam_in(ebs).energy_spread / beam.energy_spread
    gaussian = beam_in(ebs, ibs=True, bunch_length=length)
    assert (beam.emittance_x, beam.energy_spread) == pytest.approx(
        (gaussian.emittance_x, gaussian.energy_spread), rel=1e-4, abs=0
    )


@given(st.floats(-7, -1), st.floats(-13, -9), st.floats(0.3, 6))
def test_every_beam_has_an_equilibrium_above_the_natural_one(ebs, log_current, log_emittance, gev):
    lattice = ebs.deepcopy()
    lattice.energy = gev * 1e9
    keys = {"current": 10**log_current, "emittance_y": 10**log_emittance, "rf_acceptance": 0.04, "impedance": 0.2}
    beam, weak = beam_in(lattice, ibs=True, **keys), beam_in(lattice, **keys)
    assert weak.emittance_x < beam.emittance_x < np.inf


@given(st.floats(0.5, 20), st.floats(0.5, 20), st.floats(-2, 2), st.floats(0, 0.2), st.floats(0, 0.01))
def test_the_rates_are_bjorken_and_mtingwas_integral(beta_x, beta_y, alpha, dispersion_x, dispersion_y):
    gamma, bunch = 5000.0, ibs.Bunch(1e10, 1e-10, 1e-11, 1e-3, 3e-3)
    twiss = Twiss(*np.array([[[beta_x, beta_y]], [[alpha, -alpha]], [[dispersion_x, dispersion_y]], [[0.01, 0.001]]]))
    planes = np.zeros((3, 3, 3))  # x, y and momentum; each in x, y and momentum
    for u, (beta, alpha, D, slope) in enumerate(np.array(twiss)[:, 0].T):
        along = np.eye(3)[u] - gamma * (slope + alpha * D / beta) * np.eye(3)[2]
        planes[u] = (beta * np.outer(along, along) + np.diag([0, 0, (gamma * D) ** 2 / beta])) / bunch[1 + u]
    planes[2, 2, 2] = (gamma / bunch.energy_spread) ** 2

    def integrand(log_lambda, own):
        matrix = planes.sum(axis=0) + np.exp(log_lambda) * np.eye(3)
        inverse = np.linalg.inv(matrix)
        bracket = np.trace(own) * np.trace(inverse) - 3 * np.trace(own @ inverse)
        return np.exp(1.5 * log_lambda) / np.sqrt(np.linalg.det(matrix)) * bracket

    front = ELECTRON_RADIUS**2 * LIGHT * bunch.particles / (8 * pi * gamma**4 * np.prod(bunch[1:]))
    front *= ibs._coulomb_logarithm(twiss.beta, bunch, gamma)[0]
    wanted = [front * quad(integrand, 10, 50, args=(planes[u],), epsabs=0, epsrel=1e-6)[0] for u in (0, 2)]
    assert ibs.growth_rates(twiss, bunch, gamma) == pytest.approx(wanted, rel=1e-3)
