"""The toy objective of docs/architecture.md, as it is printed there."""

from typing import get_args

import numpy as np
import pytest

import by_pyat
import small_ring
from printed import run_printed_file
from variator.evaluation import Evaluator
from variator.evaluation.objectives import MEASURES
from variator.problem.objectives import _KEYS_OF, MeasureName


def test_every_measure_that_a_problem_can_name_can_be_made():
    assert set(get_args(MeasureName)) == MEASURES.keys() == _KEYS_OF.keys()


@pytest.mark.parametrize("with_errors", [False, True])
def test_the_toy_objective_serves_with_and_without_errors(monkeypatch, with_errors):
    toy = run_printed_file("architecture.md", "variator/evaluation/measures/tune_shift.py")["TuneShift"]
    monkeypatch.setitem(MEASURES, "area", toy.of)  # under a name that problem files already know
    problem = small_ring.problem(
        objectives={"apertures": False, "confirming_seeds": 1},
        objective=[{"measure": "area", "delta": 0.004, "with_errors": with_errors}],
    )
    evaluator = Evaluator(problem, "exact")
    (found,) = evaluator.describe(problem.start).objectives
    lattice = evaluator.rings[-1].built.lattice_at(problem.start) if with_errors else problem.lattice()
    assert evaluator.objective_names == ("tune shift with errors" if with_errors else "tune shift",)
    wanted = np.hypot(*(by_pyat.tunes(lattice, 0.004) - by_pyat.tunes(lattice)))
    assert found == pytest.approx(wanted, rel=0, abs=1e-5)
