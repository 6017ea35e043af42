"""A Gaussian that learns where to sample: CMA-ES, after Hansen's tutorial (arXiv:1604.00772).

It is written out because a run folder holds plain data, and the libraries save their state only by pickling.
"""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from variator.evaluation.results import Array


@dataclass
class Gaussian:
    mean: Array
    sigma: float
    covariance: Array
    paths: Array
    """The evolution paths of the step size and of the covariance."""

    @classmethod
    def around(cls, mean: Array, spread: float, shape: Array | None = None) -> Self:
        """With this rms `spread` a variable, and the `shape` of a covariance if one is given."""
        size = len(mean)
        covariance = np.eye(size) if shape is None else shape * size / np.trace(shape)
        return cls(mean.copy(), spread, covariance, np.zeros((2, size)))

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        return cls(np.array(data["mean"]), data["sigma"], np.array(data["covariance"]), np.array(data["paths"]))

    def data(self) -> dict[str, Any]:
        return {field.name: np.asarray(getattr(self, field.name)).tolist() for field in fields(self)}

    @property
    def spread(self) -> float:
        return self.sigma * float(np.sqrt(np.trace(self.covariance) / len(self.mean)))

    def sample(self, rng: Generator, count: int) -> Array:
        return self.mean + self.sigma * rng.standard_normal((count, len(self.mean))) @ self._root().T

    def learn(self, ranked: Array) -> None:
        """Move towards the better half of these points, given best first (the tutorial's figure 6 and table 1)."""
        n, count = len(self.mean), len(ranked)
        weights = np.log((count + 1) / 2) - np.log(np.arange(1, count + 1))
        better, worse = np.maximum(weights, 0), np.minimum(weights, 0)
        better, worse = better / better.sum(), worse / -worse.sum()
        mass = 1 / (better @ better)
        step_rate, path_rate = (mass + 2) / (n + mass + 5), (4 + mass / n) / (n + 4 + 2 * mass / n)
        rank_one = 2 / ((n + 1.3) ** 2 + mass)
        rank_mu = min(1 - rank_one, 2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass))
        worse *= min(1 + rank_one / rank_mu, (1 - rank_one - rank_mu) / (n * rank_mu))
        damping = 1 + step_rate + 2 * max(0, np.sqrt((mass - 1) / (n + 1)) - 1)

        steps = (ranked - self.mean) / self.sigma
        white = np.linalg.solve(self._root(), steps.T).T
        # In the asynchronous pool a point may come from an earlier, wider Gaussian.
        lengths = np.maximum(np.linalg.norm(white, axis=1, keepdims=True), 1e-12)
        shrink = np.minimum(1, (np.sqrt(n) + 2) / lengths)
        steps, white, lengths = steps * shrink, white * shrink, lengths * shrink

        self.mean = self.mean + self.sigma * (better @ steps)
        for path, rate, moves in zip(self.paths, (step_rate, path_rate), (white, steps), strict=True):
            path[:] = (1 - rate) * path + np.sqrt(rate * (2 - rate) * mass) * (better @ moves)
        kept = 1 - rank_one - rank_mu * (1 + worse.sum())
        learned = (steps.T * (better + worse * n / lengths[:, 0] ** 2)) @ steps
        covariance = kept * self.covariance + rank_one * np.outer(self.paths[1], self.paths[1]) + rank_mu * learned
        self.covariance = (covariance + covariance.T) / 2
        expected = np.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        self.sigma *= float(np.exp(step_rate / damping * (np.linalg.norm(self.paths[0]) / expected - 1)))

    def _root(self) -> Array:
        values, vectors = np.linalg.eigh(self.covariance)
        return np.asarray(vectors * np.sqrt(np.maximum(values, 1e-14 * values[-1])) @ vectors.T)
