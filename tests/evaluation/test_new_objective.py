"""The toy objective of docs/architecture.md, as it is printed there."""

from unittest.mock import patch

import numpy as np
import pytest

import by_pyat
import small_ring
from printed import run_printed_file
from variator import InputError
from variator.evaluation import Evaluator
from variator.problem.catalogue import MEASURES


@pytest.fixture(autouse=True)
def toy():
    with patch.dict(MEASURES):
        run_printed_file("architecture.md", "variator/evaluation/measures/tune_shift.py")
        yield


def test_the_toy_has_its_own_keys_and_defaults():
    settings = small_ring.problem(requirement=[{"measure": "tune_shift", "at_most": 1}]).settings
    assert settings.model_dump(exclude_none=True)["requirement"] == [
        {"measure": "tune_shift", "delta": 0.01, "at_most": 1.0}
    ]
    with pytest.raises(InputError, match=r"objective\[1\].delta = 3: input should be less"):
        small_ring.problem(objective=[{"measure": "tune_shift", "delta": 3}])
    with pytest.raises(InputError, match=r"detla has no effect on measure = .tune_shift.; remove it, or write 'delta'"):
        small_ring.problem(objective=[{"measure": "tune_shift", "detla": 0.01}])


@pytest.mark.parametrize("with_errors", [False, True])
def test_the_toy_objective_serves_with_and_without_errors(with_errors):
    problem = small_ring.problem(
        objectives={"apertures": False, "confirming_seeds": 1},
        objective=[{"measure": "tune_shift", "delta": 0.004, "with_errors": with_errors}],
    )
    evaluator = Evaluator(problem, "exact")
    (found,) = evaluator.describe(problem.start).objectives
    lattice = evaluator.main.rings[-1].built.lattice_at(problem.start) if with_errors else problem.lattice()
    assert evaluator.objective_names == ("tune shift with errors" if with_errors else "tune shift",)
    wanted = np.hypot(*(by_pyat.tunes(lattice, 0.004) - by_pyat.tunes(lattice)))
    assert found == pytest.approx(wanted, rel=0, abs=1e-5)
