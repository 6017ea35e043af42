"""From variables to constraints and objectives: section IV of the paper.

`space` turns an individual's variables into strengths, `model` sets them in a tracker, and `constraints` says whether
it is feasible. `scoring` then takes each objective, which is one of `measures` on one of the sets of `rings`.
A `configuration` holds all that for one lattice, and the `worst` of them counts. `Evaluator` goes this whole way.
"""

from variator.evaluation.evaluator import Evaluator

__all__ = ["Evaluator"]
