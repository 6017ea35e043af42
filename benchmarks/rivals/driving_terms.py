"""The established method: least squares on resonance driving terms to second order in the sextupoles.

After Bengtsson, SLS Note 9/97. A Hamiltonian is a symmetric tensor on (ax, ax*, ay, ay*), with |a|² the action.
"""

from itertools import permutations

import at
import numpy as np
from scipy.optimize import least_squares

from variator.evaluation.constraints import tune_box

SLICES = 4
BRACKET = 1j * np.kron(np.eye(2), [[0, 1], [-1, 0]])


def _symmetric(tensor, rank):
    lead = tuple(range(tensor.ndim - rank))
    orders = [*permutations(range(tensor.ndim - rank, tensor.ndim))]
    return sum(tensor.transpose(*lead, *order) for order in orders) / len(orders)


def _outer(*vectors):
    letters = "abcd"[: len(vectors)]
    return _symmetric(np.einsum(",".join(f"k{c}" for c in letters) + f"->k{letters}", *vectors), len(vectors))


class DrivingTerms:
    """The terms of one period, as polynomials in the strengths of the problem's families."""

    def __init__(self, problem):
        ring, families = problem.ring.lattice, problem.families
        owners = {i: (n, w) for n, f in enumerate(families) for i, w in zip(f.indices, f.weights, strict=True)}
        line, kicks = [], []
        for index, element in enumerate(ring):
            if index not in owners:
                line.append(element)
                continue
            pieces = element.divide([0.5 / SLICES] * 2 * SLICES) if element.Length else [element]
            middles = len(line) + np.arange(1, len(pieces), 2) if element.Length else [len(line)]
            kicks += [(at_, *owners[index], element.Length / SLICES or 1.0) for at_ in middles]
            line += pieces
        optics = at.Lattice(line, energy=ring.energy, periodicity=ring.periodicity).get_optics(at.All)[2]
        places, family, weight, length = (np.array(column) for column in zip(*kicks, strict=True))
        share = (family[:, None] == np.arange(len(families))) * (weight * length)[:, None]
        orders = np.array([f.order for f in families])

        waves = np.sqrt(optics.beta[places] / 2) * np.exp(1j * optics.mu[places, :2])
        x, y = (np.kron(np.eye(2)[p], np.column_stack([waves[:, p], waves[:, p].conj()])) for p in range(2))
        cubic = _outer(x, x, x) / 3 - _outer(x, y, y)
        quartic = _outer(x, x, x, x) / 4 - 1.5 * _outer(x, x, y, y) + _outer(y, y, y, y) / 4
        turn = np.exp(1j * np.kron(optics.mu[-1, :2], [1, -1]))[None]
        turn3, turn4 = (np.einsum(",".join("abcd"[:n]), *[turn[0]] * n) for n in (3, 4))

        sextupoles = np.einsum("kf,kabc->kfabc", share * (orders == 2), cubic)
        before = np.cumsum(sextupoles, axis=0) - sextupoles / 2
        ahead = (sextupoles.sum(axis=0) - before + turn3 * before) / (1 - turn3)
        self.first = sextupoles.sum(axis=0) / (1 - turn3)
        self.octupoles = np.einsum("kf,kabcd->fabcd", share * (orders == 3), quartic)
        self.second = _symmetric(
            -4.5 * np.einsum("kfabi,ij,kgjcd->fgabcd", sextupoles, BRACKET, ahead, optimize=True), 4
        )
        self.detuning = np.abs(1 - turn4) < 1e-9
        self.denominator = np.where(self.detuning, 2 * np.pi / ring.periodicity, 1 - turn4)

    def terms(self, strengths):
        """Third and fourth order. Of the latter, those marked `detuning` are tune shifts of the whole ring."""
        fourth = np.tensordot(strengths, self.octupoles + np.tensordot(strengths, self.second, 1), 1)
        return np.tensordot(strengths, self.first, 1), fourth / self.denominator


def solutions(evaluator, rng):
    """Fits from random starts with random weights, which stand for a designer's trial and error."""
    problem, space = evaluator.problem, evaluator.space
    terms, ends = DrivingTerms(problem), np.array(problem.settings.constraints.momentum_range)
    evaluator.model.set(problem.start)
    tracker = evaluator.model.tracker
    optics = tracker.optics()
    # Terms are weighed at half the action that the chamber admits.
    size = (np.minimum(tracker.atoms.chamber[:, 2:], 1) / optics.along[:, [0, 1], [1, 2]]).min(axis=0) / 2
    size3, size4 = (np.einsum(",".join("abcd"[:n]), *[size.repeat(2)] * n) / size.prod() for n in (3, 4))

    def residuals(variables, weights):
        strengths = space.strengths(variables)
        third, fourth = terms.terms(strengths)
        third, fourth = third * size3 * weights[0], fourth * size4 * np.where(terms.detuning, *weights[1:3])
        evaluator.model.set(strengths)
        scans = [evaluator.model.tracker.scan(side)[0] for side in deltas]
        tunes = np.nan_to_num(np.concatenate(scans), nan=optics.tunes + 0.5)
        chromatic = tunes - optics.tunes - target * deltas.reshape(-1, 1)
        outside = np.maximum(np.abs(tunes - box.mean(axis=1)) - 0.48 * np.ptp(box, axis=1), 0)
        shares = strengths / np.abs(problem.bounds).max(axis=1)
        parts = third.view(float), fourth.view(float), weights[3] * chromatic, 30 * outside
        return np.concatenate([*map(np.ravel, parts), 0.01 * shares, 10 * np.maximum(np.abs(shares) - 0.98, 0)])

    limits = problem.settings.constraints
    deltas, box = (
        ends[:, None] * [0.25, 0.5, 0.75, 1],
        tune_box(optics.tunes, limits.tune_x, limits.tune_y).reshape(2, 2),
    )
    target = np.array([problem.settings.chromaticity.x, problem.settings.chromaticity.y])
    while True:
        weights = np.array([10, 3, 10, 1]) * 10 ** rng.uniform(-1, 1, 4)
        start = (space.low + space.high) / 4 + space.sample(rng, 1)[0] / 2
        yield least_squares(
            residuals, start, args=(weights,), x_scale=space.mutation, diff_step=1e-4, max_nfev=30, ftol=1e-3
        ).x
