"""From maps at several momenta to the numbers of the quick kernel's cheapest instruction that reproduces them.

Maps are in the kernel's scaled coordinates, and `samples` hold a row for each term with its value at each momentum.
"""

from typing import Any, NamedTuple

import numpy as np

from variator.arrays import AnyArray
from variator.tracking.kernels.coordinates import PX, PY, X, Y
from variator.tracking.kernels.jets import identity, store_map
from variator.tracking.kernels.jit import ZERO, formula, kernel, pointer, routine
from variator.tracking.kernels.maps import CONSTANT, MAP_ROW, MAP_SIZE
from variator.tracking.kernels.six import instructions as op
from variator.tracking.kernels.six.fitted_maps import lenses

_MATRIX_STRICTNESS = 100
"""A fitted matrix is not symplectic, and so damps or excites. It must be so many times closer."""
_STRONGEST_LENS = 30.0
"""In 1/m. Stronger ones would cancel each other and cost digits."""
_PATH_FACTORS = np.array([(X, X), (X, PX), (PX, PX), (X, CONSTANT), (PX, CONSTANT),
                          (Y, Y), (Y, PY), (PY, PY), (Y, CONSTANT), (PY, CONSTANT),
                          (X, Y), (X, PY), (PX, Y), (PX, PY)])  # fmt: skip
"""The two factors of each term of the path, in the kernel's order."""

# The first row of each group of samples.
_MAIN = 2 * op.PLANE_TERMS + op.CROSS_TERMS
_SHIFTS = _MAIN + op.MAIN_TERMS
_SKEW = _SHIFTS + 4
_MATRIX = _SKEW + 4
_ROWS = _MATRIX + MAP_SIZE
_any: Any = np.int64
"""Makes a constant an ordinary integer, for the reason given at `jit.ZERO`."""


class FitTables(NamedTuple):
    """What the fits need to know of the momenta."""

    u: AnyArray
    fitters: AnyArray
    """(degrees, powers, momenta): from values to the coefficients of each degree, highest power first."""
    slopes: AnyArray
    """(momenta, momenta): from values to their derivatives by δ."""
    map_scales: AnyArray
    """(momenta, 20): what takes each term of a map to scaled coordinates."""
    path_scales: AnyArray
    """(momenta, 5): the same for a factor of the path."""
    weights: AnyArray
    """(momenta, 20): how much an error in each term counts."""


class FittedMaps(NamedTuple):
    """An entry or a row for each map."""

    instructions: AnyArray
    degrees: AnyArray
    sizes: AnyArray
    """How many of its `numbers` are used."""
    numbers: AnyArray


@routine
def _sample_path(maps: AnyArray, tables: FitTables, change: AnyArray, samples: AnyArray) -> None:
    """Symplecticity fixes the path through z → M z + d, but for a function of δ alone: zᵀ Mᵀ J (½ ∂M/∂δ z + ∂d/∂δ)."""
    for k in range(len(maps)):
        for i in range(MAP_SIZE):
            change[i] = 0.0
        for other in range(len(maps)):
            weight, m = tables.slopes[k, other], pointer(maps, MAP_SIZE * other)
            for i in range(MAP_SIZE):
                change[i] += weight * m[i]
        m = pointer(maps, MAP_SIZE * k)
        for term in range(len(_PATH_FACTORS)):
            a, b = _PATH_FACTORS[term, 0], _PATH_FACTORS[term, 1]
            form = m[X * MAP_ROW + a] * change[PX * MAP_ROW + b] - m[PX * MAP_ROW + a] * change[X * MAP_ROW + b]
            form += m[Y * MAP_ROW + a] * change[PY * MAP_ROW + b] - m[PY * MAP_ROW + a] * change[Y * MAP_ROW + b]
            samples[term, k] = (0.5 if a == b else 1.0) * form * tables.path_scales[k, a] * tables.path_scales[k, b]


@formula
def _row(samples: AnyArray, coordinate: int, k: int) -> tuple[float, float, float, float, float]:
    i = _MATRIX + coordinate * MAP_ROW
    return samples[i + X, k], samples[i + PX, k], samples[i + Y, k], samples[i + PY, k], samples[i + CONSTANT, k]


@routine
def _sample_lenses(samples: AnyArray, k: int) -> bool:
    """The map as a lens, a drift and a lens, which stays symplectic when fitted. Tells whether the lenses are weak.

    On the positions and the momenta the map has the 2×2 blocks (A, B; C, D). With G = (1, shear; 0, 1), the first lens
    is B⁻¹(A − G), the drift B Gᵀ, and the second lens (D − G⁻ᵀ) B⁻¹.
    """
    a11, b11, a12, b12, x = _row(samples, X, k)
    a21, b21, a22, b22, y = _row(samples, Y, k)
    _, d11, _, d12, px = _row(samples, PX, k)
    _, d21, _, d22, py = _row(samples, PY, k)
    shear, inverse = (b12 - b21) / b22, 1 / (b11 * b22 - b12 * b21)
    a11, a12, a22, d11, d21, d22 = a11 - 1, a12 - shear, a22 - 1, d11 - 1, d21 + shear, d22 - 1
    first_x, first_y = (b22 * a11 - b12 * a21) * inverse, (b11 * a22 - b21 * a12) * inverse
    second_x, second_y = (d11 * b22 - d12 * b21) * inverse, (d22 * b11 - d21 * b12) * inverse
    first_skew, second_skew = (b22 * a12 - b12 * a22) * inverse, (d12 * b11 - d11 * b12) * inverse

    samples[_MAIN + op.FIRST_LENS_X, k], samples[_MAIN + op.FIRST_LENS_Y, k] = first_x, first_y
    samples[_MAIN + op.DRIFT_X, k], samples[_MAIN + op.DRIFT_Y, k] = b11 + shear * b12, b22
    samples[_MAIN + op.SECOND_LENS_X, k], samples[_MAIN + op.SECOND_LENS_Y, k] = second_x, second_y
    samples[_SHIFTS + X, k], samples[_SHIFTS + PX, k] = x, px - second_x * x - second_skew * y
    samples[_SHIFTS + Y, k], samples[_SHIFTS + PY, k] = y, py - second_skew * x - second_y * y
    samples[_SKEW + op.FIRST_SKEW_LENS, k], samples[_SKEW + op.SECOND_SKEW_LENS, k] = first_skew, second_skew
    samples[_SKEW + op.SKEW_DRIFT, k], samples[_SKEW + op.SHEAR, k] = b12, shear
    return max(abs(first_x), abs(first_y), abs(second_x), abs(second_y)) < _STRONGEST_LENS


@formula
def _coefficient(samples: AnyArray, row: int, fitters: AnyArray, degree: int, power: int) -> float:
    total = 0.0
    for k in range(samples.shape[1]):
        total += fitters[degree, power, k] * samples[row, k]
    return total


@routine
def _fit(samples: AnyArray, first: int, count: int, fitters: AnyArray, degree: int, out: AnyArray, used: int) -> int:
    """Write a polynomial for `count` rows from the `first`, after the numbers already `used`; gives their new count."""
    for row in range(first, first + count):
        for power in range(degree + 1):
            out[used] = _coefficient(samples, row, fitters, degree, power)
            used += 1
    return used


@routine
def _agrees(found: AnyArray, samples: AnyArray, k: int, tables: FitTables, tolerance: float) -> bool:
    agrees = True
    for i in range(MAP_SIZE):
        agrees &= abs(found[i] - samples[_MATRIX + i, k]) * tables.weights[k, i] < tolerance
    return agrees


@routine
def _as_lenses(
    samples: AnyArray, tables: FitTables, degree: int, tolerance: float, found: AnyArray, out: AnyArray
) -> int:
    """How many numbers it has written, or 0 if this degree is not good enough."""
    used = _fit(samples, ZERO, _any(2 * op.PLANE_TERMS), tables.fitters, degree - 1, out, ZERO)
    used = _fit(samples, _any(_MAIN), _any(op.MAIN_TERMS), tables.fitters, degree, out, used)
    used = _fit(samples, _any(_SHIFTS), _any(4), tables.fitters, degree + 1, out, used)
    used = _fit(samples, _any(_SKEW), _any(4), tables.fitters, _any(1), out, used)
    for k in range(len(tables.u)):
        start = identity()
        store_map(pointer(found, 0), lenses(pointer(out, 0), degree, True, tables.u[k], start, start[X])[0])
        if not _agrees(found, samples, k, tables, tolerance):
            return 0
    return used


@routine
def _as_matrix(
    samples: AnyArray, tables: FitTables, degree: int, tolerance: float, found: AnyArray, out: AnyArray
) -> int:
    """As `_as_lenses`. The highest degree goes through all samples, and always serves."""
    first = _fit(samples, ZERO, _any(_MAIN), tables.fitters, _any(2), out, ZERO)
    for power in range(degree + 1):
        for i in range(MAP_SIZE):
            out[first + power * MAP_SIZE + i] = _coefficient(samples, _MATRIX + i, tables.fitters, degree, power)
    for k in range(len(tables.u) if degree < len(tables.u) - 1 else 0):
        for i in range(MAP_SIZE):
            found[i] = 0.0
            for power in range(degree + 1):
                found[i] = found[i] * tables.u[k] + out[first + power * MAP_SIZE + i]
        if not _agrees(found, samples, k, tables, tolerance):
            return 0
    return first + (degree + 1) * MAP_SIZE


@kernel
def fit_maps(maps: AnyArray, members: AnyArray, tables: FitTables, tolerance: float) -> FittedMaps:
    """For these `members` of `maps`, which are (n, momenta, 4, 5)."""
    count, momenta = len(members), maps.shape[1]
    instructions, degrees, sizes = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64)
    numbers = np.empty((count, _MAIN * op.PARABOLA + momenta * MAP_SIZE))
    samples, scratch = np.empty((_ROWS, momenta)), np.empty(MAP_SIZE)
    for n in range(count):
        own, coupled, weak = maps[members[n]], False, True
        _sample_path(own, tables, scratch, samples)
        for k in range(momenta):
            for i in range(4):
                for j in range(MAP_ROW):
                    samples[_MATRIX + i * MAP_ROW + j, k] = own[k, i, j] * tables.map_scales[k, i * MAP_ROW + j]
                    # A flat map keeps the planes apart, and the vertical orbit on the axis.
                    coupled |= own[k, i, j] != 0 and (i in (Y, PY)) != (j in (Y, PY))
            weak &= _sample_lenses(samples, k)

        instructions[n], sizes[n] = op.COUPLED_LENSES if coupled else op.FLAT_LENSES, 0
        for degree in op.LENS_DEGREES:
            if weak and not sizes[n]:
                degrees[n], sizes[n] = degree, _as_lenses(samples, tables, degree, tolerance, scratch, numbers[n])
        for degree in range(1, momenta):
            if not sizes[n]:
                instructions[n], degrees[n] = op.MATRIX, degree
                sizes[n] = _as_matrix(samples, tables, degree, tolerance / _MATRIX_STRICTNESS, scratch, numbers[n])
    return FittedMaps(instructions, degrees, sizes, numbers)
