"""The gradient trims and the skew quadrupoles of a ring: which slices each one feeds, and how much."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lattices.families import multipole
from variator.arrays import Array, Complex, Indices
from variator.errors.elements import rolls
from variator.errors.machine import Machine


@dataclass(frozen=True)
class Coils:
    """A setting is an integrated gradient, in 1/m. The first three fields have an entry for each slice."""

    positions: Indices
    coil: Indices
    shares: Complex
    """The b2 + i a2 that a unit setting gives the slice, in its own frame."""
    limits: Array
    """The largest size of each setting."""

    def gradients(self, settings: Array) -> Complex:
        return np.asarray(self.shares * settings[self.coil])


def trims(machine: Machine) -> Coils:
    """A trim goes to the slices that have a gradient, in proportion; to all evenly if none has."""
    weights, limits = [], []
    for number in machine.trimmed:
        positions = machine.positions(machine.magnets[number])
        gradients = {i: abs(value) for i in positions if (value := multipole(machine.elements[i], 1))}
        weights.append(gradients or dict.fromkeys(positions, 1.0))
        share = machine.settings.correction.max_trim
        limits.append(share * _integral(machine, gradients) if share and gradients else np.inf)
    return _coils(machine, weights, limits)


def skews(machine: Machine) -> Coils:
    limit = machine.settings.correction.max_skew or np.inf
    coils = _coils(machine, [dict.fromkeys(slices, 1.0) for slices in machine.skews], [limit] * len(machine.skews))
    # A quadrupole that the lattice rolls by 45° is skew through its normal term.
    direction = 1j / rolls([machine.elements[i] for i in coils.positions]) ** 2
    return Coils(coils.positions, coils.coil, coils.shares * direction.round(12), coils.limits)


def _integral(machine: Machine, values: dict[int, float]) -> float:
    return float(sum(value * (machine.elements[i].Length or 1.0) for i, value in values.items()))


def _coils(machine: Machine, weights: Sequence[dict[int, float]], limits: Sequence[float]) -> Coils:
    return Coils(
        positions=np.array([i for coil in weights for i in coil], dtype=int),
        coil=np.repeat(np.arange(len(weights)), [len(coil) for coil in weights]) if weights else np.zeros(0, int),
        shares=np.array([weight / _integral(machine, coil) for coil in weights for weight in coil.values()], complex),
        limits=np.array(limits, dtype=float),
    )
