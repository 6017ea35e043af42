"""One round of selection, whatever the rule."""

import hashlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pisa_io import Population
from pisa_selectors.parameters import Parameters


class Verdict(NamedTuple):
    """The rows of the pool to keep, and what tournaments compare: lower wins, and the first array counts most."""

    survivors: NDArray[np.intp]
    fitness: Sequence[NDArray]


Rule = Callable[[Population, int, Parameters, np.random.Generator], Verdict]


def play_round(
    rule: Rule, pool: Population, *, alpha: int, mu: int, parameters: Parameters
) -> tuple[Population, NDArray[np.int64]]:
    """The new archive, in pool order, and the ids of mu parents.

    The draws come from the seed and the pool alone. A new process that is given the archive therefore goes on
    exactly as the old one would have.
    """
    digest = hashlib.sha256(str(parameters.seed).encode())
    for table in pool:
        digest.update((table + 0.0).astype("<f8").tobytes())  # adding zero turns -0 into 0
    rng = np.random.default_rng(int.from_bytes(digest.digest()))
    verdict = rule(pool, alpha, parameters, rng)
    survivors = np.sort(verdict.survivors)
    draws = rng.choice(survivors, size=(mu, parameters.tournament))
    # The sort is stable, so the earlier draw wins a tie.
    winners = np.lexsort([key[draws] for key in reversed(verdict.fitness)])[:, 0]
    return pool.take(survivors), pool.ids[draws[np.arange(mu), winners]]
