"""Starting solutions without tracking, by least squares on the driving terms.

This is the established method of the paper's introduction: a gradient optimiser minimises Σ (wᵢ rᵢ)², where the rᵢ are
driving terms and tune shifts (see `residuals`), and the designer chooses the weights w by trial and error. No one set
of weights is right for every ring. So here each fit draws its own, as w = typical · 10^(scatter · N(0, 1)), and
tracking is left to judge the results.
"""

from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.random import Generator

from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.search.fits.term_fit import Guess, TermFit, Weights
from variator.tracking.tracker import OpticsError

_START_RANGE = (0.3, 0.7)
"""Fits begin in this middle part of the first population's range of each variable."""
_LEAST_CURVATURE_SHARE = 0.04
"""This share of the mean curvature is added in every direction, as tracking feels what the terms do not."""
_MOST_VARIABLES = 150
"""The cost of a step grows with their square, and that of the set-up with their number times the ring's size."""


class DrivingStart:
    """Fits for one problem. They depend on the generator and the arguments alone, and change the evaluator's model."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._space = evaluator, evaluator.space
        self._as_given = self._space.variables(evaluator.problem.start)
        """The variables of the lattice's own strengths, tunes and chromaticities."""

    def propose(self, rng: Generator, count: int) -> list[Guess]:
        """`count` fits, or fewer where the optics fail; none if there are no variables to fit, or too many.

        Tunes and chromaticities are not fitted. Every second fit draws those that have ranges; the rest keep them.
        """
        space, guesses = self._space, []
        if not 0 < space.size <= _MOST_VARIABLES:
            return []
        for number in range(count):
            weights = Weights.drawn(rng)
            start = space.low + (space.high - space.low) * rng.uniform(*_START_RANGE, space.size)
            base = self._as_given
            if number % 2:
                base = np.where(space.is_target, space.sample(rng, 1)[0], base)
            with suppress(OpticsError):
                fit = self._fit_as_given if np.array_equal(base, self._as_given) else TermFit(self._evaluator, base)
                if fit.fitted.any():
                    guesses.append(fit.solve(start, weights))
        return guesses

    def valley(self, base: Array | None = None) -> Array:
        """A covariance that is narrow where a step from the variables `base`, or the lattice's, excites driving terms.

        A step d raises the sum of squares by about dᵀ JᵀJ d, where J is the Jacobian of the residuals. So the variance
        along an eigenvector of JᵀJ goes as 1 over its eigenvalue. Compare Li et al., arXiv:2603.23836.
        The mean variance is 1. Variables that are not sextupoles or octupoles keep the identity.
        """
        covariance = np.eye(self._space.size)
        if self._space.size > _MOST_VARIABLES:
            return covariance
        with suppress(OpticsError):
            fit = self._fit_as_given if base is None else TermFit(self._evaluator, base)
            if not fit.fitted.any():
                return covariance
            curvatures, axes = np.linalg.eigh(fit.curvature_at_base(Weights()))
            if np.isfinite(curvatures).all() and curvatures.mean() > 0:
                variances = 1 / (curvatures / curvatures.mean() + _LEAST_CURVATURE_SHARE)
                covariance[np.ix_(fit.fitted, fit.fitted)] = axes * (variances / variances.mean()) @ axes.T
        return covariance

    @cached_property
    def _fit_as_given(self) -> TermFit:
        return TermFit(self._evaluator, self._as_given)
