"""Weak nonlinearities at no cost to a particle: curvature terms, fringes, and the square root of exact drifts.

A fast scheme folds the tangent map of each weak run about the dispersive orbit, which keeps the chromaticity. What is
left acts, to first order, through its sum in normal coordinates. So terms of the second and third power are added to
the kicks of the nearest sextupoles and octupoles, fitted so that they displace a set of particles by the same sum.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from variator.arrays import Array, Indices
from variator.tracking.constants import SYMPLECTIC_FORM
from variator.tracking.kernels import tables
from variator.tracking.kernels.elements.lumped import Potential
from variator.tracking.kernels.maps import CONSTANT
from variator.tracking.kernels.tables import Atoms
from variator.tracking.kernels.weak_terms import weak_terms

Entrances = Callable[[float], Array]
"""For a δ: (runs, 4, 5), the map from normal coordinates to each run's entrance, about the closed orbit."""

_DELTA_STEP = 1e-4
_SETTLED, _ROUNDS = 1e-7, 4
"""In m or rad, for the orbit about which the tangents are taken; and how often it is found anew, at most."""
_PHASES, _MIXINGS = 16, (0.2, 0.5, 0.8)
"""The probes: so many phases, at each of these angles between the two modes, in right angles."""
_DETUNING_WEIGHT = 10.0
"""Tune shifts add up turn after turn, and the other terms do not."""
_WIDEST = 0.015
"""In m: how far from the axis particles are thought to go where the chamber does not stop them before."""
_PROBE_SHARE = 0.2
"""Of the acceptance. The probes stay where terms beyond the third power are small."""
_NEGLIGIBLE_TUNE_SHIFT = 3e-4
"""At the acceptance. Third powers that shift the tunes by less are left out, which keeps the kicks cheap."""
_NEIGHBOURS = 4
"""The magnets on either side that share a stretch's terms."""
_STIFFNESS = 3e-4
"""The price of a term in the nearest magnets, against its worth in the fit. It grows with the distance.

Large terms that cancel each other to first order would add a second order of their own."""


class Hosts(NamedTuple):
    """The kicks that take lumped terms."""

    nodes: Indices
    cancelling_runs: Indices
    """The run just before each; see `tables.Kick`."""


def has_weak_runs(atoms: Atoms) -> bool:
    return bool(atoms.runs[atoms.item[atoms.kind == tables.FOLDED], tables.RUN_WEAK].any())


def lump(atoms: Atoms, entrances: Entrances, acceptance: Callable[[float], Array]) -> None:
    """Fill the `tangent_orbit` and the `lumped` terms of `atoms`.

    `acceptance(widest)` is the largest amplitude of each mode inside the chamber and that distance from the axis.
    """
    _find_tangent_orbit(atoms, entrances)
    hosts = _hosts(atoms)
    folded = atoms.item[atoms.kind == tables.FOLDED]
    weak = np.setdiff1d(folded[atoms.runs[folded, tables.RUN_WEAK] != 0], hosts.cancelling_runs)
    if not (hosts.nodes.size and weak.size):
        return
    maps, probes = entrances(0.0), _probes(_PROBE_SHARE * acceptance(_WIDEST))
    second, third = _remainders(atoms, weak, maps[weak], probes)
    # Runs are numbered along the ring, so this counts the hosts before each.
    gaps = np.searchsorted(hosts.cancelling_runs, weak)

    # The terms of a `Potential`, each given by its gradient at the probes.
    at_hosts = maps[hosts.cancelling_runs, :, :4]
    x, y = (at_hosts @ probes)[:, ::2].swapaxes(0, 1)
    none = np.zeros_like(x)
    squares = [(x * x, none), (y * y, 2 * x * y)]
    cubes = [(x**3, none), (x * y * y, x * x * y), (none, y**3)]

    terms = np.zeros((len(x), len(Potential._fields)))
    terms[:, : len(squares)] = _share_out(_flat(second), gaps, _flat(_displacements(at_hosts, squares)))
    tune_shift = np.abs(third.sum(axis=0)).max() / np.abs(probes).max() * atoms.periodicity / (2 * np.pi)
    if tune_shift / _PROBE_SHARE**2 > _NEGLIGIBLE_TUNE_SHIFT:
        effects = _with_detuning(_displacements(at_hosts, cubes), probes)
        terms[:, len(squares) :] = _share_out(_with_detuning(third, probes), gaps, effects)
    if np.isfinite(terms).all():
        atoms.lumped[hosts.nodes] = terms
        cancelling_steps = atoms.runs[hosts.cancelling_runs, tables.RUN_FIRST].astype(np.int64)
        atoms.steps.parameters[cancelling_steps] = -terms


def _find_tangent_orbit(atoms: Atoms, entrances: Entrances) -> None:
    """The orbit depends a little on where the tangents are taken, so it is found again until it stays."""
    for done in range(_ROUNDS):
        orbit, before = entrances(0.0)[:, :, CONSTANT], atoms.tangent_orbit[:, 0].copy()
        below, above = (entrances(sign * _DELTA_STEP)[:, :, CONSTANT] for sign in (-1, 1))
        dispersion = (above - below) / (2 * _DELTA_STEP)
        second_order = (above + below - 2 * orbit) / (2 * _DELTA_STEP**2)
        atoms.tangent_orbit[:] = np.stack([orbit, dispersion, second_order], axis=1)
        if done and np.abs(orbit - before).max() < _SETTLED:
            break


def _hosts(atoms: Atoms) -> Hosts:
    kicks = np.flatnonzero(atoms.kind[atoms.nodes] == tables.KICK)
    runs = atoms.parameters[atoms.nodes[kicks], tables.CANCELLING_RUN].astype(np.int64)
    return Hosts(kicks[runs >= 0], runs[runs >= 0])


def _probes(amplitudes: Array) -> Array:
    """(4, probes) in normal coordinates. Every term up to the third power but the tune shifts averages out on them."""
    phases = np.outer([1, 3], np.tile(np.arange(_PHASES) + 0.3, len(_MIXINGS))) * (2 * np.pi / _PHASES)
    mixing = np.repeat(_MIXINGS, _PHASES) * (np.pi / 2)
    sizes = amplitudes[:, None] * [np.cos(mixing), np.sin(mixing)]
    return np.stack([sizes * np.cos(phases), sizes * np.sin(phases)], axis=1).reshape(4, -1)


def _inverse(maps: Array) -> Array:
    """Of symplectic matrices."""
    return np.asarray(-SYMPLECTIC_FORM @ maps.swapaxes(-1, -2) @ SYMPLECTIC_FORM)


def _remainders(atoms: Atoms, runs: Indices, maps: Array, probes: Array) -> tuple[Array, Array]:
    """(runs, 4, probes) twice: the even and the odd part of what each run adds to its tangent map."""
    offsets = maps[:, :, :4] @ probes
    even, odd, tangents = weak_terms(atoms, runs, np.ascontiguousarray(offsets))
    back = _inverse(tangents[:, :, :4] @ maps[:, :, :4])
    return back @ even, back @ (odd - tangents[:, :, :4] @ offsets)


def _displacements(maps: Array, gradients: list[tuple[Array, Array]]) -> Array:
    """(hosts, terms, 4, probes): what each term of a potential, given by its gradient, does in normal coordinates."""
    kicks = -np.array(gradients).transpose(2, 0, 1, 3)
    return np.asarray(_inverse(maps)[:, None, :, 1::2] @ kicks)


def _flat(displacements: Array) -> Array:
    return displacements.reshape(*displacements.shape[:-2], -1)


def _with_detuning(displacements: Array, probes: Array) -> Array:
    """Flat, and followed by their means along each mode's circle, which are the tune shifts."""
    along = displacements[..., ::2, :] * probes[1::2] - displacements[..., 1::2, :] * probes[::2]
    along = (along / np.hypot(probes[::2], probes[1::2])).reshape(*along.shape[:-2], -1, _PHASES)
    return np.concatenate([_flat(displacements), _DETUNING_WEIGHT * _PHASES**0.5 * along.mean(axis=-1)], axis=-1)


def _share_out(wanted: Array, gaps: Indices, effects: Array) -> Array:
    """(hosts, terms) whose `effects` add up to the displacements `wanted`, gap by gap.

    What the neighbours of one gap cannot give is asked of the next, so that the errors do not add up.
    """
    count, width, _ = effects.shape
    sizes = np.linalg.norm(effects, axis=2)
    units = effects / sizes[..., None]
    terms, owed = np.zeros((count, width)), np.zeros(effects.shape[2])
    starts = np.flatnonzero(np.diff(gaps, prepend=-1))
    for gap, total in zip(gaps[starts], np.add.reduceat(wanted, starts), strict=True):
        first = max(min(gap - _NEIGHBOURS, count - 2 * _NEIGHBOURS), 0)
        near = np.arange(first, min(first + 2 * _NEIGHBOURS, count))
        basis, owed = units[near].reshape(-1, len(owed)), owed + total
        # Least squares, with a price on each term that grows as the fourth power of its distance.
        price = _STIFFNESS * np.repeat((np.abs(near - gap + 0.5) + 0.5) ** 4, width)
        weights = np.linalg.solve(basis @ basis.T + np.diag(price), basis @ owed)
        terms[near] += weights.reshape(-1, width)
        owed -= weights @ basis
    return np.asarray(terms / sizes)
