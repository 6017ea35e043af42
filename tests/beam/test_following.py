"""Where gradients vary, each individual has its own beam."""

import pickle

import numpy as np
import pytest

import ringmoga
import small_ring
from variator.analysis.lifetimes import tracked_rates
from variator.evaluation import Evaluator
from variator.evaluation.measures.base import Effort, Look
from variator.evaluation.start import Start
from variator.studies.tolerance.seeds import model_of
from variator.tracking.six.ring import SixRing

BEAM = {"current": 5e-3, "emittance_y": 1e-10, "rf_acceptance": 0.008, "harmonic_number": 100}
SIZES = "emittance_x", "energy_spread", "bunch_length", "rf_acceptance", "momentum_compaction"


def problem_with(**beam):
    linear = [{"name": name, "role": "linear", "bounds": [-3, 3]} for name in ("qf", "qd")]
    return small_ring.problem(
        beam=BEAM | beam,
        family=[*linear, *small_ring.tables()["family"]],
        chromaticity={"x": 15.4, "y": 6.9},
        objectives={"apertures": False, "goal": "gain"},
        objective=[{"measure": "lifetime"}],
    )


def weaker(problem):
    return problem.strengths(dict(zip(problem.names, problem.start, strict=True)) | {"qf": 1.66})


@pytest.mark.parametrize("keys", [{}, {"ibs": True, "harmonic_cavity": 3, "impedance": 1.0}])
def test_the_beam_is_that_of_the_changed_lattice_at_the_starts_voltage(keys):
    problem = problem_with(**keys)
    start, found = ringmoga.beam_parameters(problem), ringmoga.beam_parameters(problem, strengths=weaker(problem))
    table = BEAM | keys | {"rf_acceptance": None, "rf_voltage": start.rf_voltage}
    wanted = ringmoga.beam_parameters(problem.lattice(weaker(problem)), beam=table)
    assert [getattr(found, key) for key in SIZES] == pytest.approx(
        [getattr(wanted, key) for key in SIZES], rel=1e-3, abs=0
    )
    assert found.emittance_x > 1.2 * start.emittance_x


def test_a_given_emittance_grows_as_the_natural_one():
    problem = problem_with(emittance_x=5e-8)
    before, after = (problem.lattice(s).radiation_parameters().emittances[0] for s in (problem.start, weaker(problem)))
    found = ringmoga.beam_parameters(problem, strengths=weaker(problem))
    assert found.emittance_x == pytest.approx(5e-8 * after / before, rel=1e-3)


def test_results_and_the_search_have_the_individuals_beam():
    problem = problem_with(ibs=True)
    strengths = weaker(problem)
    beam = ringmoga.beam_parameters(problem, strengths=strengths)
    wanted = ringmoga.lifetime(problem.lattice(strengths, chamber=True), beam=beam, points=1).tracked
    frozen = ringmoga.lifetime(
        problem.lattice(strengths, chamber=True), beam=ringmoga.beam_parameters(problem), points=1
    )
    assert ringmoga.evaluate(problem, strengths).figures[0] == pytest.approx(wanted, rel=0.02)
    assert abs(frozen.tracked / wanted - 1) > 0.2

    fast = pickle.loads(pickle.dumps(Evaluator(problem)))
    measure, trial = fast.objectives[0].measure, fast.main.check(strengths)
    focus = measure.first_focus
    for _ in range(6):  # as a search learns where the losses begin
        seen = [measure(fast.start.at(strengths), trial, Look(Effort.SEARCH, draw, 1.0, focus)) for draw in range(12)]
        focus = np.mean([reading.focus for reading in seen], axis=0)
    assert np.median([reading.figure for reading in seen]) == pytest.approx(wanted, rel=0.1)

    whole = problem.lattice(strengths, chamber=True).repeat(small_ring.CELLS)
    seed = model_of(problem, strengths, whole, np.tile(np.arange(len(problem.ring.lattice)), small_ring.CELLS))
    with_one_cavity = tracked_rates(SixRing(whole, beam), beam).hours
    assert Start.of(problem, strengths).lifetime.hours(seed) == pytest.approx(with_one_cavity, rel=0.05)
