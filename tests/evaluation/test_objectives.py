import pickle
import shutil

import numpy as np
import pytest

import by_pyat
from problems import EXAMPLES, example
from variator import InputError, evaluate, load_problem, optimise, read_run
from variator.analysis import beam_parameters, lifetime
from variator.errors import corrected_lattice
from variator.evaluation import Evaluator
from variator.evaluation.gate import SCREENED, Gate, Guide
from variator.evaluation.rings import FIRST_SEARCH_SEED


def test_lifetime_as_an_objective():
    problem = example("sls12", objectives={"lifetime": True}, aperture={"turns": 20})
    fast = pickle.loads(pickle.dumps(Evaluator(problem)))
    spoiled = np.where(np.array(problem.names) == "ocxx", 500.0, problem.start)
    lattice = problem.lattice(spoiled, chamber=True)
    hours = lifetime(lattice, beam_parameters(lattice, problem.settings.beam)).tracked
    # 4.35 h is the paper's reference lifetime.
    assert evaluate(problem, {"ocxx": 500.0}).objectives[3] == pytest.approx(1 - hours / 4.35, rel=0, abs=0.01)
    assert fast.describe(spoiled).objectives[3] == pytest.approx(1 - hours / 4.35, rel=0, abs=0.2)  # on 8 points
    assert fast.describe(problem.start).objectives[3] < fast.describe(spoiled).objectives[3] - 0.1

    guide = Guide(Gate(fast.ranking, 0.0, np.zeros(4), np.zeros((1, 4))))
    stopped = fast.evaluate([fast.space.variables(problem.start)], guides=[guide])
    assert (stopped.reasons[0], stopped.objectives[0, 3]) == (SCREENED, 1.0)


def test_lifetime_needs_a_beam():
    with pytest.raises(InputError, match=r"\[beam\]"):
        evaluate(example("sls12", objectives={"lifetime": True}, beam=None))


def test_the_aperture_with_errors_is_pyats_on_the_corrected_seed():
    problem = example("sls12", objectives={"error_seeds": 1}, aperture={"turns": 4, "rays": 3})
    evaluator = Evaluator(problem, "exact")
    strengths = np.where(np.array(problem.names) == "sxx_mh", 100.0, evaluator.projected_start)
    ring, _ = corrected_lattice(problem, evaluator.projected_start, FIRST_SEARCH_SEED)
    for element in ring.select("sxx_mh"):
        element.H = 100.0
    _, directions, linear = by_pyat.linear_aperture(problem.lattice(), np.array(problem.chamber), 0.0, 3)
    shares = np.arange(1, 25) / 24
    particles = np.zeros((3, 24, 4)) + ring.find_orbit4()[0][:4]
    particles[:, :, ::2] += (directions * linear[:, None])[:, None] * shares[:, None]
    alive = np.isfinite(by_pyat.track(ring, particles.reshape(-1, 4), 0.0, 4)[:, -1, 0]).reshape(3, 24)
    expected = by_pyat.objective(1, (np.cumprod(alive, axis=1).sum(axis=1) + 0.5) / 24)
    assert expected > 0.1
    assert pickle.loads(pickle.dumps(evaluator)).describe(strengths).objectives[3] == pytest.approx(expected, abs=0.03)


@pytest.fixture
def folder(tmp_path):
    for name in ("own-function.toml", "own_function.py"):
        shutil.copy(EXAMPLES / name, tmp_path)
    return tmp_path


def test_own_functions_travel_with_the_run(folder):
    options = {"workers": 2, "population": 6, "offspring": 4}
    optimise(folder / "own-function.toml", folder / "run", generations=2, **options)
    best = read_run(folder / "run").solution()
    sextupoles = np.array([*best.strengths.values()][:7])
    assert best.objectives[3] == pytest.approx(0.2 * np.mean((sextupoles / 500) ** 2), rel=1e-12)
    assert abs(best.strengths["oxx_m"]) + abs(best.strengths["oxy_m"]) <= 400

    (folder / "own_function.py").write_text((folder / "own_function.py").read_text().replace("400", "300"))
    with pytest.raises(InputError, match=r"own_function\.py has changed"):
        optimise(folder / "own-function.toml", folder / "run", generations=3, resume=True, **options)
    (folder / "own_function.py").unlink()
    assert optimise(None, folder / "run", generations=3, resume=True, workers=1).generation == 3


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("def sextupole_power(individual):\n    return 1 / 0", r"own_function.py, line 2.*ZeroDivisionError"),
        ("def sextupole_power(individual):\n    return float('nan')", "returned nan"),
        ("def sextupole_power(individual):\n    pass", "TypeError"),
        ("def other(individual):\n    return 1", "no attribute 'sextupole_power'"),
        ("def (", "SyntaxError"),
    ],
)
def test_a_faulty_function_is_reported_before_the_search(folder, code, message):
    (folder / "own_function.py").write_text(code)
    with pytest.raises(InputError, match=message):
        Evaluator(load_problem(folder / "own-function.toml"), "exact")


def test_a_function_that_fails_for_one_individual_costs_only_that_one(folder):
    with (folder / "own_function.py").open("a") as file:
        file.write("\ndef shared_supply(individual):\n    return {True: 1.0}[individual.lattice()['sd'][0].H < -200]\n")
    result = evaluate(load_problem(folder / "own-function.toml"), {"sd": -100.0}, model="fast")
    assert result.constraints["shared_supply"] == -100
    assert "KeyError" in result.reason


def test_loading_a_problem_runs_no_code(folder):
    (folder / "own_function.py").write_text(f"open({str(folder / 'ran')!r}, 'w').close()")
    load_problem(folder / "own-function.toml")
    assert not (folder / "ran").exists()
