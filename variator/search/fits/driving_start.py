"""First guesses without tracking, by least squares on the driving terms.

No one set of weights is right for every ring, so each fit draws its own, and tracking is left to judge.
"""

from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.random import Generator

from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.search.fits.term_fit import Guess, TermFit, Weights
from variator.tracking.tracker import OpticsError

TYPICAL = Weights(0.12, 0.35, 1.0, 0.03, 0.6, 0.25, 0.55, 7.0, 1.0, 1.12)
SCATTER = Weights(0.5, 0.45, 0.4, 0.35, 0.35, 0.35, 0.35, 0.4, 0.12, 0.05)
"""The rms of each weight's decimal logarithm. Both cover the best fits of the four example rings."""
_CENTRE = (0.3, 0.7)
"""The part of the first population's box where fits begin."""
_FLATTEST = 0.04
"""Of the mean curvature. Tracking feels what the terms do not, so no direction is taken for flatter than this."""
_MOST_VARIABLES = 150
"""The cost of a step grows with their square, and that of the set-up with their number times the ring's size."""


class DrivingStart:
    """What it proposes depends on the generator and the arguments alone. It changes the evaluator's model."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._space = evaluator, evaluator.space
        self._own = self._space.variables(evaluator.problem.start)

    def propose(self, rng: Generator, count: int) -> list[Guess]:
        """So many fits, or fewer where the optics fail; none if there is nothing to fit, or too much.

        Each has its own weights and start. Every second fit draws the tunes and the chromaticity that have ranges.
        """
        space, found = self._space, []
        if not 0 < space.size <= _MOST_VARIABLES:
            return []
        for number in range(count):
            weights = Weights(*(TYPICAL * 10 ** rng.normal(0.0, SCATTER)).tolist())
            start = space.low + (space.high - space.low) * rng.uniform(*_CENTRE, space.size)
            targets = space.sample(rng, 1)[0] if number % 2 else self._own
            base = np.where(space.is_target, targets, self._own)
            with suppress(OpticsError):
                fit = self._at_own_targets if np.array_equal(base, self._own) else TermFit(self._evaluator, base)
                if fit.fitted.any():
                    found.append(fit.solve(start, weights))
        return found

    def valley_at_the_start(self) -> Array:
        """A covariance that is narrow where a step from the lattice's own strengths would excite driving terms.

        Its mean variance is 1, and it leaves the variables that are no sextupoles or octupoles alone.
        """
        shape = np.eye(self._space.size)
        with suppress(OpticsError):
            if self._space.size <= _MOST_VARIABLES and (fitted := self._at_own_targets.fitted).any():
                curvature = self._at_own_targets.curvature_at_base(TYPICAL)
                values, axes = np.linalg.eigh(curvature)
                if np.isfinite(values).all() and values.mean() > 0:
                    variances = 1 / (values / values.mean() + _FLATTEST)
                    shape[np.ix_(fitted, fitted)] = axes * (variances / variances.mean()) @ axes.T
        return shape

    @cached_property
    def _at_own_targets(self) -> TermFit:
        return TermFit(self._evaluator, self._own)
