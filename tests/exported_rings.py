"""Small problems whose lattices differ in what an export must do about their RF."""

from math import tau

import at
import numpy as np
import pytest

import lattices
import small_ring

NEGATIVE_COMPACTION = """
beam, particle=electron, energy=2;
b: sbend, l=0.5, angle=pi/24+0.05, k1=-1.2;  qf: sbend, l=0.2, angle=-0.05, k1=4;
sf: sextupole, l=0.1, k2=8;  sd: sextupole, l=0.1, k2=-15;  d: drift, l=0.25;
half: line=(b, d, sd, d, qf, d, sf);
cell: line=(half, -half);
use, sequence=cell;
"""


def cavity(name, voltage, frequency, **more):
    return at.RFCavity(name, 0.0, voltage, frequency, 0, 1e9, PassMethod="IdentityPass", **more)


def ring_of(kind, folder):
    cell = small_ring.cell()
    match kind:
        case "whole ring":
            return small_ring.lattice([element.deepcopy() for element in cell * small_ring.CELLS], periodicity=1)
        case "own cavities":
            return small_ring.lattice([cavity("a", 1e3, 5e8), *cell, cavity("b", 3e3, 5e8, TimeLag=0.3)])
        case "idle cavity":
            return small_ring.lattice([*cell, cavity("a", 0.0, 0.0)])
        case "harmonic cavity":
            return small_ring.lattice([*cell, cavity("a", 1e4, 5e8), cavity("third", 3e3, 15e8)])
        case "negative compaction":
            (folder / "cell.madx").write_text(NEGATIVE_COMPACTION)
            return lattices.load(folder / "cell.madx", bends="standard").lattice
    return small_ring.lattice()


def problem_of(ring=None, **beam):
    return small_ring.problem(ring=ring, beam=small_ring.BEAM | {"energy_spread": 1e-3} | beam)


def synchrotron_tune(one_turn):
    """That of the slowest mode, which must be stable."""
    values = np.linalg.eigvals(one_turn)
    slowest = values[np.abs(np.angle(values)).argmin()]
    assert abs(slowest) == pytest.approx(1, rel=0, abs=1e-3)
    return abs(np.angle(slowest)) / tau
