"""Maps, and the path lengths that they imply, as the polynomials in u = δ/(1 + δ) that the quick kernel takes."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from variator.arrays import Array, Indices
from variator.tracking.kernels.maps import CONSTANT, MAP_SIZE
from variator.tracking.kernels.six import instructions as op
from variator.tracking.kernels.six.map_fits import FitTables, fit_maps

_SAMPLES = 9
"""The momenta at which each map is folded."""
_USUAL = 0.4
"""Of the range in δ. Few particles get farther, so errors beyond it count less."""
_TOLERANCE = 1e-2
"""For the sum of the errors of a ring's maps. They add up coherently, to a tune error of this over 4π at worst."""
_BETA, _DISPERSION, _UNRELATED = 5.0, 0.02, 10.0
"""A typical β and dispersion in m, by which the terms are compared. Those between the planes may be so much worse."""
_OWN_PLANE = np.array([[1, 1, 0, 0, 1]] * 2 + [[0, 0, 1, 1, 0]] * 2, dtype=bool)
"""The terms of a 4×5 map that keep the planes apart and the vertical orbit on the axis."""
_SIZES = np.array([_BETA**0.5, _BETA**-0.5] * 2)
_UNITS = np.outer(_SIZES, np.append(1 / _SIZES, _DISPERSION / _BETA**0.5)) * np.where(_OWN_PLANE, 1, _UNRELATED)
"""The size at which each term of a 4×5 map counts as an error of 1."""


class Fitted(NamedTuple):
    """The maps that one instruction serves."""

    instruction: int
    degree: int
    members: Indices
    numbers: Array
    """A row a member."""


class Momenta:
    """The momenta within ±`largest` at which maps are sampled, and fits through them. The middle one is 0."""

    def __init__(self, largest: float) -> None:
        self.deltas = largest * chebyshev.chebpts1(_SAMPLES)
        self.deltas[_SAMPLES // 2] = 0.0
        self.u, self.scales = self.deltas / (1 + self.deltas), 1 / (1 + self.deltas)
        self._weights = 1 / (1 + (self.deltas / (_USUAL * largest)) ** 4)
        self._fitter = cache(self._least_squares)
        self._coordinate_scales = self.scales[:, None] ** np.array([1, 2, 1, 2, 0])
        """(momenta, 5): what the kernel multiplies x, px, y, py and 1 by."""
        self._tables = self._fit_tables()

    def fit(self, values: Array, degree: int) -> Array:
        """Polynomials along the last axis, highest power first. They are exact on momentum, where orbits close."""
        return np.asarray(values @ self._fitter(degree))

    def interpolate(self, values: Array, deltas: Array) -> Array:
        """Each row of `values`, which is (n, momenta, terms), at its own momentum."""
        powers = np.vander(deltas / (1 + deltas), _SAMPLES)
        return np.asarray(np.einsum("nk,nkt->nt", powers @ self._fitter(_SAMPLES - 1).T, values))

    def chamber_numbers(self, rows: Array) -> Array:
        """For the `rows` (n, momenta, 2, 5) that give x and y over the half-widths."""
        scaled = np.moveaxis(rows * (self.scales[:, None] / self._coordinate_scales)[:, None], 1, -1)
        lines, parabolas = self.fit(scaled[:, :, :CONSTANT], 1), self.fit(scaled[:, :, CONSTANT], 2)
        return np.concatenate([lines.reshape(-1, 2, op.CHAMBER_OFFSET), parabolas], axis=-1).reshape(
            -1, 2 * op.CHAMBER_ROW
        )

    def fit_maps(self, maps: Array, members: Indices, periods: int) -> Iterator[Fitted]:
        """The cheapest instruction that is good enough for these `members` of a period's `maps` (n, momenta, 4, 5)."""
        fitted = fit_maps(maps, members, self._tables, _TOLERANCE / max(len(members) * periods, 1))
        kinds = fitted.instructions * _SAMPLES + fitted.degrees
        for kind in np.unique(kinds).tolist():
            rows = np.flatnonzero(kinds == kind)
            instruction, degree = divmod(kind, _SAMPLES)
            yield Fitted(instruction, degree, members[rows], fitted.numbers[rows, : fitted.sizes[rows[0]]])

    def _least_squares(self, degree: int) -> Array:
        """(momenta, degree + 1): from values to coefficients."""
        centre = np.eye(_SAMPLES)[_SAMPLES // 2]
        reach = np.abs(self.u).max()
        powers = np.vander(self.u / reach, degree + 1)[:, :-1] * self._weights[:, None]
        higher = np.linalg.pinv(powers) @ (self._weights[:, None] * (np.eye(_SAMPLES) - centre))
        return np.vstack([higher / reach ** np.arange(degree, 0, -1)[:, None], centre]).T

    def _fit_tables(self) -> FitTables:
        fitters = np.zeros((_SAMPLES, _SAMPLES, _SAMPLES))
        for degree in range(1, _SAMPLES):
            fitters[degree, : degree + 1] = self._fitter(degree).T
        by_u = polynomial.polyval(self.u, polynomial.polyder(fitters[-1, ::-1])).T
        scales = self._coordinate_scales
        return FitTables(
            u=self.u,
            fitters=fitters,
            slopes=np.ascontiguousarray(by_u * self.scales[:, None] ** 2),
            map_scales=(scales[:, :4, None] / scales[:, None]).reshape(_SAMPLES, MAP_SIZE),
            path_scales=self.scales[:, None] / scales,
            weights=np.outer(self._weights, 1 / _UNITS),
        )
