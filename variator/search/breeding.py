"""The paper's variation operators (section III A). The exponent κ there is 1 / (η + 1)."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from variator.arrays import Array


def crossover(rng: Generator, first: Array, second: Array, *, probability: float, eta: float) -> tuple[Array, Array]:
    """Simulated binary crossover: two children from each pair of rows, variable by variable."""
    t, q = rng.random(first.shape), rng.random(first.shape)
    beta = np.where(q <= 0.5, 2 * q, 0.5 / (1 - q)) ** (1 / (eta + 1))
    mean, half = (first + second) / 2, beta * (first - second) / 2
    crossed = t < probability
    return np.where(crossed, mean + half, first), np.where(crossed, mean - half, second)


def mutate(rng: Generator, variables: Array, widths: Array, *, probability: float, eta: float) -> Array:
    """Polynomial mutation by at most `widths`. Nothing is clipped: the bounds are a constraint."""
    t, m = rng.random(variables.shape), rng.random(variables.shape)
    kappa = 1 / (eta + 1)
    beta = np.where(m <= 0.5, (2 * m) ** kappa - 1, 1 - (2 * (1 - m)) ** kappa)
    return np.where(t < probability, variables + widths * beta, variables)


def pair_up(rng: Generator, parents: int, pairs: int) -> NDArray[np.int64]:
    """Rows of parents, shaped (pairs, 2): in the selector's order, then in shuffled rounds if more are needed."""
    rounds = [np.arange(parents), *(rng.permutation(parents) for _ in range((2 * pairs - 1) // parents))]
    return np.concatenate(rounds)[: 2 * pairs].reshape(pairs, 2)
