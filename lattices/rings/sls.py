"""The seven-bend achromat that A. Streun (PSI) designed for the SLS upgrade.

The lengths and strengths are those of his 12-period lattice "dc12a". Strengths are `PolynomB`.
"""

from collections.abc import Mapping
from itertools import accumulate

import at

from lattices.rings.parts import Line, assemble, correctors, mirror, monitor, octupole

ENERGY = 2.4e9

SLS12 = {
    "vbm": -2.2440732051283216, "anm": 3.5110186369063623,
    "qm1": -6.17675948879948, "qm2": 6.19172209169209, "qm3": -4.72846093909062,
    "sd": -270.056555, "sdx": -440.482874, "sfh": 344.590335, "sfxh": 424.391278, "ocxx": -118.5646,
    "sxx_mh": 300.106779, "sxy_mh": -331.095417, "syy_mh": 172.377433,
    "oxx_m": -79.16875, "oxy_m": 1763.7664 / 6, "oyy_m": -14.2688,
}  # fmt: skip

# Half a longitudinal-gradient bend, from its strong centre outward: (length in m, angle in rad).
_SLICES = (
    (0.021832, 0.005454), (0.022967, 0.005455), (0.031095, 0.005454), (0.038596, 0.005454),
    (0.045882, 0.005454), (0.053107, 0.005454), (0.060418, 0.005454),
)  # fmt: skip
_GRADIENT_BEND_ANGLE, _GRADIENT_BEND_EDGE, _REVERSE_BEND_ANGLE = 0.01906770187171, 0.0572467912, -0.0136135662


def sls12() -> at.Lattice:
    """One of the 12 cells, from the middle of a straight."""
    half = [*half_arc(SLS12), *matching_section(SLS12, "m"), 2.59]
    return assemble("sls12", [at.Marker("center"), *mirror(half), *half], energy=ENERGY, periodicity=12)


def half_arc(k: Mapping[str, float]) -> Line:
    """From the centre of the middle bend to the end of the dispersion suppressor."""
    half_cell = [*_main_bend("vb", -3.875276), 0.05, at.Sextupole("sd", 0.1, k["sd"]), 0.15, _reverse("an", 3.920132)]
    ocxx = octupole("ocxx", k["ocxx"])
    focus = [0.05, monitor(), 0.05, *_split_sextupole("sfh", k), 0.05, ocxx, ocxx, 0.05]
    last_focus = [0.05, monitor(), 0.05, *_split_sextupole("sfxh", k), 0.05, ocxx, 0.05]
    suppressor = [_reverse("anm", k["anm"]), 0.22, at.Sextupole("sdx", 0.1, k["sdx"]), 0.05]
    cell = [*half_cell, *focus, *mirror(half_cell)]
    return [*cell, *cell, *half_cell, *last_focus, *suppressor, *mirror(_main_bend("vbm", k["vbm"]))]


def matching_section(k: Mapping[str, float], straight: str) -> Line:
    """From the arc to the straight: a triplet, three harmonic sextupoles and three octupoles."""

    def pair(plane: str) -> Line:
        name = f"o{plane}_{straight}"
        return [0.05, octupole(name, k[name]), 0.05, *_split_sextupole(f"s{plane}_{straight}h", k)]

    def quadrupole(number: int, length: float) -> at.Element:
        return at.Quadrupole(f"q{straight}{number}", length, k[f"q{straight}{number}"])

    return [
        *pair("yy"), 0.1, monitor(), 0.3, quadrupole(1, 0.15), 0.15, monitor(),
        *pair("xy"), 0.05, quadrupole(2, 0.25),
        *pair("xx"), 0.1, monitor(), 0.1, quadrupole(3, 0.1),
    ]  # fmt: skip


def _main_bend(name: str, gradient: float) -> Line:
    """Half a bend with parallel faces: the slices, then the part that focuses vertically."""
    edges = [0.0, *accumulate(angle for _, angle in _SLICES)]
    slices = [
        at.Dipole(f"bn{i:02}", length, angle, EntranceAngle=-edges[i], ExitAngle=edges[i + 1])
        for i, (length, angle) in enumerate(_SLICES)
    ]
    end = at.Dipole(
        name, 0.2061, _GRADIENT_BEND_ANGLE, gradient, EntranceAngle=-edges[-1], ExitAngle=_GRADIENT_BEND_EDGE
    )
    return [*slices, 0.01, end]


def _reverse(name: str, gradient: float) -> at.Element:
    return at.Dipole(name, 0.3, _REVERSE_BEND_ANGLE, gradient, EntranceAngle=_REVERSE_BEND_ANGLE)


def _split_sextupole(name: str, k: Mapping[str, float]) -> Line:
    """Two halves around the corrector coils."""
    half = at.Sextupole(name, 0.05, k[name])
    return [half, *reversed(correctors()), half]
