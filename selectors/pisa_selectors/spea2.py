"""SPEA2: Zitzler, Laumanns and Thiele, TIK report 103 (2001), with aPISA's constraints."""

import numpy as np
from scipy.spatial import KDTree

from pisa_io import Population
from pisa_selectors.dominance import dominance
from pisa_selectors.parameters import Parameters
from pisa_selectors.rounds import Verdict
from pisa_selectors.serve import command
from pisa_selectors.truncation import thin


def select(pool: Population, alpha: int, parameters: Parameters, rng: np.random.Generator) -> Verdict:
    """Keep the points whose dominators are weakest, and among equals those in the emptiest places."""
    dominates = dominance(pool)
    strength = dominates.sum(axis=1, dtype=np.int32)
    fitness = np.einsum("i,ij->j", strength, dominates)
    # A point is its own first neighbour in the tree.
    k = parameters.neighbor(len(pool.ids)) + 1
    room = KDTree(pool.objectives).query(pool.objectives, k=[k])[0][:, 0]
    front = np.flatnonzero(fitness == 0)
    if len(front) > alpha:
        survivors = front[thin(pool.objectives[front], alpha, rng)]
    else:
        survivors = np.lexsort([-room, fitness])[:alpha]  # stable, so old beats new
    return Verdict(survivors, [fitness, -room])


main = command("spea2", select)

if __name__ == "__main__":
    main()
