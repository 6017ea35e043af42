"""One case of every kind of element, and a cell to put it in."""

import at
import numpy as np


def fodo(*extra):
    cell = [
        at.Quadrupole("qf", 0.3, 2.1),
        at.Drift("d", 0.4),
        *extra,
        at.Dipole("b", 0.8, np.pi / 16),
        at.Sextupole("s", 0.1, 3.0),
        at.Quadrupole("qd", 0.3, -1.9),
        at.Drift("d", 1.2),
    ]
    return at.Lattice(cell, energy=1e9, periodicity=8)


def moved(element, **errors):
    element.transform(**errors)
    return element


def bend(**options):
    return at.Dipole("x", 0.4, 0.05, 0.2, EntranceAngle=0.1, ExitAngle=-0.04, **options)


def thin_bend():
    element = at.ThinMultipole("x", [0], [0])
    vars(element)["BendingAngle"] = np.array([0.01, 0.002])  # as the pass method wants it, and the class does not
    return element


GAP = {"FullGap": 0.04, "FringeInt1": 0.5, "FringeInt2": 0.7}
MATRIX = np.eye(6) + np.diag([0.2, 0, 0.1, 0, 0], 1) + np.diag([1e-3, 2e-2], 4) * [1, 1, 1, 1, 1, 0]
ELEMENTS = {
    "multipole": at.Multipole("x", 0.2, [1e-4, 0.02, 3, -40, 2e4], [-2e-4, 0.1, 5, 300, -1e4]),
    "hidden term": at.Multipole("x", 0.2, [0, 0, 0, 0], [0, 0.1, 5, 300], MaxOrder=2),
    "octupole": at.Octupole("x", 0.1, [0, 0, 0, 0], [0, 0, 0, 800]),
    "thin": at.ThinMultipole("x", [0, 0.01, 0.5, 0], [1e-4, 0.02, 1, 60], KickAngle=[1e-5, 2e-5]),
    "corrector": at.Corrector("x", 0.2, [1e-4, -2e-4]),
    "thin corrector": at.Corrector("x", 0.0, [1e-4, -2e-4]),
    "steering sextupole": at.Sextupole("x", 0.2, 4.0, KickAngle=[1e-4, 2e-4]),
    "quadrupole fringe": at.Quadrupole("x", 0.1, 1.0, FringeQuadEntrance=1, FringeQuadExit=1),
    "bend with a sextupole": bend(PolynomB=[0, 0.2, 6.0], FringeQuadEntrance=1),
    **{f"edge method {n}": bend(FringeBendEntrance=n, FringeBendExit=n, **GAP) for n in range(4)},
    "E2 bend": bend(PassMethod="BndMPoleSymplectic4E2Pass", PolynomB=[1e-4, 0.2, 6, 90], H1=0.3, H2=-0.2, **GAP),
    "misaligned": moved(at.Sextupole("x", 0.2, 9.0), dx=1e-4, dy=-2e-4, tilt=0.01, pitch=1e-4, yaw=2e-4),
    "misaligned bend": moved(bend(), dx=1e-4, dy=-2e-4, tilt=0.002),
    "matrix": at.M66("x", MATRIX),
    "wiggler": at.Wiggler("x", 0.2, 0.05, 1.2),
    "second-order wiggler": at.Wiggler("x", 0.2, 0.05, 1.2, Nmeth=2),
    "idle wiggler": at.Wiggler("x", 0.2, 0.05, 0.0),
}
FOREIGN = {
    "thin bend": thin_bend(),
    "exact drift": at.Drift("x", 0.2, PassMethod="ExactDriftPass"),
    "exact multipole": at.Sextupole("x", 0.2, 4.0, PassMethod="ExactMultipolePass"),
    "scaled field": at.Quadrupole("x", 0.1, 0.5, FieldScaling=1.01),
}
