"""Constraints for selectors that know none."""

import numpy as np

from pisa_io.formats import Population

_UNCHANGED = 100.0
_INFEASIBLE = 1400.0


def fold_constraints(population: Population) -> Population:
    """Fold the violations of a finite population into its objectives.

    Each row is mapped alone, so values from different rounds compare. Feasible objectives stay as they are within
    ±100 and grow logarithmically beyond, which keeps their order and keeps them under 811. An infeasible row gets
    1400 + ½ ln(total violation) in every objective: between 1027 and 1759, inside HypE's shipped bound of 2000.
    """
    ids, objectives, constraints = population
    excess = np.maximum(np.abs(objectives) - _UNCHANGED, 0.0)
    folded = objectives.clip(-_UNCHANGED, _UNCHANGED) + np.sign(objectives) * np.log1p(excess)
    infeasible = (constraints < 0).any(axis=1)
    with np.errstate(divide="ignore"):
        # Summed as logarithms, because the plain sum can overflow.
        log_total = np.logaddexp.reduce(np.log(np.maximum(-constraints[infeasible], 0.0)), axis=1)
    folded[infeasible] = _INFEASIBLE + log_total[:, None] / 2
    return Population(ids, folded, constraints[:, :0])
