"""Bmad's statements, and what is said of those that are ignored or refused."""

import math

import pytest

from bmad_rings import terms
from ringmoga_lattices.errors import InputError


def test_statements_as_people_write_them(read):
    ring = read("""
        title
          "A ring; with a title"
        print Don't stop! Here
        Len = 0.5; k := 2*LEN^2   ! a comment, with "a quote
        redef: k = k + 1
        Q1: Quad, L = len, &
            ! a comment inside
            K1 = k, type = "a; b ! c",
            descr = 'it'
        q2: q1
            , k1 = -q1[k1] * mass_of(electron) / m_electron
        q1[l] = 0.25
        use, cell
        pair(a, b): line = (a, -b)
        cell: line = (2*q1, pair(q2, (q1, q2)))
        unused: line = (missing, --q1)
        end_file
        this is not read
    """)
    assert [(e.FamName, e.Length, e.K) for e in ring.lattice] == [
        ("q1", 0.25, 1.5), ("q1", 0.25, 1.5), ("q2", 0.5, -1.5), ("q2", 0.5, -1.5), ("q1", 0.25, 1.5),
    ]  # fmt: skip
    assert ring.notices == ()
    assert len({*map(id, ring.lattice)}) == 5


def test_energy_is_never_guessed(read):
    line = "d: drift, l = 1; r: line = (d); use, r"
    with pytest.raises(InputError, match="does not state the beam energy"):
        read(line, head="")
    assert read(line, head="", energy=2e9).lattice.energy == 2e9
    assert read(line, energy=2e9).lattice.energy == 2e9
    assert read(line, head="beam, energy = 1.5\n").lattice.energy == 1.5e9
    assert read(line, head="parameter[p0c] = 1e6\n").lattice.energy == pytest.approx(math.hypot(1e6, 510998.95))
    branches = "d: drift, l = 1; r: line = (d); x: line = (d); r[e_tot] = 1e9; x[e_tot] = 1e4; use, r"
    assert read(branches, head="").lattice.energy == 1e9


def test_called_files_are_relative_to_their_caller(read, folder):
    (folder / "sub").mkdir()
    (folder / "sub" / "a.bmad").write_text("call, filename = 'b.bmad'\nq: quad, call::c.bmad\nreturn\nnonsense")
    (folder / "sub" / "b.bmad").write_text("k = 2")
    (folder / "sub" / "c.bmad").write_text("l = 1,\nk1 = k")
    ring = read("setenv DIR = sub\ncall, file = $DIR/a.bmad\nr: line = (q)\nuse, r")
    assert terms(ring, 1) == [2]
    assert [path.name for path in ring.files] == ["ring.bmad", "a.bmad", "b.bmad", "c.bmad"]


def test_powers_group_from_the_left_and_an_aperture_may_be_nowhere(read):
    (drift,) = read("d: drift, l = 2^3^2, aperture = 0.01, aperture_at = no_aperture; r: line = (d); use, r").lattice
    assert (drift.Length, hasattr(drift, "RApertures")) == (64, False)


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("quad, l = 1, k11 = 1", "k11"), ("quad, l = 1, k2 = 1", "k2"), ("multipole, l = 1, k2l = 1", "length"),
        ("sextupole, l = 1, fringe_type = full", "fringe_type"), ("multipole, k2sl = 1, tilt = 1", "loses the tilt"),
        ("sbend, l = 2, angle = 1, dg = 0.01, exact_multipoles = vertically_pure", "divides dg"),
        ("sextupole, k2 = 1", "without length"), ("beambeam, sig_x = 1", "beam-beam"),
        ("pipe, l = 1, wall = {section = {s = 0}}", "wall"), ("crab_cavity, l = 1, voltage = 1", "voltage"),
    ],
)  # fmt: skip
def test_what_is_ignored_is_a_notice(read, text, word):
    (notice,) = read(f"\nm: {text}\nr: line = (m); use, r").notices
    assert notice.startswith("ring.bmad, line 2: ")
    assert word in notice


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("m: quad, l = 1 k1 = 2", "not a number"), ("m: quad, k1 = ran()", "'ran' is not supported"),
        ("m: quad, k1 = x", "'x' is not defined"), ("m: quad, k1", "needs a value"), ("m: magnet", "neither a class"),
        ("q: quad", "defined twice"), ("z[k1] = 1", "no element 'z'"), ("q##1[k1] = 1", "expand_lattice"),
        ("m: line = (q, r)", None), ("m: line = (--q)", "reversed"), ("call, file = ring.bmad", "includes itself"),
        ("call, file = absent", "no such file"), ("m: patch, x_pitch = 0.1", "x_pitch"), ("k1 2", "not a Bmad"),
        ("m: taylor, {1: 1, 0 0 1 0 0 0}", "cannot model"), ("m: sbend, angle = 1", "no length"),
        ("m: sbend, l = 1, angle = 1, g = 2", "two of them"), ("m: multipole, k0l = 0.1", "k0l"),
        ("m: sbend, l = 1; s: solenoid, l = 0.1, superimpose, ref = m", "overlaps"),
        ("slice_lattice q", "not supported"),
        ("m: q; g: group = {g[a]:a}, var = {a}, a = 1", "controls itself"), ("m: quad, is_on = 2", "true or false"),
        ("m: q; o: overlay = {q[k2]}, var = {a}", "does not have"), ("m: quad, l = (1", "no partner"),
        ("m: q; o: overlay = {q[k1]:{1, 2}}, var = {a}, x_knot = {0, 1}", "knots"),
        ("m: q; o: overlay = {q}, var = {k1}; expand_lattice; q[k1] = 1", "overlay controls"),
        ("m: q, b21 = 1, r0_mag = 1e-30, k1 = 1", "out of range"),
    ],
)  # fmt: skip
def test_what_cannot_be_read_is_refused_with_its_line(read, text, cause):
    with pytest.raises(InputError, match=f"ring.bmad, line 2: .*{cause}" if cause else "line 1: .*contains itself"):
        read(f"q: quad, l = 1; r: line = (q, m); use, r\n{text}")
