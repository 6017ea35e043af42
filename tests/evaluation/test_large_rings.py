"""The choice of a fast model on rings of very many cells, and the notice where there is none."""

import at
import numpy as np
import pytest

import by_pyat
import small_ring
from variator.beam.bunch import beam_parameters
from variator.evaluation import Evaluator, calibration
from variator.problem import load_problem
from variator.problem.beam import BeamSettings
from variator.tracking.schemes import EXACT, FAST_SCHEMES
from variator.tracking.six import ring as six_ring
from variator.tracking.tracker import Tracker

FAMILIES = [{"name": name, "role": "chromatic"} for name in ("sf", "sd")]
AMPLITUDE = 3e-4


def fodo(cells):
    """The sextupoles grow with the cells as the dispersion falls, so every cell does the same to a scaled particle."""
    gap, bend = at.Drift("d", 0.3), at.Dipole("b", 1.2, np.pi / cells)
    first = [at.Quadrupole("qf", 0.3, 2.0), gap, at.Sextupole("sf", 0.1, 0.25 * cells), gap, bend, gap]
    second = [at.Quadrupole("qd", 0.3, -1.7), gap, at.Sextupole("sd", 0.1, -0.35 * cells), gap, bend, gap]
    cell = at.Lattice([element.deepcopy() for element in first + second], energy=6e9, periodicity=cells)
    return load_problem({"chromaticity": {"x": 1.0, "y": 1.0}, "family": FAMILIES}, lattice=cell)


def test_a_ring_of_40_000_elements_gets_a_fast_model_that_agrees():
    problem = fodo(3333)
    fast, exact = Evaluator(problem), Evaluator(problem, "exact")
    assert fast.scheme == FAST_SCHEMES[0]
    assert not any("No fast model" in notice for notice in fast.notices)
    found, wanted = (evaluator.describe(exact.projected_start).apertures[0].dynamic for evaluator in (fast, exact))
    assert found == pytest.approx(wanted, rel=0.1, abs=4e-5)


def test_its_tune_shifts_are_those_of_its_cells():
    ring = fodo(3333).lattice()
    start = np.array([[AMPLITUDE, 0, 1e-9, 0]])
    history = ring.track(np.append(start, [0, 0]), nturns=2 * 3333, refpts=at.All)[0][:4, 0]
    wanted = by_pyat.tracked_tunes(history, ring.get_optics(at.All)[2], 3333)[0]
    tracker = Tracker(ring)
    assert abs(wanted - tracker.optics().tunes[0]) > 3  # four readings a turn would miss whole turns of phase
    assert tracker.track(start, turns=2).tunes[0, 0] == pytest.approx(wanted, rel=0, abs=0.1)


def test_and_one_in_6d():
    period = fodo(3333).lattice(chamber=True)
    beam = beam_parameters(period, BeamSettings(current=1e-3, emittance_y=1e-11, rf_acceptance=0.04))
    assert six_ring.SixRing(period, beam).scheme.is_fast


@pytest.mark.parametrize(("schemes", "precision"), [((), "double"), (FAST_SCHEMES[-1:], "single")])
def test_a_search_with_the_exact_steps_says_so(schemes, precision, monkeypatch):
    monkeypatch.setattr(calibration, "FAST_SCHEMES", schemes)
    problem = small_ring.problem()
    (notice,) = Evaluator(problem).notices
    assert notice.startswith("No fast model of 4D tracking")
    assert f"in {precision} precision" in notice
    assert not Evaluator(problem, "exact").notices


def test_and_says_so_of_6d_tracking(monkeypatch):
    monkeypatch.setattr(six_ring, "FAST_SCHEMES", ())
    evaluator = Evaluator(small_ring.problem(objective=[{"measure": "shortfall", "dimensions": 6}]))
    assert evaluator.start.settings_6d.scheme == EXACT
    assert [notice[:28] for notice in evaluator.notices] == ["No fast model of 6D tracking"]
