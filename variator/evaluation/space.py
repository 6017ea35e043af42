"""The search variables, and their projection on strengths that have the target tunes and chromaticity."""

import numpy as np
from numpy.typing import ArrayLike

from ringmoga_lattices.errors import InputError
from variator.arrays import AnyArray, Array
from variator.evaluation.constraints import excess
from variator.evaluation.model import Model
from variator.evaluation.tunes import TuneKnobs, phase_targets
from variator.problem import Problem
from variator.problem.optics import ends

_STEP = 1e-3
"""A family's response is measured with a step of this share of its bound."""
_RANK_TOLERANCE = 1e-6
"""A response whose singular values are farther apart cannot set both chromaticities."""
_UNLIKE_SIZES = 1e12
"""Strengths that differ by more, as those of a magnet of vanishing length do, are lost in each other's rounding."""
_LEAST_RESPONSE = 0.1
"""In chromaticity, over a family's whole range. The trace of dispersion outside the arcs gives less."""
_CHROMATICITY_TOLERANCE = 1e-4
"""How near the chromaticity must come to its target. No machine sets it more finely."""
_CORRECTIONS = 4
"""The chromaticity is nearly linear in the sextupoles, so an individual that needs more corrections is given up."""
_ON_TARGET = 0.005, 0.0005
"""How far the lattice's own chromaticity may miss its target, and a tune or a phase. A slight move can cost a ray."""
_OPTICS_REACH = 0.7
"""The first population's range of a direction of the optics, whose limit lies at 1. Most draws then keep all limits."""
# The places among an individual's targets.
CHROMATICITY = slice(0, 2)
TUNES = slice(2, 4)
MATCHED = slice(2, None)
"""What the quadrupoles set: the tunes, and then the `phase_targets`."""


class Space:
    """Variables are the free families' strengths, the paper's ω, the free directions of the optics, and ranged targets.

    The chromatic strengths are K = A⁺(χ − χ₀) + Qω (the paper's eq. 15, which omits χ₀). χ₀ is the chromaticity with
    them off and includes the harmonic families' share; the columns of Q span the null space of A, the response
    of the chromaticity to the chromatic families (eq. 14).
    """

    def __init__(self, problem: Problem, model: Model) -> None:
        roles = np.array(problem.roles)
        self._model, self._optics_vary = model, problem.optics_vary
        self._chromatic = np.flatnonzero(roles == "chromatic")
        self._free = np.flatnonzero((roles == "harmonic") | (roles == "linear"))
        self._held = np.flatnonzero(roles == "held")
        self._held_at = problem.bounds[self._held, 0]
        self._steps = problem.scales * _STEP

        model.set(problem.start)
        optics = model.working_point().optics
        self.target_ranges = _target_ranges(problem, optics.tunes)
        """Rows of low and high: the chromaticity in x and y, then the `MATCHED`. A fixed target has equal ends."""
        self._ranged = np.flatnonzero(self.target_ranges[:, 0] < self.target_ranges[:, 1])
        self._tune_knobs = TuneKnobs(problem, model) if problem.settings.tunes else None
        self._directions = self._tune_knobs.directions if self._tune_knobs else np.empty((0, len(roles)))
        """(directions, families): the changes of the gradients that leave all `MATCHED` as they are."""

        # Off the axis, every family feeds down to the optics, and the chromaticity is not quite linear in them.
        self._off_axis = optics.off_axis
        acting = [i for i, f in enumerate(problem.families) if f.order == 2 or (self._off_axis and f.order > 2)]
        self._start, self.start_chromaticity = problem.start, model.chromaticity(problem.start)
        self.response = np.zeros((2, len(roles)))
        """Of the chromaticity to each family, in the lattice as given."""
        self.response[:, acting] = self._measure_response(
            model, problem.start, self.start_chromaticity, np.array(acting, int)
        )

        response = self.response[:, self._chromatic]
        steps = self._steps[self._chromatic]
        _check_rank(response, [problem.names[i] for i in self._chromatic], steps)
        units = steps if steps.max() > _UNLIKE_SIZES * steps.min() else np.ones(len(steps))
        self._inverse = units[:, None] * np.linalg.pinv(response * units)
        """A⁺."""
        null = np.linalg.svd(response * units)[2][2:].T
        # The SVD leaves the signs of the columns open, so the largest entry of each is made positive.
        null = null * np.sign(null[np.abs(null).argmax(axis=0), np.arange(null.shape[1])])
        self._null = null * units[:, None]
        """Q."""
        self._to_omega = null / units[:, None]
        """Chromatic strengths times this are ω."""

        self._omega = slice(len(self._free), len(self._free) + self._null.shape[1])
        self._magnet_variables = self._omega.stop + len(self._directions)
        self._optics = slice(self._omega.stop, self._magnet_variables)
        self.size = self._magnet_variables + len(self._ranged)
        self.low, self.high = self.box(problem.initial)
        """Of the random first population."""
        widths = np.linalg.norm(problem.mutation[self._chromatic, None] * self._to_omega, axis=0)
        tenths = (self.high - self.low)[self._omega.stop :] / 10
        self.mutation = np.concatenate([problem.mutation[self._free], widths, tenths])
        """The paper's σ_mut of each variable (eq. 6); for the optics and the targets, a tenth of the range."""
        self.is_target = np.arange(self.size) >= self._magnet_variables
        """Which variables are a chromaticity, a tune or a phase advance."""
        self.is_optics = (np.arange(self.size) >= self._optics.start) & ~self.is_target
        """Which are free directions of the optics."""

        self.projected_start = self.project(self.variables(problem.start), model)[0]
        """The lattice's own strengths, moved to the nearest target tunes and chromaticity."""
        own = np.concatenate([self.start_chromaticity, self._tune_knobs.own if self._tune_knobs else optics.tunes])
        allowed = np.repeat(_ON_TARGET, [2, len(own) - 2])
        self.starts_on_target = bool((excess(own, self.target_ranges) <= allowed).all())
        self.baseline = problem.start if self.starts_on_target else self.projected_start
        """What solutions are compared with: the lattice's own strengths, moved only if they miss the targets."""

    def box(self, ranges: Array) -> tuple[Array, Array]:
        """The corners of the smallest box of variables that holds these `ranges` of the families' strengths."""
        middle, half = self._of_magnets(ranges.mean(axis=1)), np.ptp(ranges, axis=1) / 2
        middle[self._optics], of_optics = 0.0, np.full(len(self._directions), _OPTICS_REACH)
        reach = np.concatenate([half[self._free], half[self._chromatic] @ np.abs(self._to_omega), of_optics])
        lowest, highest = self.target_ranges[self._ranged].T
        return np.append(middle - reach, lowest), np.append(middle + reach, highest)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return rng.uniform(self.low, self.high, (count, self.size))

    def variables(self, strengths: ArrayLike) -> Array:
        """The variables of the nearest strengths that meet the targets; a row for a row."""
        strengths = np.asarray(strengths, dtype=float)
        rows = strengths.reshape(-1, strengths.shape[-1])
        targets = np.array([self._nearest_targets(row) for row in rows]).reshape(*strengths.shape[:-1], -1)
        return np.concatenate([self._of_magnets(strengths), targets], axis=-1)

    def reflected(self, variables: Array) -> Array:
        """The same individuals: a target beyond its range is reflected at the end."""
        magnets, targets = np.split(variables, [self._magnet_variables], axis=-1)
        low, high = self.target_ranges[self._ranged].T
        there_and_back = (targets - low) % (2 * (high - low))
        return np.concatenate([magnets, high - np.abs(there_and_back - (high - low))], axis=-1)

    def targets(self, variables: Array) -> Array:
        """The chromaticity and the `MATCHED`; a row for a row."""
        targets = np.tile(self.target_ranges[:, 0], (*variables.shape[:-1], 1))
        targets[..., self._ranged] = self.reflected(variables)[..., self._magnet_variables :]
        return targets

    def strengths(self, variables: ArrayLike) -> Array:
        """Strengths by the response of the starting lattice, a row for a row. See `project`."""
        variables = np.asarray(variables, dtype=float)
        strengths = np.tile(self._start, (*variables.shape[:-1], 1))
        strengths[..., self._free] = variables[..., : len(self._free)]
        strengths[..., self._held] = self._held_at
        strengths[..., self._chromatic] = _times(variables[..., self._omega], self._null.T)
        strengths += _times(variables[..., self._optics], self._directions)
        target = self.targets(variables)[..., CHROMATICITY]
        missing = target - self.start_chromaticity - _times(strengths - self._start, self.response.T)
        strengths[..., self._chromatic] += _times(missing, self._inverse.T)
        return strengths

    def project(self, variables: Array, model: Model) -> tuple[Array, str]:
        """One individual's strengths, and why they miss their targets if they do."""
        strengths, targets = self.strengths(variables), self.targets(variables)
        # Off the axis, sextupoles move the tunes too.
        for _ in range(2 if self._off_axis and self._tune_knobs else 1):
            if self._tune_knobs and not self._tune_knobs.match(model, strengths, targets[MATCHED]):
                return strengths, f"the {self._tune_knobs.what} cannot be reached"
            if (self._optics_vary or self._off_axis) and not self._correct(model, strengths, targets[CHROMATICITY]):
                return strengths, "the chromaticity cannot be reached"
        return strengths, ""

    def _correct(self, model: Model, strengths: Array, target: Array) -> bool:
        """Bring `strengths` to the chromaticity `target` where gradients or an orbit have changed the response."""
        inverse = None
        for _ in range(_CORRECTIONS + 1):
            chromaticity = model.chromaticity(strengths)
            if not np.abs(target - chromaticity).max() > _CHROMATICITY_TOLERANCE:
                return bool(np.isfinite(chromaticity).all())
            if inverse is None:
                response = self._measure_response(model, strengths, chromaticity, self._chromatic)
                # Correcting across the null space of the start keeps ω, so `variables` stays the inverse of this.
                reduced = response @ self._inverse
                if not abs(np.linalg.det(np.nan_to_num(reduced))) > _RANK_TOLERANCE:
                    break
                inverse = self._inverse @ np.linalg.inv(reduced)
            strengths[self._chromatic] += inverse @ (target - chromaticity)
        return False

    def _of_magnets(self, strengths: Array) -> Array:
        """The free strengths, ω, and how far the gradients lie along each direction of the optics."""
        omega = _times(strengths[..., self._chromatic], self._to_omega)
        optics = [_times(strengths - self._start, self._tune_knobs.to_directions)] if self._tune_knobs else []
        return np.concatenate([strengths[..., self._free], omega, *optics], -1)

    def _nearest_targets(self, strengths: Array) -> Array:
        """The targets that are variables, as near as their ranges allow; the middle if the optics fail."""
        if not len(self._ranged):
            return np.empty(0)
        knobs, model = self._tune_knobs, self._model
        matched = knobs.measure(model, strengths)[: len(knobs.own)] if knobs else model.tunes(strengths)
        own = np.concatenate([model.chromaticity(strengths), matched])
        own = np.where(np.isfinite(own), own, self.target_ranges.mean(axis=1))
        return np.asarray(np.clip(own, *self.target_ranges.T)[self._ranged])

    def _measure_response(self, model: Model, strengths: Array, chromaticity: Array, families: AnyArray) -> Array:
        response = np.empty((2, len(families)))
        for column, family in enumerate(families):
            changed = strengths.copy()
            changed[family] += self._steps[family]
            response[:, column] = (model.chromaticity(changed) - chromaticity) / self._steps[family]
        return response


def _target_ranges(problem: Problem, own_tunes: Array) -> Array:
    chromaticity, tunes = problem.settings.chromaticity, problem.settings.tunes
    wanted = (tunes.x, tunes.y) if tunes else (None, None)
    tune_targets = [own if target is None else target for own, target in zip(own_tunes.tolist(), wanted, strict=True)]
    phases = [phase.target for phase in phase_targets(problem)]
    return np.array([ends(target) for target in (chromaticity.x, chromaticity.y, *tune_targets, *phases)])


def _times(rows: AnyArray, matrix: AnyArray) -> Array:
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
    if values[1] < max(_RANK_TOLERANCE * values[0], _LEAST_RESPONSE * _STEP):
        raise InputError(
            f"the chromatic families {listed} cannot set both chromaticities: their responses are zero or "
            "proportional. Use families in dispersion, some at large βx and some at large βy."
        )
