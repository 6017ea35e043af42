import json

import numpy as np
import pytest

import toy
from variator import optimise
from variator.search.islands.cma import Gaussian


@pytest.mark.parametrize("size", [1, 5, 12])
def test_the_gaussian_finds_the_bottom_of_a_narrow_tilted_valley(size):
    rng = np.random.default_rng(size)
    valley = np.linalg.qr(rng.normal(size=(size, size)))[0] * np.geomspace(1, 100, size)
    gaussian = Gaussian.around(np.full(size, 0.8), 0.2)
    for _ in range(25 * size + 20):
        points = gaussian.sample(rng, 20)
        gaussian.learn(points[np.argsort(np.square((points - 0.3) @ valley).sum(axis=1))])
        gaussian = Gaussian.from_data(json.loads(json.dumps(gaussian.data())))
    np.testing.assert_allclose(gaussian.mean, 0.3, rtol=0, atol=1e-4)
    # What it has learned is the inverse of the curvature.
    assert np.linalg.cond(valley.T @ gaussian.covariance @ valley) < 20


class Deceptive(toy.Toy):
    """The start lies in a shallow basin; a deeper one is on the far side of the feasible region."""

    radius = 9.0

    def objectives(self, x):
        near, far = np.square(x - toy.START).sum(axis=1) + 10, np.square(x - [-4, 4, 0]).sum(axis=1)
        return np.minimum(near, far)[:, None].repeat(3, axis=1) / 300


def search(folder, evaluator=toy.Toy, **options):
    with toy.instead(evaluator):
        return optimise(toy.problem_data(algorithm="islands", population=40, offspring=40), folder, **options)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_islands_leave_the_basin_of_the_start(tmp_path, asynchronous):
    run = search(tmp_path, Deceptive, workers=2, generations=150, asynchronous=asynchronous)
    np.testing.assert_allclose([*run.solution().strengths.values()], [-4, 4, 0], rtol=0, atol=0.1)


def test_one_seed_gives_one_front_whatever_the_workers_and_interruptions(tmp_path):
    search(tmp_path / "whole", workers=1, generations=60)
    search(tmp_path / "broken", workers=2, generations=23)
    search(tmp_path / "broken", workers=1, generations=60, resume=True)
    for name in ("front.csv", "individuals.csv"):
        assert (tmp_path / "whole" / name).read_bytes() == (tmp_path / "broken" / name).read_bytes()


@pytest.mark.parametrize("offspring", [1, 3])
def test_a_few_children_a_generation_are_enough(tmp_path, offspring):
    run = search(tmp_path, workers=1, generations=300 // offspring, offspring=offspring, population=12)
    assert sum(run.solution().objectives) < 0.003 + 1.3 * toy.BEST_SUM


def test_patience_ends_a_search_that_has_converged(tmp_path):
    run = search(tmp_path, workers=1, generations=5000, patience=15)
    assert 15 < run.generation < 100
    assert sum(run.solution().objectives) < 0.003 + 1.3 * toy.BEST_SUM
