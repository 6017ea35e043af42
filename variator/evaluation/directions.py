"""The directions in which gradients can move within linear limits, each as long as those limits allow."""

import numpy as np

from variator.arrays import Array

_ROUNDS = 100
"""Of the ellipsoid's iteration. Its axes are then good to a per cent."""
_WEAK = 2.0
"""Of what a held figure may move. One that moves by less is left to a limit, which only shortens some directions."""


def inner_ellipsoid(limits: Array) -> Array:
    """The axes, as columns, of the largest ellipsoid in which no row of `limits @ step` exceeds 1 in size.

    This is John's ellipsoid, by Titterington's iteration (1976): weight gathers on the rows that touch it.
    """
    weights, size = np.full(len(limits), 1 / len(limits)), limits.shape[1]
    for _ in range(_ROUNDS):
        form = limits.T @ (weights[:, None] * limits)
        reach = np.sum(limits @ np.linalg.inv(form) * limits, axis=1)
        weights *= reach / size
    values, axes = np.linalg.eigh(form * reach.max())
    return np.asarray(axes / np.sqrt(values))


def free_axes(limits: Array, held: Array) -> Array:
    """As `inner_ellipsoid`, but only in the directions that leave the independent rows of `held @ step` at 0."""
    null = np.linalg.svd(held / np.linalg.norm(held, axis=1, keepdims=True))[2][len(held) :].T
    if not null.size:
        return np.asarray(null)
    axes = null @ inner_ellipsoid(limits @ null)
    # The signs are left open, so the largest entry of each axis is made positive.
    return np.asarray(axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(axes.shape[1])]))


def independent_sums(limits: Array, figures: Array) -> Array:
    """(sums, figures): weighted sums that hold `figures @ step` where the `limits` allow steps, the strongest first.

    A symmetric ring has many straights, but few conditions: most of them hold by themselves once the others do.
    """
    left = figures @ inner_ellipsoid(limits)
    sums = []
    if left.size:
        for weights in np.linalg.svd(left, full_matrices=False)[0].T:
            if np.linalg.norm(left, axis=1).max() < _WEAK:
                break
            left = left - np.outer(weights, weights @ left)
            sums.append(weights * np.abs(weights).max())
    return np.reshape(sums, (len(sums), len(figures)))
