"""A weakly coupled 4×5 map as a lens, a drift and a lens. That form stays symplectic when its terms are fitted."""

from typing import NamedTuple, Self

import numpy as np

from variator.arrays import Array
from variator.tracking.kernels.coordinates import PX, PY, X, Y
from variator.tracking.kernels.six import instructions as op


class LensForm(NamedTuple):
    """Each field is (maps, terms, momenta), with its terms in the order of `instructions`."""

    main: Array
    shifts: Array
    skew: Array

    @classmethod
    def of(cls, maps: Array) -> Self:
        """From `maps` (n, 4, 5, momenta). On the positions and the momenta, each has the 2×2 blocks (A, B; C, D)."""
        to_x, to_px, to_y, to_py = np.moveaxis(maps, 0, 2)
        a11, b11, a12, b12, x = to_x
        a21, b21, a22, b22, y = to_y
        _, d11, _, d12, px = to_px
        _, d21, _, d22, py = to_py
        shear, determinant = (b12 - b21) / b22, b11 * b22 - b12 * b21
        # With G = (1, shear; 0, 1), the first lens is B⁻¹(A − G), the drift B Gᵀ, the second lens (D − G⁻ᵀ) B⁻¹.
        a11, a12, a22, d11, d21, d22 = a11 - 1, a12 - shear, a22 - 1, d11 - 1, d21 + shear, d22 - 1
        # Each lens has its terms in x, in y, and across.
        first = np.array([b22 * a11 - b12 * a21, b11 * a22 - b21 * a12, b22 * a12 - b12 * a22]) / determinant
        second = np.array([d11 * b22 - d12 * b21, d22 * b11 - d21 * b12, d12 * b11 - d11 * b12]) / determinant
        main = [first[0], first[1], b11 + shear * b12, b22, second[0], second[1]]
        shifts = [x, px - second[0] * x - second[2] * y, y, py - second[2] * x - second[1] * y]
        skew = [first[2], b12, second[2], shear]
        return cls(np.stack(main, axis=1), np.stack(shifts, axis=1), np.stack(skew, axis=1))

    @property
    def strongest_lens(self) -> Array:
        """Of each map, in 1/m."""
        lenses = self.main[:, [op.FIRST_LENS_X, op.FIRST_LENS_Y, op.SECOND_LENS_X, op.SECOND_LENS_Y]]
        return np.asarray(np.abs(lenses).max(axis=(1, 2)))

    def maps(self) -> Array:
        """The reverse of `of`: the kernel's steps, applied to the columns of the identity."""
        main, shifts, skew = (np.moveaxis(part, 1, 0)[:, :, None] for part in self)
        x, px, y, py, one = np.eye(5)[..., None]
        px = px + main[op.FIRST_LENS_X] * x + skew[op.FIRST_SKEW_LENS] * y
        py = py + main[op.FIRST_LENS_Y] * y + skew[op.FIRST_SKEW_LENS] * x
        x, py = x + skew[op.SHEAR] * y, py - skew[op.SHEAR] * px
        x = x + main[op.DRIFT_X] * px + skew[op.SKEW_DRIFT] * py + shifts[X] * one
        y = y + main[op.DRIFT_Y] * py + skew[op.SKEW_DRIFT] * px + shifts[Y] * one
        px = px + main[op.SECOND_LENS_X] * x + skew[op.SECOND_SKEW_LENS] * y + shifts[PX] * one
        py = py + main[op.SECOND_LENS_Y] * y + skew[op.SECOND_SKEW_LENS] * x + shifts[PY] * one
        return np.stack([x, px, y, py], axis=1)
