"""Maps, and the path lengths that they imply, as the polynomials in u = δ/(1 + δ) that the quick kernel takes."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from variator.arrays import Array, Indices
from variator.tracking.constants import SYMPLECTIC_FORM
from variator.tracking.kernels.maps import CONSTANT, MAP_SIZE
from variator.tracking.kernels.six import instructions as op
from variator.tracking.six.lens_form import LensForm

_SAMPLES = 9
"""The momenta at which each map is folded."""
_USUAL = 0.4
"""Of the range in δ. Few particles get farther, so errors beyond it count less."""
_TOLERANCE = 1e-2
"""For the sum of the errors of a ring's maps. They add up coherently, to a tune error of this over 4π at worst."""
_MATRIX_STRICTNESS = 100
"""A fitted matrix is not symplectic, and so damps or excites. It must be so many times closer."""
_BETA, _DISPERSION, _UNRELATED = 5.0, 0.02, 10.0
"""A typical β and dispersion in m, by which the terms are compared. Those between the planes may be so much worse."""
_STRONGEST_LENS = 30.0
"""In 1/m. Stronger ones would cancel each other and cost digits."""

# The terms of the path in the kernel's order, as pairs of factors among x, px, y, py, 1.
_PAIRS = np.array([(0, 0), (0, 1), (1, 1), (0, 4), (1, 4), (2, 2), (2, 3), (3, 3), (2, 4), (3, 4),
                   (0, 2), (0, 3), (1, 2), (1, 3)]).T  # fmt: skip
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

    def fit_maps(self, maps: Array, periods: int) -> Iterator[Fitted]:
        """The cheapest instruction that is good enough for each of the `maps` (n, momenta, 4, 5) of a period."""
        tolerance = _TOLERANCE / max(len(maps) * periods, 1)
        paths = self._paths(maps)
        scales = self._coordinate_scales
        maps = np.moveaxis(maps * (scales[:, :4, None] / scales[:, None]), 1, -1)
        coupled = maps[:, ~_OWN_PLANE].any(axis=(1, 2))
        left = np.arange(len(maps))

        with np.errstate(all="ignore"):
            form = LensForm.of(maps)
            weak_enough = form.strongest_lens < _STRONGEST_LENS
            for degree in op.LENS_DEGREES:
                fits = [self.fit(part[left], n) for part, n in zip(form, (degree, degree + 1, 1), strict=True)]
                fitted = LensForm(*map(self._values, fits)).maps()
                good = (self._errors(fitted, maps[left]) < tolerance) & weak_enough[left]
                numbers = _rows(self.fit(paths[left, : 2 * op.PLANE_TERMS], degree - 1), *fits)
                for instruction, kind in ((op.FLAT_LENSES, ~coupled[left]), (op.COUPLED_LENSES, coupled[left])):
                    yield Fitted(instruction, degree, left[good & kind], numbers[good & kind])
                left = left[~good]
        for degree in range(1, _SAMPLES):
            if not len(left):
                return
            terms = self.fit(maps[left], degree)
            good = self._errors(self._values(terms), maps[left]) < tolerance / _MATRIX_STRICTNESS
            good |= degree == _SAMPLES - 1
            numbers = _rows(self.fit(paths[left], 2), np.moveaxis(terms, -1, 1))
            yield Fitted(op.MATRIX, degree, left[good], numbers[good])
            left = left[~good]

    def _least_squares(self, degree: int) -> Array:
        """(momenta, degree + 1): from values to coefficients."""
        centre = np.eye(_SAMPLES)[_SAMPLES // 2]
        reach = np.abs(self.u).max()
        powers = np.vander(self.u / reach, degree + 1)[:, :-1] * self._weights[:, None]
        higher = np.linalg.pinv(powers) @ (self._weights[:, None] * (np.eye(_SAMPLES) - centre))
        return np.vstack([higher / reach ** np.arange(degree, 0, -1)[:, None], centre]).T

    def _values(self, coefficients: Array) -> Array:
        return np.asarray(coefficients @ np.vander(self.u, coefficients.shape[-1]).T)

    def _errors(self, found: Array, wanted: Array) -> Array:
        return np.asarray((np.abs(found - wanted) * (self._weights / _UNITS[..., None])).max(axis=(1, 2, 3)))

    def _paths(self, maps: Array) -> Array:
        """(n, 14, momenta), scaled. Symplecticity fixes the path through z → M z + d, but for a function of δ alone.

        It is zᵀ Mᵀ J (½ ∂M/∂δ z + ∂d/∂δ).
        """
        slopes = polynomial.polyder(self._fitter(_SAMPLES - 1).T[::-1])
        derivative = polynomial.polyval(self.u, slopes).T * self.scales[:, None] ** 2
        change = (derivative @ maps.reshape(-1, _SAMPLES, MAP_SIZE)).reshape(maps.shape)
        form = (maps[..., :4].swapaxes(-1, -2) @ (SYMPLECTIC_FORM @ change))[..., _PAIRS[0], _PAIRS[1]]
        scales = self._coordinate_scales
        factors = np.where(_PAIRS[0] == _PAIRS[1], 0.5, 1.0) * self.scales[:, None] ** 2
        return np.asarray((form * (factors / (scales[:, _PAIRS[0]] * scales[:, _PAIRS[1]]))).swapaxes(1, 2))


def _rows(*parts: Array) -> Array:
    return np.hstack([part.reshape(len(part), np.prod(part.shape[1:])) for part in parts])
