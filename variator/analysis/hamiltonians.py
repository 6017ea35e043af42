"""The sextupoles and octupoles of one period as polynomials in the betatron amplitudes.

The variables are ax, ax*, ay and ay* at the start of the period, with |a|² = 2J, so that x = √βx Re(ax exp(iμx)).
The term h_jklm0 multiplies ax^j ax*^k ay^l ay*^m, and a magnet's map is exp(−:h:). These are the terms of Bengtsson,
SLS Note 9/97, with pyAT's sign.
"""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from variator.arrays import AnyArray, Array, Complex, Indices
from variator.tracking.kernels import tables
from variator.tracking.kernels.maps import CONSTANT
from variator.tracking.tracker import Optics, Tracker

THIRD_ORDER = ("h21000", "h30000", "h10110", "h10020", "h10200")
FOURTH_ORDER = ("h31000", "h40000", "h20110", "h11200", "h20020", "h20200", "h00310", "h00400")
SECULAR = ("h22000", "h11110", "h00220")
"""The fourth-order terms that do not turn with the phase. They shift the tunes."""


def powers_of(names: tuple[str, ...]) -> Indices:
    """(len(names), 4): j, k, l and m."""
    return np.array([[int(digit) for digit in name[1:5]] for name in names])


def _monomials(degree: int) -> Indices:
    return np.array([powers for powers in product(range(degree + 1), repeat=4) if sum(powers) == degree])


_LINEAR, _QUADRATIC = np.eye(4, dtype=np.int64), _monomials(2)
_CUBIC = np.array(list(dict.fromkeys(map(tuple, [*powers_of(THIRD_ORDER), *_monomials(3)]))))
"""All twenty, the named ones first. Those odd in y are needed only in a coupled ring."""
_QUARTIC = powers_of(FOURTH_ORDER + SECULAR)


def _product_table(first: Indices, second: Indices, result: Indices) -> Array:
    """1 where a monomial of `first` times one of `second` is one of `result`."""
    return np.all(first[:, None, None] + second[None, :, None] == result, axis=-1).astype(float)


def _bracket_table() -> Complex:
    """The Poisson bracket of each two cubic monomials, from {a, a*} = 2i."""
    table = np.zeros((len(_CUBIC), len(_CUBIC), len(_QUARTIC)), complex)
    for plane in range(2):
        up, down = _CUBIC[:, 2 * plane], _CUBIC[:, 2 * plane + 1]
        lowered = _CUBIC - _LINEAR[2 * plane] - _LINEAR[2 * plane + 1]
        table += 2j * (np.outer(up, down) - np.outer(down, up))[..., None] * _product_table(_CUBIC, lowered, _QUARTIC)
    return table


_TO_QUADRATIC = _product_table(_LINEAR, _LINEAR, _QUADRATIC)
_TO_CUBIC = _product_table(_QUADRATIC, _LINEAR, _CUBIC)
_TO_QUARTIC = _product_table(_QUADRATIC, _QUADRATIC, _QUARTIC)
_BRACKET = _bracket_table()


@dataclass(frozen=True)
class Magnets:
    """A row for each element that has, or may get, a sextupole or an octupole term; all is for unit `PolynomB`."""

    positions: Indices
    """In the tracker's lattice."""
    rows: Indices
    """In the tracker's table of multipoles."""
    sextupole: Complex
    """(magnets, cubic terms). The first columns are `THIRD_ORDER`."""
    octupole: Complex
    """(magnets, `FOURTH_ORDER` + `SECULAR`)."""
    thickness: Complex
    """The same, for unit b3²: what the slices of a sextupole drive together."""
    bracket: Complex
    """(magnets, cubic terms, fourth-order terms): the Poisson bracket of `sextupole` with each cubic monomial."""
    cubic_advance: Array
    """The phase that each cubic term gains in a period, in rad."""
    quartic_advance: Array
    periodicity: int

    @classmethod
    def of(cls, tracker: Tracker, optics: Optics) -> Self:
        """From the kicks that the tracker itself applies, so thin and thick magnets count as they do in tracking."""
        kicks = Kicks.of(tracker)
        x, y = kicks.waves(optics)
        # The real and imaginary parts of (x + iy)².
        real = _times(x, x, _TO_QUADRATIC) - _times(y, y, _TO_QUADRATIC)
        imaginary = 2 * _times(x, y, _TO_QUADRATIC)
        cubic = (_times(real, x, _TO_CUBIC) - _times(imaginary, y, _TO_CUBIC)) * kicks.lengths[:, None] / 3
        quartic = _times(real, real, _TO_QUARTIC) - _times(imaginary, imaginary, _TO_QUARTIC)

        used = np.asarray(cubic.any(axis=0))
        used[: len(THIRD_ORDER)] = True
        cubic, table = cubic[:, used], _BRACKET[used][:, used]
        upstream = np.cumsum(cubic, axis=0) - cubic
        upstream -= upstream[kicks.first][kicks.magnet]
        sextupole = kicks.by_magnet(cubic)

        periodicity = tracker.atoms.periodicity
        advances = np.kron(2 * np.pi * optics.tunes / periodicity, [1, -1])
        position_of = {row: position for position, row in tracker.fields.row_of.items()}
        return cls(
            positions=np.array([position_of[row] for row in kicks.rows.tolist()], np.int64),
            rows=kicks.rows,
            sextupole=sextupole,
            octupole=kicks.by_magnet(quartic * kicks.lengths[:, None] / 4),
            thickness=kicks.by_magnet(_times(cubic, upstream, table) / 2),
            bracket=np.tensordot(sextupole, table, 1),
            cubic_advance=_CUBIC[used] @ advances,
            quartic_advance=np.asarray(_QUARTIC @ advances, float),
            periodicity=periodicity,
        )


@dataclass(frozen=True)
class Kicks:
    """The nonlinear multipole kicks of a tracker, in order."""

    nodes: Indices
    lengths: Array
    """What `PolynomB` is multiplied by; an integrator's may be negative."""
    first: Indices
    """The first kick of each magnet."""
    magnet: Indices
    """The magnet of each kick."""
    rows: Indices
    """Of each magnet, in the tracker's table of multipoles."""

    @classmethod
    def of(cls, tracker: Tracker) -> Self:
        atoms = tracker.atoms
        kinds, items = atoms.kind[atoms.nodes], atoms.item[atoms.nodes]
        nodes = np.flatnonzero(kinds == tables.KICK)
        nodes = nodes[atoms.order[items[nodes]] > 1]
        begins = np.diff(items[nodes], prepend=-1) != 0
        lengths = atoms.parameters[atoms.nodes[nodes], tables.NONLINEAR_WEIGHT]
        return cls(nodes, lengths, np.flatnonzero(begins), np.cumsum(begins) - 1, items[nodes][begins])

    def waves(self, optics: Optics) -> Complex:
        """(2, kicks, 4): x and y as linear polynomials."""
        seen = optics.transfer[self.nodes + 1, ::2, :4].transpose(1, 0, 2) @ optics.modes
        waves = np.empty(seen.shape, complex)
        waves[..., 0::2] = (seen[..., 0::2] + 1j * seen[..., 1::2]) / 2
        waves[..., 1::2] = waves[..., 0::2].conj()
        return waves

    def tune_slopes(self, tracker: Tracker, optics: Optics) -> Array:
        """(2 orders, magnets, 2 planes): how b3 and b4 change the ring's tunes, on a flat orbit that is off the axis.

        A magnet focuses by feed-down. It also steers, and so moves the orbit through all the others.
        """
        after, periods = optics.transfer[self.nodes + 1], tracker.atoms.periodicity
        x, y = after[:, 0, :4] @ optics.modes[:, :2] @ [1, 1j], after[:, 2, :4] @ optics.modes[:, 2:] @ [1, 1j]
        by_gradient = np.column_stack([np.abs(x) ** 2, -(np.abs(y) ** 2)]) * periods / (4 * np.pi)
        lengths, orbit, x = self.lengths[:, None], after[:, 0, CONSTANT:], x[:, None]
        b3, b4 = multipoles(tracker, self.rows)[:, self.magnet, None]

        # The closed orbit of a unit kick is √β √β′ cos(|Δμ| − πν) / 2 sin πν.
        sums = np.cumsum(by_gradient * lengths * (2 * b3 + 6 * b4 * orbit) * x, axis=0)
        half_turn = np.exp(1j * np.pi * optics.tunes[0] / periods)
        by_kick = (x.conj() * (sums * half_turn + (sums[-1:] - sums) / half_turn)).real / (2 * half_turn.imag)
        return np.array(
            [self.by_magnet(lengths * orbit ** (n - 1) * (n * by_gradient - orbit * by_kick)) for n in (2, 3)]
        )

    def by_magnet(self, values: AnyArray) -> AnyArray:
        return np.add.reduceat(values, self.first, axis=0)


def _times(first: Complex, second: Complex, table: AnyArray) -> Complex:
    """The product of two polynomials in each row, by a table of the products of their monomials."""
    pairs = first[:, :, None] * second[:, None, :]
    return np.asarray(pairs.reshape(len(pairs), table[..., 0].size) @ table.reshape(-1, table.shape[-1]))


def multipoles(tracker: Tracker, rows: Indices) -> Array:
    """(2, magnets): the b3 and b4 that the tracker holds now."""
    found = np.zeros((2, len(rows)))
    held = tracker.atoms.normal[rows, 2:4].T
    found[: len(held)] = held
    return found
