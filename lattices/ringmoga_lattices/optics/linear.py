"""A lattice's linear optics on momentum, from pyAT's tracking.

The figures are those of pyAT's `get_optics`, which takes several times as long on a large ring.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import tau

import at
import numpy as np
from numpy.typing import NDArray

from ringmoga_lattices.elements import kick_maps
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.notices import listed
from ringmoga_lattices.quiet import quiet

Array = NDArray[np.float64]
Modes = NDArray[np.complex128]

SYMPLECTIC = np.kron(np.eye(2), [[0.0, 1.0], [-1.0, 0.0]])
MOMENTUM_STEP = 3e-6
"""Between the two momenta that give the dispersion and the chromaticity, as in pyAT."""
_BACKWARDS = 1e-3
"""pyAT takes a phase that falls by more than this, in rad, for nearly a whole turn forwards."""
_GROWTH = 1e-4
"""What differences of tracked particles leave of an eigenvalue's modulus is less than this."""
_CURE = "Check that this is the whole ring or one period of it (--use picks a line), and its quadrupole strengths."


@dataclass(frozen=True)
class LinearOptics:
    """Tunes and chromaticities are the whole ring's. Rows are the entrances of the elements, and the end."""

    tunes: Array
    chromaticity: Array
    orbit: Array
    dispersions: Array
    """Of x, px, y and py."""
    modes: Modes
    """The eigenvectors E of the horizontal and the vertical mode as two columns, with E† S E = i."""
    miscount: Array
    """By how much pyAT's own tunes are too high: it takes the step back in a negative drift for a turn forward."""
    beta: Array
    phases: Array
    """In x and y, in turns from the lattice's start."""

    @property
    def dispersion(self) -> Array:
        """Horizontal, in m."""
        return self.dispersions[:, 0]


def linear_optics(lattice: at.Lattice) -> LinearOptics:
    """Raises `InputError` if the lattice has no closed orbit or is unstable."""
    with _kick_maps_as_cause(lattice), _unstable_as_input_error():
        orbit = _closed_orbit(lattice, 0.0, at.All)
        turn, transfers = lattice.find_m44(refpts=at.All, orbit=orbit[0])
        modes = transfers @ _eigenmodes(turn)[1]
        below, above = (_closed_orbit(lattice, delta, at.All) for delta in (-MOMENTUM_STEP / 2, MOMENTUM_STEP / 2))
        chromaticity = _chromaticity(lattice, below[0], above[0])

    positions = modes[:, [0, 2], [0, 1]]
    steps = np.angle(positions[1:] * positions[:-1].conj())
    wrapped = steps < -_BACKWARDS
    backwards = np.array([element.Length < 0 for element in lattice])
    return LinearOptics(
        tunes=lattice.periodicity * (steps.sum(axis=0) / tau + wrapped[~backwards].sum(axis=0)),
        chromaticity=chromaticity,
        orbit=orbit,
        dispersions=(above - below)[:, :4] / MOMENTUM_STEP,
        modes=modes,
        miscount=lattice.periodicity * wrapped[backwards].sum(axis=0),
        beta=2 * np.abs(positions) ** 2,
        phases=np.cumsum(np.vstack([np.zeros(2), steps / tau + (wrapped & ~backwards[:, None])]), axis=0),
    )


def chromaticity_of(lattice: at.Lattice) -> Array:
    """The whole ring's chromaticity alone. Raises `InputError` if the lattice has no closed orbit or is unstable."""
    with _unstable_as_input_error():
        below, above = (_closed_orbit(lattice, delta, 0)[0] for delta in (-MOMENTUM_STEP / 2, MOMENTUM_STEP / 2))
        return _chromaticity(lattice, below, above)


def principal_rays(focusing: Array, s: Array) -> tuple[Array, Array]:
    """The cosine-like and the sine-like ray after `s` m of constant `focusing`, which is in 1/m² and of either sign."""
    phase = np.sqrt(focusing + 0j) * s
    return np.cos(phase).real, s * np.sinc(phase / np.pi).real


@contextmanager
def _unstable_as_input_error() -> Iterator[None]:
    with quiet():
        try:
            yield
        except np.linalg.LinAlgError:
            raise InputError(f"the lattice has an integer tune, or nothing that focuses. {_CURE}") from None


@contextmanager
def _kick_maps_as_cause(lattice: at.Lattice) -> Iterator[None]:
    """A lattice that has optics without its kick maps is not refused for its quadrupoles."""
    try:
        yield
    except InputError:
        maps = [kick_maps.label(element) for element in lattice if kick_maps.is_kick_map(element)]
        if not maps:
            raise
        bare = lattice.copy()
        bare[:] = [at.Drift(e.FamName, e.Length) if kick_maps.is_kick_map(e) else e for e in lattice]
        linear_optics(bare)
        raise InputError(
            f"the lattice is stable, with a closed orbit, only without the kick map {listed(maps)}. "
            "Check the unit of its kicks, the energy, and that the orbit lies within its grid."
        ) from None


def _closed_orbit(lattice: at.Lattice, delta: float, refpts: object) -> Array:
    start, along = lattice.find_orbit4(dp=delta, refpts=refpts)
    if not (np.isfinite(start).all() and np.isfinite(along).all()):
        raise InputError(f"the lattice has no closed orbit. {_CURE}")
    return along


def _chromaticity(lattice: at.Lattice, below: Array, above: Array) -> Array:
    low, high = (_eigenmodes(lattice.find_m44(orbit=orbit, keep_lattice=True)[0])[0] for orbit in (below, above))
    return lattice.periodicity * np.angle(high / low) / (tau * MOMENTUM_STEP)


def _eigenmodes(turn: Array) -> tuple[Modes, Modes]:
    """The eigenvalues and the eigenvectors of the two modes. The one that lies more in x comes first."""
    if np.isfinite(turn).all():
        values, vectors = np.linalg.eig(turn)
        actions = np.einsum("im,ij,jm->m", vectors.conj(), SYMPLECTIC, vectors).imag
        forwards = np.flatnonzero(actions > 0)
        if len(forwards) == 2 and np.abs(values).max() < 1 + _GROWTH:
            values, vectors = values[forwards], vectors[:, forwards] / np.sqrt(actions[forwards])
            order = np.argsort(-(vectors[0].conj() * vectors[1]).imag)
            return values[order], vectors[:, order]
    x, y = np.diag(turn).reshape(2, 2).sum(axis=1)
    raise InputError(
        f"the lattice is unstable: the traces of its matrix, {x:.4g} / {y:.4g}, must lie within ±2. {_CURE}"
    )
