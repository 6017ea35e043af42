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


CURVED = {at.Dipole: "BndMPoleSymplectic4E2Pass"}
EXACT_METHODS = {
    at.Drift: "ExactDriftPass",
    at.Quadrupole: "ExactMultipolePass",
    at.Sextupole: "ExactMultipolePass",
    at.Dipole: "ExactSectorBendPass",
}
LINEAR = {at.Quadrupole: "QuadLinearPass", at.Dipole: "BendLinearPass"}


def with_methods(ring, methods):
    ring = ring.deepcopy()
    for element in ring:
        element.PassMethod = methods.get(type(element), element.PassMethod)
    return ring


def moved(element, **errors):
    element.transform(**errors)
    return element


def bend(**options):
    return at.Dipole("x", 0.4, 0.05, 0.2, EntranceAngle=0.1, ExitAngle=-0.04, **options)


def thin_bend():
    element = at.ThinMultipole("x", [0], [0])
    vars(element)["BendingAngle"] = np.array([0.01, 0.002])  # as the pass method wants it, and the class does not
    return element


def hidden_term():
    element = at.Multipole("x", 0.2, [0, 0, 0, 0], [0, 0.1, 5, 300])
    vars(element)["MaxOrder"] = 2  # pyAT would warn
    return element


def kick_map(half_widths=(0.04, 0.02)):
    """An undulator whose field rolls off sideways, on a grid that is uneven in x and has no line on the axis."""
    xs, ys = (
        half_widths[0] * np.sinh(np.linspace(-1.5, 1.5, 40)) / np.sinh(1.5),
        half_widths[1] * np.linspace(-1, 1, 30),
    )
    x, y = np.meshgrid(xs, ys)
    second = 3e-3 * x * np.cosh(40 * y) ** 2, -1e-2 * np.sinh(80 * y) / 80 * (1 - 100 * x * x)
    first = 1e-6 + 2e-3 * x * x, -1e-3 * x * y
    return at.InsertionDeviceKickMap("x", "IdTablePass", "", 1.0, 6, 0.5, *second, *first, xs, ys)


GAP = {"FullGap": 0.04, "FringeInt1": 0.5, "FringeInt2": 0.7}
MATRIX = np.eye(6) + np.diag([0.2, 0, 0.1, 0, 0], 1) + np.diag([1e-3, 2e-2], 4) * [1, 1, 1, 1, 1, 0]
ELEMENTS = {
    "multipole": at.Multipole("x", 0.2, [1e-4, 0.02, 3, -40, 2e4], [-2e-4, 0.1, 5, 300, -1e4]),
    "hidden term": hidden_term(),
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
MOVES = {"dx": 1e-4, "dy": -2e-4, "tilt": 0.002, "pitch": 1e-4, "yaw": 2e-4}
FIELDS = {"PolynomB": [1e-4, 0.2, 6, 90], "PolynomA": [2e-4, 0.01, -1, 20], "MaxOrder": 3}
FRINGES = {"FringeQuadEntrance": 1, "FringeQuadExit": 1}
EXACT_BENDS = ("ExactSectorBendPass", "ExactRectBendPass", "ExactRectangularBendPass")
ELEMENTS |= {
    "plain E2 bend": at.Dipole("x", 0.4, 0.05, EntranceAngle=0.1, PassMethod="BndMPoleSymplectic4E2Pass", MaxOrder=0),
    "misaligned E2 bend": moved(bend(PassMethod="BndMPoleSymplectic4E2Pass", KickAngle=[1e-4, 1e-4]), dx=1e-4),
    "exact drift": at.Drift("x", 0.2, PassMethod="ExactDriftPass"),
    "exact multipole": at.Sextupole("x", 0.2, 4.0, PassMethod="ExactMultipolePass", KickAngle=[1e-4, 2e-4]),
    "exact quadrupole": at.Quadrupole("x", 0.1, 1.0, PassMethod="ExactMultipolePass", **FRINGES),
    "exact fringes": at.Sextupole("x", 0.2, PassMethod="ExactMultipolePass", **FIELDS, **FRINGES),
    **{method: bend(PassMethod=method) for method in EXACT_BENDS},
    **{f"whole {m}": bend(PassMethod=m, gK=0.02, X0ref=-1e-3, RefDZ=1e-5, **FIELDS, **FRINGES) for m in EXACT_BENDS},
    **{f"reverse {m}": at.Dipole("x", 0.3, -0.02, 0.1, PassMethod=m, FringeBendExit=0) for m in EXACT_BENDS},
    "linear quadrupole": at.Quadrupole("x", 0.1, 1.0, PassMethod="QuadLinearPass"),
    "defocusing linear quadrupole": moved(at.Quadrupole("x", 0.1, -0.5, PassMethod="QuadLinearPass"), **MOVES),
    "idle linear quadrupole": at.Quadrupole("x", 0.1, 0.0, PassMethod="QuadLinearPass"),
    "linear quadrupole with fringes": at.Quadrupole("x", 0.1, 1.0, PassMethod="QuadLinearFPass", I1a=1e-3, I1b=2e-3),
    "linear bend": bend(PassMethod="BendLinearPass", ByError=1e-3, **GAP),
    "defocusing linear bend": at.Dipole("x", 0.4, 0.05, -0.2, PassMethod="BendLinearPass"),
    "linear undulator": at.Element("x", Length=0.5, InvRho=0.3, KxKz=0.1, PassMethod="WiggLinearPass"),
    "solenoid": at.Element("x", Length=0.3, K=0.1, PassMethod="SolenoidLinearPass"),
    "kick map": kick_map(),
    "scaled quadrupole": at.Quadrupole("x", 0.1, 0.5, FieldScaling=1.01, **FRINGES),
    "scaled bend": moved(bend(FieldScaling=1.002, **FIELDS, **GAP), **MOVES),
    "scaled E2 bend": bend(PassMethod="BndMPoleSymplectic4E2Pass", FieldScaling=0.998),
    "scaled exact bend": bend(PassMethod="ExactSectorBendPass", FieldScaling=0.998),
    "scaled corrector": at.Corrector("x", 0.2, [1e-4, -2e-4], FieldScaling=1.1),
    "scaled thin magnet": at.ThinMultipole("x", [0, 0.01, 0.5], [1e-4, 0.02, 1], FieldScaling=1.1),
}
SOFT = {"fringeIntM0": np.full(5, 1e-4), "fringeIntP0": np.full(5, 1e-4)}
FOREIGN = {
    "thin bend": thin_bend(),
    "soft fringe": at.Quadrupole("x", 0.1, 1.0, FringeQuadEntrance=2, **SOFT),
    "drift in Python": at.Drift("x", 0.2, PassMethod="pyDriftPass"),
}
