"""Scattering on the residual gas, as in the Handbook of Accelerator Physics and Engineering (Chao and others).

An atom of the number Z turns a particle into the solid angle dΩ at the angle θ, or makes it radiate more than the share
δ of its energy, with the cross-sections

    dσ = 4 r² Z² / (γ² θ⁴) dΩ,
    σ = 4 α r² [⁴⁄₃ (Z² ln(183 / Z^⅓) + Z ln(1194 / Z^⅔)) (ln(1/δ) − ⅝) + Z (Z + 1) (ln(1/δ) − 1) / 9].

r is the classical electron radius, and α the fine-structure constant. With n atoms in a cubic metre the rate is c n σ.
"""

from dataclasses import dataclass
from math import inf, pi
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import Boltzmann, fine_structure
from scipy.constants import c as LIGHT

from variator.arrays import Array
from variator.problem.beam import atoms_of
from variator.tracking.constants import ELECTRON_RADIUS

_TEMPERATURE = 293.15
"""In K: that of the chamber."""
_DIRECTIONS = (np.arange(32) + 0.5) * pi / 32
"""Of a kick, from +x over y to −x."""


@dataclass(frozen=True)
class Gas:
    """The same all around the ring."""

    pressure: float
    """In Pa."""
    composition: tuple[tuple[str, float], ...]
    """Each molecule, and its share of the pressure."""

    @classmethod
    def of(cls, pressure: float, shares: dict[str, float]) -> Self:
        return cls(pressure, tuple((molecule, share / sum(shares.values())) for molecule, share in shares.items()))

    def inelastic_rate(self, acceptance: ArrayLike) -> Array:
        """In 1/s, of losing more than this share of the energy."""
        Z, n = self._atoms()
        screened = n @ (Z**2 * np.log(183 / Z ** (1 / 3)) + Z * np.log(1194 / Z ** (2 / 3)))
        logarithm = -np.log(acceptance)
        bracket = 4 / 3 * screened * (logarithm - 5 / 8) + n @ (Z * (Z + 1)) * (logarithm - 1) / 9
        return np.asarray(4 * fine_structure * ELECTRON_RADIUS**2 * LIGHT * bracket)

    def elastic_rate(self, edge: Array, beta: Array, gamma: float) -> float:
        """In 1/s, of kicks beyond an `edge`, in a ring that has these `beta` (places, 2) at evenly spaced places.

        The edge is a row for each ray from +x to −x: the two modes' amplitudes in √m, the first with the sign of x.
        For an ellipse with the acceptances Ax and Ay the rate is c n 2π r² Z² (⟨βx⟩ / Ax + ⟨βy⟩ / Ay) / γ².
        """
        acceptance = (edge**2).sum(axis=1)
        if not acceptance.min() > 0:
            return inf
        # A kick θ gives the amplitudes θ √β. On an ellipse, 1 / acceptance is linear in their direction's cos².
        ray_cosines = edge[:, 0] * np.abs(edge[:, 0]) / acceptance
        order = np.argsort(ray_cosines)
        horizontal = np.outer(beta[:, 0], np.cos(_DIRECTIONS) * np.abs(np.cos(_DIRECTIONS)))
        both = np.abs(horizontal) + np.outer(beta[:, 1], np.sin(_DIRECTIONS) ** 2)
        inverse_square = both * np.interp(horizontal / both, ray_cosines[order], 1 / acceptance[order])
        Z, n = self._atoms()
        # ∫ dΩ / θ⁴ beyond the angle θm is π ⟨1 / θm²⟩, with the mean over directions.
        return float(4 * ELECTRON_RADIUS**2 * LIGHT * (n @ Z**2) / gamma**2 * pi * inverse_square.mean())

    def _atoms(self) -> tuple[Array, Array]:
        """The number Z of each atom of each molecule, and how many of it a cubic metre holds."""
        molecules = self.pressure / (Boltzmann * _TEMPERATURE)
        Z, n = np.array([(Z, share * molecules) for name, share in self.composition for Z in atoms_of(name)]).T
        return Z, n
