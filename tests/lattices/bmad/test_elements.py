"""Bmad's elements as pyAT's, some against MAD-X."""

import math

import at
import numpy as np
import pytest

import lattices
from bmad_rings import RIGIDITY, terms, track
from lattice_files import chromaticity
from ringmoga_lattices.formats import bmad


@pytest.fixture(scope="module")
def mad():
    with pytest.importorskip("cpymad.madx").Madx(stdout=False) as mad:
        yield mad


def test_reflection_keeps_the_edges_of_bends(read):
    ring = read("b: sbend, l = 1, angle = 0.1, e1 = 0.1; d: drift, l = 1; h: line = (b, d); r: line = (h, -h); use, r")
    assert ring.lattice.find_m44(orbit=np.zeros(6))[0][2, 2] == pytest.approx(0.950135, abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "sbend, l = 2, g = 0.1, e1 = 0.1, e2 = 0.1",
        "sbend, rho = 10, angle = 0.2, e1 = 0.1, e2 = 0.1",
        f"sbend, l = 2, b_field = {-RIGIDITY / 10}, e1 = 0.1, e2 = 0.1; parameter[particle] = electron",
        "rbend, l = 20*sin(0.1), angle = 0.2",
        "rbend, l = 20*sin(0.1), g = 0.1",
        "rbend, l_arc = 2, angle = 0.2",
        "sbend, l = 2, e1 = 0.1, e2 = 0.1; o: overlay = {b}, var = {angle}, angle = 0.2",
    ],
)
def test_one_bend_written_in_many_ways(read, text):
    (b,) = read(f"r: line = (b); use, r; b: {text}").lattice
    assert [b.Length, b.BendingAngle, b.EntranceAngle, b.ExitAngle] == pytest.approx([2, 0.2, 0.1, 0.1], rel=1e-9)


@pytest.mark.parametrize(
    ("text", "madx"),
    [
        ("quadrupole, l = 0.5, k1 = 2, tilt", "quadrupole, l = 0.5, k1 = 2, tilt = pi/4"),
        (f"quadrupole, l = 0.5, b1_gradient = {2 * RIGIDITY}", "quadrupole, l = 0.5, k1 = 2"),
        ("sextupole, l = 0.2, k2 = 50, tilt = 0.2", None),
        ("octupole, l = 0.01, k3 = 5e5", None),
        ("sbend, l = 1, angle = 0.02, k1 = -1, k2 = 5, e1 = 0.02, fint = 0.5, hgap = 0.02", None),
        ("rbend, l = 1, angle = 0.02, k1 = 0.3, ref_tilt = 0.4", "rbend, l = 1, angle = 0.02, k1 = 0.3, tilt = 0.4"),
        ("multipole, k1l = 0.1, k2sl = 20, k3l = 5e3", "multipole, knl = {0, 0.1, 0, 5e3}, ksl = {0, 0, 20}"),
        ("multipole, k2l = 20, t2 = 0.3", "multipole, knl = {0, 0, 20}, tilt = 0.3"),
        ("ab_multipole, b2 = 10, a3 = 1e3", "multipole, knl = {0, 0, 20}, ksl = {0, 0, 0, 6e3}"),
        ("quad, l = 0.2, k1 = 0, hkick = 1e-4, vkick = 2e-4, tilt", "kicker, l = 0.2, hkick = 1e-4, vkick = 2e-4"),
        ("vkicker, l = 0.2, kick = 1e-4, tilt = 0.5", None),
        ("solenoid, l = 1, ks = 0.3", None),
        ("sad_mult, l = 1, ks = 0.3", "solenoid, l = 1, ks = 0.3"),
        ("sad_mult, l = 0.2, b2 = 5, a2 = 1, field_master = T", "sextupole, l = 0.2, k2 = 50, k2s = 10"),
        ("sbend, l = 1, angle = 0.3", None),
    ],
)
def test_elements_track_as_in_madx(read, mad, text, madx):
    n = len(mad.sequence)
    mad.input(f"beam, energy = 3; m{n}: {madx or text}; r{n}: line = (m{n}); use, period = r{n};")
    table = mad.twiss(betx=1, bety=1, x=1e-3, px=1e-4, y=-2e-3, py=2e-4)
    expected = [table[name][-1] for name in ("x", "px", "y", "py")]
    # MAD-X's maps end at second order, and the kicks are 1e-5 and more.
    assert track(read(f"m: {text}; r: line = (m); use, r").lattice) == pytest.approx(expected, rel=0, abs=3e-8)


def test_multipoles_scale_with_the_magnet(read):
    ring = read("""
        q: quad, l = 0.5, k1 = 2, b2 = 3, r0_mag = 0.1; p: q, scale_multipoles = F; off: q, is_on = F
        b: sbend, l = 2, angle = 0.1, b2 = 3; r: line = (q, p, b, off); use, r
    """)
    assert terms(ring, 2) == pytest.approx([2 * 3 / 0.1, 3 / 0.5, 0.1 * 3 / 2, 0])


@pytest.mark.parametrize(
    ("text", "factor"),
    [
        ("hkicker, kick = -1e-3", -1e-3), ("vkicker, kick = -1e-3", -1e-3), ("kicker, vkick = -1e-3", -1e-3),
        ("kicker, hkick = -1e-3, tilt = 2", -1e-3), ("kicker, hkick = -3e-3, vkick = -4e-3", 5e-3),
    ],
)  # fmt: skip
def test_a_kickers_multipoles_scale_with_its_signed_kick(read, text, factor):
    assert terms(read(f"k: {text}, l = 0.5, b2 = 7; r: line = (k); use, r"), 2) == pytest.approx([7 * factor / 0.5])


def test_wiggler_focuses_vertically(read):
    ring = read("w: wiggler, l = 2, b_max = 1.5, n_period = 10; r: line = (w); use, r")
    k = 1.5 / RIGIDITY / math.sqrt(2)
    assert ring.lattice.find_m44(orbit=np.zeros(6))[0][3, 2] == pytest.approx(-k * math.sin(2 * k), rel=1e-2)


def test_apertures(read):
    a, b, c = read("""
        a: drift, l = 1, x1_limit = 0.01, x2_limit = 0.02; b: ecollimator, x_limit = 0.03, y_limit = 0.04
        c: marker; r: line = (a, b, c); use, r
    """).lattice
    assert [*a.RApertures, *b.EApertures] == [-0.01, 0.02, -1, 1, 0.03, 0.04]
    assert not hasattr(c, "RApertures")


@pytest.mark.parametrize("example", ["example", "quads_example"])
def test_dc12a_is_its_conversion(shared, example):
    ring = bmad.read(shared / "moga" / example / "dc12a_alt3.bmad")
    cell = at.load_lattice(shared / "lattices" / "dc12a.json")
    assert [e.FamName for e in ring.lattice] == [e.FamName for e in cell] * 12 + ["rfcav"]
    assert track(ring.lattice[: len(cell)]) == pytest.approx(track(cell), rel=0, abs=1e-13)
    assert ring.lattice.get_tune() == pytest.approx([0.38411, 0.28018], abs=1e-5)
    assert all([*e.EApertures] == [0.01, 0.01] for e in ring.lattice)


def test_dc12c_with_curved_bends_has_the_chromaticity_of_ptc(shared):
    """PTC's exact model, by `ptc_normal` on an export. The ring is coupled, and MAD-X's `twiss` is 0.07 off there."""
    lattice = lattices.load(shared / "lattices" / "sls2_dc12c.bmad", bends="curved").lattice
    assert chromaticity(lattice) == pytest.approx([0.2467, -0.8537], rel=0, abs=2e-3)
