"""The gas lifetimes, against published formulas worked by hand."""

from math import log

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ringmoga
import small_ring
from ringmoga import InputError
from variator.beam.gas import Gas
from variator.evaluation import Evaluator
from variator.evaluation.measures.base import Effort, Look

NANOTORR = 1.33322e-7
NITROGEN = Gas.of(NANOTORR, {"N2": 1.0})


def ellipse(acceptance_x, acceptance_y, angles):
    return np.column_stack([np.cos(angles), np.sin(angles)]) * np.sqrt([acceptance_x, acceptance_y])


def test_elastic_scattering_by_wiedemanns_rule():
    """Particle Accelerator Physics gives 10.25 h × E² A / (⟨β⟩ P) in GeV, mm mrad, m and nTorr, for N2 at 0 °C.

    That is for an acceptance A that is the same in both planes, so that each plane counts half.
    """
    rate = NITROGEN.elastic_rate(ellipse(2e-6, 2e-6, np.linspace(0, np.pi, 5)), np.full((1, 2), 10.0), 3e9 / 510999)
    assert 1 / (3600 * rate) == pytest.approx(10.25 * 3**2 * 2 / 10 * 293.15 / 273.15, rel=0.01)


@given(st.floats(0.2, 20), st.floats(0.2, 20), st.integers(1, 10))
def test_elastic_scattering_in_any_ellipse(acceptance_x, acceptance_y, rays):
    """Le Duff (CERN 89-01): σ = 2π r² Z² (⟨βx⟩ / Ax + ⟨βy⟩ / Ay) / γ². 1 nTorr is 3.294e13 molecules in 1 m³."""
    beta = np.array([[1.0, 12.0], [9.0, 2.0]])
    sigma = 2 * np.pi * 2.818e-15**2 * 49 / 6000**2 * 1e6 * (5 / acceptance_x + 7 / acceptance_y)
    edge = ellipse(1e-6 * acceptance_x, 1e-6 * acceptance_y, np.linspace(0, np.pi, 2 * rays + 1))
    assert NITROGEN.elastic_rate(edge, beta, 6000) == pytest.approx(2.998e8 * 2 * 3.294e13 * sigma, rel=1e-3)


@pytest.mark.parametrize(("molecule", "mass", "radiation_length"), [("N2", 28.01, 37.99), ("Ar", 39.95, 19.55)])
def test_bremsstrahlung_by_the_radiation_length(molecule, mass, radiation_length):
    """The Particle Data Group's X0, in g/cm². A path d holds (4/3) (ln(1/δ) − 5/8) d / X0 photons beyond δ."""
    density = 3.294e13 * mass / 6.022e23  # g/m³
    wanted = 2.998e8 * density / (1e4 * radiation_length) * 4 / 3 * (log(1 / 0.03) - 5 / 8)
    # X0 leaves out the formula's last term, which adds about 2 %.
    assert Gas.of(NANOTORR, {molecule: 1.0}).inelastic_rate(0.03) == pytest.approx(1.02 * wanted, rel=0.02)


def test_a_mixture_is_the_sum_of_its_atoms():
    mixed = Gas.of(1e-7, {"CO2": 0.25, "H2": 0.75}).inelastic_rate(0.03)
    atoms = sum(
        Gas.of(share * 1e-7, {atom: 1.0}).inelastic_rate(0.03) for atom, share in [("C", 0.25), ("O", 0.5), ("H", 1.5)]
    )
    assert mixed == pytest.approx(atoms)


def with_gas(**more):
    return small_ring.problem(beam=small_ring.BEAM | {"pressure": NANOTORR, "gas": {"N2": 1.0}}, **more)


def test_the_lifetimes_of_a_linear_ring_follow_from_its_chamber_and_its_bucket():
    problem, linear = with_gas(), {"sf": 0.0, "sd": 0.0}
    found = ringmoga.lifetime(problem, strengths=linear, points=3)
    sliced = problem.lattice(problem.strengths(linear)).slice(size=0.02)
    optics = sliced.get_optics(refpts=range(len(sliced) + 1))[2]
    mean = np.trapezoid(optics.beta, optics.s_pos, axis=0) / optics.s_pos[-1]
    acceptance = np.array([0.03, 0.02]) ** 2 / optics.beta.max(axis=0)
    sigma = 2 * np.pi * 2.818e-15**2 * 49 / (1e9 / 510999) ** 2 * (mean / acceptance).sum()
    # The two β peak at different places, so the aperture is somewhat squarer than an ellipse.
    assert 1 < found.elastic * 3600 * 2.998e8 * 2 * 3.294e13 * sigma < 1.25
    negative = np.abs(found.aperture.tracked[:, 0]).mean()
    assert 1 / (3600 * found.inelastic) == pytest.approx(NITROGEN.inelastic_rate(negative), rel=0.01)
    assert 1 / found.total == pytest.approx(1 / found.tracked + 1 / found.elastic + 1 / found.inelastic)
    assert found.tracked == ringmoga.lifetime(small_ring.problem(), strengths=linear, points=3).total
    assert list(found.table().index) == ["tracked", "reference", "elastic", "inelastic", "total"]


def test_the_total_is_the_objective_and_a_search_sees_it_too():
    problem = with_gas(objectives={"apertures": False, "goal": "gain"}, objective=[{"measure": "lifetime"}])
    total = ringmoga.lifetime(problem, points=3)
    assert ringmoga.evaluate(problem).figures == pytest.approx((total.total,))
    assert total.total < 0.85 * total.tracked

    fast = Evaluator(problem)
    measure, trial = fast.objectives[0].measure, fast.main.check(problem.start)
    looks = [Look(Effort.SEARCH, draw, 1.0, measure.first_focus) for draw in range(10)]
    assert np.mean([measure(fast.start.at(problem.start), trial, look).figure for look in looks]) == pytest.approx(
        total.total, rel=0.1
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"pressure": 1e-7, "gas": {"co": 1.0}}, "'co' is no formula"),
        ({"pressure": 1e-7, "gas": {"H20": 1.0}}, "'H20' is no formula"),
        ({"pressure": 1e-7, "gas": {"H2": 80, "CO": 20}}, "add up to 1"),
        ({"gas": {"H2": 1.0}}, "without a pressure"),
        ({"pressure": 1.0}, "beam.pressure"),
    ],
)
def test_a_gas_that_cannot_be_meant_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        small_ring.problem(beam=small_ring.BEAM | keys)


def test_a_pressure_in_millibar_is_noticed():
    assert "in Pa" in ringmoga.beam_parameters(small_ring.problem(beam=small_ring.BEAM | {"pressure": 1e-9})).notices[0]
