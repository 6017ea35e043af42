"""The search variables, and their projection on strengths that have the target chromaticity."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lattices.errors import InputError
from variator.evaluation.model import Model
from variator.evaluation.results import Array
from variator.problem import Problem

_STEP = 1e-3
"""Of a family's bound, in measuring its response."""
_RANK_TOLERANCE = 1e-6
_CHROMATICITY_TOLERANCE = 1e-4
_CORRECTIONS = 4


class Space:
    """Variables are the strengths of the other families, in the problem's order, and then the paper's ω.

    The chromatic strengths are K = A⁺(χ − χ₀) + Qω (the paper's eq. 15, which omits χ₀). χ₀ is the chromaticity with
    them off and includes the harmonic families' share; the columns of Q span the null space of A.
    """

    def __init__(self, problem: Problem, model: Model) -> None:
        roles = np.array(problem.roles)
        self._chromatic, self._free = np.flatnonzero(roles == "chromatic"), np.flatnonzero(roles != "chromatic")
        self._target = np.array([problem.settings.chromaticity.x, problem.settings.chromaticity.y])
        self._steps = np.abs(problem.bounds).max(axis=1) * _STEP
        self._optics_vary = "linear" in problem.roles

        # Off the axis, every family feeds down to the optics, and the chromaticity is not quite linear in them.
        self._bent = bool(model.working_point().optics.along[:, :, 0].std(axis=0).max() > 1e-9)
        acting = [i for i, f in enumerate(problem.families) if f.order == 2 or (self._bent and f.order > 2)]
        self._start, self._start_chromaticity = problem.start, model.chromaticity(problem.start)
        self._response = np.zeros((2, len(roles)))
        self._response[:, acting] = self._measure(model, problem.start, self._start_chromaticity, np.array(acting, int))

        response = self._response[:, self._chromatic]
        _check_rank(response, [problem.names[i] for i in self._chromatic], self._steps[self._chromatic])
        self._inverse = np.linalg.pinv(response)
        null = np.linalg.svd(response)[2][2:].T
        self._null = null * np.sign(null[np.abs(null).argmax(axis=0), np.arange(null.shape[1])])

        self.size = len(self._free) + self._null.shape[1]
        middle, half = problem.initial.mean(axis=1), np.ptp(problem.initial, axis=1) / 2
        reach = np.concatenate([half[self._free], half[self._chromatic] @ np.abs(self._null)])
        self.low, self.high = self.variables(middle) - reach, self.variables(middle) + reach
        """The box of the random first population: the smallest that holds the families' `initial` ranges."""
        widths = np.linalg.norm(problem.mutation[self._chromatic, None] * self._null, axis=0)
        self.mutation = np.concatenate([problem.mutation[self._free], widths])

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return rng.uniform(self.low, self.high, (count, self.size))

    def variables(self, strengths: ArrayLike) -> Array:
        """The variables of the nearest strengths that have the target chromaticity; a row for a row."""
        strengths = np.asarray(strengths, dtype=float)
        return np.concatenate([strengths[..., self._free], _times(strengths[..., self._chromatic], self._null)], -1)

    def strengths(self, variables: ArrayLike) -> Array:
        """Strengths by the response of the starting lattice, a row for a row. See `project`."""
        variables = np.asarray(variables, dtype=float)
        strengths = np.empty((*variables.shape[:-1], len(self._start)))
        strengths[..., self._free] = variables[..., : len(self._free)]
        strengths[..., self._chromatic] = _times(variables[..., len(self._free) :], self._null.T)
        missing = self._target - self._start_chromaticity - _times(strengths - self._start, self._response.T)
        strengths[..., self._chromatic] += _times(missing, self._inverse.T)
        return strengths

    def project(self, variables: Array, model: Model) -> tuple[Array, bool]:
        """One individual's strengths, and whether they reach the target chromaticity.

        Where linear knobs or an orbit change the response, it is measured again for this individual.
        """
        strengths = self.strengths(variables)
        if not (self._optics_vary or self._bent):
            return strengths, True
        inverse = None
        for _ in range(_CORRECTIONS + 1):
            chromaticity = model.chromaticity(strengths)
            if not np.abs(self._target - chromaticity).max() > _CHROMATICITY_TOLERANCE:
                return strengths, bool(np.isfinite(chromaticity).all())
            if inverse is None:
                response = self._measure(model, strengths, chromaticity, self._chromatic)
                # Correcting across the null space of the start keeps ω, so `variables` stays the inverse of this.
                reduced = response @ self._inverse
                if not abs(np.linalg.det(np.nan_to_num(reduced))) > _RANK_TOLERANCE:
                    break
                inverse = self._inverse @ np.linalg.inv(reduced)
            strengths[self._chromatic] += inverse @ (self._target - chromaticity)
        return strengths, False

    def _measure(self, model: Model, strengths: Array, chromaticity: Array, families: NDArray) -> Array:
        response = np.empty((2, len(families)))
        for column, family in enumerate(families):
            changed = strengths.copy()
            changed[family] += self._steps[family]
            response[:, column] = (model.chromaticity(changed) - chromaticity) / self._steps[family]
        return response


def _times(rows: NDArray, matrix: NDArray) -> Array:
    """rows @ matrix, summed in one fixed order: BLAS may round a row differently in a batch of another size."""
    total = np.zeros((*rows.shape[:-1], matrix.shape[1]))
    for i, weights in enumerate(matrix):
        total += rows[..., i, None] * weights
    return total


def _check_rank(response: Array, names: list[str], steps: Array) -> None:
    listed = ", ".join(map(repr, names))
    if len(names) < 2:
        raise InputError(
            f'two families with role = "chromatic" are needed to set both chromaticities; there is {listed or "none"}.'
        )
    if not np.isfinite(response).all():
        raise InputError(f"the optics fail when the chromatic families {listed} change slightly. Check their bounds.")
    values = np.linalg.svd(response * steps, compute_uv=False)
    # Outside the arcs a trace of dispersion is left: there a family's whole range moves the chromaticity by < 0.1.
    if values[1] < max(_RANK_TOLERANCE * values[0], 0.1 * _STEP):
        raise InputError(
            f"the chromatic families {listed} cannot set both chromaticities: their responses are zero or "
            "proportional. Use families in dispersion, some at large βx and some at large βy."
        )
