"""NSGA-II: Deb, Pratap, Agarwal and Meyarivan, IEEE Trans. Evol. Comput. 6, 182 (2002), with aPISA's constraints."""

import numpy as np
from numpy.typing import NDArray

from pisa_io import Population
from pisa_selectors.dominance import dominance, fronts
from pisa_selectors.parameters import Parameters
from pisa_selectors.rounds import Verdict
from pisa_selectors.serve import command


def select(pool: Population, alpha: int, parameters: Parameters, rng: np.random.Generator) -> Verdict:
    """Keep the best fronts, and the least crowded points of the one that does not fit."""
    rank = fronts(dominance(pool))
    fitness = rank + 1 / _crowding(pool.objectives, rank)
    # The rank comes first because fitness alone ties a front's duplicates with the next front's end points.
    return Verdict(np.lexsort([fitness, rank])[:alpha], [rank, fitness])


def _crowding(objectives: NDArray[np.float64], rank: NDArray[np.int64]) -> NDArray[np.float64]:
    """As in aPISA and unlike Deb's paper, the gaps are not normalised and end points gain a finite amount."""
    crowding = np.ones(len(rank))
    for column in objectives.T:
        order = np.lexsort([column, rank])
        values, levels = column[order], rank[order]
        gaps = np.full(len(rank), 1e99 / (objectives.shape[1] + 1))
        np.subtract(values[2:], values[:-2], out=gaps[1:-1], where=levels[2:] == levels[:-2])
        crowding[order] += gaps
    return crowding


main = command("nsga2", select)

if __name__ == "__main__":
    main()
